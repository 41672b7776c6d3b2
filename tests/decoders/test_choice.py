"""`decoder_for`, on each kind of model that it has a rule for."""

import logging
import time

import numpy as np
import pytest
import stim

import exactqec as xq
from circuits import measured_code, memory, mistakes, model_of
from exactqec.decoders._choice import choose
from exactqec.sweep._driver import SweepCosets


def without_coordinates(model):
    return xq.ErrorModel.from_check_matrix(
        model.check_matrix, model.probabilities, model.observables
    )


@pytest.mark.parametrize(
    ("build", "kind"),
    [
        (lambda: xq.rotated_code(15).bit_flip_model(0.1), xq.CosetDecoder),
        (lambda: model_of(memory(7, 0.01, task="repetition_code:memory")), xq.CosetDecoder),
        (lambda: xq.rotated_code(9).depolarizing_model(0.001), xq.CosetDecoder),
        (lambda: xq.rotated_code(13).depolarizing_model(0.15), xq.CosetDecoder),
        (lambda: model_of(memory(3, 0.001)), xq.CosetDecoder),
        # The sweep takes these three, at hundreds of times the cost of matching.
        (lambda: xq.rotated_code(13).depolarizing_model(0.0001), xq.EnsembleDecoder),
        (lambda: model_of(memory(3, 0.001, rounds=40)), xq.EnsembleDecoder),
        (lambda: model_of(memory(5, 0.001, rounds=3)), xq.EnsembleDecoder),
        (lambda: model_of(memory(7, 0.001), decompose=False), xq.EnsembleDecoder),
        (lambda: xq.rotated_code(25).pauli_model(0.001, 0.15, 0.001), xq.EnsembleDecoder),
        (lambda: xq.rotated_code(25).pauli_model(0.001, 0.25, 0.001), xq.EnsembleDecoder),
        (lambda: xq.rotated_code(25).pauli_model(0, 0.15, 0), xq.EnsembleDecoder),
        (lambda: xq.color_code(29, periodic=False).bit_flip_model(0.01), xq.EnsembleDecoder),
    ],
)
def test_the_exact_decoder_is_picked_where_it_costs_little(build, kind, caplog):
    model = build()
    with caplog.at_level(logging.INFO, "exactqec"):
        assert type(xq.decoder_for(model)) is kind
    (line,) = caplog.messages
    if kind is xq.CosetDecoder:
        assert "coset decoder, which is exact; CorrelatedDecoder is" in line
        return
    assert "which is approximate" in line
    try:
        xq.CosetDecoder(model)
    except xq.UnsupportedModelError:
        assert "CosetDecoder" not in line
    else:
        assert "too large" not in line
        assert "CosetDecoder is exact" in line or model.num_mechanisms > 6000


@pytest.mark.parametrize(("distance", "rounds"), [(5, 5), (7, 2), (9, 2)])
@pytest.mark.parametrize(
    "task",
    ["color_code:memory_xyz", "surface_code:rotated_memory_z", "surface_code:unrotated_memory_x"],
)
def test_stims_circuits_get_no_slow_sweep(task, distance, rounds):
    model = xq.ErrorModel.from_circuit(memory(distance, 0.001, rounds=rounds, task=task))
    assert type(xq.decoder_for(model)) is xq.EnsembleDecoder


def test_no_sweep_is_planned_for_a_line_that_is_unread_or_about_a_long_run(monkeypatch, caplog):
    monkeypatch.setattr(SweepCosets, "__init__", lambda *_: pytest.fail("planned"))
    xq.decoder_for(model_of(memory(5, 0.001)))
    with caplog.at_level(logging.INFO, "exactqec"):
        xq.decoder_for(model_of(memory(5, 0.001, rounds=30)))
    (line,) = caplog.messages
    assert line.endswith("is faster and less accurate")


def test_no_clock_is_read(monkeypatch):
    model = xq.rotated_code(13).depolarizing_model(0.15)
    expected = type(xq.decoder_for(model))
    with monkeypatch.context() as patch:
        for clock in ("perf_counter", "monotonic", "process_time", "thread_time"):
            patch.delattr(time, clock)
        found = type(xq.decoder_for(model))
    assert found is expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "build",
    [
        lambda: without_coordinates(xq.color_code(24).bit_flip_model(0.001)),
        # The sweep takes this one, at tens of milliseconds a shot.
        lambda: model_of(memory(5, 0.001, task="color_code:memory_xyz"), decompose=False),
    ],
)
def test_a_model_that_matching_suits_poorly_gets_the_ensemble_and_no_warning(build):
    assert type(xq.decoder_for(build())) is xq.EnsembleDecoder


@pytest.mark.filterwarnings("error")
def test_one_rare_hyperedge_costs_no_accuracy():
    dem = memory(5, 0.005).detector_error_model(decompose_errors=True)
    clean = xq.ErrorModel.from_dem(dem)
    spoiled = xq.ErrorModel.from_dem(stim.DetectorErrorModel("error(1e-7) D3 D57 D110") + dem)
    decoder = xq.decoder_for(spoiled)
    shots = clean.sample(1000, seed=1)[0]
    differences = decoder.decode_batch(shots) != xq.decoder_for(clean).decode_batch(shots)
    assert differences.sum() <= 3


def test_heralds_are_used():
    circuit = measured_code(xq.rotated_code(15), "HERALDED_ERASE(0.3)")
    model = model_of(circuit)
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(100, separate_observables=True)
    with pytest.warns(UserWarning, match="heralds"):
        assert mistakes(xq.MinWeightDecoder(model), shots, flips) > 10
    assert mistakes(xq.decoder_for(model), shots, flips) <= 1


def test_a_wide_torus_has_gaps():
    wide = xq.toric_code(12).depolarizing_model(0.001)
    assert type(choose(wide).decoder) is xq.EnsembleDecoder


def test_matching_takes_what_neither_the_exact_decoder_nor_the_ensemble_does():
    pairs = np.array(np.triu_indices(60, 1))
    checks = np.zeros((60, pairs.shape[1]))
    checks[pairs, np.arange(pairs.shape[1])] = 1
    model = xq.ErrorModel.from_check_matrix(checks, None, checks[0], weights=1000)
    with pytest.warns(UserWarning, match="ensemble refuses"):
        decoder = xq.decoder_for(model)
    assert decoder.decode_batch(checks.T[[0, -1]]).tolist() == [[1], [0]]


@pytest.mark.parametrize("code", [xq.rotated_code(5), xq.color_code(5, periodic=False)])
def test_without_observables_the_prediction_is_the_likeliest_error(code):
    chances = np.linspace(0.01, 0.02, code.num_qubits)
    decoder = xq.decoder_for(xq.ErrorModel.from_check_matrix(code.hz, chances))
    middle = code.num_qubits // 2
    assert decoder.decode(code.hz[:, middle].toarray().ravel()).nonzero()[0].tolist() == [middle]


def test_only_a_model_is_taken():
    with pytest.raises(ValueError, match="needs an ErrorModel, not Circuit"):
        xq.decoder_for(memory(3, 0.01))
