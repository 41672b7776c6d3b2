"""Sums of very many equal terms, which all round the same way, against closed forms."""

import math

import numpy as np
import pytest
import scipy.sparse

import exactqec as xq

pytestmark = pytest.mark.filterwarnings("ignore:.*of the detectors fire")
HEAVY = 999_999.1
GUARANTEED = {"rtol": 0, "atol": 1e-6}


def heavy_chains(length, flips):
    """A repetition code for each column of `flips`, which says what its first edge flips.

    If all detectors fire, each code's only two errors take every other edge.
    """
    checks = scipy.sparse.eye(length - 1, length) + scipy.sparse.eye(length - 1, length, 1)
    return xq.ErrorModel.from_check_matrix(
        scipy.sparse.block_diag([checks] * flips.shape[1]),
        observables=np.kron(flips, np.eye(1, length)),
        weights=np.full(length * flips.shape[1], HEAVY),
    )


@pytest.mark.parametrize("certified", [False, True])
def test_an_error_with_many_edges(certified):
    decoder = xq.CosetDecoder(heavy_chains(2001, np.eye(1)), certified=certified)
    shot, weights = np.ones(2000, np.uint8), HEAVY * np.array([1000, 1001])
    np.testing.assert_allclose(decoder.log_coset_probabilities([shot]), [-weights], **GUARANTEED)
    _, weight = decoder.decode(shot, return_weight=True)
    np.testing.assert_allclose(weight, weights[0], **GUARANTEED)


@pytest.mark.parametrize("flips", [np.eye(100), np.ones((1, 100))], ids=["apart", "shared"])
def test_many_pieces(flips):
    model = heavy_chains(19, flips)
    shots = np.ones((2, model.num_detectors), np.uint8)
    _, weights = xq.CosetDecoder(model).decode_batch(shots, return_weights=True)
    np.testing.assert_allclose(weights, 100 * 9 * HEAVY, **GUARANTEED)


def test_many_mechanisms_that_flip_no_detector():
    count = 400_000
    model = xq.ErrorModel.from_check_matrix(
        scipy.sparse.csc_matrix((1, count)), np.full(count, 0.4), np.ones((1, count))
    )
    logs = xq.CosetDecoder(model).log_coset_probabilities([[0]])
    np.testing.assert_allclose(logs, math.log(0.5), **GUARANTEED)
