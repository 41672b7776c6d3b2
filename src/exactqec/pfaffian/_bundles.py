"""Merges parallel edges that flip the same observables: only the parity of such a bundle matters.

Stim lists an edge once for each way of writing it in parts, so a circuit has many.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from exactqec._arrays import Bits, Floats, Indices
from exactqec.graphs._graph import Graph
from exactqec.graphs._sorting import stable_order
from exactqec.pfaffian._odds import Odds


class _Round(NamedTuple):
    """Edges merge in pairs, so a bundle of n takes log n rounds."""

    hosts: Indices
    guests: Indices


class Bundles:
    """Arrays have a row for each shot, or one for all, and a column for each edge or bundle.

    Attributes:
        edges: One edge of each bundle.
    """

    def __init__(self, graph: Graph, labels: Indices) -> None:
        self._count = len(labels)
        near, far = graph.ends.T
        pairs, order = far.astype(np.int64) * graph.num_vertices + near, stable_order(labels)
        order = order[stable_order(pairs[order])]
        is_first = np.r_[True, (np.diff(pairs[order]) | np.diff(labels[order])) != 0]
        if np.all(far[order[~is_first]] == graph.boundary):
            is_first[:] = True  # Too few to repay the work on each shot's own probabilities.
        self.edges = np.sort(order[is_first])
        place = np.arange(len(order))
        ranks = place - np.maximum.accumulate(place * is_first)
        self._rounds = []
        for level in range(int(ranks.max()).bit_length()):
            guests = np.flatnonzero(ranks & ((2 << level) - 1) == 1 << level)
            self._rounds.append(_Round(order[guests - (1 << level)], order[guests]))

    def merge(self, odds: Odds) -> Odds:
        """The odds that an odd number of a bundle's edges do what is unlikely for them."""
        if not self._rounds:
            return odds
        return Odds.from_weights(self._merge(odds.weights)[0][:, self.edges])

    def marginals(self, weights: Floats, of_bundles: Floats) -> Floats:
        """The posteriors of the edges, from those of the bundles."""
        if not self._rounds:
            return of_bundles
        chances = np.zeros((len(of_bundles), self._count))
        chances[:, self.edges] = of_bundles
        for (hosts, guests), a, b in reversed(self._merge(weights)[1]):
            odd = chances[:, hosts]
            both = (1 - odd) * expit(-a - b)
            lead = _difference(b, a)
            chances[:, hosts] = odd * expit(lead) + both
            chances[:, guests] = odd * expit(-lead) + both
        return chances

    def errors(self, weights: Floats, of_bundles: Bits) -> Bits:
        """One edge, a likely one, in place of each bundle that fired."""
        errors = np.zeros((len(of_bundles), self._count), np.uint8)
        errors[:, self.edges] = of_bundles
        for (hosts, guests), a, b in reversed(self._merge(weights)[1]):
            errors[:, guests] = errors[:, hosts] & (b < a)
            errors[:, hosts] ^= errors[:, guests]
        return errors

    def _merge(self, weights: Floats) -> tuple[Floats, list[tuple[_Round, Floats, Floats]]]:
        """The weights with each bundle's at its first edge, and those that each round merged."""
        weights, history = weights.copy(), []
        for pairs in self._rounds:
            a, b = weights[:, pairs.hosts], weights[:, pairs.guests]
            gain = np.log1p(np.exp(-np.abs(_difference(a, b)))) - np.log1p(np.exp(-a - b))
            weights[:, pairs.hosts] = np.maximum(np.minimum(a, b) - gain, 0)
            history.append((pairs, a, b))
        return weights, history


def _difference(a: Floats, b: Floats) -> Floats:
    """a - b, and 0 where both are infinite."""
    return np.subtract(a, b, out=np.zeros(a.shape), where=a != b)
