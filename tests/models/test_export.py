"""Export to Stim, checked against Stim's own analysis and against enumeration."""

import itertools

import numpy as np
import pymatching
import pytest
import stim

import exactqec as xq
from oracles import masks


def distribution(model):
    """The chance of each (syndrome, flips), packed into one integer."""
    shift = model.num_detectors
    effects = [
        check | flip << shift
        for check, flip in zip(masks(model.check_matrix), masks(model.observables), strict=True)
    ]
    choices = np.arange(model.num_mechanisms).reshape(3 if model._is_pauli else 1, -1).T
    states = np.arange(2 ** (shift + model.num_observables))
    chances = (states == 0).astype(float)
    for group in choices:
        moved = sum(model.probabilities[m] * chances[states ^ effects[m]] for m in group)
        chances = moved + (1 - model.probabilities[group].sum()) * chances
    return chances


def exclusive(a, b, c):
    """The Pauli channel of independent X, Y and Z errors."""
    return [
        i * (1 - j) * (1 - k) + (1 - i) * j * k for i, j, k in ((a, b, c), (b, c, a), (c, a, b))
    ]


AWKWARD = """
    error(0.1) D0 D1 ^ D2 L0
    error(0.2) D0 ^ D3
    error(0.25) D0 ^ D1 ^ D2 D3 L1
    error(0.3) D0 D1 D2
    error(0.15) D0 L0 ^ D0
    error(0.4) L1
    error(1) D1
    error(0) D2
    error(0.5) D1 D1
    detector D5
    logical_observable L2
"""


def test_a_stim_model_keeps_its_parts_and_its_unused_indices():
    model = xq.ErrorModel.from_dem(stim.DetectorErrorModel(AWKWARD))
    dem = model.to_dem()
    assert (dem.num_detectors, dem.num_observables, dem.num_errors) == (6, 3, 9)
    assert dem[0] == stim.DetectorErrorModel(AWKWARD)[0]
    assert np.array_equal(distribution(xq.ErrorModel.from_dem(dem)), distribution(model))
    again = xq.ErrorModel.from_circuit(model.to_circuit())
    np.testing.assert_allclose(distribution(again), distribution(model), atol=1e-15)


def test_probabilities_keep_every_digit():
    chances = [1 / 3, 1e-300, 1 - 2**-53]
    dem = xq.ErrorModel.from_check_matrix(np.eye(3), chances).to_dem()
    assert xq.ErrorModel.from_dem(dem).probabilities.tolist() == chances


def test_an_empty_model_exports():
    model = xq.ErrorModel.from_dem(stim.DetectorErrorModel("detector D1"))
    assert model.to_dem().num_detectors == model.to_circuit().num_detectors == 2


@pytest.mark.parametrize("p", [0, 1e-100, 1e-9, 0.1, 0.75 - 1e-13, 0.75])
def test_depolarizing_noise_becomes_independent_errors(p):
    model = xq.rotated_code(2).depolarizing_model(p)
    exported = xq.ErrorModel.from_dem(model.to_dem())
    np.testing.assert_allclose(distribution(exported), distribution(model), rtol=1e-11)


def test_every_channel_of_independent_errors_is_recognised():
    code = xq.rotated_code(2)
    for chances in itertools.product([0, 1e-20, 0.1, 0.5, 0.5 + 1e-9, 0.8, 1], repeat=3):
        channel = exclusive(*chances)
        found = xq.ErrorModel.from_dem(code.pauli_model(*channel).to_dem()).probabilities[::4]
        np.testing.assert_allclose(exclusive(*found), channel, rtol=1e-11, atol=1e-15)


def test_each_qubit_keeps_its_own_channel():
    model = xq.rotated_code(2).pauli_model(*np.random.default_rng(0).uniform(0.05, 0.1, (3, 4)))
    exported = xq.ErrorModel.from_dem(model.to_dem())
    np.testing.assert_allclose(distribution(exported), distribution(model), rtol=1e-12)


@pytest.mark.parametrize("channel", [(0.1, 0, 0.2), (0.3, 0.3, 0.3), (1 / 3, 1 / 3, 1 / 3)])
def test_a_channel_without_independent_errors_exports_only_as_a_circuit(channel):
    model = xq.rotated_code(2).pauli_model(*channel)
    with pytest.raises(xq.UnsupportedModelError, match=r"qubit 0 .*to_circuit"):
        model.to_dem()
    shots = model.to_circuit().compile_detector_sampler(seed=1)
    bits = shots.sample(100_000, append_observables=True)
    expected = 100_000 * distribution(model)
    counts = np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=len(expected))
    assert np.all(np.abs(counts - expected) <= 5 * np.sqrt(expected))


def edges(dem):
    graph = pymatching.Matching.from_detector_error_model(dem)
    return {(u, v, *sorted(data["fault_ids"])): data["weight"] for u, v, data in graph.edges()}


@pytest.mark.parametrize("build", [xq.rotated_code, xq.planar_code, xq.toric_code])
def test_pymatching_sees_two_separate_sectors(build):
    code = build(3)
    model = code.depolarizing_model(0.09)
    expected = edges(model.to_dem())
    assert edges(model.to_circuit().detector_error_model(decompose_errors=True)) == pytest.approx(
        expected
    )
    split = code.hz.shape[0]
    assert all(v is None or (u < split) == (v < split) for u, v, *_ in expected)
    assert max(expected.values()) == pytest.approx(np.log(0.94 / 0.06))


def test_a_circuit_model_keeps_its_matching_graph():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    model = xq.ErrorModel.from_circuit(circuit)
    expected = edges(circuit.detector_error_model(decompose_errors=True))
    assert edges(model.to_dem()) == pytest.approx(expected)
    assert edges(model.to_circuit().detector_error_model(decompose_errors=True)).keys() == (
        expected.keys()
    )
