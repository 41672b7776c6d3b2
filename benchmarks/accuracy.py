"""Searches for answers that pass the accuracy check and are wrong all the same.

The truth comes from the sweep, which adds only positive terms and shares no code with the Pfaffian.
"""

import sys
from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

import exactqec as xq
from timing import print_table

# The code, the range of its log-uniform priors, the true rate of errors, and the share of shots.
CASES = [
    (xq.rotated_code(25), (0.1, 0.1), 0.1, 0.02),
    (xq.rotated_code(25), (0.001, 0.001), 0.1, 0.02),
    (xq.rotated_code(19), (0.03, 0.03), 0.06, 0.2),
    (xq.rotated_code(15), (0.01, 0.01), 0.03, 1),
    (xq.rotated_code(15), (0.001, 0.001), 0.1, 1),
    (xq.rotated_code(15), (1e-6, 1e-6), 0.1, 1),
    (xq.rotated_code(15), (1e-9, 0.5), 0.3, 1),
    (xq.rotated_code(9), (1e-30, 1e-30), 0.1, 0.1),
    (xq.planar_code(7), (1e-300, 0.5), 0.1, 0.05),
    (xq.toric_code(6), (0.1, 0.1), 0.1, 0.2),
    (xq.toric_code(6), (1e-4, 0.1), 0.1, 0.1),
    (xq.toric_code(6), (0.001, 0.001), 0.05, 0.1),
    (xq.toric_code(6), (1e-12, 0.5), 0.1, 0.05),
]


def rows(most_shots: int) -> Iterator[list[object]]:
    for code, (low, high), rate, share in CASES:
        priors = low * (high / low) ** np.random.default_rng(0).random(code.num_qubits)
        model = code.bit_flip_model(priors)
        shots, _ = code.bit_flip_model(rate).sample(int(most_shots * share), seed=1)
        truth = xq.CosetDecoder(model, "sweep").log_coset_probabilities(shots)
        decoder = xq.CosetDecoder(model, "pfaffian")
        error = np.abs(decoder.log_coset_probabilities(shots) - truth).max()
        rungs = list(decoder.rung_counts.values())[1:]
        chosen = decoder.decode_batch(shots) @ (1 << np.arange(model.num_observables))
        regret = (truth.max(axis=1) - truth[np.arange(len(shots)), chosen]).max()
        gaps = np.diff(np.sort(truth, axis=1)[:, -2:], axis=1)[:, 0]
        for limit in 3, 15, np.inf:
            error = max(error, np.abs(decoder.gaps(shots, limit) - np.minimum(gaps, limit)).max())
        chances = softmax(truth, axis=1)
        error = max(error, np.abs(decoder.posteriors(shots) - chances).max())
        # Shots that cancel past the fixed balls are slow, so a certified decoder gets fewer.
        certified, few = xq.CosetDecoder(model, certified=True), len(shots) // 20 + 1
        error = max(
            error, np.abs(certified.log_coset_probabilities(shots[:few]) - truth[:few]).max()
        )
        prior = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        yield [code.name, prior, rate, *(f"{n:,}" for n in rungs), f"{error:.0e}", f"{regret:.0e}"]


if __name__ == "__main__":
    print_table(
        "Accuracy",
        ["code", "prior p", "true p", "greedy", "min-weight", "wide", "balls", "error", "regret"],
        rows(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000),
    )
