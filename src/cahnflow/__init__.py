"""Reproducible parameter studies of the convective Cahn-Hilliard equation.

The names below are the whole Python interface; the subpackages are internal.
"""

from cahnflow.api import load, load_study, solve_case
from cahnflow.locations import SNAKEFILE
from cahnflow.refusal import InputError
from cahnflow.runtime import sources as _sources  # noqa: F401  (read before it can be edited)

__version__ = "0.1.0"
__all__ = ["SNAKEFILE", "InputError", "load", "load_study", "solve_case"]
