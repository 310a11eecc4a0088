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
from benchmarks.known import (
    BUBBLES,
    PFHUB,
    PFHUB_TIMES,
    capillary_wave_error,
    contact_angle,
    decay_rate,
    observed_order,
)

type Row = tuple[Any, ...]

_BINODALS = {2.5: 0.144794, 3: 0.070720, 4: 0.021248}


def main() -> None:
    results = Path(sys.argv[1] if sys.argv[1:] else "results-validation")
    study = Path(__file__).parents[1] / "config/validation.yaml"
    subprocess.run(["cahnflow", "run", str(study), "--config", f"results={results}"], check=True)
    _print_table(("Case", "From", *(f"t = {t:,}" for t in PFHUB_TIMES)), _pfhub(results))
    _print_table(("Case", "Run", "Ours", "Known"), _others(results))
    _print_table(("Case", "Ours", "Known"), _varying_terms(results))
    _print_table(("Case", "Squares", "Measure", "Ours", "Known", "Off by"), _bubbles(results))
    _print_table(("Case", "Ours", "Known"), _coupled_flows(results))
    _print_table(("Case", "Refined", "u", "Velocity", "Pressure"), _coupled_orders(results))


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


def _varying_terms(results: Path) -> Iterator[Row]:
    for row, _ in _runs(results, "quench"):
        yield "Growth of a mode under χ = 2 + t", f"{row['growth']:.2f}", f"{row['known']:.2f}"
    table = cahnflow.load_study(results / "permeable")
    for _, row in table[table["parameters.n"] == 64].iterrows():
        kind = "flux" if "flux" in row["boundary"] else "value"
        yield f"Order with a given {kind}, up to n = 64", f"{row['l2_order']:.2f}", 2


def _bubbles(results: Path) -> Iterator[Row]:
    for study, answers in BUBBLES.items():
        for row, _ in _runs(results, study):
            for measure, known in answers.items():
                ours, squares = row[measure], f"{row['parameters.n']:g}"
                yield study, squares, measure, f"{ours:.4f}", known, f"{ours / known - 1:+.2%}"


def _coupled_flows(results: Path) -> Iterator[Row]:
    for row, _ in _runs(results, "laplace"):
        yield "Laplace's jump, over σ/R", f"{row['jump']:.3f}", 1
        yield "Largest speed around a drop at rest, over σ/η", f"{row['speed']:.1e}", 0
    for row, _ in _runs(results, "sheared_drop"):
        ratio = row["parameters.ratio"]
        yield f"Deformation at Ca = 0.1, viscosity ratio {ratio:g}", f"{row['D']:.4f}", 0.1
    rate = decay_rate(_amplitude(results, "stokes_wave"))
    yield "Decay rate of a Stokes wave", f"{rate:.3f}", f"{math.pi / 2:.3f}"
    error = capillary_wave_error(_amplitude(results, "capillary_wave"))
    yield "Error of Prosperetti's wave, over its amplitude", f"{error:.3f}", 0
    for row, _ in _runs(results, "layers"):
        yield "Largest error in layers, over the wall's speed", f"{row['v_error']:.1e}", 0
    for _, run in _runs(results, "merging_drops"):
        changes = run.history["total_energy"].diff().dropna()
        yield "Steps in which the total energy rises", f"{sum(changes > 0)} of {len(changes):,}", 0


def _coupled_orders(results: Path) -> Iterator[Row]:
    errors = cahnflow.load_study(results / "manufactured_flow")[["u_error", "v_error", "p_error"]]
    ratios = errors.iloc[-2] / errors.iloc[-1]
    yield "Manufactured", "h and the step", *(f"{math.log2(ratio):.2f}" for ratio in ratios)
    for study, refined in {"flow_in_space": "h", "flow_in_time": "the step"}.items():
        runs = [run for _, run in _runs(results, study)]
        orders = (observed_order(runs, field) for field in ("u", "velocity", "pressure"))
        yield "Smooth blend", refined, *(f"{order:.2f}" for order in orders)


def _amplitude(results: Path, study: str) -> pd.Series:
    return pd.read_csv(results / study / "measures.csv", index_col="t")["amplitude"]


def _scheme(row: pd.Series) -> str:
    return str(cahnflow.load(row["folder"]).settings["scheme"]["name"])


def _print_table(header: Row, rows: Iterator[Row]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


if __name__ == "__main__":
    main()
