"""The model's half of the proof that settles most decisions at middling noise.

Give each step along an edge a signed length, so that every cycle that flips an observable advances
by a multiple of one distance, and not by 0. Multiplying each step's odds by exp(its length) changes
no other cycle's weight, and raises these by a known factor. So a bound on the tilted cycles, which
native/pfaffian/walks.h finds for each shot, is a far smaller bound on the true ones.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from exactqec._arrays import Floats, Indices
from exactqec._native.pfaffian import HEAVIEST_TILTED_EDGE
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._cycles import cycle_labels, fundamental_cycles, spanning_forest
from exactqec.pfaffian._embedding import Embedding

# Of an edge's weight, the most that a step along it advances. With more, errors carry the walks.
_FRACTION = 0.3
# A tilt also adds to what loops of errors cost the bound. So a close proof with many takes less.
_FRACTIONS_BY_LOOPS = (3, 8), (_FRACTION, 0.22)
# These only say when the proof is worth trying. The costs are in a plan's cycles.
_COST_OF_ERROR, _COST_OF_STEP = 750, 20
# Measured on square and triangular lattices. A typical shot's bound is off by `_LOSS_TO_LOOPS` nats
# for each unit of `loops`, and needs `_USUAL_ROUNDS` where only half of the shots can be proved.
_LOSS_TO_LOOPS, _USUAL_ROUNDS = 5, 5
# From this part of the lead on, that loss makes a proof close.
_CLOSE_LOSS = 0.4


@dataclass(frozen=True)
class Tilt:
    """See native/pfaffian/tilt.h for the meaning of each field."""

    starts: Indices
    reverse: Indices
    odds: NDArray[np.float32]  # steps x 2: plain and inverted
    step_of_edge: Indices
    num_cut_edges: int
    lead: float
    is_close: bool


def plan_tilts(
    embedding: Embedding, labels: Indices, num_observables: int, weights: Floats, cycles: float
) -> list[Tilt]:
    """One for each observable, or none if they would seldom save a Pfaffian of so many `cycles`."""
    graph = embedding.graph
    weights = np.minimum(weights, HEAVIEST_TILTED_EDGE)
    odds = np.exp(-weights)
    spare = cycles - _COST_OF_ERROR * odds.sum()
    rounds = spare / (_COST_OF_STEP * graph.ends.size * max(1, num_observables))
    if rounds < 2 or weights.min() == 0:
        return []
    owner = graph.ends.ravel()
    onward = np.bincount(owner, np.repeat(odds, 2)) * (1 - 1 / np.maximum(np.bincount(owner), 1))
    loops = float(np.sum(onward[: graph.boundary] ** 3))
    loss = _LOSS_TO_LOOPS * loops
    # If a Pfaffian costs only a few rounds, the proof must be easier to be worth them.
    needed = loss * max(1, _USUAL_ROUNDS / rounds) ** 2
    # No float32 flow can underflow, so a vertex of degree k costs the bound k + 2 roundings of 6e-8
    # each, and k + 4 each time that a cycle passes it. That is once, or with detours up to k / 2
    # times where k <= 12: at most 12 k roundings. The rest keeps all other cosets below 0.9 of
    # the best.
    allowance = 1e-6 * graph.ends.size + math.log(max(1, num_observables) / 0.9)
    forest = spanning_forest(graph)
    sums = cycle_labels(graph, labels, forest)
    tilts = []
    for bit in range(num_observables):
        cut = np.flatnonzero(sums >> bit & 1)
        # Any one cycle bounds the distance, and shows early that a long memory has no hope.
        (cycle,) = fundamental_cycles(graph, forest, cut[:1].tolist())
        if _FRACTION * weights[cycle].sum() < needed:
            return []
        forward = _forward_halves(embedding, cut)
        advances, places, distance = _advances(graph, forward, weights)
        if _FRACTION * distance - allowance < needed + math.log(len(forward)):
            return []
        is_close = loss > _CLOSE_LOSS * _FRACTION * distance
        fraction = float(np.interp(loops, *_FRACTIONS_BY_LOOPS)) if is_close else _FRACTION
        steps = _steps(graph, places, fraction * advances, weights)
        tilts.append(Tilt(*steps, len(forward), fraction * distance - allowance, is_close))
    return tilts


def _forward_halves(embedding: Embedding, cut: Indices) -> Indices:
    """A direction across each edge of a cut. Any is valid, and these agree along its curves."""
    faces = embedding.faces
    leaving: dict[int, set[int]] = defaultdict(set)
    for half in np.r_[2 * cut, 2 * cut + 1].tolist():
        leaving[faces[half]].add(half)
    forward = []
    for start in sorted(leaving, key=lambda face: len(leaving[face]) % 2 == 0):
        while leaving[face := start]:
            while leaving[face]:
                forward.append(leaving[face].pop())
                face = faces[forward[-1] ^ 1]
                leaving[face].remove(forward[-1] ^ 1)
    return np.array(forward)


def _advances(graph: Graph, forward: Indices, weights: Floats) -> tuple[Floats, Floats, float]:
    """The signed length of each half-edge, each vertex's place past the cut, and the way round."""
    from scipy.sparse.csgraph import dijkstra

    owner = graph.ends.ravel()
    halves = np.arange(len(owner))
    crossings = np.zeros(len(owner))
    crossings[forward], crossings[forward ^ 1] = 1, -1
    # From the far side of the cut round to its near side.
    inside = graph.half_edges.items[crossings[graph.half_edges.items] == 0]
    starts = np.searchsorted(owner[inside], np.arange(graph.num_vertices + 1))
    lengths = scipy.sparse.csr_matrix(
        (weights[inside >> 1], owner[inside ^ 1], starts), (graph.num_vertices,) * 2
    )
    places = dijkstra(lengths, indices=np.unique(owner[forward ^ 1]), min_only=True)
    distance = float(np.min(places[owner[forward]] + weights[forward >> 1]))
    places = np.minimum(places, distance)
    return distance * crossings + places[owner[halves ^ 1]] - places[owner], places, distance


def _steps(
    graph: Graph, places: Floats, advances: Floats, weights: Floats
) -> tuple[Indices, Indices, NDArray[np.float32], Indices]:
    """The first four fields of a `Tilt`."""
    ranks = np.argsort(np.argsort(np.r_[places[:-1], np.inf], kind="stable"))[graph.ends.ravel()]
    half_of = np.argsort(ranks, kind="stable")
    step_of = np.argsort(half_of)
    logarithms = advances[half_of, np.newaxis] + np.outer(weights[half_of >> 1], [-1, 1])
    starts = np.searchsorted(ranks[half_of], np.arange(graph.num_vertices + 1))
    return starts, step_of[half_of ^ 1], np.exp(logarithms).astype(np.float32), step_of[::2]
