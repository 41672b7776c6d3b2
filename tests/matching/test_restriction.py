import pickle
from itertools import combinations

import numpy as np
import pymatching
import pytest

import exactqec as xq
from oracles import log_cosets_by_transfer, syndromes_of

LATTICES = ["4.8.8", "6.6.6"]


def codes(*distances):
    return [xq.color_code(d, lattice, d % 2 == 0) for d in distances for lattice in LATTICES]


def random_syndromes(code, shots, p, seed=0):
    errors = np.random.default_rng(seed).random((shots, code.num_qubits)) < p
    return syndromes_of(code.hz, errors)


def failures(decoder, shots, seed):
    syndromes, flips = decoder.model.sample(shots, seed=seed)
    return (decoder.decode_batch(syndromes, 1) != flips).any(axis=1).sum()


@pytest.mark.parametrize("method", ["auto", "separator"])
@pytest.mark.parametrize("code", codes(3, 4, 5, 7, 8, 12), ids=repr)
def test_every_correction_has_its_syndrome_flips_and_weight(code, method):
    syndromes = np.vstack([random_syndromes(code, 60, p) for p in (0.03, 0.15, 0.5)])
    for p in 0.1, 0.5, np.random.default_rng(1).uniform(0.01, 0.99, code.num_qubits):
        decoder = xq.RestrictionDecoder(code, p, method)
        errors = decoder.decode_batch_to_errors(syndromes, 1)
        flips, weights = decoder.decode_batch(syndromes, 1, return_weights=True)
        assert np.array_equal(syndromes_of(code.hz, errors), syndromes)
        assert np.array_equal(syndromes_of(code.lz, errors), flips)
        assert np.array_equal(decoder.decode_batch(syndromes, 1), flips)
        np.testing.assert_allclose(weights, (errors * np.log((1 - p) / p)).sum(axis=1), atol=1e-9)


@pytest.mark.parametrize(
    ("code", "weight"),
    [
        *((code, 1) for code in codes(3, 5, 7, 8, 9, 11, 12, 13)),
        *((code, 2) for code in codes(5, 7, 8, 9)),
    ],
    ids=repr,
)
def test_light_errors_are_corrected(code, weight):
    qubits = np.array(list(combinations(range(code.num_qubits), weight)))
    errors = np.eye(code.num_qubits, dtype=np.uint8)[qubits].sum(axis=1)
    predictions = xq.RestrictionDecoder(code, 0.01).decode_batch(syndromes_of(code.hz, errors), 1)
    assert np.array_equal(predictions, syndromes_of(code.lz, errors))


@pytest.mark.parametrize("code", codes(8), ids=repr)
def test_the_restrictions_of_a_correction_are_minimum_joins(code):
    p = np.random.default_rng(2).uniform(0.01, 0.3, code.num_qubits)
    syndromes = random_syndromes(code, 100, p)
    errors = xq.RestrictionDecoder(code, p).decode_batch_to_errors(syndromes, 1)
    faces = code.hz.toarray()
    for color in 1, 2:
        kept = np.isin(code.check_colors, [0, color])
        edges = np.array([a & b for a, b in combinations(faces[kept], 2) if (a & b).any()])
        odd = (1 - np.prod(1 - 2 * edges * p, axis=1)) / 2
        weights = np.log((1 - odd) / odd)
        peer = pymatching.Matching(faces[kept][:, edges.argmax(axis=1)], weights=weights)
        best = peer.decode_batch(syndromes[:, kept]) @ weights
        np.testing.assert_allclose((errors @ edges.T % 2) @ weights, best, atol=1e-4)


@pytest.mark.parametrize(
    ("lattice", "below", "above"), [("4.8.8", 0.085, 0.115), ("6.6.6", 0.07, 0.1)]
)
def test_the_periodic_curves_cross_near_the_published_threshold(lattice, below, above):
    small, large = (
        [
            failures(xq.RestrictionDecoder(xq.color_code(d, lattice), p), 1500, 3)
            for p in (below, above)
        ]
        for d in (8, 24)
    )
    assert large[0] < 0.85 * small[0] and large[1] > 1.1 * small[1]


