"""Draws a lattice of triangles and squares with array operations, by taking those cycles as faces.

That covers most models, and is a hundred times faster than a general planarity test.
"""

from itertools import combinations

import numpy as np

from exactqec._arrays import Indices
from exactqec.graphs._graph import Graph, components

_LARGEST_DEGREE = 8


def following_from_short_faces(graph: Graph) -> Indices | None:
    """A rotation, as in `Embedding`, of any genus. None if the short cycles are no faces.

    The edges to the boundary go where the faces leave a gap, and must all lie in one such face.
    """
    owner = graph.ends.ravel()
    is_inner = np.repeat(graph.ends[:, 1] != graph.boundary, 2)
    halves = graph.half_edges.items[is_inner[graph.half_edges.items]]
    places = np.arange(len(halves)) - np.searchsorted(owner[halves], owner[halves])
    if not len(halves) or places.max() >= _LARGEST_DEGREE:
        return None
    leaving = np.full((graph.num_vertices, places.max() + 1), -1)
    leaving[owner[halves], places] = halves
    neighbors = np.where(leaving < 0, -1, owner[leaving ^ 1])
    ranked = np.sort(neighbors, axis=1)
    if np.any((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0)):
        return None
    following = _corners(len(owner), _short_cycles(leaving, neighbors))
    if following is None or not _close_gaps(graph, following):
        return None
    return following


def _short_cycles(leaving: Indices, neighbors: Indices) -> list[Indices]:
    """Triangles and squares without chords, each once, as the half-edges by which they leave."""

    def half_between(a: Indices, b: Indices) -> Indices:
        is_match = neighbors[a] == b[:, np.newaxis]
        place = is_match.argmax(axis=1)
        return np.where(is_match[np.arange(len(a)), place], leaving[a, place], -1)

    cycles = []
    is_later = neighbors > np.arange(len(neighbors))[:, np.newaxis]
    for i, j in combinations(range(neighbors.shape[1]), 2):
        least = np.flatnonzero(is_later[:, i] & is_later[:, j])
        a, b = neighbors[least, i], neighbors[least, j]
        out, across, back = leaving[least, i], half_between(a, b), leaving[least, j] ^ 1
        cycles.append(np.c_[out, across, back][across >= 0])
        row, place = np.nonzero((neighbors[a] > least[:, np.newaxis]) & (across < 0)[:, np.newaxis])
        far = neighbors[a[row], place]
        square = np.c_[out[row], leaving[a[row], place], half_between(far, b[row]), back[row]]
        cycles.append(square[(square[:, 2] >= 0) & (half_between(least[row], far) < 0)])
    return cycles


def _corners(num_halves: int, cycles: list[Indices]) -> Indices | None:
    """Turns the faces so that no two leave by the same half-edge. -1 stands for a gap."""
    if not any(map(len, cycles)):
        return None
    steps = np.concatenate([cycle.ravel() for cycle in cycles])
    arrivals = np.concatenate([np.roll(cycle, 1, axis=1).ravel() ^ 1 for cycle in cycles])
    lengths = np.concatenate([np.full(len(cycle), cycle.shape[1]) for cycle in cycles])
    faces = np.repeat(np.arange(len(lengths)), lengths)
    order = np.argsort(steps >> 1, kind="stable")
    shared = np.flatnonzero(np.diff(steps[order] >> 1) == 0)
    a, b = order[shared], order[shared + 1]
    # Node 2f is face f as it is, and node 2f + 1 is the same face turned over.
    ours, theirs = 2 * faces[a], 2 * faces[b] + (steps[a] == steps[b])
    sheets = components(2 * len(lengths), np.r_[ours, ours ^ 1], np.r_[theirs, theirs ^ 1])
    if np.any(np.diff(shared) == 1) or np.any(sheets[::2] == sheets[1::2]):
        return None
    is_turned = (sheets[::2] > sheets[1::2])[faces]
    following = np.full(num_halves, -1)
    following[np.where(is_turned, steps, arrivals)] = np.where(is_turned, arrivals, steps)
    return following


def _close_gaps(graph: Graph, following: Indices) -> bool:
    """Links the runs of half-edges at each vertex, and then the boundary's. Says if it could."""
    owner = graph.ends.ravel()
    is_first = owner != graph.boundary
    is_first[following[following >= 0]] = False
    runs: dict[int, list[tuple[int, int]]] = {}
    for first in np.flatnonzero(is_first).tolist():
        last = first
        while following[last] >= 0:
            last = following[last]
        runs.setdefault(owner[first], []).append((first, last))
    for own in runs.values():
        own.sort(key=lambda run: owner[run[0] ^ 1] == graph.boundary)
        for (_, last), (first, _) in zip(own, own[1:] + own[:1], strict=True):
            following[last] = first

    at_boundary = np.flatnonzero(owner == graph.boundary)
    following[at_boundary] = at_boundary
    met = at_boundary[:1].tolist()
    corner = met[0] ^ 1 if met else -1
    while met and corner != met[0]:
        if owner[corner] == graph.boundary:
            met.append(corner)
        corner = following[corner] ^ 1
    following[met] = np.roll(met, 1)
    cycles = components(len(owner), np.arange(len(owner)), following).max() + 1
    return len(met) == len(at_boundary) and cycles == len(np.unique(owner))
