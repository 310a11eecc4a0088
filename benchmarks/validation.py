"""Run config/validation.yaml, and print its results beside the known answers, in Markdown.

Usage: envs/run python -m benchmarks.validation [RESULTS_FOLDER]
"""

import math
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import cahnflow
from benchmarks.known import PFHUB, PFHUB_TIMES, contact_angle

type Row = tuple[Any, ...]

_BINODALS = {2.5: 0.144794, 3: 0.070720, 4: 0.021248}


def main() -> None:
    results = Path(sys.argv[1] if sys.argv[1:] else "results-validation")
    study = Path(__file__).parents[1] / "config/validation.yaml"
    subprocess.run(["cahnflow", "run", str(study), "--config", f"results={results}"], check=True)
    _print_table(("Case", "From", *(f"t = {t:,}" for t in PFHUB_TIMES)), _pfhub(results))
    _print_table(("Case", "Run", "Ours", "Known"), _others(results))


def _runs(results: Path, study: str) -> Iterator[tuple[pd.Series, Any]]:
    for _, row in cahnflow.load_study(results / study).iterrows():
        yield row, cahnflow.load(row["folder"])


def _pfhub(results: Path) -> Iterator[Row]:
    for case, known in PFHUB.items():
        for row, run in _runs(results, f"pfhub_{case}"):
            energy, scheme = run.history.set_index("t")["energy"], run.settings["scheme"]
            name = f"{scheme['name']} P{scheme['degree']}, {row['cells']:,} cells"
            yield case, name, *(f"{energy[t]:.2f}" for t in PFHUB_TIMES if t in energy.index)
        yield from ((case, f"*{name}*", *(f"{e:.2f}" for e in row)) for name, row in known.items())


def _others(results: Path) -> Iterator[Row]:
    for row, run in _runs(results, "growth"):
        history, k2 = run.history.iloc[[100, -1]], 4 * math.pi**2
        first, last = history["max_u"] - history["min_u"]
        rate = math.log(last / first) / history["t"].diff().iloc[-1]
        yield "Growth rate", _scheme(row), f"{rate:.4f}", f"{0.24 * k2 * (0.88 - 0.005 * k2):.4f}"
    for row, run in _runs(results, "binodals"):
        chi, lower = (
            row["model.potential.chi"],
            run.history.iloc[-1].get("min_w", run.history["min_u"].iloc[-1]),
        )
        yield f"Binodal, χ = {chi:g}", _scheme(row), f"{lower:.6f}", f"{_BINODALS[chi]:.6f}"
    for row, run in _runs(results, "sessile_drops"):
        yield (
            "Contact angle",
            _scheme(row),
            f"{contact_angle(run):.1f}°",
            f"{row['boundary.contact_angle.bottom']:g}°",
        )
    for row, _ in _runs(results, "lap"):
        yield "L² error after a lap", _scheme(row), f"{row['l2']:.1e}", 0
    for row, run in _runs(results, "channel"):
        left = -row["net_inflow"] / run.history["mass"][0]
        yield (
            "Share of a drop that left",
            _scheme(row),
            f"{left:.4f}, balanced to {row['mass_drift']:.0e}",
            1,
        )
    for row, _ in _runs(results, "manufactured"):
        if not math.isnan(row["l2_order"]):
            yield f"Order, up to n = {row['mesh.cells']}", _scheme(row), f"{row['l2_order']:.2f}", 2
    exponents = cahnflow.load_study(results / "coarsening")["coarsening_exponent"]
    yield "Coarsening exponent", "three seeds", ", ".join(f"{e:.2f}" for e in exponents), "⅓"


def _scheme(row: pd.Series) -> str:
    return str(cahnflow.load(row["folder"]).settings["scheme"]["name"])


def _print_table(header: Row, rows: Iterator[Row]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


if __name__ == "__main__":
    main()
