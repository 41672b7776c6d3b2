"""Certified results against exact rationals, and against FLINT's balls."""

import math
import pickle
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from exactqec._native.pfaffian import Goal, instruction_sets
from scipy.special import softmax

import exactqec as xq
from exactqec.batches._shots import Shots
from exactqec.pfaffian._piece_cosets import RUNGS, Answer
from random_models import possible_syndromes, random_planar_model, random_probabilities

FIXED_BALLS, FLINT = len(RUNGS) - 2, len(RUNGS) - 1
# The balls are narrower. With seams left for last, the odds are also spread by 1e-8 in total.
CLOSE = {"rtol": 0, "atol": 2e-8}


def exact_logs(model, shot, probabilities):
    """ln P(syndrome, coset), from sums of whole numbers that are rounded only at the end."""

    def masks(matrix):
        return [sum(1 << int(i) for i in np.flatnonzero(column)) for column in matrix.toarray().T]

    detectors, flips = masks(model.check_matrix), masks(model.observables)
    sums, scale = {(sum(1 << int(i) for i in np.flatnonzero(shot)), 0): 1}, 1
    order = sorted(range(len(flips)), key=lambda edge: detectors[edge])
    for place, edge in enumerate(order):
        fired, whole = Fraction(probabilities[edge]).as_integer_ratio()
        still_open = np.bitwise_or.reduce([0, *(detectors[e] for e in order[place + 1 :])])
        later = defaultdict(int)
        for (left, coset), value in sums.items():
            later[left, coset] += value * (whole - fired)
            later[left ^ detectors[edge], coset ^ flips[edge]] += value * fired
        sums = {key: value for key, value in later.items() if not key[0] & ~int(still_open)}
        scale *= whole
    values = [sums.get((0, coset), 0) for coset in range(2**model.num_observables)]
    return [math.log(value) - math.log(scale) if value else -math.inf for value in values]


def check_every_answer(decoder, shots, expected, probabilities=None):
    given = {"probabilities": probabilities}
    np.testing.assert_allclose(decoder.log_coset_probabilities(shots, **given), expected, **CLOSE)
    np.testing.assert_allclose(decoder.posteriors(shots, **given), softmax(expected, 1), **CLOSE)
    chosen = decoder.decode_batch(shots, **given) @ (1 << np.arange(decoder.model.num_observables))
    assert np.all(expected[np.arange(len(shots)), chosen] >= expected.max(axis=1) - 1.2e-7)
    runner_up, best = np.sort(expected, axis=1)[:, -2:].T
    for limit in 3, np.inf:
        gaps = decoder.gaps(shots, limit, **given)
        np.testing.assert_allclose(gaps, np.minimum(best - runner_up, limit), **CLOSE)
    counts = decoder.rung_counts
    assert counts["balls"] > 0 == counts["greedy"] == counts["min-weight"] == counts["wide"]


