"""Colour codes, by Chromobius's fourth coordinate."""

import numpy as np
import pytest
import stim

import exactqec as xq
from circuits import (
    assert_valid,
    expected_mistakes,
    measured_code,
    memory,
    mistakes,
    model_of,
)
from oracles import enumerate_errors, outside_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CODE = xq.color_code(5, periodic=False)
COLORS = np.append(CODE.check_colors, CODE.check_colors + 3)


def noisy(colors=COLORS):
    return model_of(measured_code(CODE, "DEPOLARIZE1(0.03)", 3, 0.02, colors), decompose=False)


@pytest.mark.parametrize("kind", [xq.CorrelatedDecoder, xq.EnsembleDecoder])
def test_every_single_fault_is_corrected(kind):
    model = noisy()
    decoder = kind(model)
    assert mistakes(decoder, model.check_matrix.T.toarray(), model.observables.T.toarray()) == 0
    assert_valid(decoder, model.sample(30, seed=1)[0])


@pytest.mark.parametrize("noise", ["bit_flip_model", "depolarizing_model"])
def test_our_own_models_are_decoded_nearly_as_well_as_can_be(noise):
    model = getattr(CODE, noise)(0.09)
    shots = model.sample(600, seed=1)[0]
    exact = xq.CosetDecoder(model).posteriors(shots)
    best = np.sum(1 - exact.max(axis=1))
    assert expected_mistakes(exact, xq.EnsembleDecoder(model).decode_batch(shots)) <= 1.03 * best
    exported = xq.CorrelatedDecoder(xq.ErrorModel.from_dem(model.to_dem()))
    assert expected_mistakes(exact, exported.decode_batch(shots)) <= 1.6 * best


def test_a_colour_code_on_a_torus():
    model = xq.color_code(8).bit_flip_model(0.05)
    shots = model.sample(400, seed=1)[0]
    decoder, exact = xq.EnsembleDecoder(model), xq.CosetDecoder(model).posteriors(shots)
    ours, restricted = (
        expected_mistakes(exact, each.decode_batch(shots))
        for each in (decoder, xq.RestrictionDecoder(xq.color_code(8), 0.05))
    )
    assert ours < 1.01 * np.sum(1 - exact.max(axis=1)) < restricted
    assert_valid(decoder, shots[:30])


@pytest.mark.parametrize("kind", [xq.CorrelatedDecoder, xq.EnsembleDecoder])
def test_a_detector_marked_minus_one_is_ignored(kind):
    plain = noisy()
    extra = f"D{plain.num_detectors}"
    lines = [
        f"{line} {extra}" if line.startswith("error") and row % 7 == 0 else line
        for row, line in enumerate(str(plain.to_dem()).splitlines())
    ]
    dem = stim.DetectorErrorModel("\n".join([*lines, f"detector(0, 0, 0, -1) {extra}"]))
    decoder = kind(xq.ErrorModel.from_dem(dem))
    shots = plain.sample(50, seed=1)[0]
    for bit in 0, 1:
        padded = np.column_stack([shots, [bit] * len(shots)])
        np.testing.assert_array_equal(decoder.gaps(padded), kind(plain).gaps(shots))
    assert_valid(decoder, padded)


def with_a_detour(extra):
    """Each restricted matching of D0 D1 D2 goes round by D3 to D5, and none of them lifts."""
    errors = ["D0 D3", "D1 D4", "D2 D5", "D3 D4 D8", "D4 D5 D6", "D3 D5 D7"]
    lines = ["error(0.001) D0 D1 D2 L0", *(f"error(0.1) {error}" for error in errors), extra]
    lines += [f"detector(0, 0, 0, {detector % 3}) D{detector}" for detector in range(9)]
    return xq.ErrorModel.from_dem(stim.DetectorErrorModel("\n".join(lines)))


