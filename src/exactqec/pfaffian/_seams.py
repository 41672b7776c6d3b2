"""Seams: the curves along which signs are twisted, so that Pfaffians tell the cosets apart.

A seam runs through faces and vertices in turn. Cutting along all seams leaves a flat region in
which no cycle flips an observable. Seams are shortest paths in the graph of vertices and faces,
which keeps the work that must be repeated for each twist small. With one observable between two
sides, the only seam cuts the boundary vertex in two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exactqec._gf2 import Span
from exactqec.graphs._cycles import cycle_labels, fundamental_cycles, spanning_forest
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._embedding import Embedding


@dataclass(frozen=True)
class Seams:
    """Independent seams, longest first. A set of seams is held as the bits of an integer."""

    count: int
    # For each half-edge, the seams that part it from one fixed half-edge of its vertex.
    sides: list[int]
    # For each observable, the seams of which a cycle crosses an odd number if it flips it.
    observables: list[int]
    cut_corners: list[int]


def find_seams(embedding: Embedding, labels: Sequence[int], num_observables: int) -> Seams:
    """Seams for the handles of the surface, and for the observables in the bits of `labels`."""
    graph, following = embedding.graph, np.array(embedding.following)
    faces = np.array(embedding.faces)
    first_vertex = faces.max() + 1
    # Corners are the edges of both graphs, which are dual to each other.
    radial = Graph(
        first_vertex + graph.num_vertices, np.c_[faces, first_vertex + graph.ends.ravel()]
    )
    medial = Graph(len(graph.ends), np.c_[np.arange(len(faces)) >> 1, following >> 1])
    tree = spanning_forest(radial)
    cotree, handles = _cotree(radial, medial, tree)

    on_halves = [part for label in labels for part in (label, 0)]
    across = [on_halves[h] ^ on_halves[after] for h, after in enumerate(embedding.following)]
    across = cycle_labels(medial, across, spanning_forest(medial, cotree))
    labelled = [corner for corner, label in enumerate(across) if label]
    observables = [
        _mask([c for c in labelled if across[c] >> i & 1]) for i in range(num_observables)
    ]
    loops = [_mask(loop) for loop in fundamental_cycles(radial, tree, handles)]
    span = Span(sorted(Span(loops + observables).basis, key=int.bit_count, reverse=True))

    crossed: dict[int, int] = {}
    for index, seam in enumerate(span.basis):
        while seam:
            corner = seam.bit_length() - 1
            crossed[corner] = crossed.get(corner, 0) | 1 << index
            seam ^= 1 << corner
    return Seams(
        count=len(span.basis),
        sides=_sides(embedding, crossed),
        observables=[span.reduce(observable)[1] for observable in observables],
        cut_corners=sorted(crossed),
    )


def _mask(corners: list[int]) -> int:
    return sum(1 << corner for corner in corners)


def _cotree(radial: Graph, medial: Graph, tree: list[int]) -> tuple[np.ndarray, list[int]]:
    """A medial forest that avoids `tree`, and the two corners per handle that are in neither.

    Taking the corners with the longest loops first leaves those with the shortest.
    """
    owner = radial.ends.ravel().tolist()
    depths = [0] * radial.num_vertices
    for half in tree:
        depths[owner[half]] = depths[owner[half ^ 1]] + 1
    cotree = np.ones(len(radial.ends), bool)
    cotree[np.array(tree) >> 1] = False
    corners = np.flatnonzero(cotree)
    if len(corners) == len(spanning_forest(medial, cotree)):
        return cotree, []
    from scipy.cluster.hierarchy import DisjointSet  # Slow to import, and needed only here.

    lengths = np.array(depths)[radial.ends[corners]].sum(axis=1)
    joined, ends = DisjointSet(range(medial.num_vertices)), medial.ends.tolist()
    longest_first = corners[np.argsort(-lengths, kind="stable")].tolist()
    handles = [corner for corner in longest_first if not joined.merge(*ends[corner])]
    cotree[handles] = False
    return cotree, handles


def _sides(embedding: Embedding, crossed: dict[int, int]) -> list[int]:
    sides = [0] * len(embedding.following)
    owner = embedding.graph.ends.ravel()
    for start in {owner[corner]: corner for corner in crossed}.values():
        half = start
        while (after := embedding.following[half]) != start:
            sides[after] = sides[half] ^ crossed.get(half, 0)
            half = after
    return sides
