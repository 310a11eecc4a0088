"""Checks that concern several sections of a run, or a run and its reference."""

from cahnflow.config.parsing import limits
from cahnflow.config.settings.boundary import ALL
from cahnflow.config.settings.case import Case, Cavity, NoVelocity, VelocityFormula
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.initial import Circles, Noise
from cahnflow.config.settings.mesh import Block, MeshFile, Round
from cahnflow.config.settings.parameters import check_formulas
from cahnflow.config.settings.schemes import REGISTERED, WeakFormSettings
from cahnflow.config.settings.section import KeyedError
from cahnflow.config.settings.sizes import MeshSize
from cahnflow.core.errors import InputError, excerpt, suggest
from cahnflow.core.geometry.box import box_sides


def check_case(case: Case, size: MeshSize) -> None:
    if size.cells > limits.CELLS_IN_MESH:
        raise KeyedError(
            "mesh",
            f"about {size.cells:.3g} cells is past the limit of {limits.CELLS_IN_MESH:,}. "
            "Use fewer 'cells' or a larger 'h'.",
        )
    if isinstance(case.velocity, VelocityFormula):
        _check_components("value", case.velocity.value, size.dimension)
    if isinstance(case.velocity, CoupledFlow):
        _check_coupled_flow(case, case.velocity, size.dimension)
    if isinstance(case.velocity, Cavity) and (isinstance(case.mesh, Round) or size.dimension == 1):
        raise KeyedError("velocity.kind", "a cavity needs a flat top side. Use a rectangle or box.")
    if isinstance(case.initial, Circles) and {*map(len, case.initial.centres)} != {size.dimension}:
        raise KeyedError(
            "initial.centres",
            f"the mesh is {size.dimension}D. Give each centre {size.dimension} coordinates.",
        )
    check_formulas(case)
    _check_sides(case, size)
    if case.scheme.is_series:
        _check_series(case)


def _check_components(
    key: str, vector: tuple[object, ...], dimension: int, what: str = "formulas"
) -> None:
    if len(vector) != dimension:
        raise KeyedError(
            f"velocity.{key}",
            f"wrong dimension: {len(vector)} component(s) on a {dimension}D mesh. Give "
            f"{dimension} {what}.",
        )


def _check_coupled_flow(case: Case, flow: CoupledFlow, dimension: int) -> None:
    if not case.scheme.takes_coupled_flow:
        able = " or ".join(name for name, kind in REGISTERED.items() if kind.takes_coupled_flow)
        default = ", the default," * (
            case.scheme.name == Case.model_fields["scheme"].default["name"]
        )
        raise KeyedError(
            "scheme",
            f"a {flow.kind} flow feels the phases, and {case.scheme.name}{default} takes only a "
            f"flow that is given. Set scheme: {able}.",
        )
    if dimension == 1:
        raise KeyedError(
            "velocity.kind",
            f"in 1D an incompressible flow is uniform, so {flow.kind} has nothing to solve. Use "
            "a 2D or 3D mesh, or give the speed with kind: expression.",
        )
    if flow.gravity:
        _check_components("gravity", flow.gravity, dimension, "numbers")
    for key, vector, _ in flow.vectors():
        _check_components(key, vector, dimension)


def _check_series(case: Case) -> None:
    """Refuse what a trigonometric series cannot represent, and name the schemes that can."""
    mesh, boundary, name = case.mesh, case.boundary, case.scheme.name
    others = {other: kind for other, kind in REGISTERED.items() if not kind.is_series}
    choose = f"or choose a scheme from: {', '.join(others)}."
    if not (isinstance(mesh, Block) and mesh.is_structured):
        raise KeyedError(
            "mesh",
            f"{name} needs the grid of a built-in interval, rectangle or box. Give one with "
            f"mesh.cells, {choose}",
        )
    if any(angle != 90 for angle in boundary.contact_angle.values()):
        raise KeyedError(
            "boundary.contact_angle",
            f"the cosines of {name} meet every wall at 90°. Leave the angle out, {choose}",
        )
    if boundary.is_open:
        raise KeyedError(
            "boundary.inflow" if boundary.inflow else "boundary.outflow",
            f"{name} has only walls and periodic sides. Use boundary.periodic, {choose}",
        )
    if case.scheme.degree != 1:
        able = (other for other, kind in others.items() if issubclass(kind, WeakFormSettings))
        raise KeyedError(
            "scheme.degree",
            f"{name} has modes, and no polynomial degree. Set scheme.degree: 1 and raise "
            f"mesh.cells, or choose a scheme from: {', '.join(able)}.",
        )


