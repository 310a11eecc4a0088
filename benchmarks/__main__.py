"""The benchmarks' command, for an idle machine: envs/run python -m benchmarks [NAME...]"""

import argparse
import logging
import os
import sys
from pathlib import Path

from cahnflow.pipeline.process import limit_threads


def main() -> None:
    limit_threads()
    logging.disable()  # coarse meshes and long steps are meant here
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # which share their cases
    from benchmarks import (
        explicit,
        flow_solver,
        large,
        measures,
        peer,
        precision,
        rising_bubble,
        scaling,
        solvers,
        spectral,
        thermal,
        workflow,
    )

    usual = [
        explicit.auto,
        spectral.spectral,
        solvers.baseline,
        precision.precision,
        solvers.formulas,
        solvers.unsteady,
        scaling.scaling,
        solvers.tetrahedra,
        workflow.errors,
        measures.measures,
        workflow.planning,
        workflow.sweep,
        workflow.starter,
        workflow.demo,
        large.box64,
    ]
    on_request = [
        scaling.ranks,
        peer.peer,
        rising_bubble.bubble,
        flow_solver.flow,
        large.box128,
        solvers.cavity,
        solvers.reference,
        workflow.estimates,
        thermal.thermal,
    ]
    known = {benchmark.__name__: benchmark for benchmark in usual + on_request}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="\n".join(f"{name:12}{benchmark.__doc__}" for name, benchmark in known.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="the default is all but the last nine")
    parser.add_argument("--share", type=float, default=1.0, help="run this share of the steps")
    parser.add_argument(
        "--rotation-mesh", type=os.path.abspath, help="a mesh file of the unit disk"
    )
    parser.add_argument("--study", type=Path, default=Path("config/paper.yaml"))
    parser.add_argument("--figure", type=Path, help="where to draw work against precision")
    parser.add_argument("--only", default="", help="only the cases whose names contain this")
    parser.add_argument("--against", type=Path, help="another checkout, to time whole commands in")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has py-pde")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    for benchmark in [known[name] for name in options.names] or usual:
        print(f"{benchmark.__name__}: {benchmark.__doc__}", flush=True)
        for line in benchmark(options):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
