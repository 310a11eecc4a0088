"""The stages and the time of edge-upw's explicit steps, foreseen from the size of the mesh."""

import math

from cahnflow.config.physics import stiffness
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.step_costs import GraphSize, step_costs
from cahnflow.config.settings.mesh import Block, MeshFile
from cahnflow.planning.plan import PlannedRun

# The largest eigenvalue of -Δ times the square of the thinnest cell's height, by dimension.
_EIGENVALUE = {"structured": (4, 4.5, 6.3), "Gmsh": (4, 2.6, 1.5), "file": (3, 3, 1)}
_CELLS_PER_VERTEX, _SCATTERED_NEIGHBOURS = (1, 2, 5), (2, 6, 13)
_STABILITY, _FEWEST_STAGES = 0.375, 4
_ADAPTIVE_STEPS = 70  # equal steps that take as many stages as a long run's unequal ones
_COMPANION = 1.7
_SECONDS_PER_STEP, _SECONDS_PER_CELL = 3e-4, 2e-8  # for all but the stages


def seconds(run: PlannedRun, steps: int, ranks: int) -> float | None:
    """Return the time of the steps, or None if the run will rather take implicit ones."""
    case, time, size = run.case, run.case.time, run.size
    if not case.method_traits.explicit:
        return None
    equation, d = Equation.of(case), size.dimension - 1
    if not stiffness.has_bounded_stiffness(equation):
        return None
    structured = isinstance(case.mesh, Block) and case.mesh.is_structured
    kind = "structured" if structured else "file" if isinstance(case.mesh, MeshFile) else "Gmsh"
    eigenvalue = _EIGENVALUE[kind][d] / size.thinnest / size.thinnest
    if time.adaptive:
        steps = max(min(steps, _ADAPTIVE_STEPS), int(time.end / (time.max_step or time.end)))
    largest = stiffness.sampled_coefficients(equation)
    radius = stiffness.spectral_radius(equation, (eigenvalue, eigenvalue), largest)
    stages = max(math.sqrt(radius * time.end / steps / _STABILITY), _FEWEST_STAGES)
    neighbours = 2 * size.dimension if structured else _SCATTERED_NEIGHBOURS[d]
    graph = GraphSize(size.dimension, size.cells / _CELLS_PER_VERTEX[d], neighbours, structured)
    walls = case.boundary.is_wetting or case.boundary.has_permeable_walls
    cost = step_costs(equation, graph, walls=walls)
    if stages > cost.break_even and case.method_traits.implicit:
        return None
    work = min(stages, 1e18) * cost.stage * (_COMPANION if time.estimate_error else 1)
    return steps * (_SECONDS_PER_STEP + (work + _SECONDS_PER_CELL * size.cells) / ranks**0.8)
