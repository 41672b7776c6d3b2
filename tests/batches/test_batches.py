"""The interface that the decoders share."""

import _thread
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import exactqec as xq
from exactqec.batches._chunks import run_in_chunks

BUILDERS = {
    "pfaffian": lambda: xq.CosetDecoder(xq.rotated_code(10).bit_flip_model(0.1)),
    "torus": lambda: xq.CosetDecoder(xq.toric_code(6).bit_flip_model(0.1)),
    "sweep": lambda: xq.CosetDecoder(xq.rotated_code(4).depolarizing_model(0.1)),
    "min-weight": lambda: xq.MinWeightDecoder(xq.rotated_code(10).bit_flip_model(0.1)),
    "separator": lambda: xq.MinWeightDecoder(xq.toric_code(6).bit_flip_model(0.1), "separator"),
    "correlated": lambda: xq.CorrelatedDecoder(xq.rotated_code(7).depolarizing_model(0.12)),
    "ensemble": lambda: xq.EnsembleDecoder(xq.rotated_code(4).depolarizing_model(0.1), 3, seed=5),
}


@pytest.fixture(params=BUILDERS, scope="module")
def decoder(request):
    return BUILDERS[request.param]()


@pytest.fixture
def shots(decoder):
    return decoder.model.sample(203, seed=0)[0]


def test_an_answer_does_not_depend_on_its_place_or_the_threads(decoder, shots):
    flips, weights = decoder.decode_batch(shots, 1, return_weights=True)
    assert flips.dtype == np.uint8 and flips.any()
    order = np.random.default_rng(0).integers(len(shots), size=3001)
    for rows, threads in (order, 3), (order[:5], 1), (order[:1], 2), (order[:0], 2):
        found = decoder.decode_batch(shots[rows], threads, return_weights=True)
        np.testing.assert_array_equal(found[0], flips[rows], strict=True)
        np.testing.assert_array_equal(found[1], weights[rows], strict=True)
        np.testing.assert_array_equal(decoder.decode_batch(shots[rows], threads), flips[rows])
    np.testing.assert_array_equal(decoder.decode(shots[7]), flips[7])


def test_one_syndrome_of_any_kind_gets_the_batchs_answer_and_weight(decoder, shots):
    flips, weights = decoder.decode_batch(shots[:12], return_weights=True)
    chances = decoder.model.probabilities
    for shot, expected, weight in zip(shots, flips, weights, strict=False):
        kinds = [shot.astype(kind) for kind in (np.uint8, bool, np.int64, ">u2", float)]
        for same in [*kinds, shot.tolist(), np.repeat(shot, 2)[::2]]:
            np.testing.assert_array_equal(decoder.decode(same), expected, strict=True)
        found, total = decoder.decode(shot, return_weight=True)
        assert (found.tolist(), total, type(total)) == (expected.tolist(), weight, float)
        found, total = decoder.decode(shot, return_weight=True, probabilities=chances)
        assert (found.tolist(), total) == (
            decoder.decode(shot, probabilities=chances).tolist(),
            pytest.approx(weight),
        )


def test_every_decoder_gives_one_syndromes_weight():
    pauli, color = xq.rotated_code(3).depolarizing_model(0.2), xq.color_code(4)
    decoders = xq.JointMinWeightDecoder(pauli), xq.TurboDecoder(pauli)
    for decoder in *decoders, xq.RestrictionDecoder(color, 0.1):
        shots = decoder.model.sample(10, seed=0)[0]
        flips, weights = zip(*(decoder.decode(s, return_weight=True) for s in shots), strict=True)
        np.testing.assert_equal((flips, weights), decoder.decode_batch(shots, return_weights=True))


def test_idle_detectors_change_no_answer_and_cannot_fire():
    small = xq.toric_code(4).bit_flip_model(0.1)
    places = 701 * np.arange(1, 17)
    checks = np.zeros((12_003, small.num_mechanisms), np.uint8)
    checks[places] = small.check_matrix.toarray()
    decoder = xq.MinWeightDecoder(xq.ErrorModel.from_check_matrix(checks, 0.1, small.observables))
    assert decoder._edges.graph.boundary == 16
    shots = decoder.model.sample(50, seed=0)[0]
    expected = xq.MinWeightDecoder(small).decode_batch(shots[:, places], return_weights=True)[1]
    assert decoder.decode(shots[3], return_weight=True)[1] == pytest.approx(expected[3])
    for spoiled, place in (None, None), (30, 12_002), (20, 701):
        if spoiled:
            shots[spoiled, place] ^= 1
        for given in shots, np.packbits(shots, axis=1, bitorder="little"):
            options = {"bit_packed_shots": given is not shots, "return_weights": True}
            if spoiled:
                with pytest.raises(xq.ImpossibleSyndromeError, match=f"Shot {spoiled} "):
                    decoder.decode_batch(given, **options)
            else:
                np.testing.assert_allclose(decoder.decode_batch(given, **options)[1], expected)


