"""The baseline: each scheme as one would first write it in DOLFINx.

One mixed form, `NonlinearProblem`, full Newton from the old state, GMRES with ILU(0), and PETSc's
default tolerances. Forms are compiled before the clock starts, and no diagnostics are computed.
"""

import time

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case, NoVelocity
from cahnflow.core.geometry.simplices import Floats, SimplexMesh
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.initial import initial_values
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.domain.velocity import Velocity
from cahnflow.numerics.schemes.scheme import Problem, create_scheme
from support.weak_forms import whole_form

OPTIONS = {
    "snes_linesearch_type": "none",
    "snes_error_if_not_converged": True,
    "ksp_type": "gmres",
    "pc_type": "ilu",
}


def solve_plainly(case: Case, mesh: SimplexMesh) -> tuple[float, Floats]:
    """Return the seconds in the time loop, and the final u [cell, node] in the mesh's order."""
    domain = Domain(mesh, MPI.COMM_SELF)
    equation = Equation.of(case)
    scheme = create_scheme(
        case.scheme, Problem(domain, equation, Sides(case, domain))
    )  # for its form
    spaces = [field.space for field in scheme.fields]
    mixed = fem.functionspace(
        domain.mesh, basix.ufl.mixed_element([s.ufl_element() for s in spaces])
    )
    x, u_old, g_old = fem.Function(mixed), fem.Function(spaces[0]), fem.Function(spaces[0])
    velocity = None
    if not isinstance(case.velocity, NoVelocity):
        # The benchmark's flow is linear, so the cheapest space holds it exactly.
        velocity = fem.Function(domain.space("P", 1, domain.dimension))
        corners = Velocity(case.velocity, domain).at(0)[:, : domain.dimension + 1]
        velocity.x.array.reshape(-1, domain.dimension)[velocity.function_space.dofmap.list] = (
            corners
        )
    dt = fem.Constant(domain.mesh, case.time.step)
    form = whole_form(scheme, ufl.split(x), (u_old, g_old), ufl.TestFunctions(mixed), velocity, dt)
    problem = NonlinearProblem(form, x, petsc_options_prefix="plain_", petsc_options=OPTIONS)

    u_places, nodes = mixed.sub(0).dofmap.list, spaces[0].dofmap.list
    x.x.array[u_places] = initial_values(case.initial, equation, domain, scheme.u_degree)
    g_old.x.array[:] = scheme.potential.old_part(u_old.x.array)
    began = time.perf_counter()
    for _ in range(case.time.fixed_steps):
        u_old.x.array[nodes] = x.x.array[u_places]
        g_old.x.array[:] = scheme.potential.old_part(u_old.x.array)
        problem.solve()
    return time.perf_counter() - began, x.x.array[u_places][np.argsort(domain.cell_numbers)]
