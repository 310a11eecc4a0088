"""Each vertex's neighbours and edge weights, in the sliced ELLPACK format of vector kernels.

A slice is eight consecutive vertices, and each of its columns has one neighbour of each. In a
structured mesh those neighbours are consecutive too, so one load fetches them. Columns with equal
weights share them, and edges of no weight are dropped, so that little has to be read from memory.
"""

from petsc4py import PETSc

import numpy as np

from cahnflow.config.physics.step_costs import GraphSize
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.simd import LANES, aligned_zeros

_WEIGHT_BITS = 38  # which equal weights have in common, despite round-off
_MOST_OFFSETS = 16  # between the file numbers of neighbours, in a structured mesh
_SORTING_WINDOW = 128  # vertices, which are sorted by degree so that slices need little padding


type _Slices = tuple[dict[str, np.ndarray], Indices]
"""The arrays of the slices, and the position of each entry in an edge vector."""


class HaloVector:
    """Values at a stencil's own vertices, followed by those at its neighbours on other ranks."""

    def __init__(self, stencil: "Stencil") -> None:
        comm, halo = stencil.comm, stencil.halo.astype(PETSc.IntType)
        self.array = aligned_zeros(stencil.size + len(halo))
        self.owned = self.array[: stencil.size]
        self._vec = None
        if comm.size > 1:
            sizes = stencil.size, None
            self._vec = PETSc.Vec().createGhostWithArray(halo, self.array, sizes, comm=comm)

    def update_halo(self) -> None:
        if self._vec is not None:
            self._vec.ghostUpdate()

    def add_halo_to_owners(self) -> None:
        if self._vec is not None:
            self._vec.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)


