"""The check that a model fits its shots: silent on the truth, and loud on a wrong model."""

import numpy as np
import pytest
import stim

import exactqec as xq
from exactqec.fitting._misfit import MisfitCheck, _odd_rates
from fitting.noisy import circuit, from_text
from oracles import enumerate_errors, outside_data


def sampled(source, count):
    return source.compile_detector_sampler(seed=1).sample(count)


def message(model, shots):
    check = MisfitCheck(model)
    check.add(shots)
    return check.message()


def test_expected_rates_are_those_of_enumeration():
    rng = np.random.default_rng(1)
    p = [0, 1, 0.9, 0.7, 1e-9, 0.1, 0.2, 0.5]
    model = xq.ErrorModel.from_check_matrix(rng.random((30, 8)) < 0.3, p)
    _, syndromes, _, chances = enumerate_errors(model)
    np.testing.assert_allclose(_odd_rates(model, model.check_matrix), chances @ syndromes)
    pauli = xq.rotated_code(3).depolarizing_model(0.3)
    weights = pauli.check_matrix.getnnz(axis=1) // 2
    np.testing.assert_allclose(_odd_rates(pauli, pauli.check_matrix), (1 - 0.6**weights) / 2)


HERALDED = "HERALDED_ERASE(0.3) 0 1\nM 0 1\nDETECTOR rec[-4]\nDETECTOR rec[-3]\nDETECTOR rec[-1]"
TRUE_MODELS = {
    "circuit": lambda: xq.ErrorModel.from_circuit(circuit(distance=3)),
    "rare": lambda: xq.planar_code(25).bit_flip_model(1e-4),
    "pauli": lambda: xq.rotated_code(5).depolarizing_model(0.4),
    "heralds": lambda: xq.ErrorModel.from_circuit(
        stim.Circuit(HERALDED), approximate_disjoint_errors=True
    ),
    "extremes": lambda: from_text(
        "error(1) D0 D1\nerror(0.5) D2 D3\nerror(0.9) D1 D4\nerror(0) D5"
    ),
    "burst": lambda: from_text("error(0.01) " + " ".join(f"D{k}" for k in range(200))),
    "no detectors": lambda: from_text("error(0.1) L0"),
    "no mechanisms": lambda: from_text("detector D3"),
}


@pytest.mark.parametrize("name", TRUE_MODELS)
def test_no_alarm_on_the_models_own_shots(name):
    model = TRUE_MODELS[name]()
    shots = model.sample(20_000, seed=2)[0]
    for count in (0, 1, 2, 3, 10, 100, 1000):
        for start in range(0, 8 * count + 1, count + 1):
            assert message(model, shots[start : start + count]) is None
    assert message(model, shots) is None


@pytest.mark.parametrize("p, count", [(0.0015, 500), (0.006, 200), (0.0045, 2000), (0.03, 5)])
def test_another_noise_strength(p, count):
    text = message(xq.ErrorModel.from_circuit(circuit()), sampled(circuit(p=p), count))
    assert "fire at a rate of" in text and "`exactqec fit`" in text


def test_a_broken_detector_is_named_first():
    shots = sampled(circuit(), 2000)
    shots[::4, 17] = 1
    assert "the worst are D17 (0.2" in message(xq.ErrorModel.from_circuit(circuit()), shots)


def test_another_basis_or_layout():
    model = xq.ErrorModel.from_circuit(circuit())
    assert message(model, sampled(circuit("surface_code:rotated_memory_z"), 10_000))
    assert message(model, sampled(circuit("repetition_code:memory", 0.01, 11, 11), 1000))


def test_another_order_of_detectors_with_the_same_rates():
    model = xq.toric_code(8).bit_flip_model(0.05)
    shots = model.sample(20_000, seed=3)[0]
    order = np.random.default_rng(3).permutation(model.num_detectors)
    assert "fire together" in message(model, shots[:1000, order])
    shots[:, [0, 36]] = shots[:, [36, 0]]
    assert "D0 with" in message(model, shots)


def test_chunks_and_packing_change_nothing_and_the_work_is_bounded():
    model = xq.rotated_code(3).bit_flip_model(0.01)
    shots = np.hstack(xq.rotated_code(3).bit_flip_model(0.1).sample(300_000, seed=4))
    check = MisfitCheck(model)
    for chunk in np.split(shots, [1, 1, 12, 5000, 290_000]):
        check.add(np.packbits(chunk, axis=1, bitorder="little"), bit_packed=True)
    assert check.is_full and "first 262,144" in check.message()
    assert check.message() == message(model, shots)


@pytest.mark.parametrize("run", ["d5_r05", "d5_r25"])
def test_a_devices_own_models_pass(run):
    folder = outside_data("sycamore") / run
    model = xq.ErrorModel.from_circuit(folder / "circuit_noisy.stim")
    shots = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=model.num_detectors
    )
    assert message(model, shots) is None
    assert message(xq.ErrorModel.from_dem(folder / "pij_from_even_for_odd.dem"), shots) is None
    assert message(xq.ErrorModel.from_dem(folder / "pij_from_odd_for_even.dem"), shots) is None
    assert message(model, shots[:1000, np.random.default_rng(5).permutation(model.num_detectors)])


def unrelated(model, shots):
    check = MisfitCheck(model)
    check.add(shots)
    return check.unrelated()


@pytest.mark.parametrize("count", [5, 64, 5000])
def test_only_shots_that_no_noise_explains_are_called_unrelated(count):
    model = xq.ErrorModel.from_circuit(circuit())
    for p in 0.003, 0.01, 0.03:
        assert unrelated(model, sampled(circuit(p=p), count)) is None
    random = np.random.default_rng(1).random((count, model.num_detectors)) < 0.5
    assert "about half the time" in unrelated(model, random).finding
    assert "nearly always" in unrelated(model, ~sampled(circuit(), count)).finding


def test_a_devices_shots_are_unrelated_only_without_their_sweep_bits():
    folder = outside_data("sycamore") / "d5_r25"
    source = stim.Circuit.from_file(folder / "circuit_noisy.stim")
    model = xq.ErrorModel.from_circuit(source)
    shots = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=model.num_detectors
    )
    assert unrelated(model, shots[:64]) is None and unrelated(model, shots) is None
    zeros = np.zeros((1088, source.num_measurements), bool)
    sweeps = np.random.default_rng(1).random((1088, source.num_sweep_bits)) < 0.5
    shots = shots[:1088] ^ model.detect(zeros, sweeps)[0] ^ model.detect(zeros)[0]
    assert unrelated(model, shots).share < 0.1
