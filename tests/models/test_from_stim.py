"""Models read from Stim: their coordinates, gauge detectors and decompositions."""

import pickle

import numpy as np
import pymatching
import pytest
import stim

import exactqec as xq

PLACED = """
    error(0.1) D0 D1 ^ D4 L0
    detector(1, 2.5) D0
    repeat 2 {
        shift_detectors(10, 0, 0.25) 1
        detector(0, -1, 3) D1
    }
    detector D3
"""


def test_coordinates_survive_every_copy():
    dem = stim.DetectorErrorModel(PLACED)
    model, nan = xq.ErrorModel.from_dem(dem), np.nan
    expected = [[1, 2.5, nan], [nan] * 3, [10, -1, 3.25], [20, -1, 3.5], [nan] * 3, [nan] * 3]
    for copy in model, pickle.loads(pickle.dumps(model)), model._with_probabilities(np.ones(1)):
        np.testing.assert_array_equal(copy._detector_coordinates(), expected)
    assert model.to_dem().get_detector_coordinates() == dem.get_detector_coordinates()
    assert model.to_circuit().get_detector_coordinates() == dem.get_detector_coordinates()


def test_other_models_have_no_coordinates():
    model = xq.rotated_code(3).depolarizing_model(0.1)
    for each in model, xq.ErrorModel.from_dem(model.to_dem()):
        assert each._detector_coordinates().shape == (8, 0)
        assert "detector(" not in str(each.to_dem())


@pytest.mark.parametrize("lattice", ["4.8.8", "6.6.6"])
def test_a_colour_code_gives_each_detector_its_basis_and_colour(lattice):
    code = xq.color_code(5, lattice, periodic=False)
    x, z = code.check_colors.tolist(), (code.check_colors + 3).tolist()
    models = code.phase_flip_model(0.01), code.bit_flip_model(0.01), code.depolarizing_model(0.01)
    for model, expected in zip(models, (x, z, z + x), strict=True):
        assert [c[3] for c in model.to_dem().get_detector_coordinates().values()] == expected

    chromobius = pytest.importorskip("chromobius")
    for model in models:
        shots, flips = (
            np.packbits(matrix.T.toarray(), axis=1, bitorder="little")
            for matrix in (model.check_matrix, model.observables)
        )
        peer = chromobius.compile_decoder_for_dem(model.to_dem())
        np.testing.assert_array_equal(peer.predict_obs_flips_from_dets_bit_packed(shots), flips)


def test_gauge_detectors_are_refused_unless_allowed():
    circuit = stim.Circuit("""
        RX 4
        X_ERROR(0.1) 0 1
        X_ERROR(0.2) 2 3
        M 0 1 2 3 4
        DETECTOR rec[-5] rec[-4]
        DETECTOR rec[-4] rec[-3] rec[-1]
        DETECTOR rec[-3] rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-5]
    """)
    with pytest.raises(ValueError, match="allow_gauge_detectors"):
        xq.ErrorModel.from_circuit(circuit)
    model = xq.ErrorModel.from_circuit(circuit, allow_gauge_detectors=True)
    assert 0.5 in model.probabilities
    shots = circuit.compile_detector_sampler(seed=0).sample(200)
    peer = pymatching.Matching(circuit.detector_error_model(allow_gauge_detectors=True))
    found = xq.MinWeightDecoder(model).decode_batch(shots, return_weights=True)
    for ours, theirs in zip(found, peer.decode_batch(shots, return_weights=True), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
