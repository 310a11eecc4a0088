"""A coupled flow is checked for the errors that would stop a run, and for a mesh's poor pattern."""

from collections.abc import Iterator

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.errors import Notice
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.flow.conditions import Conditions, first_velocity, vector_over_time
from cahnflow.numerics.schemes.edge.graph import Graph, graph_of
from cahnflow.planning.input_checks.coarse_meshes import CoarseMesh

_TIMES, _FEWER_TIMES = 64, 8
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples cannot all fall on the zeros of a periodic formula
_UNEVEN = {2: 1.35, 3: 1.6}  # above what Gmsh makes


def check_coupled_flow(case: Case, coarse_mesh: CoarseMesh, quick: bool) -> Iterator[Notice]:
    """Refuse an invalid flow, and yield warnings. A `quick` check samples fewer times."""
    flow, domain = case.velocity, coarse_mesh.domain
    assert isinstance(flow, CoupledFlow)
    times = times_to_try(flow, case.time.end, quick)
    first_velocity(flow, domain)
    largest_force(flow, domain, times)
    if not coarse_mesh.whole:
        return
    conditions = conditions_of(case, domain)
    for t in times:
        conditions.given(t)
    if not flow.has_inertia:
        conditions.free_translations()
    if isinstance(case.mesh, MeshFile):
        yield from _pattern_warnings(graph_of(domain), conditions)


def times_to_try(flow: CoupledFlow, end: float, quick: bool) -> list[float]:
    if not any(formulas.uses(f, "t") for _, vector, _ in flow.vectors() for f in vector):
        return [0.0]
    return [*sorted(end * (k * _GOLDEN % 1) for k in range(_FEWER_TIMES if quick else _TIMES)), end]


def conditions_of(case: Case, domain: Domain) -> Conditions:
    assert isinstance(case.velocity, CoupledFlow)
    return Conditions(case.velocity, graph_of(domain), Sides(case, domain))


def largest_force(flow: CoupledFlow, domain: Domain, times: list[float]) -> float:
    if not flow.force:
        return 0.0
    force = vector_over_time("velocity.force", flow.force, domain.local.corners().mean(axis=1))
    return max(float(np.linalg.norm(force(t), axis=1).max()) for t in times)


def _pattern_warnings(graph: Graph, conditions: Conditions) -> Iterator[Notice]:
    """Yield a warning if the volumes of neighbouring inner vertices differ much."""
    outer = np.union1d(conditions.vertices, conditions.opening.vertices)
    inner = graph.ends[~np.isin(graph.ends, outer).any(axis=1)]
    if not len(inner):
        return
    ratio = float(np.exp(abs(np.diff(np.log(graph.volumes[inner]), axis=1)).mean()))
    if ratio > _UNEVEN[graph.domain.dimension]:
        yield Notice(
            "pattern",
            ratio,
            f"the volumes round neighbouring vertices of the mesh differ by a factor of "
            f"{ratio:.2g} on average, as where diagonals alternate. That can make the flow's "
            "errors three times as large. Cut all squares or cubes alike, or use an unstructured "
            "mesh by Gmsh.",
        )
