"""Which faces between regions are worth routing through."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.layout import Layout

NARROW, WIDE = 2, 4
"""Local goals in one direction: at most so many make a narrow face, and at least so many a wide one."""
DETOUR = 2.0


def lanes_of(layout: Layout) -> Counter[tuple[int, int]]:
    """How many local goals lead from one region into another."""
    return Counter({(a, b): len(goals) for (a, b), goals in layout.faces.items()})


def worth_routing(links: Ints, lengths: Floats, lanes: Ints) -> Bools:
    """Leave out each narrow link that wide ones get round in `DETOUR` times its length.

    Two cells that touch only at a corner would otherwise draw every robot between them through one
    local goal. So would the weld of such a corner, which has no lanes.
    """
    narrow, wide, kept = lanes <= NARROW, lanes >= WIDE, np.ones(len(links), np.bool_)
    if narrow.any():
        graph = sparse.csr_matrix((lengths[wide], links[wide].T), shape=(links.max() + 1,) * 2)
        around = dijkstra(graph, indices=links[narrow, 0])[np.arange(narrow.sum()), links[narrow, 1]]
        kept[narrow] = around > DETOUR * lengths[narrow]
    return kept
