"""The order in which edges join into regions: the dissection, refined to one step at a time.

A tree is an array of parents, in which children come before their parent and the root is its own.
"""

from bisect import bisect_left
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Indices
from exactqec.graphs._dissection import Dissection
from exactqec.pfaffian._embedding import Embedding

_FEW = 8
_TICKS = 16 * _FEW


def grow_regions(
    embedding: Embedding, dissection: Dissection, is_cut: NDArray[np.bool_]
) -> tuple[Indices, Indices]:
    """A tree of regions, and for each edge the first that has it. No arc spans a cut corner."""
    parents, region_of = _vertex_regions(embedding, dissection)
    times = _edge_times(embedding, is_cut, parents, region_of)
    # Above each region comes a chain of one more for each of its edges.
    counts = 1 + np.bincount(times // _TICKS, minlength=len(parents))
    tops = np.cumsum(counts) - 1
    finer = np.arange(1, tops[-1] + 2)
    finer[tops] = np.r_[(tops + 1 - counts)[parents[:-1]], tops[-1]]
    return finer, times // _TICKS + 1 + np.argsort(np.argsort(times, kind="stable"))


def common_ancestors(parents: Indices, first: Indices, second: Indices) -> Indices:
    """The lowest for each pair of nodes."""
    # A run of nodes, each the parent of the one before, is climbed in one step.
    ends = np.flatnonzero(parents != np.arange(1, len(parents) + 1))
    tops = np.repeat(ends, np.diff(ends, prepend=-1))
    result = np.empty_like(first)
    places: Indices = np.arange(len(first))
    while len(places):
        first, second = np.minimum(first, second), np.maximum(first, second)
        result[places] = second
        apart = tops[first] < second
        places, first, second = places[apart], parents[tops[first[apart]]], second[apart]
    return result


def subtree_sums(parents: Indices, values: Indices) -> Indices:
    """For each node, the sum of the values at and below it. Any forest will do."""
    count = len(parents)
    # Each round doubles the number of levels that a sum covers. Roots lead to one spare node.
    above = np.append(np.where(parents == np.arange(count), count, parents), count)
    sums, nodes = np.append(values, 0), np.arange(count)
    while len(nodes := nodes[above[nodes] < count]):
        higher = above[nodes]
        np.add.at(sums, higher, sums[nodes])
        above[nodes] = above[higher]
    return sums[:-1]


def tops_of(parents: Indices) -> Indices:
    """The root above each node of a forest."""
    while np.any((higher := parents[parents]) != parents):
        parents = higher
    return parents


def _vertex_regions(embedding: Embedding, dissection: Dissection) -> tuple[Indices, Indices]:
    """A tree in which children merge in pairs and each vertex has a region, and those regions."""
    separators = dissection.separators
    vertices = np.fromiter(chain.from_iterable(separators), int)
    separator_of = np.empty_like(vertices)
    separator_of[vertices] = np.repeat(np.arange(len(separators)), list(map(len, separators)))
    # For each separator, its children: how many vertices, the top region, and the separator.
    children: list[list[tuple[int, int, int]]] = [[] for _ in range(len(separators) + 1)]
    parents: list[int] = []
    own_regions: list[int] = []

    def merge(a: tuple[int, int, int], b: tuple[int, int, int]) -> tuple[int, int, int]:
        parents[a[1]] = parents[b[1]] = len(parents)
        parents.append(0)
        return a[0] + b[0], len(parents) - 1, -1

    for index, separator in enumerate(separators):
        own, size = children[index], len(separator)
        if len(own) > _FEW:
            own = _round_separator(embedding, separator, separator_of, own)
            while len(own) > 2:
                own = [*map(merge, own[::2], own[1::2]), *own[len(own) // 2 * 2 :]]
        while len(own) > 2:
            own.sort(reverse=True)
            own.append(merge(own.pop(), own.pop()))
        first = len(parents)
        for count, region, _ in own:
            parents[region] = first
            size += count
        own_regions += range(first, first + len(separator))
        parents += range(first + 1, first + len(separator) + 1)
        children[dissection.parents[index]].append((size, len(parents) - 1, index))
    parents[-1] = len(parents) - 1
    region_of = np.empty_like(vertices)
    region_of[vertices] = own_regions
    return np.array(parents), region_of


def _round_separator(
    embedding: Embedding,
    separator: list[int],
    separator_of: Indices,
    children: list[tuple[int, int, int]],
) -> list[tuple[int, int, int]]:
    """The children in order round its vertices, so that those which merge lie side by side."""
    starts, halves = embedding.graph.half_edges
    owner, tops = embedding.graph.ends.ravel(), [child[2] for child in children]
    met = []
    for vertex in separator:
        own = halves[starts[vertex] : starts[vertex + 1]]
        half = own[0] if len(own) else 0
        for _ in own:
            met.append(bisect_left(tops, separator_of[owner[half ^ 1]]))
            half = embedding.following[half]
    return [children[i] for i in dict.fromkeys([*met, *range(len(tops))]) if i < len(tops)]


def _edge_times(
    embedding: Embedding, is_cut: NDArray[np.bool_], parents: Indices, region_of: Indices
) -> Indices:
    """When each edge comes in: its region times `_TICKS`, plus its turn there.

    A vertex takes its edges in order round it, going on from one that it has. But an edge comes in
    as soon as one region lies beside both of its ends, since it then adds no row.
    """
    following, halves = embedding.following, np.arange(len(embedding.following))
    preceding = np.empty_like(following)
    preceding[following] = halves
    at_ends = region_of[embedding.graph.ends.ravel()]
    turns = (at_ends[halves ^ 1] > at_ends) * np.where(preceding >= halves, _FEW, 2 * _FEW)
    for _ in range(_FEW):
        turns = np.minimum(turns, turns[preceding] + 1)
    times = np.minimum(*(at_ends * _TICKS + 4 * turns).reshape(-1, 2).T)

    # One past the last edge stands for no neighbour.
    beside = np.where([is_cut, is_cut[preceding]], len(times), [following >> 1, preceding >> 1])
    for _ in range(2):
        around = np.append(times, len(parents) * _TICKS)[beside]
        for near, far in np.ndindex(2, 2):
            later = np.maximum(a := around[near, ::2], b := around[far, 1::2])
            may = np.flatnonzero(later < times)
            merged = common_ancestors(parents, a[may] // _TICKS, b[may] // _TICKS) * _TICKS
            times[may] = np.minimum(times[may], np.maximum(merged, later[may]) + 1)
    return np.asarray(times)
