"""Cuts a long, narrow graph into stretches, so that equal ones can share one plan.

The cuts are levels of a breadth-first search from one end. Two stretches are equal if their
drawings are, half-edge for half-edge, whatever their weights and observables. Each kind is planned
alone, with its corners along the cuts left open. The stretches then merge in pairs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from exactqec._arrays import Indices
from exactqec.graphs._graph import Graph
from exactqec.graphs._sorting import inverse, ranges, stable_order
from exactqec.pfaffian._embedding import Embedding
from exactqec.pfaffian._fusion import Fusion, order_corners, plan_fusion, with_stages
from exactqec.pfaffian._regions import common_ancestors, subtree_sums

# With fewer vertices, a stretch would cost more in calls than in work.
_LEAST_VERTICES = 400
_LEAST_STRETCHES = 6


@dataclass(frozen=True)
class Stretch:
    """A subtree of a fusion. Those of one kind agree in everything, place for place."""

    kind: int
    fronts: slice
    edges: Indices


def fuse_by_stretches(
    embedding: Embedding, stages: Indices, num_stages: int
) -> tuple[Fusion, list[Stretch]] | None:
    """As `plan_fusion`, if the graph is long and most of its stretches repeat."""
    graph = embedding.graph
    if (stretch_of := _stretches_of_edges(graph)) is None:
        return None
    # From here on, edges are numbered stretch by stretch, in an order that equal ones share.
    near, far = graph.ends.T.astype(np.int64)
    edges = stable_order(near * graph.num_vertices + far)
    edges = edges[stable_order(stretch_of[edges])]
    halves = np.c_[2 * edges, 2 * edges + 1].ravel()
    following, owners = inverse(halves)[embedding.following[halves]], graph.ends.ravel()[halves]
    stretch_of, stages = np.repeat(stretch_of[edges], 2), stages[halves]
    is_open = (stretch_of != stretch_of[following]) | (stages > 0)
    starts = np.r_[0, np.cumsum(np.bincount(stretch_of))]
    spans = [slice(*pair) for pair in pairwise(starts.tolist())]

    # The rotation tells which half-edges share a vertex, but not across open corners.
    onward = np.where(is_open, -1, following - starts[stretch_of])
    kind_of: dict[bytes, int] = {}
    kinds = [
        kind_of.setdefault(
            onward[span].tobytes() + _ranks(owners[span][is_open[span]]).tobytes(), len(kind_of)
        )
        for span in spans
    ]
    if 2 * len(kind_of) > len(kinds) + 2:
        return None
    examples = [spans[kinds.index(kind)] for kind in range(len(kind_of))]
    plans = [_fuse_alone(owners[span], onward[span]) for span in examples]
    parts = [plans[kind] for kind in kinds]

    # The tree above the stretches, which takes the open corners.
    above, leaves = _balanced_tree(len(parts))
    root, opened = len(above) - 1, np.flatnonzero(is_open)
    nodes = common_ancestors(above, *leaves[stretch_of[[opened, following[opened]]]])
    above, nodes = with_stages(above, nodes, stages[opened], num_stages)
    fused, left_out = order_corners(owners[opened], nodes)
    gained = -np.bincount(nodes, minlength=len(above))
    gained[leaves] = [part.kept[-1] for part in parts]

    # Each leaf stands for all the fronts of its stretch.
    counts = np.ones(len(above), int)
    counts[leaves] = [len(part.parents) for part in parts]
    tops = np.cumsum(counts) - 1
    firsts = (tops + 1 - counts)[leaves]
    inner = ranges(firsts, counts[leaves])
    parents, fuses, kept = np.zeros((3, tops[-1] + 1), int)
    parents[inner] = _shifted([part.parents for part in parts], firsts)
    fuses[inner] = np.concatenate([part.fuses for part in parts])
    kept[inner] = np.concatenate([part.kept for part in parts])
    parents[tops], kept[tops] = tops[above], subtree_sums(above, gained)
    fuses[tops] += np.bincount(nodes[fused], minlength=len(above))
    edge_fronts = np.empty(len(edges), int)
    edge_fronts[edges] = _shifted([part.edge_fronts for part in parts], firsts)
    places = np.cumsum([0, *(len(part.corners) for part in parts)])
    corners = np.insert(
        _shifted([part.corners for part in parts], starts[:-1]),
        places[np.searchsorted(leaves, nodes[fused])],
        opened[fused],
    )
    lasts = np.r_[_shifted([part.last_halves for part in parts], starts[:-1]), opened[left_out]]
    fusion = Fusion(
        parents, fuses, kept, int(tops[root]), edge_fronts, halves[corners], halves[lasts]
    )
    return fusion, [
        Stretch(kind, slice(first, top + 1), edges[span.start // 2 : span.stop // 2])
        for kind, first, top, span in zip(kinds, firsts, tops[leaves], spans, strict=True)
    ]


def _stretches_of_edges(graph: Graph) -> Indices | None:
    """None unless the detectors are connected, and far longer than they are wide."""
    from scipy.sparse.csgraph import breadth_first_order, dijkstra

    if graph.boundary < _LEAST_STRETCHES * _LEAST_VERTICES:
        return None
    links = graph.adjacency()[:-1, :-1].astype(float)
    reached = breadth_first_order(links, graph.ends[0, 0], return_predecessors=False)
    distances = np.append(dijkstra(links, indices=reached[-1]), 0)
    levels = np.maximum(*distances[graph.ends.T])
    if np.isinf(levels).any():
        return None
    widths = np.bincount(distances[reached].astype(int))
    # A stretch that is much shorter than its cuts are wide would make every shot dearer.
    length = round(max(widths.mean(), widths.max() / 2, _LEAST_VERTICES / widths.mean()))
    if len(widths) < _LEAST_STRETCHES * length:
        return None
    return np.asarray(np.maximum(levels.astype(int) - 1, 0) // length)


def _fuse_alone(owners: Indices, onward: Indices) -> Fusion:
    """The fusion of one stretch, short of its open corners, at which `onward` is -1."""
    vertices, is_open = _ranks(owners), onward < 0
    # Any way to close the rotation will do, since no arc spans an open corner.
    following, lasts = onward.copy(), np.flatnonzero(is_open)
    firsts = np.flatnonzero(np.bincount(onward[~is_open], minlength=len(onward)) == 0)
    following[lasts[stable_order(vertices[lasts])]] = firsts[stable_order(vertices[firsts])]
    embedding = Embedding(Graph(vertices.max() + 1, vertices.reshape(-1, 2)), following)
    whole = plan_fusion(embedding, np.unique(vertices[lasts]).tolist(), is_open.astype(int), 1, 1)
    return Fusion(
        np.minimum(whole.parents[:-1], whole.root),
        whole.fuses[:-1],
        whole.kept[:-1],
        whole.root,
        whole.edge_fronts,
        whole.corners[~is_open[whole.corners]],
        whole.last_halves[~is_open[whole.last_halves]],
    )


def _balanced_tree(count: int) -> tuple[Indices, Indices]:
    """The parents of a binary tree in postorder, and its `count` leaves."""
    if count == 1:
        return np.zeros(1, int), np.zeros(1, int)
    (left, first), (right, second) = _balanced_tree(count // 2), _balanced_tree((count + 1) // 2)
    root = 2 * count - 2
    parents = np.concatenate([left[:-1], [root], len(left) + right[:-1], [root, root]])
    return parents, np.concatenate([first, len(left) + second])


def _ranks(values: Indices) -> Indices:
    return np.searchsorted(np.unique(values), values)


def _shifted(arrays: list[Indices], shifts: Indices) -> Indices:
    return np.concatenate([array + shift for array, shift in zip(arrays, shifts, strict=True)])
