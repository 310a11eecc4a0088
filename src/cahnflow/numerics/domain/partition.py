"""A rank's share of a mesh, a range of points and one of cells, and how DOLFINx distributes it."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

from mpi4py import MPI

import dolfinx
import numpy as np

from cahnflow.core.geometry.periodic import lie_on, periodic_images
from cahnflow.core.geometry.simplices import Floats, Indices, SimplexMesh
from cahnflow.io.store.inputs import StoredMesh

_MOST_SHARED = 0.05  # of the vertices, if the ranges are to serve as the partition


class Partition(NamedTuple):
    """One rank's points and cells, before DOLFINx distributes them."""

    points: Floats
    cells: Indices
    """The vertices of each cell, in the numbering of the whole mesh."""
    bounds: Floats
    """The least and the greatest coordinate of the whole mesh along each axis."""


def read_partition(
    mesh: SimplexMesh | StoredMesh, comm: MPI.Comm, periodic: tuple[int, ...]
) -> Partition:
    """Return this rank's part of the mesh, joined along the `periodic` axes. It is collective."""
    own = _range(len(mesh.points), comm)
    points, cells = mesh.points[own], mesh.cells[_range(len(mesh.cells), comm)].astype(np.int64)
    ends = np.array(comm.allgather([points.min(0, initial=np.inf), points.max(0, initial=-np.inf)]))
    bounds = np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])
    if not periodic:
        return Partition(points, cells, bounds)
    numbers = np.arange(own.start, own.stop)
    on_sides = [lie_on(points[:, a], bounds[:, a], end) for a in periodic for end in (0, 1)]
    side_vertices = np.concatenate(comm.allgather(numbers[np.any(on_sides, axis=0)]))
    # The layer of cells along the sides is enough to match them.
    layer = np.concatenate(comm.allgather(cells[np.isin(cells, side_vertices).any(axis=1)]))
    used, local = np.unique(layer, return_inverse=True)
    images = used[
        periodic_images(SimplexMesh(mesh.points[used], local.reshape(layer.shape)), periodic)
    ]
    dropped, images = used[images != used], images[images != used]
    moved = np.isin(cells, dropped)
    cells[moved] = images[np.searchsorted(dropped, cells[moved])]
    cells -= np.searchsorted(dropped, cells)
    return Partition(points[~np.isin(numbers, dropped)], cells, bounds)


def choose_partitioner(part: Partition, comm: MPI.Comm) -> Callable[..., Any]:
    """Return a cell partitioner, which makes a ghost of each cell across a facet between ranks.

    Without those ghosts, integrals over such facets are silently dropped. If the ranges meet in few
    vertices, as do a built-in box's slabs, each rank keeps its own, and no graph is partitioned.
    """
    users = np.zeros(comm.allreduce(len(part.points)), np.int16)
    users[part.cells] = 1
    comm.Allreduce(MPI.IN_PLACE, users)
    if (shared := users > 1).mean() > _MOST_SHARED:
        by_graph = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
        return cast(Callable[..., Any], by_graph)
    cells, ranks = _ghost_destinations(part, shared, comm)
    owners = np.full(len(part.cells), comm.rank, np.int32)
    starts = np.arange(len(owners) + 1, dtype=np.int32)
    starts[1:] += np.bincount(cells, minlength=len(owners)).cumsum(dtype=np.int32)
    destinations = dolfinx.cpp.graph.AdjacencyList_int32(
        np.insert(owners, cells + 1, ranks), starts
    )
    return lambda *_: destinations


def _ghost_destinations(part: Partition, shared: np.ndarray, comm: MPI.Comm) -> Indices:
    """Return this rank's cells that have a neighbour on another rank, in order, and those ranks."""
    corners = part.cells.shape[1]
    (own,) = np.nonzero(shared[part.cells].sum(axis=1, dtype=np.int8) >= corners - 1)
    layers = comm.allgather(part.cells[own])
    owners = np.repeat(np.arange(comm.size), [*map(len, layers)])
    pairs = SimplexMesh(part.points, np.concatenate(layers)).facets()[1] // corners
    near, far = np.hstack([pairs, pairs[::-1]])
    wanted = (owners[near] == comm.rank) & (owners[far] != comm.rank)
    cells = own[near[wanted] - np.searchsorted(owners, comm.rank)]
    return np.unique([cells, owners[far[wanted]]], axis=1)


def _range(count: int, comm: MPI.Comm) -> slice:
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