class Stencil:
    """The rows of the stiffness matrix that belong to this rank's vertices. It is collective."""

    def __init__(self, graph: Graph, *, all_edges: bool = False) -> None:
        self.comm = graph.domain.comm
        self._kept = graph.carries_flux() | all_edges
        ends, weights = graph.ends[self._kept], _rounded(graph.edges.weights[self._kept])
        numbers, owned = graph.file_numbers(), len(graph.vector().owned)
        offsets = np.unique(abs(numbers[ends[:, 0]] - numbers[ends[:, 1]]))[: _MOST_OFFSETS + 1]
        self.structured = len({*np.concatenate(self.comm.allgather(offsets))}) <= _MOST_OFFSETS
        """Whether each column's neighbours are consecutive. All ranks agree on it."""
        degrees = graph.sum_at_vertices(ends, np.ones(len(ends)))[:owned]
        vertices = self.comm.allreduce(owned)
        self.graph_size = GraphSize(
            graph.domain.dimension,
            vertices,
            graph.domain.total(degrees) / vertices,
            self.structured,
        )
        windows = np.arange(owned) // _SORTING_WINDOW
        self.order = np.lexsort((numbers[:owned],) if self.structured else (degrees, windows))
        """The graph's vertex at each of the stencil's places. Padding fills the last slice."""
        self.size = -(-owned // LANES) * LANES
        rows, columns, weights = self._entries(graph, ends, weights)
        volumes, inverses = aligned_zeros(self.size + len(self.halo)), aligned_zeros(self.size)
        (shared := self.vector()).owned[:owned] = graph.volumes[self.order]
        shared.update_halo()
        volumes[:], inverses[:owned] = shared.array, graph.inverse_volumes[self.order]
        slices = _diagonal_slices if self.structured else _gathered_slices
        packed, self._slots = slices(self.size // LANES, rows, columns, weights)
        self.arrays: dict[str, np.ndarray] = packed | {
            "slices": np.array([self.size // LANES], dtype=np.int32),
            "volumes": volumes,
            "inverse_volumes": inverses,
        }
        """The arrays by the names that kernels use.

        Slice s has the columns from starts[s] up to starts[s + 1]. Column c has the neighbours
        neighbours[c], of which a structured mesh lists only the first, and the weights from
        weights[places[c]] on.
        """

    def vector(self) -> HaloVector:
        return HaloVector(self)

    def at_vertices(self, values: Floats) -> Floats:
        """Return values at the graph's vertices in this order. The padding repeats the first."""
        arranged, owned = aligned_zeros(self.size), len(self.order)
        arranged[:owned] = values[self.order]
        arranged[owned:] = arranged[:1]
        return arranged

    def edge_vector(self) -> Floats:
        """Return zeros with an entry for each neighbour of each column."""
        return aligned_zeros(LANES * len(self.arrays["places"]))

    def at_edges(self, values: Floats, out: Floats, *, directed: bool = False) -> Floats:
        """Fill an edge vector from values at the graph's edges, and return it. It is collective.

        A `directed` value is a flux from i to j. Each vertex gets it as the flux that enters it.
        """
        both = np.repeat(values[self._kept], 2)
        if directed:
            both[0::2] *= -1
        out[self._slots] = self._to_owners(both)
        return out

    def _to_owners(self, entries: np.ndarray) -> np.ndarray:
        """Return the entries of this rank's rows, given two for each of its own edges."""
        if self.comm.size == 1:
            return entries
        return np.concatenate(self.comm.alltoall([entries[parcel] for parcel in self._parcels]))

    def _entries(
        self, graph: Graph, ends: Indices, weights: Floats
    ) -> tuple[Indices, Indices, Floats]:
        """Return the row, column and weight of each entry in this rank's rows, and set `halo`."""
        firsts = np.cumsum([0, *self.comm.allgather(self.size)])
        first, numbers = firsts[self.comm.rank], graph.vector()
        numbers.owned[self.order] = first + np.arange(len(self.order))
        numbers.update_ghosts()
        ends = numbers.array.astype(np.int32)[ends]
        entries: list[np.ndarray] = [ends.ravel(), ends[:, ::-1].ravel(), np.repeat(weights, 2)]
        if self.comm.size > 1:
            owners = np.searchsorted(firsts, entries[0], side="right") - 1
            self._parcels = [np.flatnonzero(owners == rank) for rank in range(self.comm.size)]
            entries = [*map(self._to_owners, entries)]
        rows, columns = (part - np.int32(first) for part in entries[:2])
        remote = (columns < 0) | (columns >= self.size)
        self.halo, places = np.unique(columns[remote] + first, return_inverse=True)
        """The numbers, over all ranks, of the neighbours that other ranks own."""
        columns[remote] = self.size + places
        return rows, columns, entries[2]


def _rounded(weights: Floats) -> Floats:
    mantissas, exponents = np.frexp(weights)
    return np.asarray(
        np.ldexp(np.rint(np.ldexp(mantissas, _WEIGHT_BITS)), exponents - _WEIGHT_BITS)
    )


def _diagonal_slices(count: int, rows: Indices, columns: Indices, weights: Floats) -> _Slices:
    """Return slices that have a column for each difference between a neighbour and its vertex."""
    slices, lanes = np.divmod(rows, LANES)
    keys = (slices.astype(np.int64) << 32) + (columns - lanes + LANES)
    keys, column_of = np.unique(keys, return_inverse=True)
    table = np.zeros((len(keys), LANES))
    table[column_of, lanes] = weights
    distinct, kinds = np.unique(table.view(f"V{8 * LANES}").ravel(), return_inverse=True)
    starts = np.searchsorted(keys >> 32, np.arange(count + 1))
    packed = _packed(starts, (keys % 2**32 - LANES)[:, None], kinds, distinct.view(float))
    return packed, (LANES * column_of + lanes).astype(np.int32)


def _gathered_slices(count: int, rows: Indices, columns: Indices, weights: Floats) -> _Slices:
    """Return slices whose vertices list their neighbours, padded with themselves at no weight."""
    order = np.lexsort((columns, rows))
    rows, degrees = rows[order], np.bincount(rows, minlength=count * LANES)
    widths = degrees.reshape(count, LANES).max(axis=1, initial=0)
    starts = np.cumsum([0, *widths])
    within_row = np.arange(len(rows)) - (np.cumsum(degrees) - degrees)[rows]
    places = starts[rows // LANES] + within_row, rows % LANES
    neighbours = np.repeat(np.arange(count * LANES).reshape(count, LANES), widths, axis=0)
    table = np.zeros(neighbours.shape)
    neighbours[places], table[places] = columns[order], weights[order]
    slots = np.empty(len(rows), np.int32)
    slots[order] = LANES * places[0] + places[1]
    return _packed(starts, neighbours, np.arange(len(table)), table.ravel()), slots


def _packed(
    starts: Indices, neighbours: Indices, kinds: Indices, weights: Floats
) -> dict[str, np.ndarray]:
    (aligned := aligned_zeros(len(weights)))[:] = weights
    indices = {"starts": starts, "neighbours": neighbours, "places": LANES * kinds}
    return {name: np.ascontiguousarray(x, np.int32) for name, x in indices.items()} | {
        "weights": aligned
    }
