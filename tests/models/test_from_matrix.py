"""Check matrices with boundary rows and repeated measurement, against PyMatching."""

import pickle

import numpy as np
import pymatching
import pytest

import exactqec as xq

build = xq.ErrorModel.from_check_matrix


def assert_same_answers(decoder, peer, shots):
    """The weights are random, so that there are no ties."""
    answers = [peer.decode(shot, return_weight=True) for shot in shots]
    flips, weights = map(np.array, zip(*answers, strict=True))
    assert flips.any()
    singly = zip(*(decoder.decode(shot, return_weight=True) for shot in shots), strict=True)
    for found in tuple(singly), decoder.decode_batch(shots, return_weights=True):
        np.testing.assert_array_equal(found[0], flips)
        np.testing.assert_allclose(found[1], weights, atol=1e-4)


@pytest.mark.parametrize("boundary", [{9, 10}, [0, 4], np.array([10]), ()], ids=str)
def test_the_bits_of_boundary_rows_are_ignored(boundary):
    rng = np.random.default_rng(0)
    checks = np.eye(11, 12, dtype=int) + np.eye(11, 12, 1, dtype=int)
    # PyMatching drops an edge from the boundary to itself, even one of negative weight.
    weights = np.r_[rng.uniform(-1, 3, 10), 1, 2]
    peer = pymatching.Matching.from_check_matrix(
        checks, weights=weights, use_virtual_boundary_node=True
    )
    peer.set_boundary_nodes(set(map(int, boundary)))
    model = pickle.loads(pickle.dumps(build(checks, weights=weights, boundary=boundary)))
    decoder, shots = xq.MinWeightDecoder(model), rng.integers(2, size=(50, 11), dtype=np.uint8)
    before = shots.copy()
    assert_same_answers(decoder, peer, shots)
    packed = np.packbits(shots, axis=1, bitorder="little")
    expected = decoder.decode_batch(shots)
    np.testing.assert_array_equal(decoder.decode_batch(packed, bit_packed_shots=True), expected)
    np.testing.assert_array_equal(shots, before)
    if 10 in boundary:
        assert_same_answers(decoder, peer, shots[:, :10])
    for width in 8, 12:
        with pytest.raises(ValueError, match="must have shape"):
            decoder.decode(np.zeros(width, int))
    with pytest.raises(ValueError, match="bit set past"):
        decoder.decode_batch(packed | 128, bit_packed_shots=True)


@pytest.mark.parametrize("rounds", [1, 2, 9])
@pytest.mark.parametrize("with_observables", [False, True])
def test_repetitions_take_pymatchings_syndromes(rounds, with_observables):
    rng, code = np.random.default_rng(rounds), xq.toric_code(3)
    p, q = rng.uniform(0.02, 0.15, 18), rng.uniform(0.02, 0.15, 9)
    observables = code.lz if with_observables else None
    peer = pymatching.Matching.from_check_matrix(
        code.hz,
        weights=np.log((1 - p) / p),
        faults_matrix=observables,
        repetitions=rounds,
        timelike_weights=np.log((1 - q) / q),
    )
    errors = np.cumsum(rng.random((40, 18, rounds)) < 0.06, axis=2)
    measured = code.hz.toarray() @ errors
    measured[:, :, :-1] += rng.random((40, 9, rounds - 1)) < 0.06
    changes = np.diff(measured, prepend=0) % 2
    options = {"observables": observables, "repetitions": rounds, "measurement_probabilities": q}
    for noise in {"probabilities": p}, {"weights": np.log((1 - p) / p)}:
        decoder = xq.MinWeightDecoder(build(code.hz, **noise, **options))
        assert_same_answers(decoder, peer, changes)
        assert_same_answers(decoder, peer, changes.transpose(0, 2, 1).reshape(40, -1))


def test_boundary_rows_are_ignored_in_every_round_and_by_any_decoder():
    checks = np.eye(4, 3, dtype=int) + np.eye(4, 3, -1, dtype=int)
    options = {"observables": [1, 0, 0], "repetitions": 3, "measurement_probabilities": 0.2}
    shots = np.random.default_rng(0).integers(2, size=(20, 4, 3))
    ours = xq.CosetDecoder(build(checks, 0.1, boundary=[0, 3], **options))
    plain = xq.CosetDecoder(build(checks[1:3], 0.1, **options))
    np.testing.assert_allclose(ours.posteriors(shots), plain.posteriors(shots[:, 1:3]), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": [2]}, "names row 2"),
        ({"boundary": [-1]}, "at least 0"),
        ({"boundary": [True, False]}, "must be an integer"),
        ({"boundary": 1}, "list or set"),
        ({"repetitions": 0}, "at least 1"),
        ({"repetitions": 2}, "give measurement_probabilities"),
        ({"measurement_probabilities": 0.1}, "needs repetitions"),
        ({"repetitions": 2, "measurement_probabilities": [0.1] * 3}, "or 2 numbers"),
        ({"repetitions": 10**12, "measurement_probabilities": 0.1}, "past the limit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        build([[1, 1, 0], [0, 1, 1]], 0.1, **options)


def test_a_syndrome_with_a_row_for_each_round_is_refused():
    model = build([[1, 1, 0], [0, 1, 1]], 0.1, repetitions=3, measurement_probabilities=0.1)
    with pytest.raises(ValueError, match=r"\(6,\) or \(2, 3\), not \(3, 2\)"):
        xq.MinWeightDecoder(model).decode(np.zeros((3, 2)))
