"""Minimum-weight joins against PyMatching, enumeration and their own dual certificates."""

import sys
from fractions import Fraction

import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim

import exactqec as xq
from exactqec._arrays import apply_mod2
from exactqec.graphs._dissection import dissect
from exactqec.matching import _join_plan
from oracles import enumerate_errors, outside_data
from random_models import possible_syndromes, random_planar_graph

METHODS = pytest.mark.parametrize("method", ["auto", "separator"])
CODES = [
    *map(xq.toric_code, (2, 3, 4, 5, 8)),
    *map(xq.planar_code, (2, 3, 4, 7)),
    *map(xq.rotated_code, (2, 3, 4, 5, 9)),
    xq.rotated_code(3, 8),
    xq.toric_code(4, 6),
    xq.planar_code_with_holes(7, smooth_holes=[(1, 1)], rough_holes=[(4, 3)]),
]


def peer_corrections(checks, weights, shots):
    matching = pymatching.Matching.from_check_matrix(
        checks, weights=weights, merge_strategy="smallest-weight"
    )
    return matching.decode_batch(shots)


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_no_correction_outweighs_pymatchings(code):
    """6,000 shots for each of 17 codes, by both methods."""
    rng, count = np.random.default_rng(code.num_qubits), code.num_qubits
    for sector in code.bit_flip_model, code.phase_flip_model:
        for p in 0.1, rng.uniform(0.001, 0.5, count), rng.choice([0.01, 0.1, 0.5], count):
            model = sector(p)
            weights = np.log((1 - model.probabilities) / model.probabilities)
            rates = rng.uniform(0, 0.5, (1000, 1))
            shots = apply_mod2(
                model.check_matrix, (rng.random((1000, count)) < rates).view(np.uint8)
            )
            peer = peer_corrections(model.check_matrix, weights, shots) @ weights
            for method in "auto", "separator":
                decoder = xq.MinWeightDecoder(model, method)
                errors = decoder.decode_batch_to_errors(shots, 1)
                flips, totals = decoder.decode_batch(shots, 1, return_weights=True)
                np.testing.assert_array_equal(apply_mod2(model.check_matrix, errors), shots)
                np.testing.assert_array_equal(apply_mod2(model.observables, errors), flips)
                np.testing.assert_allclose(totals, errors @ weights, rtol=1e-12)
                assert np.all(totals <= peer * (1 + 1e-9))


@METHODS
@pytest.mark.parametrize("seed", range(40))
def test_any_weights_on_any_graph_match_enumeration(seed, method):
    rng = np.random.default_rng(seed)
    checks = np.zeros((7, 12), np.uint8)
    checks[rng.integers(7, size=(2, 12)), np.arange(12)] = 1
    weights = [
        rng.normal(size=12),
        rng.choice([0, 1, -1, np.inf, -np.inf], 12),
        10 ** rng.uniform(-200, 200, 12),
        1 + 1e-7 * rng.random(12),
    ][seed % 4]
    model = xq.ErrorModel.from_check_matrix(checks[seed % 3 == 0 :], weights=weights)
    errors, syndromes, _, _ = enumerate_errors(model)
    finite = np.isfinite(weights)
    allowed = (errors[:, ~finite] == (weights[~finite] < 0)).all(axis=1)
    shots, index = np.unique(syndromes[allowed], axis=0, return_inverse=True)
    least = np.full(len(shots), np.inf)
    np.minimum.at(least, index, errors[allowed][:, finite] @ weights[finite])
    corrections, totals = xq.MinWeightDecoder(model, method).decode_batch(
        shots, return_weights=True
    )
    np.testing.assert_array_equal(apply_mod2(model.check_matrix, corrections), shots)
    np.testing.assert_allclose(corrections[:, finite] @ weights[finite], least, rtol=1e-9)
    np.testing.assert_allclose(totals, least, rtol=1e-9)
    decoder = xq.MinWeightDecoder(model, method)
    singly = zip(*(decoder.decode(shot, return_weight=True) for shot in shots), strict=True)
    np.testing.assert_equal(tuple(map(np.array, singly)), (corrections, totals))


@METHODS
def test_each_shot_may_have_its_own_probabilities(method):
    rng, code = np.random.default_rng(0), xq.rotated_code(7)
    p = np.where(
        rng.random((30, 49)) < 0.3, rng.choice([0, 0.5, 1], (30, 49)), rng.random((30, 49))
    )
    model = code.bit_flip_model(0.1)
    shots = possible_syndromes(rng, model, 30, probabilities=p)
    _, totals = xq.MinWeightDecoder(model, method).decode_batch(
        shots, probabilities=p, return_weights=True
    )
    for shot, own, total in zip(shots, p, totals, strict=True):
        alone = xq.MinWeightDecoder(code.bit_flip_model(own), "separator")
        assert total == pytest.approx(alone.decode_batch([shot], return_weights=True)[1][0])


