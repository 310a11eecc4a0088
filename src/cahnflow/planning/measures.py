"""The measures of a row are resolved into formulas that need nothing but its run."""

from collections.abc import Collection, Mapping

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.measure_checks import (
    check_places,
    check_pressure,
    fixed_points,
    outside_error,
)
from cahnflow.config.settings.measures import Scope, naming_measure
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.config.settings.section import KeyedError
from cahnflow.config.settings.sizes import MeshSize
from cahnflow.planning.input_checks import process


class RowMeasures:
    """The resolver of the formulas that one row evaluates on its finished run."""

    def __init__(
        self,
        measures: Mapping[str, str],
        parameters: Mapping[str, float],
        case: Case,
        size: MeshSize,
    ) -> None:
        self._scope, self._case, self._size = Scope(parameters, measures), case, size

    def measures(self, columns: Collection[str]) -> dict[str, str]:
        """Return each measure's checked formula. `columns` has the study's own headings."""
        for name, formula in (resolved := self._scope.measures()).items():
            if name in columns:
                reason = "the study has a column of this name already. Choose another name."
                raise KeyedError(f"measures.{name}", reason)
            with naming_measure(name):
                self._check(formula)
        return resolved

    def resolve(self, typed: str) -> str:
        """Return another formula, which may use the measures, resolved and checked."""
        self._check(resolved := self._scope.resolve(typed))
        return resolved

    def _check(self, formula: str) -> None:
        check_pressure(formula, self._case)
        check_places(formula, self._case, self._size)
        if isinstance(mesh := self._case.mesh, MeshFile):
            for point in fixed_points(formula):
                if not process.ask("point", (mesh.sha256, mesh.scale, point), mesh, point):
                    raise outside_error(point, "the mesh, though within its bounding box")
