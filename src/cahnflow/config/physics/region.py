"""The places and times over which a model may vary: a box that holds them, and a few samples."""

import itertools
from typing import NamedTuple

from cahnflow.config.parsing.intervals import EVERYWHERE, Interval
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import Block, MeshFile, MeshSettings
from cahnflow.config.settings.sizes import shape_size

type Sample = dict[str, float]
"""The values of x, y, z and t."""

_ORIGIN: Sample = dict.fromkeys("xyzt", 0.0)
_ACROSS = 0.5, 0.02, 0.98  # of a box's side
_DURING = 0.0, 0.25, 0.5, 0.75, 1.0  # of the run


class Region(NamedTuple):
    """The places and the times of a run."""

    box: dict[str, Interval]
    """The intervals of x, y and z."""
    end: float
    samples: list[Sample]
    """A few places and times, of which the first is in the middle of the mesh at the start.

    They set only scales, warnings and estimates of cost.
    """


ANYWHERE = Region(dict.fromkeys("xyz", EVERYWHERE), 0.0, [_ORIGIN])
"""The region for a model that does not vary."""


def region_of(case: Case) -> Region:
    mesh, box, places = case.mesh, ANYWHERE.box, []
    if case.model.varies_with("xyz"):
        bounds = mesh.bounds if isinstance(mesh, MeshFile) else shape_size(mesh).bounds
        box = dict(zip("xyz", map(Interval._make, [*bounds, (0.0, 0.0), (0.0, 0.0)]), strict=False))
        places = _inner_points(mesh)
    samples = [
        _ORIGIN | dict(zip("xyz", place, strict=False), t=share * case.time.end)
        for share in (_DURING if case.model.varies_with("t") else [0.0])
        for place in places or [()]
    ]
    return Region(box, case.time.end, samples)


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
