"""`fit` against enumerated likelihoods, the Cramér-Rao bound and a general-purpose optimiser."""

import numpy as np
import pytest
import scipy.optimize
import stim

import exactqec as xq
from commands import refusal, run
from fitting.noisy import circuit
from oracles import enumerate_errors, outside_data

LADDER = """
    error(0.05) D0 L0
    error(0.11) D0 D1
    error(0.02) D1
    error(0.2) D0 D2
    error(0.08) D1 D3
    error(0.03) D0 D3
    error(0.07) D2 L0
    error(0.15) D2 D3
    error(0.04) D3
"""


def ladder(p=None):
    model = xq.ErrorModel.from_dem(stim.DetectorErrorModel(LADDER))
    if p is None:
        return model
    return xq.ErrorModel.from_check_matrix(model.check_matrix, p, model.observables)


def chances_of_syndromes(model):
    _, syndromes, _, chances = enumerate_errors(model)
    return np.bincount(syndromes @ (1 << np.arange(model.num_detectors)), chances)


def log_likelihood(model, shots):
    return np.log(chances_of_syndromes(model)[shots @ (1 << np.arange(shots.shape[1]))]).sum()


@pytest.mark.parametrize("count, start", [(5, 0.3), (30, 0.4), (3000, 1e-9), (3000, 0.9)])
def test_the_likelihood_never_falls(count, start):
    shots, heights = ladder().sample(count, seed=1)[0], []
    fitted = xq.fit(ladder(start), shots, on_iteration=lambda _, height: heights.append(height))
    assert np.all(np.diff(heights) >= 0) and heights[-1] > heights[0]
    assert heights[0] == pytest.approx(log_likelihood(ladder(start), shots))
    assert heights[-1] == pytest.approx(log_likelihood(fitted, shots))
    assert np.all((fitted.probabilities > 0) & (fitted.probabilities < 1))


def test_it_finds_the_maximum_and_the_truth_within_sampling_error():
    truth, count = ladder(), 200_000
    p, shots = truth.probabilities, truth.sample(count, seed=2)[0]
    fitted = xq.fit(ladder(0.01), shots, tolerance=1e-5).probabilities

    errors, syndromes, _, _ = enumerate_errors(truth)

    def distribution(p):
        return np.bincount(syndromes @ [1, 2, 4, 8], np.where(errors, p, 1 - p).prod(axis=1))

    base = distribution(p)
    slopes = np.array([distribution(p + 1e-3 * e) - base for e in np.eye(9)]) / 1e-3
    deviations = np.sqrt(np.diag(np.linalg.inv(count * slopes / base @ slopes.T)))
    assert deviations.max() < 0.002
    assert np.all(np.abs(fitted - p) < 3.5 * deviations)

    counts = np.bincount(shots @ [1, 2, 4, 8])
    best = scipy.optimize.minimize(
        lambda z: -counts @ np.log(distribution(p + z * deviations) / base),
        np.zeros(9),
        tol=1e-3,
    )
    assert np.all(np.abs((fitted - p) / deviations - best.x) < 0.05)


def test_what_the_shots_cannot_show_stays():
    text = LADDER + "error(0.3) L0\nerror(0) D1 D2\nerror(1) D4\nerror(0.01) D0 ^ D1\nerror(0.1) D5"
    model = xq.ErrorModel.from_dem(stim.DetectorErrorModel(text))
    shots = model.sample(500, seed=3)[0]
    shots[:, 5] = 0
    fitted = xq.fit(model, shots)
    assert fitted.probabilities[[9, 10, 11, 13]].tolist() == [0.3, 0, 1, 0.5 / 500]
    assert len(fitted.to_dem()[12].target_groups()) == 2
    packed = np.packbits(shots, axis=1, bitorder="little")
    again = xq.fit(model, packed, bit_packed_shots=True, threads=1)
    np.testing.assert_array_equal(again.probabilities, fitted.probabilities)


