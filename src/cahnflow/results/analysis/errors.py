"""The error of a run against its reference, on meshes that need not match."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from cahnflow.config.parsing.derivatives import derive
from cahnflow.config.parsing.formulas import coordinates, on_arrays
from cahnflow.config.settings.schemes import REGISTERED
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.locate import Locator
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.series import SeriesField
from cahnflow.core.geometry.simplices import CellField, Floats, SimplexMesh, quadrature, tabulate
from cahnflow.io.store.runs import Run, field_at

_CHUNK = 300_000  # points at a time, which bounds the memory
_HIGHEST_RULE = 100  # the degree of quadrature, however much finer a series is than a mesh
# Comparisons come sorted by their reference, whose loading and indexing is much of the work.
_locator = lru_cache(1)(Locator)


class _Smooth(Protocol):
    """A solution that has no cells: a formula, or a series."""

    def values_at(self, points: Floats) -> Floats: ...

    def gradients_at(self, points: Floats) -> Floats: ...


def compare_runs(run: Run, reference: Run) -> dict[str, float]:
    """Return a run's errors at the end time, or an empty dict if either run diverged."""
    if run.status != "ok" or reference.status != "ok":
        return {}
    return _errors(run, _reference_solution(reference.folder, reference.record["loop_seconds"]))


def compare_with_exact(run: Run, formula: str) -> dict[str, float]:
    return _errors(run, _ExactSolution(formula, run.record["t"])) if run.status == "ok" else {}


def _errors(run: Run, reference: CellField | _Smooth) -> dict[str, float]:
    field = field_at(run)
    return true_norms(_solution(run, field), reference) | paper_measure(field, reference)


class _ExactSolution(NamedTuple):
    formula: str
    t: float

    def values_at(self, points: Floats, by: str = "") -> Floats:
        variables = coordinates(points) | {"t": self.t}
        found = np.broadcast_to(
            derive(self.formula, variables, on_arrays, by, len(by)), len(points)
        )
        if not (finite := np.isfinite(found)).all():
            raise InputError(
                f"reference.exact: it or its gradient is NaN or infinite at "
                f"{format_point(points[finite.argmin()])}. Fix the formula."
            )
        return found

    def gradients_at(self, points: Floats) -> Floats:
        return np.column_stack([self.values_at(points, axis) for axis in "xyz"[: points.shape[1]]])


@lru_cache(1)
def _reference_solution(folder: Path, _which_solve: float) -> CellField | SeriesField:
    return _solution(run := Run(folder), field_at(run))


def _solution(run: Run, field: CellField) -> CellField | SeriesField:
    """Return the function for which a run's stored field stands."""
    scheme = REGISTERED.get(run.settings["scheme"]["name"])
    if scheme and scheme.is_series:
        return SeriesField(field, [*map("xyz".index, run.settings["boundary"]["periodic"])])
    return field


def true_norms(run: CellField | SeriesField, reference: CellField | _Smooth) -> dict[str, float]:
    """Return the L2 and H1 norms of the difference, integrated on the finer of any meshes."""
    if not isinstance(reference, CellField):
        if isinstance(run, CellField):
            squares = _squared_distances(run, reference)
        else:
            squares = _squared_distances_on_grid(run, reference)
    elif isinstance(run, CellField) and len(run.values) > len(reference.values):
        squares = _squared_distances(run, reference)
    else:
        squares = _squared_distances(reference, run)
    return {"l2": squares[0] ** 0.5, "h1": sum(squares) ** 0.5}


def paper_measure(run: CellField, reference: CellField | _Smooth) -> dict[str, float]:
    """Return the paper's errors, against the reference's P1 interpolant on the run's mesh."""
    mesh = run.mesh
    if isinstance(reference, CellField):
        at_vertices = reference.at(*_locator(reference.mesh).locate(mesh.points))
    else:
        at_vertices = reference.values_at(mesh.points)
    sampled = CellField(mesh, at_vertices[mesh.cells])
    values, gradients = _squared_distances(run, sampled)
    if not _is_continuous(run):
        values, _ = _squared_distances(_project_on_p1(run), sampled)
    return {"l2_paper": values**0.5, "h1_paper": values**0.5 + gradients**0.5}


