"""Climbs the exact likelihood, by expectation-maximisation.

One step replaces each probability by the mechanism's mean posterior over the shots, which cannot
lower the likelihood. Plain steps crawl where the syndromes say little, so every two are followed
by a longer stride along the same path, which is kept only if it raises the likelihood.
"""

import math
from typing import Protocol

import numpy as np

from exactqec._arrays import Floats
from exactqec.fitting._progress import Progress
from exactqec.models._error_model import ErrorModel


class Sums(Protocol):
    """An exact method, as sums over a batch of shots."""

    def log_likelihood(self, chances: Floats) -> float:
        """ln P(all the syndromes)."""

    def firings(self, chances: Floats) -> Floats:
        """In how many of the shots each mechanism is expected to have fired."""


def fit_likelihood(model: ErrorModel, sums: Sums, shots: int, progress: Progress) -> Floats:
    """The probabilities at a local maximum."""
    data = _Likelihood(model, sums, shots)
    chances = model.probabilities
    height = data.logarithm(chances)
    progress.start(height)
    while not (progress.has_arrived or progress.is_spent):
        candidate, reached = _iterate(data, chances)
        gain = reached - height
        if gain > 0:
            chances, height = candidate, reached
        progress.count(height, gain)
        progress.has_arrived = gain <= progress.tolerance
    return chances


def _iterate(data: "_Likelihood", start: Floats) -> tuple[Floats, float]:
    """New probabilities and their log-likelihood."""
    once = data.step(start)
    twice = data.step(once)
    height = data.logarithm(twice)
    velocity = once - start
    bend = twice - once - velocity
    # If the steps shrank by a constant factor, a stride of this length would land on their limit.
    length = min(math.hypot(*velocity) / max(math.hypot(*bend), 1e-300), 1e3)
    while length > 1.5:
        landing = start + 2 * length * velocity + length**2 * bend
        # Steps are slow to leave the ends of the range, so a stride may only approach them.
        landing = data.bounded(landing.clip(twice / 8, 1 - (1 - twice) / 8))
        landing = data.step(landing)
        if (reached := data.logarithm(landing)) > height:
            return landing, reached
        length /= 3
    return twice, height


class _Likelihood:
    """The shots, as a function of the probabilities."""

    def __init__(self, model: ErrorModel, sums: Sums, shots: int) -> None:
        self._sums = sums
        self._shots = shots
        # A probability of 0 would make a later shot impossible. Clipping a step to a range that
        # holds the starting point keeps its guarantee.
        p, margin = model.probabilities, 0.5 / shots
        fixed = (p == 0) | (p == 1) | (np.diff(model.check_matrix.indptr) == 0)
        self._lowest = np.where(fixed, p, np.minimum(p, margin))
        self._highest = np.where(fixed, p, np.maximum(p, 1 - margin))

    def bounded(self, chances: Floats) -> Floats:
        """The nearest probabilities that a fit may give."""
        return chances.clip(self._lowest, self._highest)

    def logarithm(self, chances: Floats) -> float:
        """ln P(all the syndromes)."""
        return self._sums.log_likelihood(chances)

    def step(self, chances: Floats) -> Floats:
        """One step of expectation-maximisation."""
        return self.bounded(self._sums.firings(chances) / self._shots)
