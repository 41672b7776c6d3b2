"""What MinWeightDecoder says about heralds and hyperedges."""

import itertools

import numpy as np
import pymatching
import pytest
import stim

import exactqec as xq

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NOISES = [
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
]


def memory(task="surface_code:rotated_memory_x", distance=3, rounds=3, noises=NOISES):
    options = dict.fromkeys(noises, 0.01)
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **options)


@pytest.mark.parametrize("channel", ["ERASE(0.1)", "PAULI_CHANNEL_1(0.08, 0.02, 0, 0)"])
def test_heralds_are_ignored_as_by_pymatching_but_with_a_warning(channel):
    circuit = stim.Circuit(f"""
        HERALDED_{channel} 0 1 2 3
        X_ERROR(0.01) 0 1 2 3
        DETECTOR rec[-4]
        DETECTOR rec[-3]
        DETECTOR rec[-2]
        DETECTOR rec[-1]
        M 0 1 2 3
        DETECTOR rec[-4] rec[-3]
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    model = xq.ErrorModel.from_circuit(circuit, approximate_disjoint_errors=True)
    with pytest.warns(UserWarning, match=r"heralds, such as D\d,.*CorrelatedDecoder") as caught:
        decoder = xq.MinWeightDecoder(model)
    assert [warning.filename for warning in caught] == [__file__]
    shots, _ = model.sample(200, seed=0)
    peer = pymatching.Matching(model.to_dem()).decode_batch(shots, return_weights=True)[1]
    np.testing.assert_allclose(decoder.decode_batch(shots, return_weights=True)[1], peer, atol=1e-5)


def test_tiny_codes_and_pure_y_noise_have_no_heralds():
    models = []
    for build, size in itertools.product(
        (xq.rotated_code, xq.planar_code, xq.toric_code), [(2, 2), (2, 5), (5, 2), (3, 3)]
    ):
        for model in build(*size).depolarizing_model(0.1), build(*size).pauli_model(0, 0.1, 0):
            models += [model, xq.ErrorModel.from_circuit(model.to_circuit())]
    tasks = [f"surface_code:{kind}rotated_memory_{b}" for kind in ("", "un") for b in "xz"]
    noises = [NOISES, NOISES[:1], NOISES[1:2], NOISES[1:3]]
    for options in itertools.product(tasks, (2, 3), (1, 2, 3), noises):
        models.append(xq.ErrorModel.from_circuit(memory(*options)))
    for model in models:
        assert not xq.MinWeightDecoder(model).decode(np.zeros(model.num_detectors)).any()


@pytest.mark.parametrize("count", [3, 70])
def test_a_refusal_names_the_error_that_stim_could_not_decompose(count):
    circuit = memory() + stim.Circuit("X_ERROR(0.125) 99\nM 99\n" + "DETECTOR rec[-1]\n" * count)
    detectors = " ".join(f"D{24 + index}" for index in range(count))
    with pytest.raises(xq.UnsupportedModelError, match="CorrelatedDecoder") as caught:
        xq.MinWeightDecoder(xq.ErrorModel.from_circuit(circuit))
    assert f"error(0.125) {detectors} is a hyperedge" in str(caught.value)
    # Stim decomposes nothing in a circuit that has so large an error.
    assert ("more of its errors" in str(caught.value)) == (count == 70)


def test_a_refusal_quotes_the_error_as_it_was_written():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1\nerror(0.2) D5 D6 D90000 ^ D90000 L0")
    with pytest.raises(xq.UnsupportedModelError, match=r"\(0.2\) D5 D6 D90000 \^ D90000 L0 is"):
        xq.MinWeightDecoder(xq.ErrorModel.from_dem(dem))
