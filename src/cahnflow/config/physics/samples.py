"""A few places and times of a run, at which a model that varies is looked at.

They set only scales, warnings and estimates of cost. What must hold everywhere is proved, or is
checked on the mesh.
"""

import itertools

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import Block, MeshFile, MeshSettings

type Sample = dict[str, float]
"""The values of x, y, z and t."""

ORIGIN: Sample = dict.fromkeys("xyzt", 0.0)
_ACROSS = 0.5, 0.02, 0.98  # of a box's side
_DURING = 0.0, 0.25, 0.5, 0.75, 1.0  # of the run


def samples_of(case: Case) -> list[Sample]:
    """Return the samples of a run. The first is in the middle of the mesh, at the start."""
    places = _inner_points(case.mesh) if case.model.varies_with("xyz") else []
    shares = _DURING if case.model.varies_with("t") else [0.0]
    return [
        ORIGIN | dict(zip("xyz", place, strict=False), t=share * case.time.end)
        for share in shares
        for place in places or [()]
    ]


def _inner_points(mesh: MeshSettings) -> list[tuple[float, ...]]:
    if isinstance(mesh, MeshFile):
        return [*mesh.inner_points]
    shares = [*itertools.product(_ACROSS, repeat=mesh.dimension)]
    if isinstance(mesh, Block):
        corner, sides = mesh.offset, mesh.size
    else:  # the box's corners lie outside
        shares = [one for one in shares if one.count(0.5) >= mesh.dimension - 1]
        corner, sides = tuple(x - mesh.radius for x in mesh.offset), (2 * mesh.radius,) * 3
    return [
        tuple(low + share * side for low, share, side in zip(corner, one, sides, strict=False))
        for one in shares
    ]
