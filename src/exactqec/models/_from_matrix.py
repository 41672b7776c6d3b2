"""Turns a check matrix into a model's fields, with boundary rows and repeated measurement."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special
from numpy.typing import ArrayLike

from exactqec._arrays import (
    Floats,
    Indices,
    Sparse,
    as_binary_matrix,
    as_integer,
    as_probabilities,
    as_values,
    mod2,
)
from exactqec.models._limits import MAX_DETECTORS, MAX_ERRORS, check_limit
from exactqec.models._mechanisms import Mechanisms


def read_matrix(
    check_matrix: Any, probabilities: ArrayLike | None, observables: Any, weights: ArrayLike | None
) -> Mechanisms:
    """One mechanism for each column."""
    checks = as_binary_matrix(check_matrix, "check_matrix")
    count = checks.shape[1]
    if observables is None:
        flips = scipy.sparse.csc_matrix((0, count), dtype=np.uint8)
    else:
        if np.ndim(observables) == 1:
            observables = np.reshape(observables, (1, -1))
        flips = as_binary_matrix(observables, "observables")
    if flips.shape[1] != count:
        raise ValueError(
            f"observables has {flips.shape[1]} columns and check_matrix has {count}. "
            "Both need one column for each mechanism."
        )
    exact_weights = None
    if weights is not None and probabilities is None:
        exact_weights = as_values(weights, count, "weights")
        if np.isnan(exact_weights).any():
            raise ValueError(f"weights has NaN at entry {np.isnan(exact_weights).argmax()}.")
        chances = scipy.special.expit(-exact_weights)
    elif probabilities is not None and weights is None:
        chances = as_probabilities(probabilities, count)
    else:
        raise ValueError("Give either probabilities or weights, and not both.")
    return Mechanisms._create(
        checks, flips, chances, _weights=exact_weights, _observables_given=observables is not None
    )


def repeated(
    once: Mechanisms, repetitions: int, measurement_probabilities: ArrayLike | None
) -> Mechanisms:
    """The errors of each round, and then the faulty measurements of each round but the last."""
    rounds, rows = as_integer(repetitions, "repetitions", minimum=1), once.num_detectors
    check_limit(rounds * rows, MAX_DETECTORS, "detectors")
    check_limit(rounds * max(1, once.num_mechanisms) + (rounds - 1) * rows, MAX_ERRORS, "errors")
    if measurement_probabilities is None:
        if rounds > 1:
            raise ValueError(
                "With repetitions, give measurement_probabilities: the chance that a check is "
                "misread in one round, as one number or one for each row."
            )
        measurement_probabilities = 0
    misread = as_probabilities(measurement_probabilities, rows, "measurement_probabilities")

    def in_order(of_errors: Floats, of_measurements: Floats) -> Floats:
        return np.concatenate([np.tile(of_errors, rounds), np.tile(of_measurements, rounds - 1)])

    def ones(height: int, width: int, diagonal: int = 0) -> Sparse:
        return scipy.sparse.eye(height, width, diagonal, np.uint8, "csc")

    def copies(pattern: Sparse, block: Sparse) -> Sparse:
        return scipy.sparse.kron(pattern, block, "csc").astype(np.uint8)

    faulty = rows * (rounds - 1)
    in_time = ones(rows * rounds, faulty) + ones(rows * rounds, faulty, -rows)
    checks = mod2(scipy.sparse.hstack([copies(ones(rounds, rounds), once.check_matrix), in_time]))
    flips = once.observables
    if once._predicts_errors() and rounds > 1:
        flips = ones(once.num_mechanisms, once.num_mechanisms)
    flips = mod2(copies(np.ones((1, rounds), np.uint8), flips))
    flips.resize(flips.shape[0], checks.shape[1])
    weights = once._given_weights()
    return Mechanisms._create(
        checks,
        flips,
        in_order(once.probabilities, misread),
        _weights=None if weights is None else in_order(weights, -scipy.special.logit(misread)),
        _observables_given=not once._predicts_errors() or rounds > 1,
        _round_shape=(rows, rounds),
    )


def with_boundary(model: Mechanisms, boundary: Iterable[int]) -> Mechanisms:
    """The model in which those rows, in every round, are empty and their syndrome bits ignored."""
    rows, rounds = model._round_shape or (model.num_detectors, 1)
    is_read = np.ones((rounds, rows), np.uint8)
    is_read[:, _row_numbers(boundary, rows)] = 0
    checks = model.check_matrix.copy()
    checks.data = is_read.ravel()[checks.indices]
    return model._replace(check_matrix=mod2(checks), _is_read=is_read.ravel())


def _row_numbers(given: Iterable[int], count: int) -> Indices:
    try:
        rows = [as_integer(row, "Each row of boundary", minimum=0) for row in given]
    except TypeError:
        raise ValueError(f"boundary must be a list or set of rows, not {given!r}.") from None
    if rows and max(rows) >= count:
        raise ValueError(f"boundary names row {max(rows)}, but check_matrix has {count} rows.")
    return np.array(rows, int)
