"""Rewrites a qubit's exclusive X, Y and Z errors as independent ones with the same effect.

A Pauli channel is fixed by its three eigenvalues, such as 1 - 2(py + pz) for X. An independent
error of probability a multiplies by 1 - 2a the two eigenvalues that it does not commute with, so
each factor is the square root of two eigenvalues over the third.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from exactqec._arrays import Floats
from exactqec._errors import UnsupportedModelError

# Each Pauli, followed by the other two.
_ROTATIONS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
# Channels on the edge of what is possible, such as independent X and Z, round to either side.
_RELATIVE_TOLERANCE = 1e-12


def independent_probabilities(exclusive: Floats) -> Floats:
    """Both vectors hold X on each qubit, then Y on each, then Z on each."""
    channels, first, inverse = np.unique(
        exclusive.reshape(3, -1).T, axis=0, return_index=True, return_inverse=True
    )
    result = np.empty_like(channels)
    for row, channel in enumerate(channels.tolist()):
        found = next((each for each in _candidates(channel) if _gives(each, channel)), None)
        if found is None:
            x, y, z = channel
            raise UnsupportedModelError(
                f"No independent X, Y and Z errors equal the channel on qubit {first[row]} "
                f"(px={x:g}, py={y:g}, pz={z:g}), and a Stim model holds only independent errors. "
                "to_circuit() exports it exactly."
            )
        result[row] = found
    return result[inverse.ravel()].T.ravel()


def _candidates(channel: list[float]) -> Iterator[list[float]]:
    # Rationals, because the differences below cancel when the noise is weak or nearly complete.
    exact = [Fraction(p) for p in channel]
    identity = 1 - sum(exact)
    eigenvalues = [1 - 2 * (exact[j] + exact[k]) for _, j, k in _ROTATIONS]
    if math.prod(eigenvalues) > 0:
        chances = []
        for i, j, k in _ROTATIONS:
            factor = math.sqrt(min(Fraction(1), eigenvalues[j] * eigenvalues[k] / eigenvalues[i]))
            variance = max(
                Fraction(0), (identity * exact[i] - exact[j] * exact[k]) / eigenvalues[i]
            )
            smaller = 2 * float(variance) / (1 + factor)
            chances.append(1 - smaller if eigenvalues[j] < 0 and eigenvalues[k] < 0 else smaller)
        yield chances
    # Two errors always suffice if an eigenvalue is zero, or so small that rounding hides it.
    for i in range(3):
        yield [0.0 if j == i else min(1.0, channel[j] + channel[i]) for j in range(3)]


def _gives(chances: list[float], channel: list[float]) -> bool:
    return all(
        math.isclose(
            chances[i] * (1 - chances[j]) * (1 - chances[k])
            + (1 - chances[i]) * chances[j] * chances[k],
            channel[i],
            rel_tol=_RELATIVE_TOLERANCE,
            # Next to 1 a float is coarse, so such a chance fixes its complement only so well.
            abs_tol=1e-15 if max(chances) > 0.5 else 0,
        )
        for i, j, k in _ROTATIONS
    )
