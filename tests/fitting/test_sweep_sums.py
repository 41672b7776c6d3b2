"""The exact likelihood of models that are narrow but not planar."""

import math

import numpy as np
import pytest
import scipy.special

import exactqec as xq
from exactqec.batches._shots import Batch
from exactqec.fitting import _sweep_sums
from fitting.noisy import circuit, error, from_text, uneven
from oracles import enumerate_errors


def sums(model, shots, threads=1):
    return _sweep_sums.SweepSums(model, Batch(model, shots, False, None), threads, math.inf)


def without_reset(checks=4, rounds=6):
    """A repetition code whose faulty measurements show two rounds apart."""
    lines = []
    for d in range(checks * rounds):
        lines += [f"error(0.02) D{d} " + (f"D{d + 1}" if (d + 1) % checks else "L0")]
        lines += [f"error(0.02) D{d}"] * (d % checks == 0)
        later = [d + k * checks for k in (1, 2) if d + k * checks < checks * rounds]
        lines += [f"error(0.02) D{d} D{other}" for other in later]
    return from_text("\n".join(lines))


def first_height(model, shots, method):
    class Stop(Exception):
        pass

    def stop(_, height):
        raise Stop(height)

    with pytest.raises(Stop) as stopped:
        xq.fit(model, shots, method, on_iteration=stop)
    return stopped.value.args[0]


@pytest.mark.parametrize("seed", range(30))
def test_sums_equal_those_of_enumeration(seed, monkeypatch):
    monkeypatch.setattr(_sweep_sums, "_ENTRIES_IN_CACHE", 0)
    monkeypatch.setattr(_sweep_sums, "_FEWEST_COLUMNS", 1 + seed)
    rng = np.random.default_rng(seed)
    checks = rng.random((rng.integers(1, 11), 10)) < rng.uniform(0.1, 0.6)
    p = rng.choice([0, 1, 1e-30, 0.01, 0.1, 0.3, 0.5, 0.8], 10)
    model = xq.ErrorModel.from_check_matrix(checks, p)
    errors, syndromes, _, chances = enumerate_errors(model)
    shots = syndromes[rng.choice(np.flatnonzero(chances), 50)]
    joint = (shots[:, np.newaxis] == syndromes).all(axis=2) * chances
    expected = (joint @ errors / joint.sum(axis=1, keepdims=True)).sum(axis=0)
    found = sums(model, shots, threads=1 + seed % 2)
    assert found.log_likelihood(p) == pytest.approx(np.log(joint.sum(axis=1)).sum())
    seen = checks.any(axis=0)
    np.testing.assert_allclose(found.firings(p)[seen], expected[seen], rtol=1e-9)


def test_a_code_without_reset_is_fitted_to_the_maximum_of_its_exact_likelihood():
    start = without_reset()
    with pytest.raises(xq.UnsupportedModelError):
        xq.CosetDecoder(start, "pfaffian")
    truth, heights = uneven(start), []
    shots = truth.sample(5000, seed=1)[0]
    fitted = xq.fit(start, shots, on_iteration=lambda _, height: heights.append(height))

    def height(model):
        logarithms = xq.CosetDecoder(model).log_coset_probabilities(shots)
        return scipy.special.logsumexp(logarithms, axis=1).sum()

    assert np.all(np.diff(heights) >= 0) and heights[-1] == pytest.approx(height(fitted), abs=1e-6)
    # Twice the lead of the maximum over the truth is chi-squared.
    count = start.num_mechanisms
    assert abs(2 * (heights[-1] - height(truth)) - count) < 4 * np.sqrt(2 * count)
    by_correlations = xq.fit(start, shots, "correlations")
    assert heights[-1] > height(by_correlations)
    assert error(by_correlations, truth) < 1.15 * error(fitted, truth)


def test_auto_goes_by_the_model_and_the_number_of_shots():
    model = xq.ErrorModel.from_circuit(circuit(distance=3, rounds=6))
    shots = model.sample(50_000, seed=2)[0]
    exact, near = (first_height(model, shots[:100], m) for m in ("likelihood", "correlations"))
    assert first_height(model, shots[:100], "auto") == exact != near
    assert first_height(model, shots, "auto") == first_height(model, shots, "correlations")


@pytest.mark.parametrize("bad", [[1, 0, 0, 0], [1, 1, 1, 1]])
def test_the_first_impossible_shot_is_named(bad):
    model = from_text("error(0.1) D0 D1 D2\nerror(0.1) D1\nerror(0) D0\ndetector D3")
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 2 "):
        xq.fit(model, [[1, 1, 1, 0], [0, 0, 0, 0], bad, [0, 0, 1, 0], bad])


@pytest.mark.parametrize("method", ["likelihood", "correlations"])
def test_a_pauli_model_stays_one(method):
    code = xq.toric_code(3) if method == "correlations" else xq.planar_code(2)
    truth = uneven(code.depolarizing_model(0.1), spread=0.3)
    fitted = xq.fit(code.depolarizing_model(0.03), truth.sample(100_000, seed=3)[0], method)
    assert fitted._has_exclusive_paulis()
    count = truth.num_mechanisms // 3
    # The syndromes of the smallest code tell only its Y errors from all the others.
    told = slice(None) if method == "correlations" else slice(count, 2 * count)
    np.testing.assert_allclose(fitted.probabilities[told], truth.probabilities[told], atol=0.004)


def test_a_pauli_channel_that_independent_errors_cannot_make():
    model = xq.rotated_code(3).pauli_model(0.1, 0, 0.1)
    with pytest.raises(xq.UnsupportedModelError, match="independent X, Y and Z"):
        xq.fit(model, model.sample(10)[0])
