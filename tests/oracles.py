"""Slow answers that share no code with the decoders, and the outside data."""

import os
from pathlib import Path

import numpy as np
import pytest


def outside_data(name):
    """The file or folder in the benchmarks' data folder. The test is skipped if it is absent."""
    folder = os.environ.get("EXACTQEC_DATA") or Path(__file__).parents[1] / "benchmarks" / "data"
    if not Path(folder, name).exists():
        pytest.skip(f"the outside data lacks {name.split('/')[0]}: see benchmarks/fetch_data.py")
    return Path(folder, name)


def masks(matrix):
    """Each column as an integer."""
    return [sum(1 << int(row) for row in np.flatnonzero(column)) for column in matrix.toarray().T]


def syndromes_of(matrix, errors):
    return (errors.astype(np.int64) @ matrix.toarray().T.astype(np.int64) % 2).astype(np.uint8)


def log_cosets_by_transfer(model, syndrome, probabilities=None):
    """ln P(syndrome, flips) for independent mechanisms, as a sum of positive terms.

    Takes the mechanisms in order, and keeps a term for each state of the unfinished detectors.
    """
    probabilities = model.probabilities if probabilities is None else probabilities
    checks, flips = masks(model.check_matrix), masks(model.observables)
    target = sum(int(bit) << row for row, bit in enumerate(syndrome))
    unfinished = [0] * (len(checks) + 1)
    for index in reversed(range(len(checks))):
        unfinished[index] = unfinished[index + 1] | checks[index]
    terms = {} if target & ~unfinished[0] else {(target, 0): 0.0}
    for index, p in enumerate(probabilities):
        choices = [(0, 0, np.log1p(-p))] if p < 1 else []
        choices += [(checks[index], flips[index], np.log(p))] if p > 0 else []
        following = {}
        for (left, flipped), value in terms.items():
            for check, flip, weight in choices:
                if not (left ^ check) & ~unfinished[index + 1]:
                    key, term = (left ^ check, flipped ^ flip), value + weight
                    following[key] = (
                        np.logaddexp(following[key], term) if key in following else term
                    )
        terms = following
    result = np.full(2**model.num_observables, -np.inf)
    for (_, flipped), value in terms.items():
        result[flipped] = value
    return result


def enumerate_errors(model):
    """Every error of a few independent mechanisms: errors, syndromes, cosets, chances."""
    count = model.num_mechanisms
    errors = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.uint8)
    chances = np.where(errors, model.probabilities, 1 - model.probabilities).prod(axis=1)
    cosets = syndromes_of(model.observables, errors) @ (1 << np.arange(model.num_observables))
    return errors, syndromes_of(model.check_matrix, errors), cosets, chances
