"""Probabilities in the form that the Pfaffian takes: none above one half."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Floats
from exactqec.batches._shots import Shots


@dataclass(frozen=True)
class Odds:
    """One row for all shots, or one for each, with a column for each edge.

    An edge that is more likely to fire than not is taken as fired. Its odds are of undoing that.
    """

    is_likely: NDArray[np.bool_]
    odds: Floats
    weights: Floats  # -ln(odds), which holds them also where they underflow

    @classmethod
    def from_probabilities(cls, probabilities: Floats) -> "Odds":
        smaller = np.minimum(probabilities, 1 - probabilities)
        odds = np.ascontiguousarray(smaller / (1 - smaller))
        with np.errstate(divide="ignore"):
            return cls(probabilities > 0.5, odds, np.abs(np.log(odds)))

    @classmethod
    def from_weights(cls, weights: Floats) -> "Odds":
        sizes = np.ascontiguousarray(np.abs(weights))
        return cls(weights < 0, np.exp(-sizes), sizes)

    def for_shots(self, shots: Shots) -> "Odds":
        """The shots' own odds if they have any, and else these."""
        return self if shots.probabilities is None else self.from_probabilities(shots.probabilities)

    def log_chance_of_likeliest(self) -> Floats:
        """For each row, ln P of the error that has just the likely edges."""
        return -np.log1p(self.odds).sum(axis=1)
