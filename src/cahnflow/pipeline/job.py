"""The command that every rule calls: python -m cahnflow.pipeline.job PLAN STAGE KEY..."""

import argparse
import logging
import os
import sys
import time
import traceback
from pathlib import Path
from typing import NoReturn

from cahnflow.pipeline import stages
from cahnflow.pipeline.context import read_plan
from cahnflow.refusal import InputError

_THREAD_COUNTS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "LP_NUM_THREADS", "VTK_SMP_MAX_THREADS", "SCOTCH_PTHREAD_NUMBER"),
)


def limit_threads() -> None:
    """A job has one core for each rank. This must come before the libraries load."""
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plan", type=Path)
    parser.add_argument("stage", choices=stages.STAGES)
    parser.add_argument("arguments", nargs="*")
    given = parser.parse_args()
    limit_threads()
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log = logging.getLogger("cahnflow")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        stages.STAGES[given.stage](read_plan(given.plan), *given.arguments)
    except (InputError, OSError) as error:
        _fail(f"cahnflow: {error}", 1)
    except KeyboardInterrupt as interruption:
        _fail(f"cahnflow: {interruption or 'Interrupted.'} The same command carries on.", 143)
    except BaseException:
        _fail(traceback.format_exc(), 1)


def _fail(message: str, status: int) -> NoReturn:
    """End all ranks: the others may be waiting for this one."""
    try:
        print(message, file=sys.stderr, flush=True)
    finally:
        if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.COMM_WORLD.size > 1:
            time.sleep(0.5)  # lets the launcher pass the message on
            mpi.COMM_WORLD.Abort(status)
    sys.exit(status)


if __name__ == "__main__":
    main()
