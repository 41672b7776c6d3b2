"""The bit-sliced sampler has the right distribution, and its streams never change."""

import hashlib

import numpy as np
import pytest
import scipy.stats

import exactqec as xq
from oracles import enumerate_errors


def assert_frequencies(counts, chances):
    shots = counts.sum()
    tails = np.minimum(
        scipy.stats.binom.cdf(counts, shots, chances),
        scipy.stats.binom.sf(counts - 1, shots, chances),
    )
    assert tails.min() > 1e-6


def test_each_mechanism_fires_with_its_own_probability():
    # 2^-10 and 3 * 2^-12 are decided only after the open words have been gathered.
    chances = [0, 5e-324, 1e-5, 2**-10, 3 * 2**-12, 0.1, 1 / 3, 0.5, 0.9, 1 - 2**-10, 1]
    fired, _ = xq.ErrorModel.from_check_matrix(np.eye(11), chances).sample(1_000_000, seed=1)
    for count, p in zip(fired.sum(axis=0, dtype=int), chances, strict=True):
        assert_frequencies(np.array([count, len(fired) - count]), [p, 1 - p])


def test_syndromes_and_flips_follow_the_enumerated_distribution():
    model = xq.rotated_code(3).bit_flip_model(np.linspace(0.02, 0.7, 9))
    _, syndromes, cosets, chances = enumerate_errors(model)
    expected = np.bincount(syndromes @ [1, 2, 4, 8] + 16 * cosets, chances)
    outcomes = np.hstack(model.sample(200_000, seed=2)) @ [1, 2, 4, 8, 16]
    assert_frequencies(np.bincount(outcomes, minlength=32), expected)


def test_shots_are_independent_of_their_neighbours():
    fired = xq.ErrorModel.from_check_matrix([[1]], 0.3).sample(2**18, seed=3)[0].astype(int)
    for gap in (1, 8, 64, 4096):
        first, second = fired.reshape(-1, 2, gap).transpose(1, 0, 2).reshape(2, -1)
        assert_frequencies(np.bincount(2 * first + second), [0.49, 0.21, 0.21, 0.09])


@pytest.mark.parametrize("channel", [(0.1, 0.2, 0.3), (0.5, 0.5, 0), (1, 0, 0), (0.2, 0.1, 0.7)])
def test_the_paulis_of_a_qubit_exclude_each_other(channel):
    code = xq.rotated_code(3)
    qubit = code.lx.multiply(code.lz).toarray()[0]
    _, flips = code.pauli_model(*np.outer(channel, qubit)).sample(100_000, seed=4)
    x, y, z = channel
    assert_frequencies(np.bincount(flips @ [1, 2], minlength=4), [max(0, 1 - x - y - z), x, z, y])


def test_a_seed_gives_the_same_shots_for_ever():
    model = xq.ErrorModel.from_check_matrix(np.eye(3), [0.1, 0.001, 0.7])
    shots = model.sample(10_000, seed=5)[0]
    assert hashlib.sha256(shots.tobytes()).hexdigest()[:16] == "5a0db19cefb99356"
    assert np.array_equal(model.sample(77, seed=5)[0], shots[:77])


def test_a_generator_of_32_bit_words_fills_every_shot():
    generator = np.random.Generator(np.random.MT19937(6))
    model = xq.ErrorModel.from_check_matrix([[1]], 0.5)
    first, second = (model.sample(10_000, seed=generator)[0] for _ in range(2))
    assert_frequencies(np.bincount((2 * first + second).ravel()), [0.25] * 4)


def test_empty_shapes_and_bad_seeds():
    model = xq.ErrorModel.from_check_matrix(np.zeros((2, 0)), 0.1)
    assert [part.tolist() for part in model.sample(1)] == [[[0, 0]], [[]]]
    assert model.sample(0)[0].shape == (0, 2)
    with pytest.raises(ValueError, match="seed must be"):
        model.sample(1, seed="one")