@pytest.mark.parametrize("code", codes(4, 7), ids=repr)
def test_the_coset_decoder_is_exact_on_small_color_codes(code):
    model = code.bit_flip_model(np.random.default_rng(7).uniform(0.01, 0.2, code.num_qubits))
    decoder, syndromes = xq.CosetDecoder(model), random_syndromes(code, 3, 0.2)
    expected = [log_cosets_by_transfer(model, syndrome) for syndrome in syndromes]
    assert decoder.method == "sweep"
    np.testing.assert_allclose(decoder.log_coset_probabilities(syndromes), expected, atol=1e-6)


def test_the_coset_decoder_fails_less_often():
    approximate = xq.RestrictionDecoder(xq.color_code(9, "6.6.6", periodic=False), 0.08)
    assert failures(xq.CosetDecoder(approximate.model), 3000, 8) < failures(approximate, 3000, 8)


@pytest.mark.parametrize("code", codes(7, 8), ids=repr)
def test_certain_and_likely_qubits(code):
    generator = np.random.default_rng(4)
    error = (generator.random((1, code.num_qubits)) < 0.4).astype(np.uint8)
    syndrome = syndromes_of(code.hz, error)
    for doubt in 0.01, 0:
        decoder = xq.RestrictionDecoder(code, np.abs(error[0] - doubt))
        assert np.array_equal(decoder.decode_batch_to_errors(syndrome), error)
    assert decoder.decode_batch(syndrome, return_weights=True)[1].tolist() == [0]
    with pytest.raises(xq.ImpossibleSyndromeError):
        decoder.decode(syndrome[0] ^ code.hz[:, 9].toarray()[:, 0])


def test_an_impossible_correction_weighs_infinity():
    code, generator = xq.color_code(8), np.random.default_rng(5)
    erased = generator.random((200, code.num_qubits)) < 0.4
    syndromes = random_syndromes(code, 200, erased / 2)
    decoder = xq.RestrictionDecoder(code, 0.1)
    errors = decoder.decode_batch_to_errors(syndromes, probabilities=erased / 2)
    _, weights = decoder.decode_batch(syndromes, return_weights=True, probabilities=erased / 2)
    strays = (errors > erased).any(axis=1)
    assert 0 < strays.sum() < 200
    assert np.array_equal(weights, np.where(strays, np.inf, 0))


@pytest.mark.parametrize("code", codes(7, 8), ids=repr)
def test_the_batch_interface(code):
    p = np.random.default_rng(6).uniform(0.02, 0.2, (40, code.num_qubits))
    syndromes = random_syndromes(code, 40, p)
    decoder = xq.RestrictionDecoder(code, p[0])
    flips = decoder.decode_batch(syndromes, 1)
    packed = np.packbits(syndromes, axis=1, bitorder="little")
    copy = pickle.loads(pickle.dumps(decoder))
    assert np.array_equal(copy.decode_batch(packed[::-1], 2, bit_packed_shots=True), flips[::-1])
    assert np.array_equal([decoder.decode(syndrome) for syndrome in syndromes], flips)
    assert decoder.decode_batch_to_errors(syndromes[:0]).shape == (0, code.num_qubits)
    assert decoder.decode_batch(syndromes[:0]).shape == (0, code.lz.shape[0])
    errors = decoder.decode_batch_to_errors(syndromes, probabilities=p)
    for row in range(0, 40, 10):
        alone = xq.RestrictionDecoder(code, p[row]).decode_batch_to_errors(syndromes[[row]])
        assert np.array_equal(alone[0], errors[row])


@pytest.mark.parametrize("color", range(3))
def test_an_impossible_shot_is_named(color):
    code = xq.color_code(8)
    syndromes = random_syndromes(code, 300, 0.1)
    syndromes[257, np.argmax(code.check_colors == color)] ^= 1
    # A later shot that only the other lattice refuses must not be blamed first.
    syndromes[258, np.argmax(code.check_colors == 1 + color % 2)] ^= 1
    decoder = xq.RestrictionDecoder(code, 0.1)
    for decode in decoder.decode_batch, decoder.decode_batch_to_errors:
        with pytest.raises(xq.ImpossibleSyndromeError) as caught:
            decode(syndromes)
        assert caught.value.shot == 257


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((xq.rotated_code(3), 0.1), "needs a code from color_code"),
        ((xq.color_code(4).bit_flip_model(0.1), 0.1), "needs a code from color_code"),
        ((xq.color_code(4), 1.1), "from 0 to 1"),
        ((xq.color_code(4), [0.1] * 3), "16 numbers"),
        ((xq.color_code(4), 0.1, "fast"), "method must be"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        xq.RestrictionDecoder(*arguments)
