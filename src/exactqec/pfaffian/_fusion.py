"""The order of the Pfaffian's elimination, as a tree of dense fronts.

A region is a set of edges. It has one row for each arc: a run of its half-edges that follow each
other round a vertex. A minor of the region's skew matrix sums over the subgraphs in which just
those arcs are odd. Fusing two neighbouring arcs into one is a 2 by 2 pivot, and is the Fisher
gadget of degree 3 with its inner vertices eliminated. Fusing a vertex's last two arcs closes it.

Regions merge in the order of the dissection, and each corner is fused in the first region that has
both of its edges. A row for each arc, and not for each half-edge, keeps a front as narrow as its
separator.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeVar

import numpy as np
import scipy.sparse

from exactqec._arrays import Indices
from exactqec.graphs._dissection import Dissection, dissect
from exactqec.graphs._sorting import stable_order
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


@dataclass(frozen=True)
class Fusion:
    """A front is one dense step: it takes in fronts and edges, fuses rows, and hands on the rest.

    Attributes:
        parents, fuses, kept, costs: By front, in postorder.
        root: The front that has all edges. Each one above it fuses across one more seam.
        edge_fronts: The front at which each edge comes in.
        corners: Those that are fused, front by front. That is all but one at each vertex.
        last_halves: For each vertex, the half-edge with which its order must end, so that each of
            its fuses takes the earlier arc first. Its corner is the one that is left out.
    """

    parents: Indices
    fuses: Indices
    kept: Indices
    root: int
    edge_fronts: Indices
    corners: Indices
    last_halves: Indices

    @cached_property
    def costs(self) -> Indices:
        return front_cost(self.fuses, self.kept)


def plan_fusion(
    embedding: Embedding, cut: Sequence[int], stages: Indices, num_stages: int, num_tries: int
) -> Fusion:
    """The cheapest of so many dissections, in which the vertices of `cut` come last.

    A corner of stage s > 0 is fused s fronts above the root.
    """
    dissections = (dissect(embedding.graph, cut, seed=seed) for seed in range(num_tries))
    fusions = (_fusion(embedding, each, stages, num_stages) for each in dissections)
    return min(fusions, key=lambda fusion: fusion.costs.sum())


def with_stages(
    parents: Indices, regions: Indices, stages: Indices, num_stages: int
) -> tuple[Indices, Indices]:
    """The tree with a region above its root for each stage, and the corners' regions in that."""
    root = len(parents) - 1
    higher = np.r_[parents[:-1], root + 1 + np.arange(num_stages), root + num_stages]
    return higher, np.where(stages > 0, root + stages, regions)


def order_corners(owners: Indices, regions: Indices) -> tuple[Indices, Indices]:
    """Which corners are fused, region by region, and the last at each vertex, which is not."""
    order = stable_order(regions)
    lasts = np.full(owners.max(initial=0) + 1, -1)
    np.maximum.at(lasts, owners[order], np.arange(len(order)))
    lasts = lasts[lasts >= 0]
    return np.delete(order, lasts), order[lasts]


def _fusion(
    embedding: Embedding, dissection: Dissection, stages: Indices, num_stages: int
) -> Fusion:
    parents, edge_regions = grow_regions(embedding, dissection, stages > 0)
    root = len(parents) - 1
    regions = common_ancestors(
        parents, np.repeat(edge_regions, 2), edge_regions[embedding.following >> 1]
    )
    parents, regions = with_stages(parents, regions, stages, num_stages)
    corners, last_halves = order_corners(embedding.graph.ends.ravel(), regions)
    # Each corner takes away a row: the last one at a vertex with the fuse that closes it.
    gained = 2 * np.bincount(edge_regions, minlength=len(parents))
    kept = subtree_sums(parents, gained - np.bincount(regions, minlength=len(parents)))
    fuses = np.bincount(regions[corners], minlength=len(parents))

    hosts = _amalgamate(parents[:root].tolist(), fuses.tolist(), kept.tolist())
    tops = _postorder(hosts, parents)
    numbers = np.empty(len(parents), int)
    numbers[tops] = np.arange(len(tops))
    front_of = numbers[hosts]
    corner_fronts = front_of[regions[corners]]
    return Fusion(
        parents=front_of[parents[tops]],
        fuses=np.bincount(corner_fronts, minlength=len(tops)),
        kept=kept[tops],
        root=int(front_of[root]),
        edge_fronts=front_of[edge_regions],
        corners=corners[stable_order(corner_fronts)],
        last_halves=last_halves,
    )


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
