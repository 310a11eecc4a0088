"""Periodic meshes: finding the sides of the bounding box, and identifying opposite sides."""

from collections.abc import Iterable

import numpy as np

from cahnflow.core.errors import InputError
from cahnflow.core.geometry.simplices import Floats, Indices, SimplexMesh

_TOLERANCE = 3e-7  # relative to the mesh's extent; admits single-precision coordinates


def lie_on(coordinates: Floats, ends: Floats, end: int) -> np.ndarray:
    """Return which coordinates are at the lower (0) or the upper (1) of an axis's two `ends`."""
    return np.asarray(abs(coordinates - ends[end]) <= _TOLERANCE * (ends[1] - ends[0]))


def facets_on(mesh: SimplexMesh, axis: int, end: int) -> Indices:
    """Return the boundary facets at the lower (0) or the upper (1) end of an axis."""
    x = mesh.points[:, axis]
    on_side = lie_on(x, np.array([x.min(), x.max()]), end)
    touching = np.unique(np.flatnonzero(on_side[mesh.cells]) // mesh.cells.shape[1])
    facets = SimplexMesh(mesh.points, mesh.cells[touching]).boundary
    return facets[on_side[facets].all(axis=1)]


def periodic_map(mesh: SimplexMesh, axis: int) -> Indices | None:
    """Return a vertex map that takes the upper side to the lower, or None if they differ."""
    from scipy.spatial import KDTree

    lower, upper = (facets_on(mesh, axis, end) for end in (0, 1))
    x = mesh.points[:, axis].copy()
    widest = max(np.ptp(x.take(part.cells.T), axis=0).max() for _, part in mesh.blocks())
    if not len(lower) or len(lower) != len(upper) or widest > 0.499 * np.ptp(x):
        return None
    across, below, above = mesh.points.copy(), np.unique(lower), np.unique(upper)
    across[:, axis] = 0
    gaps, nearest = KDTree(across[below]).query(across[above])
    images = np.arange(len(mesh.points))
    images[above] = below[nearest]
    alike = np.array_equal(np.unique(lower, axis=0), np.unique(np.sort(images[upper]), axis=0))
    return (
        images if alike and gaps.max() <= _TOLERANCE * np.ptp(mesh.points, axis=0).max() else None
    )


def joined_numbers(mesh: SimplexMesh, axes: Iterable[int]) -> Indices:
    """Return each vertex's number once the lower sides' vertices have replaced the upper sides'."""
    images = periodic_images(mesh, axes)
    return (np.cumsum(images == np.arange(len(images)), dtype=np.int32) - 1)[images]


def periodic_images(mesh: SimplexMesh, axes: Iterable[int]) -> Indices:
    """Return the vertex that represents each vertex once opposite sides are identified."""
    kept: Indices = np.arange(len(mesh.points))
    for axis in axes:
        if (images := periodic_map(mesh, axis)) is None:
            raise InputError(
                f"boundary.periodic: the mesh's sides along {'xyz'[axis]} do not match."
            )
        kept = images[kept]
    return kept


def unfolded(mesh: SimplexMesh, periods: dict[int, Floats]) -> tuple[SimplexMesh, Indices]:
    """Return part of a periodic mesh with its cells' true shapes, and each point's old vertex.

    `periods` has the two ends of each periodic axis.
    """
    on_sides = np.any([lie_on(mesh.points[:, a], ends, 0) for a, ends in periods.items()], axis=0)
    (touching,) = np.nonzero(on_sides[mesh.cells].any(axis=1))
    layer = mesh.cells[touching]
    corners, shifts = mesh.points[layer], np.zeros(layer.shape, np.int64)
    for axis, ends in periods.items():
        x = corners[:, :, axis]
        across = lie_on(x, ends, 0) & (x.max(axis=1, keepdims=True) > ends.mean())
        x[across], shifts = ends[1], 2 * shifts + across
    # A vertex gets a new point for each set of axes along which some cell has it shifted.
    moved, count = shifts > 0, len(mesh.points)
    copies = shifts[moved] * count + layer[moved]
    _, first, numbers = np.unique(copies, return_index=True, return_inverse=True)
    originals = np.r_[np.arange(count), layer[moved][first]]
    cells, layer[moved] = mesh.cells.astype(np.int32), count + numbers
    cells[touching] = layer
    return SimplexMesh(np.vstack([mesh.points, corners[moved][first]]), cells), originals
