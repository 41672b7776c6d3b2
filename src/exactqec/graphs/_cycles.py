"""Spanning forests, and edge labels as seen by cycles.

A label is a vector over GF(2), held as the bits of an integer. Adding a label to all edges at one
vertex changes the sum round no cycle, so labels can be made to vanish on any forest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from exactqec.graphs._graph import Graph


def spanning_forest(graph: Graph, usable: NDArray[np.bool_] | None = None) -> list[int]:
    """A breadth-first forest of the `usable` edges, whose first root is the last vertex.

    Each other vertex gives its own half of the edge to its parent. Parents come first.
    """
    starts, halves = (array.tolist() for array in graph.half_edges)
    owner = graph.ends.ravel().tolist()
    allowed = [True] * len(graph.ends) if usable is None else usable.tolist()
    seen = [False] * graph.num_vertices
    forest = []
    for root in reversed(range(graph.num_vertices)):
        queue = [] if seen[root] else [root]
        seen[root] = True
        for vertex in queue:
            for half in halves[starts[vertex] : starts[vertex + 1]]:
                child = owner[half ^ 1]
                if not seen[child] and allowed[half >> 1]:
                    seen[child] = True
                    queue.append(child)
                    forest.append(half ^ 1)
    return forest


def potentials(graph: Graph, labels: Sequence[int], forest: Sequence[int]) -> list[int]:
    """For each vertex, the sum of the labels on its path to its root."""
    owner = graph.ends.ravel().tolist()
    sums = [0] * graph.num_vertices
    for half in forest:
        sums[owner[half]] = sums[owner[half ^ 1]] ^ labels[half >> 1]
    return sums


def cycle_labels(graph: Graph, labels: Sequence[int], forest: Sequence[int]) -> list[int]:
    """For each edge, the sum of the labels on it and on the paths from its ends to their roots."""
    sums = potentials(graph, labels, forest)
    ends = graph.ends.tolist()
    return [label ^ sums[a] ^ sums[b] for label, (a, b) in zip(labels, ends, strict=True)]


def fundamental_cycles(
    graph: Graph, forest: Sequence[int], edges: Sequence[int]
) -> list[list[int]]:
    """The cycle that each of `edges` closes in the forest."""
    owner = graph.ends.ravel().tolist()
    upward = {owner[half]: half for half in forest}
    cycles = []
    for edge in edges:
        cycle = {edge}
        for vertex in owner[2 * edge : 2 * edge + 2]:
            while vertex in upward:
                cycle ^= {upward[vertex] >> 1}
                vertex = owner[upward[vertex] ^ 1]
        cycles.append(sorted(cycle))
    return cycles
