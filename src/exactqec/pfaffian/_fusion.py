"""The order of the Pfaffian's elimination, as a tree of dense fronts.

A region is a set of edges. It has one row for each arc: a run of its half-edges that follow each
other round a vertex. A minor of the region's skew matrix sums over the subgraphs in which just
those arcs are odd. Fusing two neighbouring arcs into one is a 2 by 2 pivot, and is the Fisher
gadget of degree 3 with its inner vertices eliminated. Fusing a vertex's last two arcs closes it.

Regions merge in the order of the dissection, and each corner is fused in the first region that has
both of its edges. A row for each arc, and not for each half-edge, keeps a front as narrow as its
separator.
"""

from functools import cache
from typing import TypeVar

import numpy as np
import scipy.sparse

from exactqec._arrays import Indices
from exactqec.graphs._dissection import Dissection
from exactqec.pfaffian._embedding import Embedding
from exactqec.pfaffian._regions import common_ancestors, grow_regions, subtree_sums, tops_of

_Count = TypeVar("_Count", int, Indices)


def multiply_adds(fuses: _Count, kept: _Count) -> _Count:
    """Two for each entry that each pivot updates."""
    below = fuses * (fuses - 1)
    return fuses * kept * (kept - 1) + below * (2 * kept - 1) + below * (4 * fuses - 2) // 3


def front_cost(fuses: _Count, kept: _Count) -> _Count:
    """Roughly the kernel's cycles for one front."""
    return 6 * (multiply_adds(fuses, kept) + kept * kept) // 10 + 5 * fuses * (fuses + kept) + 25


class Fusion:
    """A front is one dense step: it takes in fronts and edges, fuses rows, and hands on the rest.

    Attributes:
        parents, fuses, kept, costs: By front, in postorder.
        root: The front that has all edges. Each one above it fuses across one more seam.
        edge_fronts: The front at which each edge comes in.
        corners: Those that are fused, in a possible order. That is all but one at each vertex.
        corner_fronts: The front of each of those.
        last_halves: For each vertex, the half-edge with which its order must end, so that each of
            its fuses takes the earlier arc first. Its corner is the one that is left out.
    """

    def __init__(
        self, embedding: Embedding, dissection: Dissection, stages: Indices, num_stages: int
    ) -> None:
        """A corner of stage s > 0 is fused s fronts above the root."""
        owner, following = embedding.graph.ends.ravel(), embedding.following
        parents, edge_regions = grow_regions(embedding, dissection, stages > 0)
        regions = common_ancestors(
            parents, np.repeat(edge_regions, 2), edge_regions[following >> 1]
        )
        root = len(parents) - 1
        regions = np.where(stages > 0, root + stages, regions)
        parents = np.r_[parents[:-1], root + 1 + np.arange(num_stages), root + num_stages]

        order = np.argsort(regions, kind="stable")
        lasts = np.full(embedding.graph.num_vertices, -1)
        np.maximum.at(lasts, owner[order], np.arange(len(order)))
        self.last_halves = order[lasts[lasts >= 0]]
        self.corners = np.delete(order, lasts[lasts >= 0])
        # Each corner takes away a row: the last one at a vertex with the fuse that closes it.
        gained = 2 * np.bincount(edge_regions, minlength=len(parents))
        kept = subtree_sums(parents, gained - np.bincount(regions, minlength=len(parents)))
        fuses = np.bincount(regions[self.corners], minlength=len(parents))

        hosts = _amalgamate(parents[:root].tolist(), fuses.tolist(), kept.tolist())
        tops = _postorder(hosts, parents)
        numbers = np.empty(len(parents), int)
        numbers[tops] = np.arange(len(tops))
        front_of = numbers[hosts]
        self.parents, self.root = front_of[parents[tops]], int(front_of[root])
        self.edge_fronts, self.corner_fronts = (
            front_of[edge_regions],
            front_of[regions[self.corners]],
        )
        self.fuses, self.kept = np.bincount(self.corner_fronts, minlength=len(tops)), kept[tops]
        self.costs = front_cost(self.fuses, self.kept)


def _amalgamate(parents: list[int], fuses: list[int], kept: list[int]) -> Indices:
    """For each region, the one that does its work. A parent takes it over if that is cheaper."""
    cost = cache(front_cost)
    hosts = list(range(len(fuses)))
    for region, parent in enumerate(parents):
        own, theirs, rows = fuses[region], fuses[parent], kept[parent]
        if not own or cost(own + theirs, rows) < cost(theirs, rows) + cost(own, kept[region]):
            fuses[parent] += own
            hosts[region] = parent
    return tops_of(np.array(hosts))


def _postorder(hosts: Indices, parents: Indices) -> Indices:
    """Of the regions that do their own work."""
    from scipy.sparse.csgraph import depth_first_order

    tops = np.flatnonzero(hosts == np.arange(len(hosts)))
    entries = np.ones(len(tops)), (hosts[parents[tops]], tops)
    links = scipy.sparse.csr_matrix(entries, (len(hosts),) * 2)
    return np.asarray(depth_first_order(links, tops[-1], return_predecessors=False)[::-1])
