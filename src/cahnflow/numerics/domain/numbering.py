"""The numbers under which a rank stores its values, which are the same for any partition."""

import numpy as np

from cahnflow.config.settings.schemes import SchemeSettings
from cahnflow.core.geometry.simplices import Indices, node_keys
from cahnflow.io.store.pieces import NO_NODES
from cahnflow.numerics.domain.distributed import Domain


class NodeNumbering:
    """The nodes of a scheme's continuous fields on this rank: its own, and then its ghosts."""

    def __init__(self, domain: Domain, degree: int, continuous: bool) -> None:
        self.numbers, self.owned, self._continuous = NO_NODES, 0, continuous
        if continuous:
            dofmap = domain.space("P", degree).dofmap
            self.owned = dofmap.index_map.size_local
            self._entries = np.empty(self.owned + dofmap.index_map.num_ghosts, dtype=int)
            self._entries[dofmap.list.ravel()] = np.arange(dofmap.list.size)
            corners = domain.vertex_numbers[domain.local.cells]
            self.numbers = self.stored(node_keys(corners, degree))

    def stored(self, entries: Indices) -> Indices:
        """Return a field's entries [cell, node] as pieces hold them: by node, if continuous."""
        return entries.take(self._entries) if self._continuous and entries.shape[1] > 1 else entries


def node_numbering(domain: Domain, scheme: SchemeSettings) -> NodeNumbering:
    """Return the numbering of a scheme's nodes, which all the runs on a mesh share."""
    space = max(scheme.degree_of_u, 1), scheme.is_continuous
    return domain.shared((NodeNumbering, *space), lambda: NodeNumbering(domain, *space))