@pytest.mark.parametrize("kind", ["moderate", "any", "small", "tiny"])
@pytest.mark.parametrize("shape", ["random", "rotated", "torus", "holes"])
def test_certified_results_match_exact_rationals(shape, kind, monkeypatch):
    rng = np.random.default_rng([len(shape), len(kind)])
    if shape == "random":
        model = random_planar_model(rng, 9, kind, observables=2)
    else:
        code = {
            "rotated": xq.rotated_code(6),
            "torus": xq.toric_code(3),
            "holes": xq.planar_code_with_holes(5, smooth_holes=[(1, 2)]),
        }[shape]
        model = code.bit_flip_model(random_probabilities(rng, code.num_qubits, kind))
    own = np.array([random_probabilities(rng, model.num_mechanisms, kind) for _ in range(3)])
    for given in None, own:
        shots = possible_syndromes(rng, model, 3, probabilities=given)
        rows = [model.probabilities] * 3 if given is None else given
        expected = np.array([exact_logs(model, *pair) for pair in zip(shots, rows, strict=True)])
        for name in instruction_sets():
            monkeypatch.setenv("EXACTQEC_SIMD", name)
            decoder = pickle.loads(pickle.dumps(xq.CosetDecoder(model, certified=True)))
            check_every_answer(decoder, shots, expected, given)
        checked = xq.CosetDecoder(model).marginals(shots, probabilities=given)
        np.testing.assert_allclose(
            decoder.marginals(shots, probabilities=given), checked, atol=1e-6
        )


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize(
    ("code", "p"), [(xq.rotated_code(9), 1e-30), (xq.toric_code(5), 1e-12)], ids=["plane", "torus"]
)
def test_a_shot_that_cancels_past_the_fixed_width_goes_on(code, p, instruction_set, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", instruction_set)
    monkeypatch.setattr(
        "exactqec.pfaffian._piece_cosets.GraphCosets._finish_in_balls", lambda *_: 0
    )
    model = code.bit_flip_model(p)
    shots, _ = code.bit_flip_model(0.1).sample(1000, seed=0)
    (solver,) = xq.CosetDecoder(model, certified=True)._solver._solvers
    answer = solver.answer(Goal.LOGARITHMS, Shots(shots, False, model.num_detectors))
    kept = answer.rungs == FIXED_BALLS
    assert 5 < np.count_nonzero(answer.rungs == FLINT) == np.count_nonzero(~kept) < 700
    expected = xq.CosetDecoder(model, "sweep").log_coset_probabilities(shots)
    np.testing.assert_allclose(answer.logs[kept], expected[kept], **CLOSE)


@pytest.mark.parametrize(
    "model",
    [
        xq.rotated_code(13).bit_flip_model(0.1),
        xq.toric_code(6).bit_flip_model(np.geomspace(0.01, 0.3, 72)),
        xq.ErrorModel.from_check_matrix(
            xq.rotated_code(5).hz,
            observables=xq.rotated_code(5).lz,
            weights=1e6 - np.random.default_rng(0).random(25),
        ),
    ],
    ids=["plane", "torus", "heavy"],
)
def test_fixed_balls_agree_with_flint(model):
    errors = np.random.default_rng(0).random((2, model.num_mechanisms)) < 0.06
    shots = (errors.astype(np.uint8) @ model.check_matrix.T % 2).astype(np.uint8)
    (solver,) = xq.CosetDecoder(model, certified=True)._solver._solvers
    fixed = solver.answer(Goal.MARGINALS, Shots(shots, False, model.num_detectors))
    assert np.all(fixed.rungs == FIXED_BALLS)
    flint = Answer(fixed.cosets ^ 1, None, np.empty_like(fixed.marginals), fixed.rungs)
    for row, reference in enumerate(solver._lightest(shots, False, None)):
        solver._finish_in_balls(Goal.MARGINALS, reference[np.newaxis], None, flint, row)
    np.testing.assert_array_equal(fixed.cosets, flint.cosets)
    np.testing.assert_allclose(fixed.marginals, flint.marginals, **CLOSE)


@pytest.mark.parametrize(("distance", "p"), [(4, 0.1), (9, 0.01), (17, 0.05), (17, 0.1)])
def test_usual_decisions_and_exact_ties_need_no_flint(distance, p):
    model = xq.rotated_code(distance).bit_flip_model(p)
    shots, _ = model.sample(300, seed=0)
    decoder, expected = xq.CosetDecoder(model, certified=True), xq.CosetDecoder(model)
    flips = decoder.decode_batch(shots)
    np.testing.assert_array_equal(flips, expected.decode_batch(shots))
    np.testing.assert_array_equal([decoder.decode(shot) for shot in shots[:20]], flips[:20])
    assert decoder._solver.rung_counts[FLINT] == 0
    assert (decoder.rung_counts["bound"] > 200) == (p < 0.1)
    assert distance % 2 or expected.gaps(shots).min() < 1e-12