def _check_sides(case: Case, size: MeshSize) -> None:
    boundary = case.boundary
    for axis in boundary.periodic:
        if axis not in (axes := "xyz"[: size.dimension]):
            raise KeyedError(
                "boundary.periodic",
                f"the mesh is {size.dimension}D. Choose from: {', '.join(axes)}.",
            )
        if axis not in size.matching:
            raise KeyedError(
                "boundary.periodic",
                f"the mesh's two sides along {axis} do not match. They must be flat, be meshed "
                "alike, as by Gmsh's 'Periodic', and lie at least three cells apart.",
            )
    joined = [n for n, (a, _) in box_sides(size.dimension).items() if a in boundary.periodic_axes]
    named = [(f"boundary.{role}", name) for role, name in boundary.named_sides]
    for key, name in named + [("velocity.sides", name) for name in case.sides_of_flow]:
        if name not in (known := [ALL, *size.sides]):
            raise KeyedError(key, f"no side is named {excerpt(name)}. {suggest(name, known)}")
        # In a mesh file, 'left' may name a side that is not periodic, so its facets are checked.
        if name in joined and not isinstance(case.mesh, MeshFile):
            raise KeyedError(key, f"'{name}' is periodic, so not a boundary.")
    if boundary.is_open and isinstance(case.velocity, NoVelocity | Cavity):
        raise KeyedError(
            "boundary.inflow" if boundary.inflow else "boundary.outflow",
            "only a flow carries u through a side. Give a velocity that crosses it, as a formula "
            "or a file, or under velocity.sides of a stokes or navier-stokes flow.",
        )
    if isinstance(case.velocity, Cavity) and "top" in joined:
        raise KeyedError(
            "boundary.periodic", "a cavity's top side is its lid, and cannot be periodic."
        )


def initial_noise_differs(run: Case, reference: Case) -> bool:
    """Return whether a run and its reference draw different noise, as on different meshes."""
    by_cell = {case.scheme.constant_in_cells for case in (run, reference)}
    return isinstance(run.initial, Noise) and (run.mesh != reference.mesh or len(by_cell) > 1)


def _same_bounds(size: MeshSize, other: MeshSize) -> bool:
    axes = zip(size.bounds, other.bounds, strict=False)
    return all(abs(a - c) + abs(b - d) <= 1e-6 * (b - a) for (a, b), (c, d) in axes)


def check_reference(run: Case, size: MeshSize, reference: Case, fine: MeshSize) -> None:
    """Refuse a reference unless it is finer in space or in time, and coarser in neither.

    A series may have fewer cells than its runs. Once it is solved, its modes show if they suffice.
    """
    if run.time.end != reference.time.end or run.time.steady or reference.time.steady:
        raise InputError(
            "errors compare final fields, so both need one time.end and no time.steady."
        )
    if run.model.range != reference.model.range:
        raise InputError("it has another model.range than its runs.")
    series = [case.scheme.is_series for case in (run, reference)]
    if (
        size.dimension != fine.dimension
        or abs(size.volume - fine.volume) > 0.2 * size.volume
        or (any(series) and not _same_bounds(size, fine))
    ):
        raise InputError("it has another domain than its runs. Change only how fine its mesh is.")
    # Two adaptive runs differ by their tolerance; an adaptive and a fixed one cannot be ranked.
    ranked = run.time.adaptive == reference.time.adaptive
    key = "tolerance" if run.time.adaptive else "step"
    in_time = getattr(reference.time, key) / getattr(run.time, key) if ranked else 1.0
    in_space = fine.h / size.h
    if reference.scheme.is_series:
        in_space = min(in_space, 1.0) if run.scheme.is_series else 0.0
    if max(in_space, in_time) > 1 + 1e-9 or (ranked and min(in_space, in_time) > 1 - 1e-9):
        raise InputError(
            f"it is no finer than its runs: it has h = {fine.h:.4g} and time.{key} = "
            f"{getattr(reference.time, key):g}, and a run has {size.h:.4g} and "
            f"{getattr(run.time, key):g}. Make one of the two smaller, and neither larger."
        )