@pytest.mark.parametrize(
    ("extra", "cosets"),
    [("", 1), ("error(0) L1", 1), ("error(0.01) L1", 2), ("error(0.1) L0 L2\nerror(0.2) L1", 4)],
)
def test_a_shot_that_no_matching_explains_gets_its_true_posteriors(extra, cosets):
    model, shot = with_a_detour(extra), [1, 1, 1, 0, 0, 0, 0, 0, 0]
    _, syndromes, flips, probabilities = enumerate_errors(model)
    fits = (syndromes == shot).all(axis=1)
    expected = np.bincount(flips[fits], probabilities[fits], 2**model.num_observables)
    assert np.count_nonzero(expected) == cosets
    second, first = np.sort(expected)[-2:]
    # A shot's own probabilities may rule out what the model allows.
    other = model._with_probabilities(np.maximum(model.probabilities, 1e-3))
    for given, own in (model, None), (other, [model.probabilities]):
        decoder = xq.EnsembleDecoder(given)
        (posteriors,) = decoder.posteriors([shot], probabilities=own)
        np.testing.assert_allclose(posteriors, expected / expected.sum(), rtol=1e-6)
        assert_valid(decoder, [shot], probabilities=own)
        for each in decoder, xq.CorrelatedDecoder(given):
            gap = np.log(first / second) if second else 9
            assert each.gaps([shot], 9, probabilities=own) == pytest.approx(gap)


def test_missing_coordinates_are_named():
    with pytest.warns(UserWarning, match=r"fourth coordinate.*Chromobius.*D\d+ lacks it"):
        xq.CorrelatedDecoder(noisy(None))
    with pytest.warns(UserWarning, match=r"Chromobius.*D\d+ lacks it"):
        xq.CorrelatedDecoder(
            xq.ErrorModel.from_circuit(memory(5, 0.001, 4, "color_code:memory_xyz"))
        )
    with pytest.warns(UserWarning, match=r"Chromobius.*D\d+ has 0 there"):
        xq.CorrelatedDecoder(noisy(0 * COLORS))


@pytest.mark.parametrize("check", range(0, len(COLORS), 2))
@pytest.mark.parametrize("change", ["color", "basis", "invalid"])
def test_one_wrong_coordinate_is_named(check, change):
    colors = COLORS.copy()
    old = colors[check]
    colors[check] = {"color": old - old % 3 + (old + 1) % 3, "basis": (old + 3) % 6, "invalid": 7}[
        change
    ]
    with pytest.raises(UserWarning, match=r"D\d+") as caught:
        xq.CorrelatedDecoder(noisy(colors))
    assert "Chromobius" in str(caught.value)
    named = {f"D{check + turn * len(colors)} " for turn in range(3)}
    assert any(name in str(caught.value).split("Chromobius")[-1] for name in named)


def test_a_surface_code_may_use_its_fourth_coordinate_for_something_else():
    code = xq.rotated_code(5)
    models = [
        model_of(measured_code(code, "DEPOLARIZE1(0.05)", 2, 0.02, colors))
        for colors in (None, np.arange(24) % 6)
    ]
    shots = models[0].sample(100, seed=1)[0]
    np.testing.assert_array_equal(*(xq.CorrelatedDecoder(model).gaps(shots) for model in models))


def test_the_superdense_circuit_beside_chromobius():
    chromobius = pytest.importorskip("chromobius")
    model = xq.ErrorModel.from_circuit(outside_data("si1000/superdense_d5_p0.002.stim"))
    shots, flips = model.sample(1500, seed=1)
    circuit = stim.Circuit.from_file(outside_data("si1000/superdense_d5_p0.002.stim"))
    peer = chromobius.compile_decoder_for_dem(circuit.detector_error_model())
    packed = np.packbits(shots, axis=1, bitorder="little")
    theirs = int((peer.predict_obs_flips_from_dets_bit_packed(packed) != flips).sum())
    assert mistakes(xq.CorrelatedDecoder(model), shots, flips) <= theirs
    assert mistakes(xq.EnsembleDecoder(model), shots, flips) <= 0.6 * theirs
