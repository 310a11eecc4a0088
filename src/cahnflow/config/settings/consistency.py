"""Checks that concern several sections of a run, or a run and its reference."""

from cahnflow.config.parsing import formulas, limits
from cahnflow.config.settings.boundary import ALL
from cahnflow.config.settings.case import Case, Cavity, NoVelocity, VelocityFormula
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.initial import Circles
from cahnflow.config.settings.mesh import Block, MeshFile, Round
from cahnflow.config.settings.parameters import check_formulas
from cahnflow.config.settings.schemes import WeakFormSettings, schemes_where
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
    if case.boundary.value and case.scheme.constant_in_cells:
        able = schemes_where(lambda kind: not (kind.constant_in_cells or kind.is_series))
        raise KeyedError(
            "boundary.value",
            f"{_scheme_of(case)} has u in the cells, and no values on a wall to hold. Use "
            f"boundary.flux, or choose a scheme from: {able}.",
        )
    if case.model.temperature:
        _check_noise(case)


def _scheme_of(case: Case) -> str:
    """Return the scheme's name for a message, which says if it is the default."""
    is_default = case.scheme.name == Case.model_fields["scheme"].default["name"]
    return case.scheme.name + ", the default," * is_default


def _check_noise(case: Case) -> None:
    """Refuse what cannot balance thermal noise, and what assumes a smooth path."""
    if not case.scheme.takes_noise:
        able = schemes_where(lambda kind: kind.takes_noise)
        reason = f"{_scheme_of(case)} has no thermal noise. Choose a scheme from: {able}."
        raise KeyedError("model.noise", reason)
    if case.has_coupled_flow:
        raise KeyedError(
            "model.noise",
            f"a {case.velocity.kind} flow would dissipate the fluctuations, and has no random "
            "stress to balance that. Use velocity.kind: none, or a flow that is given.",
        )
    if case.method_traits.order == 1:
        raise KeyedError(
            "time.method",
            f"{case.time_method} damps thermal fluctuations too much. Use auto or sdirk2.",
        )
    if case.time.adaptive:
        raise KeyedError(
            "time.adaptive",
            "adaptive steps need a smooth path, and with model.noise the path is rough. Use a "
            "fixed time.step.",
        )
    if case.time.steady:
        raise KeyedError("time.steady", "with model.noise, u never comes to rest. Leave it out.")
    if case.time.estimate_error:
        raise KeyedError(
            "time.estimate_error",
            "the estimate needs a smooth path, and with model.noise the path is rough. Leave it "
            "out, and compare the means over model.noise.seed for several time.step.",
        )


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
        able = schemes_where(lambda kind: kind.takes_coupled_flow)
        raise KeyedError(
            "scheme",
            f"a {flow.kind} flow is coupled to the phases, and {_scheme_of(case)} takes only a "
            f"flow that is given. Set scheme: {able}.",
        )
    if formulas.uses_any(case.model.potential_formula, "xyz"):
        raise KeyedError(
            "model.potential",
            f"one that varies in space would act on a {flow.kind} flow as an outside force. Let "
            "it depend on u and t alone, or use velocity.kind: none, or a flow that is given.",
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
    choose = f"or choose a scheme from: {schemes_where(lambda kind: not kind.is_series)}."
    if not (isinstance(mesh, Block) and mesh.is_structured):
        raise KeyedError(
            "mesh",
            f"{name} needs the grid of a built-in interval, rectangle or box. Give one with "
            f"mesh.cells, {choose}",
        )
    if boundary.is_wetting:
        raise KeyedError(
            "boundary.contact_angle",
            f"the cosines of {name} meet every wall at 90°. Leave the angle out, {choose}",
        )
    if boundary.is_open:
        raise KeyedError(
            "boundary.inflow" if boundary.inflow else "boundary.outflow",
            f"{name} has only walls and periodic sides. Use boundary.periodic, {choose}",
        )
    if boundary.has_permeable_walls:
        able = schemes_where(
            lambda k: not (k.is_series or (boundary.value and k.constant_in_cells))
        )
        raise KeyedError(
            "boundary.value" if boundary.value else "boundary.flux",
            f"the cosines of {name} let nothing through a wall. Choose a scheme from: {able}.",
        )
    if case.scheme.degree != 1:
        able = schemes_where(lambda kind: issubclass(kind, WeakFormSettings))
        raise KeyedError(
            "scheme.degree",
            f"{name} has modes, and no polynomial degree. Set scheme.degree: 1 and raise "
            f"mesh.cells, or choose a scheme from: {able}.",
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
            "or a file, or under velocity.sides of a stokes or navier-stokes flow. For a wall that "
            "feeds by diffusion, use boundary.flux or boundary.value.",
        )
    if isinstance(case.velocity, Cavity) and "top" in joined:
        raise KeyedError(
            "boundary.periodic", "a cavity's top side is its lid, and cannot be periodic."
        )


def initial_noise_differs(run: Case, reference: Case) -> bool:
    """Return whether a run and its reference draw different noise, as on different meshes."""
    by_cell = {case.scheme.constant_in_cells for case in (run, reference)}
    return run.initial.is_random and (run.mesh != reference.mesh or len(by_cell) > 1)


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
    if run.model.temperature or reference.model.temperature:
        raise InputError(
            "with model.noise, another mesh or step follows another random path, so the distance "
            "from it is no error. Sweep model.noise.seed, and compare the means of a measure."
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
