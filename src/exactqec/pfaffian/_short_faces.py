"""Draws a lattice of triangles and squares with array operations, by taking those cycles as faces.

That covers most models, and is a hundred times faster than a general planarity test.
"""

from itertools import combinations

import numpy as np

from exactqec._arrays import Indices
from exactqec.graphs._graph import Graph, components, orbits
from exactqec.graphs._sorting import ranges, stable_order

_LARGEST_DEGREE = 8


def following_from_short_faces(graph: Graph) -> Indices | None:
    """A rotation, as in `Embedding`, of any genus. None if the short cycles are no faces.

    The edges to the boundary go where the faces leave a gap, and must all lie in one such face.
    """
    owner = graph.ends.ravel()
    halves = graph.half_edges.items[: graph.half_edges.starts[-2]]
    halves = halves[owner.take(halves ^ 1) != graph.boundary]
    near = owner.take(halves)
    places = ranges(0, np.bincount(near))
    if not len(halves) or places.max() >= _LARGEST_DEGREE:
        return None
    leaving, neighbors = np.full((2, places.max() + 1, graph.num_vertices), -1, np.int32)
    leaving[places, near], neighbors[places, near] = halves, owner.take(halves ^ 1)
    if any(np.any((a == b) & (a >= 0)) for a, b in combinations(neighbors, 2)):
        return None
    following = _corners(len(owner), _short_cycles(leaving, neighbors))
    if following is None or not _close_gaps(graph, following):
        return None
    return following


def _short_cycles(leaving: Indices, neighbors: Indices) -> list[Indices]:
    """Triangles and squares without chords, each once, as the half-edges by which they leave.

    The arguments have a column for each vertex, padded with -1.
    """

    def half_between(a: Indices, b: Indices) -> Indices:
        is_match = neighbors.take(a, axis=1) == b
        return np.asarray(((leaving.take(a, axis=1) + 1) * is_match).max(axis=0) - 1)

    cycles = []
    is_later = neighbors > np.arange(neighbors.shape[1])
    for i, j in combinations(range(len(neighbors)), 2):
        least = np.flatnonzero(is_later[i] & is_later[j])
        a, b = neighbors[i][least], neighbors[j][least]
        out, across, back = leaving[i][least], half_between(a, b), leaving[j][least] ^ 1
        cycles.append(np.c_[out, across, back].compress(across >= 0, axis=0))
        least, a, b, out, back = (each[across < 0] for each in (least, a, b, out, back))
        of_a, of_b = neighbors.take(a, axis=1), neighbors.take(b, axis=1)
        row, place = np.nonzero(((of_a > least) & (of_a == of_b[:, np.newaxis]).any(axis=0)).T)
        far = of_a[place, row]
        square = np.c_[out[row], leaving[place, a[row]], half_between(far, b[row]), back[row]]
        cycles.append(square.compress(half_between(least[row], far) < 0, axis=0))
    return cycles


def _corners(num_halves: int, cycles: list[Indices]) -> Indices | None:
    """Turns the faces so that no two leave by the same half-edge. -1 stands for a gap."""
    if not any(map(len, cycles)):
        return None
    steps = np.concatenate([cycle.ravel() for cycle in cycles])
    arrivals = np.concatenate([np.roll(cycle, 1, axis=1).ravel() ^ 1 for cycle in cycles])
    lengths = np.concatenate([np.full(len(cycle), cycle.shape[1]) for cycle in cycles])
    faces = np.repeat(np.arange(len(lengths)), lengths)
    order = stable_order(steps >> 1)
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
    firsts = np.flatnonzero(is_first)
    firsts = firsts[stable_order(2 * owner[firsts] + (owner[firsts ^ 1] == graph.boundary))]
    lasts = firsts
    while np.any((onward := following[lasts]) >= 0):
        lasts = np.where(onward < 0, lasts, onward)
    runs = np.bincount(owner[firsts])
    stops, nexts = np.cumsum(runs[runs > 0]), np.arange(1, len(firsts) + 1)
    nexts[stops - 1] -= runs[runs > 0]
    following[lasts] = firsts[nexts]

    at_boundary = np.flatnonzero(owner == graph.boundary)
    following[at_boundary] = at_boundary
    face = at_boundary[:1].tolist()
    while face and (corner := following.item(face[-1]) ^ 1) != face[0]:
        face.append(corner)
    met = np.array(face, int)[owner[face] == graph.boundary]
    following[met] = np.roll(met, 1)
    num_used = np.count_nonzero(np.diff(graph.half_edges.starts))
    return len(met) == len(at_boundary) and orbits(following).max() + 1 == num_used
