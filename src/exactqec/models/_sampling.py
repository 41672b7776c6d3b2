"""Draws random errors."""

import numpy as np

from exactqec._arrays import Bits, Floats


def sample_errors(
    probabilities: Floats, is_pauli: bool, shots: int, generator: np.random.Generator
) -> Bits:
    """Shots by mechanisms. If `is_pauli`, at most one of a qubit's X, Y and Z fires."""
    if not is_pauli:
        return (generator.random((shots, len(probabilities))) < probabilities).view(np.uint8)
    thresholds = probabilities.reshape(3, -1).cumsum(axis=0)
    below = generator.random((shots, 1, thresholds.shape[1])) < thresholds
    below[:, 1:] = below[:, 1:] & ~below[:, :-1]
    return below.reshape(shots, -1).view(np.uint8)
