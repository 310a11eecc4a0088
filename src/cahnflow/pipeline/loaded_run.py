"""A run as `cahnflow.load` returns it: the store's reader, which can also evaluate a measure."""

import warnings

import pandas as pd

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.measure_checks import check_places, check_pressure
from cahnflow.config.settings.measures import Scope, read_measure
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.config.settings.parameters import read_parameters
from cahnflow.config.settings.section import validate
from cahnflow.config.settings.sizes import shape_size
from cahnflow.io.provenance.recipe import Recipe
from cahnflow.io.store import runs
from cahnflow.io.store.layout import Results


class Run(runs.Run):
    """A finished run, with its history, its fields and any measure of them."""

    def measure(self, formula: str, /, **parameters: float) -> "pd.Series[float]":
        """Return a measure, such as "integral(u*y) / integral(u)", over the snapshots' times.

        It may use the parameters with which the run was solved, and any that are given here.
        A value that cannot be had is NaN, and a warning says why. Nothing is written.
        """
        from cahnflow.pipeline.measuring import evaluator_of  # which loads Numba

        case = validate(Case, self.settings)
        known = self.record.get("parameters", case.parameters) | read_parameters(parameters).values
        resolved = Scope(known).resolve(read_measure(formula))
        check_pressure(resolved, case)
        if not isinstance(case.mesh, MeshFile):  # whose file may be gone
            check_places(resolved, case, shape_size(case.mesh))
        results = Results(self.folder.resolve().parent.parent.parent)
        found = evaluator_of(self, Recipe.of(case), results).measure([resolved])[resolved]
        if found.reason:
            warnings.warn(f"{formula} {found.describe_blanks()}.", stacklevel=2)
        return pd.Series(found.values, pd.Index(self.times, name="t"), name=formula)
