"""What a machine may lack for the libraries, and the remedy."""

import importlib.metadata
import os
import platform
import shlex
import shutil
import sysconfig
from pathlib import Path

_WHEEL, _WHEELS_GLIBC = "dolfinx-solver-real", (2, 34)
_CONDA = "use the conda-forge environment of envs/conda.yaml"


def compiler_problem() -> str | None:
    """DOLFINx compiles each form as an extension of Python."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        return (
            f"the C compiler '{compiler}' is not found on {platform.node()}. Install gcc or load "
            f"its module, name another in the variable CC, or {_CONDA}."
        )
    if not (header := Path(sysconfig.get_path("include"), "Python.h")).exists():
        version = sysconfig.get_python_version()
        return (
            f"{header} is missing on {platform.node()}. Install python{version}-dev (Debian, "
            f"Ubuntu) or python{version}-devel (Red Hat, Rocky), or {_CONDA}."
        )
    return None


def glibc_problem() -> str | None:
    """A compute node's system may be older than that on which the wheel was installed."""
    name, version = platform.libc_ver()
    old = name == "glibc" and tuple(map(int, version.split(".")[:2])) < _WHEELS_GLIBC
    if old and any(importlib.metadata.distributions(name=_WHEEL)):
        return (
            f"{platform.node()} has glibc {version}, and the DOLFINx wheel needs 2.34. Load your "
            f"site's DOLFINx 0.11, or {_CONDA}."
        )
    return None
