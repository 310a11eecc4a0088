"""Every job's process sets up its threads, its MPI network and its log with these functions."""

import importlib.metadata
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import cast

INTERRUPTED = 143
"""The exit status after a signal to stop."""

_THREAD_COUNTS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "LP_NUM_THREADS", "VTK_SMP_MAX_THREADS", "SCOTCH_PTHREAD_NUMBER"),
)
_LOG = logging.getLogger("cahnflow")
_FORMAT = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S")


def module_command(module: str) -> list[str]:
    """Return the command that runs a module, with the PYTHONPATH that a conda job would lose."""
    path = os.environ.get("PYTHONPATH")
    return [*(["env", f"PYTHONPATH={path}"] if path else []), sys.executable, "-m", module]


def die_on_ctrl_c() -> None:
    """Let Ctrl-C end this process as SIGTERM does: at once, even inside a library's call."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def limit_threads() -> None:
    """Limit the libraries to one thread for each rank. Call this before they are loaded."""
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))


def transform_threads(count: int) -> AbstractContextManager[object]:
    """Return a context in which SciPy's Fourier transforms use this many threads."""
    if count == 1:
        return nullcontext()
    from scipy import fft

    _LOG.info("Fourier transforms run on %d threads.", count)
    return cast(AbstractContextManager[object], fft.set_workers(count))


def choose_network() -> None:
    """Select OFI for the MPICH wheel under SLURM, since its default, UCX, can hang over TCP."""
    if "SLURM_JOB_ID" in os.environ and any(importlib.metadata.distributions(name="mpich")):
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")


def leave_wrapping_step() -> None:
    """Remove the PMI variables that SLURM's MpiDefault gives a serial job's step."""
    # Only the step's own child could use them. In our worker, MPI would crash on finding them.
    for name in [name for name in os.environ if name.startswith(("PMI_", "PMIX_"))]:
        del os.environ[name]


def start_log(level: int = logging.INFO) -> None:
    (handler := logging.StreamHandler()).setFormatter(_FORMAT)
    _LOG.addHandler(handler)
    _LOG.setLevel(level)
    _LOG.propagate = False


@contextmanager
def logging_also_to(path: Path) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(logging.FileHandler(path, encoding="utf-8", delay=True)) as handler:
        handler.setFormatter(_FORMAT)
        _LOG.addHandler(handler)
        try:
            yield
        finally:
            _LOG.removeHandler(handler)
