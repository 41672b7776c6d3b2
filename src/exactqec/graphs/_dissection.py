"""The dissection tree: separators, each of which splits its region into those of its children.

METIS finds the separators from the graph alone. The same tree orders the insertions of the
matching solver and the eliminations of the Pfaffian. Any order of the vertices gives a valid tree.
"""

import signal
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from exactqec._arrays import Indices, Sparse
from exactqec.graphs._graph import Graph


@dataclass(frozen=True)
class Dissection:
    """Separators in postorder. An edge joins a vertex only to its own separator or an ancestor."""

    separators: list[list[int]]
    parents: list[int]  # -1 for the root, which is the last separator


def dissect(graph: Graph, last: Sequence[int], *, seed: int = 0) -> Dissection:
    """A dissection whose root separator is `last`: the boundary, or the vertices along a seam."""
    inner = np.setdiff1d(np.arange(graph.num_vertices), np.asarray(last, int))
    adjacency = graph.adjacency()[inner][:, inner]
    order = _nested_dissection_order(adjacency, seed)
    children = _elimination_tree(adjacency[order][:, order])
    vertex_at = inner[order].tolist()

    # A chain of vertices, each the only child of the next, is one separator. Walking down from
    # the root lists the separators in the reverse of a postorder.
    separators, parents = [list(last)], [-1]
    stack = [(top, 0) for top in children[-1]]
    while stack:
        position, parent = stack.pop()
        chain = [position]
        while len(children[chain[-1]]) == 1:
            chain.append(children[chain[-1]][0])
        stack.extend((child, len(separators)) for child in children[chain[-1]])
        separators.append([vertex_at[link] for link in reversed(chain)])
        parents.append(parent)
    end = len(separators) - 1
    return Dissection(separators[::-1], [end - p if p >= 0 else -1 for p in reversed(parents)])


def _nested_dissection_order(adjacency: Sparse, seed: int) -> list[int]:
    order = np.arange(adjacency.shape[0])
    joined = np.diff(adjacency.indptr) > 0
    if joined.any():
        core = adjacency[joined][:, joined]
        core.sum_duplicates()  # METIS crashes or hangs on a repeated neighbour.
        try:
            permutation = _metis_order(core, seed)
        except ImportError:
            permutation = _minimum_degree_order(core, seed)
        order[joined] = order[joined][permutation]
    return list(order.tolist())


def _metis_order(adjacency: Sparse, seed: int) -> Indices:
    import pymetis

    order, _ = pymetis.nested_dissection(
        pymetis.CSRAdjacency(adjacency.indptr, adjacency.indices),
        options=pymetis.Options(seed=seed),
    )
    _restore_sigterm()
    return np.asarray(order)


def _minimum_degree_order(adjacency: Sparse, seed: int) -> Indices:
    """For Windows, where pymetis has no wheel. Nothing bounds the separators that this gives."""
    from scipy.sparse.linalg import splu

    shuffle = np.random.default_rng(seed).permutation(adjacency.shape[0])
    shuffled = adjacency[shuffle][:, shuffle]
    # SciPy gives SuperLU's order only with a factorization, so the matrix must be invertible.
    matrix = (scipy.sparse.diags(np.diff(shuffled.indptr) + 1.0) - shuffled).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return shuffle[np.argsort(factors.perm_c)]


def _restore_sigterm() -> None:
    """METIS borrows the signal's handler, and returns it unable to interrupt a wait for input."""
    if hasattr(signal, "siginterrupt") and callable(signal.getsignal(signal.SIGTERM)):
        signal.siginterrupt(signal.SIGTERM, True)


def _elimination_tree(adjacency: Sparse) -> list[list[int]]:
    """The children of each vertex, taken in order, and then the roots.

    A vertex's children are the tops of the connected regions of earlier vertices that it touches.
    """
    count = adjacency.shape[0]
    starts, neighbors = adjacency.indptr.tolist(), adjacency.indices.tolist()
    children: list[list[int]] = [[] for _ in range(count + 1)]
    ancestor = [count] * count
    for vertex in range(count):
        for below in neighbors[starts[vertex] : starts[vertex + 1]]:
            while below < vertex:
                above, ancestor[below] = ancestor[below], vertex
                if above == count:
                    children[vertex].append(below)
                below = above
    children[count] = [vertex for vertex in range(count) if ancestor[vertex] == count]
    return children
