"""Spanning forests, and edge labels as seen by cycles.

A label is a vector over GF(2), held as the bits of an integer, which is Python's own if it is long.
Adding a label to all edges at one vertex changes the sum round no cycle, so labels can be made to
vanish on any forest. SciPy's graph routines are slow to import, so they are imported on use.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Indices
from exactqec.graphs._graph import Graph, Ragged, components

Labels: TypeAlias = NDArray[Any]


def spanning_forest(graph: Graph, usable: NDArray[np.bool_] | None = None) -> Indices:
    """A breadth-first forest of the `usable` edges, rooted at the last vertex of each component.

    Each other vertex gives its own half of the edge to its parent. Parents come first.
    """
    from scipy.sparse.csgraph import breadth_first_order

    count, owner = graph.num_vertices, graph.ends.ravel()
    starts, halves = graph.half_edges
    if usable is not None:
        places = np.flatnonzero(usable.take(halves >> 1))
        starts, halves = np.searchsorted(places, starts), halves[places]
    far, degrees = owner.take(halves ^ 1), np.diff(starts)

    def search(roots: Indices) -> tuple[Indices, Indices]:
        # One more vertex leads to all the roots.
        links = Ragged(np.append(starts, len(far) + len(roots)), np.append(far, roots))
        order, parents = breadth_first_order(links.as_links(), count)
        return order[1 + len(roots) :], parents[:-1]

    joined = np.flatnonzero(degrees)
    order, parents = search(joined[-1:])
    if len(order) + 1 < len(joined):
        component = components(count, np.repeat(np.arange(count), degrees), far)
        roots = np.zeros(component.max() + 1, int)
        np.maximum.at(roots, component, np.arange(count))
        order, parents = search(roots)
    upward = halves[np.flatnonzero(np.repeat(parents, degrees) == far)].astype(int)
    firsts = np.full(count, len(owner))
    np.minimum.at(firsts, owner[upward], upward)
    return firsts[order]


def potentials(graph: Graph, labels: Labels, forest: Indices) -> Labels:
    """For each vertex, the sum of the labels on its path to its root."""
    owner = graph.ends.ravel()
    sums, above = np.zeros(graph.num_vertices, labels.dtype), np.arange(graph.num_vertices)
    sums[owner[forest]], above[owner[forest]] = labels[forest >> 1], owner[forest ^ 1]
    return path_sums(above, sums)


def path_sums(parents: Indices, labels: Labels) -> Labels:
    """The sum of the labels from each node up to its root, which is its own parent and has 0."""
    while np.any((higher := parents[parents]) != parents):
        labels, parents = labels ^ labels[parents], higher
    return labels


def cycle_labels(graph: Graph, labels: Labels, forest: Indices) -> Labels:
    """For each edge, the sum of the labels on it and on the paths from its ends to their roots."""
    sums = potentials(graph, labels, forest)
    return np.asarray(labels ^ sums.take(graph.ends[:, 0]) ^ sums.take(graph.ends[:, 1]))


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