def test_any_kind_of_array(decoder, shots):
    expected = decoder.decode_batch(shots)
    frozen = shots.copy()
    frozen.setflags(write=False)
    strided = np.repeat(np.repeat(shots, 2, axis=0), 3, axis=1)[::2, ::3]
    kinds = [shots.astype(kind) for kind in (bool, np.int64, ">u2", float)]
    for same in [*kinds, shots.tolist(), np.asfortranarray(shots), strided, frozen]:
        np.testing.assert_array_equal(decoder.decode_batch(same), expected)
    packed = np.packbits(shots, axis=1, bitorder="little")
    found = decoder.decode_batch(packed[::-1], bit_packed_shots=True, bit_packed_predictions=True)
    np.testing.assert_array_equal(found[::-1], np.packbits(expected, axis=1, bitorder="little"))


@pytest.mark.parametrize("value", [2, -1, 256, 0.5, np.nan])
def test_values_other_than_bits_are_refused(decoder, shots, value):
    spoiled = shots.astype(type(value))
    spoiled[150, 3] = value
    with pytest.raises(ValueError, match=r"Shot 150 has the value .* in column 3"):
        decoder.decode_batch(spoiled)
    as_bytes = [spoiled[150].astype(np.uint8)] if value == 2 else []
    for row in spoiled[150], spoiled[150].tolist(), *as_bytes:
        with pytest.raises(ValueError, match=r"Shot 0 has the value .* in column 3"):
            decoder.decode(row)


def test_wrong_shapes_and_options_are_refused(decoder, shots):
    for call, message in [
        (lambda: decoder.decode_batch(shots[:, 1:]), "must have shape"),
        (lambda: decoder.decode_batch(shots[0]), "must have shape"),
        (lambda: decoder.decode_batch(shots, bit_packed_shots=True), "must have shape"),
        (lambda: decoder.decode(shots), "use decode_batch"),
        (lambda: decoder.decode_batch([["a"]]), "real numbers"),
        (lambda: decoder.decode_batch(shots, 0), "threads"),
        (lambda: decoder.decode_batch(shots, probabilities=[0.1]), "probabilities must have shape"),
        (lambda: decoder.decode(shots[0], probabilities=decoder.model.probabilities + 1), "0 to 1"),
        (lambda: xq.CosetDecoder(decoder.model, "fast"), "method must be"),
        (lambda: xq.MinWeightDecoder(decoder.model, "fast"), "method must be"),
        (lambda: type(decoder)(xq.rotated_code(3)), "needs an ErrorModel"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_bits_set_in_the_padding_are_refused():
    decoder = xq.MinWeightDecoder(xq.rotated_code(3).bit_flip_model(0.1))
    with pytest.raises(ValueError, match="Shot 1 has a bit set past"):
        decoder.decode_batch(np.array([[1], [16]], np.uint8), bit_packed_shots=True)


def test_a_pickle_decodes_alike(decoder, shots):
    copy = pickle.loads(pickle.dumps(decoder))
    np.testing.assert_array_equal(copy.decode_batch(shots), decoder.decode_batch(shots))


def test_several_threads_may_share_a_decoder(decoder, shots):
    expected = decoder.decode_batch(shots, 1)
    with ThreadPoolExecutor(4) as pool:
        for start, found in enumerate(
            pool.map(lambda i: decoder.decode_batch(shots[i:]), range(24))
        ):
            np.testing.assert_array_equal(found, expected[start:])


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_the_batch_and_spares_the_decoder(decoder, shots, threads, monkeypatch):
    expected, predict, done = decoder.decode_batch(shots), decoder._predict, []

    def interrupted(chunk, with_weights):
        if chunk.first == 0:
            _thread.interrupt_main()
        done.append(len(chunk))
        return predict(chunk, with_weights)

    monkeypatch.setattr(decoder, "_predict", interrupted)
    with pytest.raises(KeyboardInterrupt):
        decoder.decode_batch(np.broadcast_to(shots[0], (10**7, shots.shape[1])), threads)
    assert sum(done) < 10**7
    monkeypatch.undo()
    np.testing.assert_array_equal(decoder.decode_batch(shots), expected)


def test_an_interrupt_while_the_threads_start_leaves_none_running(monkeypatch):
    start, started = threading.Thread.start, []

    def interrupted(thread):
        start(thread)
        started.append(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run_in_chunks(lambda start, stop: None, 10**6, threads=3, seconds_per_shot=1, most=1)
    assert [thread.is_alive() for thread in started] == [False]


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", "mmx")
    with pytest.raises(ValueError, match="EXACTQEC_SIMD=mmx"):
        BUILDERS["pfaffian"]()
