"""The sweep against enumeration, a plain transfer matrix and closed forms."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
import scipy.special
import stim

import exactqec as xq
from exactqec._native import sweep
from exactqec.batches._shots import Shots
from exactqec.sweep import _order
from exactqec.sweep import _plan as _sweep_plan
from exactqec.sweep._driver import SweepCosets, might_sweep_within
from oracles import log_cosets_by_transfer, outside_data, syndromes_of
from sweep_oracles import (
    all_errors,
    enumerated_log_cosets,
    log_chances,
    noisy_circuit,
    possible_shots,
    random_model,
    random_pauli_model,
)


@pytest.fixture(params=sweep.instruction_sets())
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", request.param)


def chunk(syndromes, probabilities=None, first=0):
    syndromes = np.ascontiguousarray(syndromes, np.uint8)
    return Shots(syndromes, False, syndromes.shape[1], first, probabilities)


def shuffled(model, seed):
    generator = np.random.default_rng(seed)
    rows = generator.permutation(model.num_detectors)
    blocks = np.arange(model.num_mechanisms).reshape(3 if model._is_pauli else 1, -1)
    columns = blocks[:, generator.permutation(blocks.shape[1])].ravel()
    return rows, xq.ErrorModel._create(
        model.check_matrix[rows][:, columns].tocsc(),
        model.observables[:, columns],
        model.probabilities[columns],
        _is_pauli=model._is_pauli,
    )


def check_against_enumeration(model, shots):
    cosets = SweepCosets(model)
    expected = enumerated_log_cosets(model, shots)
    np.testing.assert_allclose(cosets.log_cosets(chunk(shots)), expected, rtol=0, atol=1e-9)
    flips, weight = cosets.decide_one(chunk(shots).data[0], 1e-10)
    chosen = expected[0, flips @ (1 << np.arange(model.num_observables))]
    np.testing.assert_allclose([chosen, -weight], expected[0].max(), rtol=0, atol=2e-9)
    # The least likely of the possible cosets is the hardest to find an error in.
    wanted = np.where(np.isfinite(expected), expected, np.inf).argmin(axis=1)
    flips = (wanted[:, None] >> np.arange(model.num_observables) & 1).astype(np.uint8)
    errors = cosets.errors_in_cosets(chunk(shots), flips)
    np.testing.assert_array_equal(syndromes_of(model.check_matrix, errors), shots)
    np.testing.assert_array_equal(syndromes_of(model.observables, errors), flips)
    _, syndromes, classes, logarithms = all_errors(model)
    best = [
        logarithms[(syndromes == shot).all(axis=1) & (classes == coset)].max()
        for shot, coset in zip(shots, wanted, strict=True)
    ]
    np.testing.assert_allclose(log_chances(model, errors), best, rtol=0, atol=1e-9)


@pytest.mark.parametrize("block_bits", [2, 11])
@pytest.mark.parametrize("extreme", [False, True])
def test_random_models_match_enumeration(instruction_set, monkeypatch, block_bits, extreme):
    monkeypatch.setattr(_sweep_plan, "_BLOCK_BITS", block_bits)
    generator = np.random.default_rng(block_bits + extreme)
    for _ in range(10):
        model = random_model(generator, extreme)
        check_against_enumeration(model, possible_shots(model, 9, generator))


@pytest.mark.parametrize("extreme", [False, True])
def test_pauli_models_match_enumeration(instruction_set, monkeypatch, extreme):
    monkeypatch.setattr(_sweep_plan, "_BLOCK_BITS", 3)
    generator = np.random.default_rng(extreme)
    for code in (xq.planar_code(2), xq.rotated_code(2), xq.toric_code(2)):
        model = random_pauli_model(generator, code, extreme)
        check_against_enumeration(model, possible_shots(model, 9, generator))


def test_depolarized_rotated_code_matches_enumeration():
    model = xq.rotated_code(3).depolarizing_model(0.15)
    check_against_enumeration(model, model.sample(6, seed=1)[0])


def test_per_shot_probabilities(instruction_set):
    generator = np.random.default_rng(5)
    code = xq.planar_code(2)
    models = [random_pauli_model(generator, code, extreme=k % 2) for k in range(11)]
    shots = np.vstack([possible_shots(model, 1, generator) for model in models])
    batch = chunk(shots, np.array([model.probabilities for model in models]))
    cosets = SweepCosets(code.depolarizing_model(0))
    expected = [enumerated_log_cosets(m, [s])[0] for m, s in zip(models, shots, strict=True)]
    np.testing.assert_allclose(cosets.log_cosets(batch), expected, rtol=0, atol=1e-9)
    flips = (np.argmax(expected, axis=1)[:, None] >> np.arange(2) & 1).astype(np.uint8)
    errors = cosets.errors_in_cosets(batch, flips)
    assert np.isfinite(log_chances(models[0], errors, batch.probabilities)).all()


def test_stim_circuits_match_a_transfer_matrix():
    circuit = noisy_circuit("surface_code:rotated_memory_z", 3, 2)
    model = xq.ErrorModel.from_circuit(circuit)
    shots = possible_shots(model, 1, np.random.default_rng(2))
    rows, twin = shuffled(model, 3)
    expected = [log_cosets_by_transfer(model, shot) for shot in shots]
    found = SweepCosets(twin).log_cosets(chunk(shots[:, rows]))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_color_codes(instruction_set):
    model = xq.color_code(3, periodic=False).depolarizing_model(0.15)
    check_against_enumeration(model, model.sample(4, seed=3)[0])
    model = xq.color_code(5, periodic=False).bit_flip_model(0.15)
    shots = model.sample(3, seed=3)[0]
    expected = [log_cosets_by_transfer(model, shot) for shot in shots]
    np.testing.assert_allclose(SweepCosets(model).log_cosets(chunk(shots)), expected, atol=1e-9)


def test_repetition_code_without_reset():
    circuit = stim.Circuit()
    rounds = 60
    for turn in range(rounds):
        circuit += stim.Circuit("""
            CX 0 1 2 3 2 1 4 3
            DEPOLARIZE2(0.02) 2 1 4 3
            X_ERROR(0.02) 0 2 4
            M(0.03) 1 3
        """)
        for ancilla in (-2, -1):
            records = [ancilla, ancilla - 4] if turn >= 2 else [ancilla]
            circuit.append("DETECTOR", [stim.target_rec(record) for record in records])
    circuit += stim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    model = xq.ErrorModel.from_circuit(circuit)
    shots = model.sample(2, seed=4)[0]
    expected = [log_cosets_by_transfer(model, shot) for shot in shots]
    found = SweepCosets(model).log_cosets(chunk(shots))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("weight", [5.0, 690.0, 800.0, -4000.0, 1e6])
def test_ratios_of_many_nats(instruction_set, weight):
    length = 101
    checks = scipy.sparse.eye(length - 1, length) + scipy.sparse.eye(length - 1, length, k=1)
    model = xq.ErrorModel.from_check_matrix(checks, None, np.eye(1, length), weights=weight)
    errors = (np.random.default_rng(6).random((9, length)) < 0.2).astype(np.uint8)
    errors[:, 0] = 0
    fired = np.stack([errors.sum(axis=1), length - errors.sum(axis=1)], axis=1)
    expected = length * scipy.special.log_expit(weight) - fired * weight
    found = SweepCosets(model).log_cosets(chunk(syndromes_of(model.check_matrix, errors)))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


def test_independent_sectors_multiply_at_distance_15():
    code, p = xq.rotated_code(15), 0.1
    model = code.pauli_model(p * (1 - p), p * p, p * (1 - p))
    shots = model.sample(2, seed=7)[0]
    rows, twin = shuffled(model, 8)
    cosets = SweepCosets(twin)
    assert cosets.width <= 18
    x_shots, z_shots = np.hsplit(shots, 2)
    x = SweepCosets(code.bit_flip_model(p)).log_cosets(chunk(x_shots))
    z = SweepCosets(code.phase_flip_model(p)).log_cosets(chunk(z_shots))
    expected = (z[:, :, None] + x[:, None, :]).reshape(-1, 4)
    np.testing.assert_allclose(cosets.log_cosets(chunk(shots[:, rows])), expected, atol=1e-9)


def test_a_shot_is_the_same_to_the_bit_beside_one_that_underflows(monkeypatch):
    model = xq.rotated_code(5).depolarizing_model(0.1)
    shots = model.sample(17, seed=9)[0]
    expected = SweepCosets(model).log_cosets(chunk(shots))
    probabilities = np.tile(model.probabilities, (17, 1))
    probabilities[1::2] = 1e-250
    for name in sweep.instruction_sets():
        monkeypatch.setenv("EXACTQEC_SIMD", name)
        cosets = SweepCosets(model)
        found = cosets.log_cosets(chunk(shots, probabilities))
        np.testing.assert_array_equal(found[::2], expected[::2])
        assert np.isfinite(found).all() and found.min() < -2000
        with ThreadPoolExecutor(2) as pool:
            alone = list(pool.map(cosets.log_cosets, [chunk(shot[None]) for shot in shots]))
        np.testing.assert_array_equal(np.vstack(alone), expected)


@pytest.mark.parametrize("checks, p", [([[1, 1], [1, 1]], 0.1), ([[1, 0], [0, 1]], [0.1, 0])])
def test_impossible_shots_are_named(checks, p):
    cosets = SweepCosets(xq.ErrorModel.from_check_matrix(checks, p))
    shots = chunk([[0, 0], [0, 0], [0, 1]], first=10)
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 12 "):
        cosets.log_cosets(shots)
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 12 "):
        cosets.errors_in_cosets(shots, np.zeros((3, 0), np.uint8))
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 0 "):
        cosets.decide_one(shots.data[2], 1e-10)


def test_empty_chunks_and_empty_models():
    model = xq.rotated_code(3).depolarizing_model(0.1)
    for empty in (chunk(np.zeros((0, 8))), chunk(np.zeros((0, 8)), np.zeros((0, 27)))):
        assert SweepCosets(model).log_cosets(empty).shape == (0, 4)
        errors = SweepCosets(model).errors_in_cosets(empty, np.zeros((0, 2), np.uint8))
        assert errors.shape == (0, 27)
    silent = SweepCosets(xq.ErrorModel.from_dem(stim.DetectorErrorModel("logical_observable L0")))
    assert silent.log_cosets(chunk(np.zeros((2, 0)))).tolist() == [[0, -np.inf]] * 2


def test_dependent_detectors_take_no_room():
    checks = np.random.default_rng(10).random((300, 12)) < 0.5
    assert SweepCosets(xq.ErrorModel.from_check_matrix(checks, 0.1)).width == 0


def test_a_wide_model_is_refused_with_its_size():
    with pytest.raises(xq.UnsupportedModelError, match=r"^a sweep would need 2\^2\d .* GiB\)$"):
        SweepCosets(xq.rotated_code(25).depolarizing_model(0.1))
    with pytest.raises(xq.UnsupportedModelError, match=r"2\^20\d entries \(over 10\^\d+ bytes"):
        SweepCosets(xq.rotated_code(201).depolarizing_model(0.1))
    with pytest.raises(xq.UnsupportedModelError, match=r"2\^40 entries \(8 TiB\)"):
        SweepCosets(xq.ErrorModel.from_check_matrix(np.eye(40), 0.1, np.eye(40)))


def test_a_large_circuit_is_refused():
    model = xq.ErrorModel.from_dem(
        outside_data("pymatching/surface_code_rotated_memory_x_13_0.01.dem")
    )
    with pytest.raises(xq.UnsupportedModelError, match="a sweep would need"):
        SweepCosets(model)


def test_a_sample_refuses_a_large_circuit_before_any_search_of_the_whole(monkeypatch):
    model = xq.ErrorModel.from_circuit(noisy_circuit("surface_code:rotated_memory_z", 11, 20))
    searched, search = [], _order._search

    def spy(graph, *arguments, **options):
        searched.append(graph.rows.shape[1])
        return search(graph, *arguments, **options)

    monkeypatch.setattr(_order, "_search", spy)
    with pytest.raises(xq.UnsupportedModelError, match=r"a sweep would need 2\^1\d\d "):
        SweepCosets(model)
    assert not might_sweep_within(model, 1.0)
    assert 0 < sum(searched) < model.num_mechanisms / 3


@pytest.mark.parametrize(
    "build",
    [
        lambda: xq.rotated_code(11).depolarizing_model(0.1),
        lambda: xq.color_code(9, periodic=False).bit_flip_model(0.1),
        lambda: xq.ErrorModel.from_circuit(noisy_circuit("surface_code:rotated_memory_z", 3, 20)),
    ],
)
def test_a_sample_foretells_the_cost_of_the_plan(build):
    model = build()
    seconds = SweepCosets(model).seconds_per_shot
    for each in (model, shuffled(model, 1)[1]):
        assert might_sweep_within(each, seconds)
        assert not might_sweep_within(each, seconds / 100)


@pytest.mark.parametrize("kind", [xq.JointMinWeightDecoder, xq.TurboDecoder])
def test_detectors_that_no_error_touches_are_not_planned_but_are_checked(kind):
    checks = scipy.sparse.csc_matrix(([1] * 4, ([900, 900, 5, 5], [0, 1, 1, 2])), (10**6, 3))
    model = xq.ErrorModel.from_check_matrix(checks, 0.1, [1, 0, 0])
    kind(xq.ErrorModel.from_check_matrix([[1, 1]], 0.1, [1, 0]))  # Imports are not to count.
    tracemalloc.start()
    try:
        decoder = kind(model)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * model.num_detectors
    shots = checks.T.toarray()
    assert decoder.decode_batch(shots).tolist() == [[1], [0], [0]]
    shots[1, 7] = 1
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 1 "):
        decoder.decode_batch(shots)
