"""Spanning forests, and edge labels as seen by cycles.

A label is a vector over GF(2), held as the bits of an integer, which is Python's own if it is long.
Adding a label to all edges at one vertex changes the sum round no cycle, so labels can be made to
vanish on any forest. SciPy's graph routines are slow to import, so they are imported on use.
"""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from exactqec._arrays import Indices
from exactqec.graphs._graph import Graph, components

Labels: TypeAlias = NDArray[Any]


def spanning_forest(graph: Graph, usable: NDArray[np.bool_] | None = None) -> Indices:
    """A breadth-first forest of the `usable` edges, rooted at the last vertex of each component.

    Each other vertex gives its own half of the edge to its parent. Parents come first.
    """
    from scipy.sparse.csgraph import breadth_first_order

    count, owner = graph.num_vertices, graph.ends.ravel()
    halves = graph.half_edges.items
    halves = halves if usable is None else halves[usable[halves >> 1]]
    near, far = owner[halves], owner[halves ^ 1]
    component = components(count, *(graph.ends if usable is None else graph.ends[usable]).T)
    roots = np.zeros(component.max() + 1, np.int32)
    np.maximum.at(roots, component, np.arange(count, dtype=np.int32))
    # One more vertex leads to all the roots.
    starts = np.r_[0, np.cumsum(np.bincount(near, minlength=count)), len(near) + len(roots)]
    links = scipy.sparse.csr_matrix(
        (np.ones(starts[-1]), np.r_[far, roots], starts), (count + 1,) * 2
    )
    order, parents = breadth_first_order(links, count)
    upward = np.full(count, len(owner))
    is_upward = parents[near] == far
    np.minimum.at(upward, near[is_upward], halves[is_upward].astype(int))
    return upward[order[1 + len(roots) :]]


def potentials(graph: Graph, labels: Labels, forest: Indices) -> Labels:
    """For each vertex, the sum of the labels on its path to its root."""
    owner = graph.ends.ravel()
    sums, above = np.zeros(graph.num_vertices, labels.dtype), np.arange(graph.num_vertices)
    sums[owner[forest]], above[owner[forest]] = labels[forest >> 1], owner[forest ^ 1]
    while np.any((higher := above[above]) != above):
        sums, above = sums ^ sums[above], higher
    return sums


def cycle_labels(graph: Graph, labels: Labels, forest: Indices) -> Labels:
    """For each edge, the sum of the labels on it and on the paths from its ends to their roots."""
    sums = potentials(graph, labels, forest)
    return np.asarray(labels ^ sums[graph.ends[:, 0]] ^ sums[graph.ends[:, 1]])


def fundamental_cycles(graph: Graph, forest: Indices, edges: list[int]) -> list[list[int]]:
    """The cycle that each of `edges` closes in the forest."""
    owner = graph.ends.ravel()
    upward = np.full(graph.num_vertices, -1)
    upward[owner[forest]] = forest
    cycles = []
    for edge in edges:
        cycle = {edge}
        for vertex in graph.ends[edge]:
            while (half := int(upward[vertex])) >= 0:
                cycle ^= {half >> 1}
                vertex = owner[half ^ 1]
        cycles.append(sorted(cycle))
    return cycles