def verify(certificate):
    """A perfect matching and a feasible dual of equal value prove each other optimal."""
    ends = np.reshape(certificate.edge_ends, (-1, 2)).tolist()
    weights, duals = certificate.edge_weights, certificate.vertex_duals
    matched = set(certificate.matched_edges)
    assert sorted(v for edge in matched for v in ends[edge]) == list(range(len(duals)))
    blossoms = list(zip(map(set, certificate.blossoms), certificate.blossom_duals, strict=True))
    assert all(len(members) % 2 == 1 and dual >= 0 for members, dual in blossoms)
    for (a, b), weight in zip(ends, weights, strict=True):
        crossed = sum(dual for members, dual in blossoms if (a in members) != (b in members))
        assert a < 0 or duals[a] + duals[b] + crossed <= weight
    value = sum(duals) + sum(dual for _, dual in blossoms)
    assert value == sum(weights[edge] for edge in matched)
    return value, len(blossoms)


@pytest.mark.parametrize("seed", range(12))
def test_the_dual_certificate_proves_the_matching_optimal(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        model = [xq.toric_code(6), xq.toric_code(7), xq.rotated_code(9)][seed % 3].bit_flip_model(
            0.1
        )
    else:
        checks = random_planar_graph(rng, 50)
        model = xq.ErrorModel.from_check_matrix(checks, rng.uniform(0, 0.5, checks.shape[1]))
    decoder, blossoms = xq.MinWeightDecoder(model, "separator"), 0
    shots = possible_syndromes(rng, model, 6, 0.3)
    for shot, total in zip(shots, decoder.decode_batch(shots, return_weights=True)[1], strict=True):
        certificate = decoder._matcher.certify(np.flatnonzero(shot).tolist())
        value, count = verify(certificate)
        scale = Fraction(certificate.edge_weights[0]) / Fraction(decoder._weights[0])
        assert float(value / scale) == pytest.approx(total, rel=1e-9)
        blossoms += count
    assert blossoms > 0


@pytest.mark.parametrize("code", [xq.toric_code(33), xq.rotated_code(45), xq.planar_code(32)])
def test_a_merge_takes_as_many_searches_as_its_separator_is_long(code):
    model = code.bit_flip_model(0.1)
    decoder = xq.MinWeightDecoder(model, "separator")
    degrees = np.diff(decoder._plan.incident_edges.starts)
    separators = decoder._plan.separators.rows()
    assert max(map(len, separators)) < 3 * code.num_qubits**0.5
    for shot in code.bit_flip_model(0.5).sample(3, seed=0)[0]:
        searches = decoder._matcher.certify(np.flatnonzero(shot).tolist()).searches
        assert sum(searches) > shot.sum() / 2
        for separator, count in zip(separators, searches, strict=True):
            assert count <= np.sum(degrees[separator] + 1)


def test_the_short_cut_finishes_large_shots_near_the_threshold():
    """Searches that did not take turns would run out of steps on some of these."""
    model = xq.toric_code(96).bit_flip_model(0.1)
    shots, _ = model.sample(40, seed=0)
    joins, flips = np.zeros((40, model.num_mechanisms), np.uint8), np.zeros((40, 2), np.uint8)
    counts = xq.MinWeightDecoder(model)._matcher.solve(
        shots, False, None, False, flips, joins, None
    )
    assert counts == (40, 0)
    np.testing.assert_array_equal(apply_mod2(model.check_matrix, joins), shots)
    peer = peer_corrections(model.check_matrix, None, shots)
    np.testing.assert_array_equal(joins.sum(axis=1), peer.sum(axis=1))


def test_the_short_cut_hands_hard_shots_to_the_separator_solver():
    """A hub is near every defect, so that matching the defects directly takes n^2 edges."""
    count = 2000
    checks = scipy.sparse.vstack([scipy.sparse.identity(count), np.ones((1, count))])
    decoder = xq.MinWeightDecoder(xq.ErrorModel.from_check_matrix(checks, 0.1))
    shot = np.r_[np.ones(count), 0].astype(np.uint8)[np.newaxis]
    joins = np.zeros((1, count), np.uint8)
    counts = decoder._matcher.solve(shot, False, None, False, joins[:, :0].copy(), joins, None)
    assert counts == (1, 1)
    assert joins.all()


def test_separators_are_planned_once_when_a_shot_needs_them(monkeypatch):
    calls = []

    def dissect_after_one_failure(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return dissect(*arguments)

    monkeypatch.setattr(_join_plan, "dissect", dissect_after_one_failure)
    model = xq.toric_code(12).bit_flip_model(0.1)
    shots, _ = model.sample(200, seed=0)
    expected = xq.MinWeightDecoder(model).decode_batch(shots, return_weights=True)[1]
    decoder = xq.MinWeightDecoder(model, "separator")
    assert not calls
    with pytest.raises(KeyboardInterrupt):
        decoder.decode(shots[0])
    np.testing.assert_allclose(decoder.decode_batch(shots, 4, return_weights=True)[1], expected)
    assert len(calls) == 2


@pytest.mark.parametrize("code", [xq.rotated_code(9), xq.toric_code(2), xq.toric_code(6)], ids=repr)
def test_the_order_without_metis_gives_the_same_answers(code, monkeypatch):
    model = code.bit_flip_model(0.1)
    shots, _ = model.sample(20, seed=0)

    def answers():
        weights = xq.MinWeightDecoder(model, "separator").decode_batch(shots, return_weights=True)
        return np.c_[weights[1], xq.CosetDecoder(model, "pfaffian").posteriors(shots)]

    expected = answers()
    monkeypatch.setitem(sys.modules, "pymetis", None)
    np.testing.assert_allclose(answers(), expected, atol=1e-6)


def test_ties_do_not_depend_on_the_shots_decoded_before():
    model = xq.toric_code(24).bit_flip_model(0.1)
    shots, _ = model.sample(100, seed=0)
    expected = xq.MinWeightDecoder(model).decode_batch_to_errors(shots, 1)
    backwards = xq.MinWeightDecoder(model).decode_batch_to_errors(shots[::-1], 4)
    np.testing.assert_array_equal(backwards[::-1], expected)


def test_a_single_impossible_syndrome_is_refused():
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 0"):
        xq.MinWeightDecoder(xq.toric_code(2).bit_flip_model(0.1)).decode([1, 0, 0, 0])


@METHODS
def test_a_surface_code_circuit_matches_pymatching(method):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=5,
        rounds=5,
        after_clifford_depolarization=0.01,
        before_measure_flip_probability=0.01,
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    shots = circuit.compile_detector_sampler(seed=0).sample(200)
    decoder = xq.MinWeightDecoder(xq.ErrorModel.from_dem(dem), method)
    flips, weights = decoder.decode_batch(shots, return_weights=True)
    _, peer = pymatching.Matching(dem).decode_batch(shots, return_weights=True)
    np.testing.assert_allclose(weights, peer, rtol=1e-6)
    errors = decoder.decode_batch_to_errors(shots)
    np.testing.assert_array_equal(apply_mod2(decoder.model.check_matrix, errors), shots)
    np.testing.assert_array_equal(apply_mod2(decoder.model.observables, errors), flips)


def test_the_parts_of_a_pauli_model_are_matched_apart():
    code = xq.rotated_code(5)
    model = code.depolarizing_model(0.15)
    shots, _ = model.sample(100, seed=0)
    decoder = xq.MinWeightDecoder(model)
    flips, weights = decoder.decode_batch(shots, return_weights=True)
    halves = zip((code.hz, code.hx), np.split(shots, 2, axis=1), strict=True)
    counts = sum(peer_corrections(checks, 1, half).sum(axis=1) for checks, half in halves)
    np.testing.assert_allclose(weights, counts * np.log(9))
    errors = decoder.decode_batch_to_errors(shots)
    np.testing.assert_array_equal(apply_mod2(model.check_matrix, errors), shots)
    np.testing.assert_array_equal(apply_mod2(model.observables, errors), flips)


@pytest.mark.parametrize(("method", "count"), [("auto", 1000), ("separator", 30)])
def test_the_distance_13_circuit(method, count):
    stem = outside_data("pymatching") / "surface_code_rotated_memory_x_13_0.01"
    model = xq.ErrorModel.from_dem(f"{stem}.dem")
    shots, truth = stim.read_shot_data_file(
        path=f"{stem}_1000_shots.b8",
        format="b8",
        num_detectors=model.num_detectors,
        num_observables=1,
        separate_observables=True,
    )
    listed = np.loadtxt(f"{stem}_1000_shots_no_buckets_weights_pymatchingv0.7_exact.txt")
    decoder = xq.MinWeightDecoder(model, method)
    flips, weights = decoder.decode_batch(shots[:count], return_weights=True)
    np.testing.assert_allclose(weights, listed[:count], rtol=0, atol=1e-4)
    assert count < 1000 or np.count_nonzero(flips != truth) == 44