def _squared_distances(host: CellField, other: CellField | _Smooth) -> tuple[float, float]:
    """Return the squared L2 norm and broken H1 seminorm of the difference, on `host`'s mesh."""
    mesh = host.mesh
    nodes, weights = quadrature(mesh.dimension, _quadrature_degree(host, other))
    basis, basis_gradients = tabulate(host.degree, nodes)
    locator = (
        Locator(other.mesh) if isinstance(other, CellField) and other.mesh is not mesh else None
    )
    values, gradients, count = 0.0, 0.0, max(_CHUNK // len(nodes), 1)
    for start in range(0, len(mesh.cells), count):
        chunk = slice(start, start + count)
        part = SimplexMesh(mesh.points, mesh.cells[chunk])
        points = part.positions(nodes).reshape(-1, mesh.dimension)
        if not isinstance(other, CellField):
            other_values, other_gradients = other.values_at(points), other.gradients_at(points)
        else:
            cells = np.arange(start, start + len(part.cells))
            found = (
                locator.locate(points)
                if locator
                else (np.repeat(cells, len(nodes)), np.tile(nodes, (len(cells), 1)))
            )
            other_values, other_gradients = other.at(*found), other.gradient_at(*found)
        dx = np.outer(part.volumes, weights).ravel()
        own_gradients = (
            np.tensordot(host.values[chunk], basis_gradients, (1, 1)) @ part.axis_gradients
        )
        own_values = (host.values[chunk] @ basis.T).ravel()
        values += float(dx @ (own_values - other_values) ** 2)
        gradients += (dx @ (own_gradients.reshape(len(dx), -1) - other_gradients) ** 2).sum()
    return float(values), float(gradients)


def _quadrature_degree(host: CellField, other: CellField | _Smooth) -> int:
    if isinstance(other, CellField):
        return 2 * max(host.degree, other.degree)
    if isinstance(other, SeriesField):  # which may have many waves within a cell
        intervals = host.mesh.diameters.max() / np.linalg.norm(other.grid.spacings)
        return min(2 * host.degree + 2 + math.ceil(intervals), _HIGHEST_RULE)
    return 2 * host.degree + 4


def _squared_distances_on_grid(series: SeriesField, other: _Smooth) -> tuple[float, float]:
    """Return the squared L2 norm and H1 seminorm of the difference, by the midpoint rule.

    With twice as many intervals as either grid has, that rule is exact for two series.
    """
    grids = [field.grid for field in (series, other) if isinstance(field, SeriesField)]
    shape = 2 * np.max([grid.divisions for grid in grids], axis=0)
    values, gradients, count = 0.0, 0.0, int(shape.prod())
    for start in range(0, count, _CHUNK):
        places = np.unravel_index(np.arange(start, min(start + _CHUNK, count)), shape)
        points = series.grid.origin + (np.column_stack(places) + 0.5) * series.grid.sizes / shape
        values += ((series.values_at(points) - other.values_at(points)) ** 2).sum()
        gradients += ((series.gradients_at(points) - other.gradients_at(points)) ** 2).sum()
    return float(values * series.grid.volume / count), float(gradients * series.grid.volume / count)


def _is_continuous(field: CellField) -> bool:
    corners = field.values[:, : field.mesh.dimension + 1]
    at_vertices = np.empty(len(field.mesh.points))
    at_vertices[field.mesh.cells] = corners
    return bool(np.array_equal(at_vertices[field.mesh.cells], corners))


def _project_on_p1(field: CellField) -> CellField:
    """Return the L2 projection of a field onto continuous P1."""
    from scipy import sparse
    from scipy.sparse.linalg import cg

    mesh = field.mesh
    hats, weights = quadrature(mesh.dimension, field.degree + 1)
    weighted = weights[:, None] * hats
    moments: Floats = mesh.volumes[:, None] * (
        field.values @ tabulate(field.degree, hats)[0].T @ weighted
    )
    rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None, :])
    entries = mesh.volumes[:, None, None] * (hats.T @ weighted)
    mass = sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())))
    load = np.bincount(mesh.cells.ravel(), moments.ravel())
    solution, unconverged = cg(mass, load, rtol=1e-13, M=sparse.diags_array(1 / mass.diagonal()))
    if unconverged:
        raise RuntimeError("The projection on continuous P1 did not converge.")
    return CellField(mesh, solution[mesh.cells])