def test_a_model_given_by_weights_gets_new_weights():
    model = xq.ErrorModel.from_check_matrix([[1]], observables=[1], weights=3)
    fitted = xq.fit(model, [[1], [0], [0], [0]])
    np.testing.assert_allclose(fitted.probabilities, 0.25)
    logarithms = xq.CosetDecoder(fitted).log_coset_probabilities([[1]])
    assert logarithms.max() == pytest.approx(np.log(0.25))


def test_bad_input():
    shots = ladder().sample(100, seed=4)[0]
    with pytest.warns(UserWarning, match="limit of 1 iterations"):
        xq.fit(ladder(0.4), shots, max_iterations=1)
    with pytest.raises(ValueError, match="no shots"):
        xq.fit(ladder(), shots[:0])
    with pytest.raises(ValueError, match="tolerance"):
        xq.fit(ladder(), shots, tolerance=np.nan)
    with pytest.raises(ValueError, match="needs an ErrorModel"):
        xq.fit(stim.DetectorErrorModel(LADDER), shots)
    with pytest.raises(ValueError, match="\"correlations\", not 'pij'"):
        xq.fit(ladder(), shots, method="pij")
    wide = xq.ErrorModel.from_circuit(circuit())
    with pytest.raises(xq.UnsupportedModelError, match=r'hyperedge.*a sweep.*"correlations"'):
        xq.fit(wide, wide.sample(1)[0], method="likelihood")
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 3 "):
        model = xq.ErrorModel.from_check_matrix([[1], [1]], 0.1)
        xq.fit(model, [[1, 1], [0, 0], [1, 1], [1, 0], [0, 1]])


def test_the_command_writes_the_same_model(tmp_path):
    syndromes, flips = ladder().sample(2000, seed=5)
    start, shots, out = (tmp_path / name for name in ("start.dem", "shots.01", "out.dem"))
    start.write_text(f"{ladder(0.01).to_dem()}\ndetector(2, 0.5) D1\n")
    np.savetxt(shots, np.hstack([syndromes, flips]), "%d", delimiter="")
    arguments = ["fit", "--dem", start, "--in", shots, "--in_format", "01", "--out", out]
    result = run(*arguments, "--in_includes_appended_observables")
    assert result.status == 0 and "log-likelihood of a shot went from" in result.err
    written = out.read_text()
    expected = xq.fit(ladder(0.01), syndromes).probabilities
    np.testing.assert_array_equal(xq.ErrorModel.from_dem(out).probabilities, expected)
    assert stim.DetectorErrorModel(written).get_detector_coordinates()[1] == [2, 0.5]
    assert "it has 5 bits" in refusal(*arguments)
    assert "holds no shots" in refusal("fit", "--dem", start, "--out", out)
    assert "its own file" in refusal("fit", "--dem", out, "--out", out)
    assert out.read_text() == written


def test_the_command_takes_a_method_and_notices_shots_of_another_circuit(tmp_path):
    path, out = tmp_path / "circuit.stim", tmp_path / "out.dem"
    circuit(distance=3, rounds=3).to_file(path)
    model = xq.ErrorModel.from_circuit(path)
    shots = model.sample(3000, seed=6)[0]
    arguments = ["fit", "--circuit", path, "--out", out, "--method", "correlations"]
    result = run(*arguments, stdin=np.packbits(shots, axis=1, bitorder="little").tobytes())
    assert "method: correlations" in result.err and "does not fit" not in result.err
    assert stim.DetectorErrorModel.from_file(out) == xq.fit(model, shots, "correlations").to_dem()

    path.write_text("RX 0\nM 0 0 1\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
    result = run(*arguments, "--allow_gauge_detectors", stdin=bytes([0, 3, 4, 7] * 10))
    assert result.status == 0 and "even the fitted model" in result.err and "D2" in result.err


def test_a_device_model_improves_on_the_shots_that_it_is_fitted_to():
    model = xq.ErrorModel.from_dem(outside_data("ibm_melbourne/d4.dem"))
    path = outside_data("ibm_melbourne/d4_dets.b8")
    shots = stim.read_shot_data_file(path=path, format="b8", num_detectors=6)
    assert log_likelihood(xq.fit(model, shots), shots) > log_likelihood(model, shots) + 1
