"""Seams: the curves along which signs are twisted, so that Pfaffians tell the cosets apart.

A seam runs through faces and vertices in turn. Cutting along all seams leaves a flat region in
which no cycle flips an observable. Seams are shortest paths in the graph of vertices and faces,
which keeps the work that must be repeated for each twist small. With one observable between two
sides, the only seam cuts the boundary vertex in two.
"""

from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from exactqec._arrays import Indices
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import Span
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._cycles import cycle_labels, fundamental_cycles, spanning_forest
from exactqec.pfaffian._embedding import Embedding

MAX_SEAMS = 16


@dataclass(frozen=True)
class Seams:
    """Independent seams, longest first. A set of seams is held as the bits of an integer."""

    count: int
    # For each half-edge, the seams that part it from one fixed half-edge of its vertex.
    sides: Indices
    # For each observable, the seams of which a cycle crosses an odd number if it flips it.
    observables: list[int]
    cut_corners: list[int]


def find_seams(embedding: Embedding, labels: Indices, num_observables: int) -> Seams:
    """Seams for the handles of the surface, and for the observables in the bits of `labels`."""
    loops: list[int] = []
    observables = _through_boundary(embedding, labels, num_observables)
    if observables is None:
        loops, observables = _shortest_curves(embedding, labels, num_observables)
    span = Span(sorted(Span(loops + observables).basis, key=int.bit_count, reverse=True))

    if len(span.basis) > MAX_SEAMS:
        raise too_many_seams(len(span.basis))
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


def too_many_seams(count: int) -> UnsupportedModelError:
    """The refusal of a graph with too many independent observables or handles."""
    return UnsupportedModelError(
        f"one connected part of it would need 2^{count} Pfaffians, past the limit of 2^{MAX_SEAMS}"
    )


def _through_boundary(
    embedding: Embedding, labels: Indices, num_observables: int
) -> list[int] | None:
    """The corners of each observable's curve, if on a sphere they need only cut the boundary."""
    graph, faces = embedding.graph, embedding.faces
    labelled = np.flatnonzero(labels)
    round_faces = np.zeros(faces.max() + 1, labels.dtype)
    np.bitwise_xor.at(round_faces, faces.reshape(-1, 2)[labelled], labels[labelled, np.newaxis])
    corners = graph.half_edges.items[graph.half_edges.starts[-2] :]
    beside, firsts = np.unique(faces[corners], return_index=True)
    if embedding.genus or np.delete(round_faces, beside).any():
        return None
    corners, sums = corners[firsts], round_faces[beside]
    return [_mask(corners[sums >> i & 1 == 1].tolist()) for i in range(num_observables)]


def _shortest_curves(
    embedding: Embedding, labels: Indices, num_observables: int
) -> tuple[list[int], list[int]]:
    """The corners of two loops for each handle, and of a curve for each observable."""
    graph, following, faces = embedding.graph, embedding.following, embedding.faces
    first_vertex = faces.max() + 1
    # Corners are the edges of both graphs, which are dual to each other.
    radial = Graph(
        first_vertex + graph.num_vertices, np.c_[faces, first_vertex + graph.ends.ravel()]
    )
    medial = Graph(len(graph.ends), np.c_[np.arange(len(faces)) >> 1, following >> 1])
    tree = spanning_forest(radial)
    cotree, handles = _cotree(radial, medial, tree)

    on_halves = np.c_[labels, np.zeros_like(labels)].ravel()
    across = cycle_labels(medial, on_halves ^ on_halves[following], cotree)
    observables = [_mask(np.flatnonzero(across >> i & 1).tolist()) for i in range(num_observables)]
    return [_mask(loop) for loop in fundamental_cycles(radial, tree, handles)], observables


def _mask(corners: list[int]) -> int:
    return sum(1 << corner for corner in corners)


def _cotree(radial: Graph, medial: Graph, tree: Indices) -> tuple[Indices, list[int]]:
    """A medial forest that avoids `tree`, and the two corners per handle that are in neither.

    Taking the corners with the longest loops first leaves those with the shortest.
    """
    usable = np.ones(len(radial.ends), bool)
    usable[tree >> 1] = False
    corners, cotree = np.flatnonzero(usable), spanning_forest(medial, usable)
    if len(corners) == len(cotree):
        return cotree, []
    from scipy.cluster.hierarchy import DisjointSet  # Slow to import, and needed only here.

    owner = radial.ends.ravel().tolist()
    depths = [0] * radial.num_vertices
    for half in tree.tolist():
        depths[owner[half]] = depths[owner[half ^ 1]] + 1
    lengths = np.array(depths)[radial.ends[corners]].sum(axis=1)
    joined, ends = DisjointSet(range(medial.num_vertices)), medial.ends.tolist()
    longest_first = corners[np.argsort(-lengths, kind="stable")].tolist()
    handles = [corner for corner in longest_first if not joined.merge(*ends[corner])]
    usable[handles] = False
    cotree = spanning_forest(medial, usable)
    if len(handles) != 2:
        return cotree, handles
    usable[handles] = True
    handles = _shortest_cut(radial, medial, tree, cotree, handles)
    usable[handles] = False
    return spanning_forest(medial, usable), handles


def _shortest_cut(
    radial: Graph, medial: Graph, tree: Indices, cotree: Indices, handles: list[int]
) -> list[int]:
    """The two corners of a torus whose loops are the shortest together.

    Loops that run together for half their way cut it open into a hexagon. That has three quarters
    of a square's outline, and takes half the work. They close where the branches of `tree` meet
    from three sides, which is where the two cycles that are dual to the loops part.
    """
    first, second = (set(cycle) for cycle in fundamental_cycles(medial, cotree, handles))
    corners = np.array(sorted(first | second))
    pairs = [handles]
    for fork in np.flatnonzero(np.bincount(medial.ends[corners].ravel()) > 2):
        around = corners[(medial.ends[corners] == fork).any(axis=1)].tolist()
        pairs += [
            [a, b]
            for a, b in combinations(around, 2)
            if (a in first, a in second) != (b in first, b in second)
        ]
    return min(pairs, key=lambda pair: len({*chain(*fundamental_cycles(radial, tree, pair))}))


def _sides(embedding: Embedding, crossed: dict[int, int]) -> Indices:
    sides = np.zeros(len(embedding.following), np.int64)
    owner = embedding.graph.ends.ravel()
    for start in {owner[corner]: corner for corner in crossed}.values():
        half, side = start, 0
        while (after := embedding.following.item(half)) != start:
            side ^= crossed.get(half, 0)
            sides[after], half = side, after
    return sides
