"""Noisy circuits and models for the tests of fitting."""

import numpy as np
import stim

import exactqec as xq


def circuit(name="surface_code:rotated_memory_x", p=0.003, distance=5, rounds=5):
    noise = dict.fromkeys(
        [
            "after_clifford_depolarization",
            "before_round_data_depolarization",
            "before_measure_flip_probability",
            "after_reset_flip_probability",
        ],
        p,
    )
    return stim.Circuit.generated(name, distance=distance, rounds=rounds, **noise)


def from_text(text):
    return xq.ErrorModel.from_dem(stim.DetectorErrorModel(text))


def uneven(model, spread=0.6, seed=0):
    """Each probability times its own random factor."""
    factors = np.exp(spread * np.random.default_rng(seed).normal(size=model.num_mechanisms))
    return model._with_probabilities(np.minimum(model.probabilities * factors, 0.4))


def totals(model):
    """The chance of each set of detectors, with the mechanisms that flip it taken together."""
    chances = {}
    for column, p in zip(model.check_matrix.T.tolil().rows, model.probabilities, strict=True):
        q = chances.get(tuple(column), 0)
        chances[tuple(column)] = p * (1 - q) + q * (1 - p)
    return np.array(list(chances.values()))


def error(model, truth):
    """The root mean square, over the sets of detectors."""
    return np.sqrt(np.mean((totals(model) - totals(truth)) ** 2))
