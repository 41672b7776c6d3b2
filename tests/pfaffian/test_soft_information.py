"""Marginals and per-shot probabilities, against enumeration, derivatives and ranks over GF(2)."""

import numpy as np
import pytest
from scipy.special import expit, logit, logsumexp

import exactqec as xq
from oracles import enumerate_errors, masks, syndromes_of


def rank(vectors):
    basis = []
    for vector in vectors:
        for other in basis:
            vector = min(vector, vector ^ other)
        if vector:
            basis.append(vector)
    return len(basis)


def hidden_observables(model, erased):
    """The dimension of the flips that errors with no syndrome can make on the erased mechanisms."""
    checks, flips = masks(model.check_matrix), masks(model.observables)
    both = [
        check << model.num_observables | flip for check, flip in zip(checks, flips, strict=True)
    ]
    columns = [np.flatnonzero(row) for row in erased]
    return np.array([rank(both[c] for c in own) - rank(checks[c] for c in own) for own in columns])


@pytest.mark.parametrize(
    "code", [xq.rotated_code(3), xq.planar_code(3), xq.toric_code(2)], ids=repr
)
def test_marginals_match_enumeration(code):
    model = code.bit_flip_model(np.random.default_rng(1).uniform(0.01, 0.8, code.num_qubits))
    errors, syndromes, _, chances = enumerate_errors(model)
    shots = np.unique(syndromes, axis=0)
    weights = (syndromes == shots[:, None]).all(axis=2) * chances
    expected = weights @ errors / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(xq.CosetDecoder(model).marginals(shots), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("code", [xq.rotated_code(9), xq.toric_code(5)], ids=repr)
def test_marginals_match_finite_differences_of_the_sweep(code):
    p = np.random.default_rng(2).uniform(0.01, 0.3, code.num_qubits)
    model = code.bit_flip_model(p)
    sweep, nudges = xq.CosetDecoder(model, "sweep"), 1e-4 * np.eye(len(p))
    for shot in model.sample(3, seed=2)[0]:
        copies = np.tile(shot, (len(p), 1))
        up, down = (
            logsumexp(sweep.log_coset_probabilities(copies, probabilities=expit(logit(p) + n)), 1)
            for n in (nudges, -nudges)
        )
        # The slope of ln P(syndrome) in a mechanism's log odds is its posterior minus its prior.
        found = xq.CosetDecoder(model, "pfaffian").marginals(shot[None])[0]
        np.testing.assert_allclose(found - p, (up - down) / 2e-4, rtol=0, atol=1e-6)


def check_erasures(model, decoders, erased, errors, probabilities):
    """No decoder can beat a guess among the hidden flips, and an exact one does no worse."""
    shots, flips = syndromes_of(model.check_matrix, errors), syndromes_of(model.observables, errors)
    hidden = hidden_observables(model, erased)
    assert 0.1 < np.mean(hidden > 0) < 0.9
    chances = 1 - 0.5**hidden
    for decoder in decoders:
        failed = (decoder.decode_batch(shots, 1, probabilities=probabilities) != flips).any(axis=1)
        assert not failed[hidden == 0].any()
        assert abs(failed.sum() - chances.sum()) < 4 * np.sqrt(chances @ (1 - chances))
        found = decoder.decode_batch_to_errors(shots, 1, probabilities=probabilities)
        assert not found[~erased].any()
        np.testing.assert_array_equal(syndromes_of(model.check_matrix, found), shots)
        if isinstance(decoder, xq.CosetDecoder):
            logs = decoder.log_coset_probabilities(shots, 1, probabilities=probabilities)
            np.testing.assert_array_equal(np.isfinite(logs).sum(axis=1), 2**hidden)
            np.testing.assert_allclose(
                logs.max(1) - logsumexp(logs, 1), -hidden * np.log(2), atol=2e-6
            )


@pytest.mark.parametrize(
    "code", [xq.rotated_code(7), xq.planar_code(5), xq.toric_code(5)], ids=repr
)
def test_erasures_fail_as_the_rank_says(code):
    model, generator = code.bit_flip_model(0.1), np.random.default_rng(3)
    erased = generator.random((300, code.num_qubits)) < 0.45
    errors = erased & (generator.random(erased.shape) < 0.5)
    decoders = [xq.CosetDecoder(model, method) for method in ("pfaffian", "sweep")]
    decoders += [xq.MinWeightDecoder(model, method) for method in ("auto", "separator")]
    check_erasures(model, decoders, erased, errors, erased / 2)


def test_erased_qubits_fail_as_the_rank_says():
    model, generator = xq.rotated_code(5).depolarizing_model(0.1), np.random.default_rng(4)
    lost = generator.random((300, 25)) < 0.45
    paulis = lost * generator.integers(4, size=lost.shape)
    errors, erased = np.hstack([paulis == k for k in (1, 2, 3)]), np.tile(lost, 3)
    kinds = [xq.CosetDecoder, xq.MinWeightDecoder, xq.JointMinWeightDecoder, xq.TurboDecoder]
    check_erasures(model, [kind(model) for kind in kinds], erased, errors, erased / 4)


@pytest.mark.parametrize("seed", range(5))
def test_parallel_edges_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    triangle = np.array([[1, 1, 0, 1], [0, 1, 1, 1], [1, 0, 0, 1]])
    columns = np.repeat(triangle, [1, 7, 2, 3], axis=1)
    p = rng.choice([0, 1e-9, 0.01, 0.2, 0.5, 0.7], 13)
    model = xq.ErrorModel.from_check_matrix(columns[:2], p, columns[2:])
    errors, syndromes, _, chances = enumerate_errors(model)
    shots = np.unique(syndromes[chances > 0], axis=0)
    weights = (syndromes == shots[:, None]).all(axis=2) * chances
    expected = weights @ errors / weights.sum(axis=1, keepdims=True)
    other = xq.CosetDecoder(xq.ErrorModel.from_check_matrix(columns[:2], 0.1, columns[2:]))
    assert len(other._solver._solvers[0].plan.edge_signs) == 4
    for found in (
        xq.CosetDecoder(model).marginals(shots),
        other.marginals(shots, probabilities=np.tile(p, (len(shots), 1))),
    ):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
