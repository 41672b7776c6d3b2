"""The sweep computes a batch's equal syndromes once, and answers as if each had come alone."""

import numpy as np
import pytest

import exactqec as xq
from exactqec.sweep import _driver, _repeats


@pytest.fixture
def computed(monkeypatch):
    """The number of syndromes in each call of a sweep's kernel."""
    counts = []

    class Counting(_driver.Kernel):
        def log_cosets(self, syndromes, *rest):
            counts.append(len(syndromes))
            super().log_cosets(syndromes, *rest)

        def lightest_errors(self, syndromes, *rest):
            counts.append(len(syndromes))
            super().lightest_errors(syndromes, *rest)

    monkeypatch.setattr(_driver, "Kernel", Counting)
    return counts


@pytest.mark.parametrize("kind", [xq.CosetDecoder, xq.JointMinWeightDecoder])
@pytest.mark.parametrize("has_room", [True, False])
def test_each_distinct_syndrome_is_computed_once(computed, monkeypatch, kind, has_room):
    if not has_room:
        monkeypatch.setattr(_repeats, "_MOST_BYTES", 4000)
    model = xq.rotated_code(9).depolarizing_model(0.005)
    shots = model.sample(1500, seed=1)[0]
    distinct = len(np.unique(shots, axis=0))
    decoder = kind(model, "sweep")
    decoder._seconds_per_shot = 0.01  # So that the batch starts in small chunks.
    # Per-shot probabilities make every shot a problem of its own.
    each = {"probabilities": np.tile(model.probabilities, (len(shots), 1))}
    expected = decoder.decode_batch(shots, 1, return_weights=True, **each)
    assert sum(computed) == len(shots) > 4 * distinct
    computed.clear()
    found = decoder.decode_batch(shots, 1, return_weights=True)
    assert len(computed) > 1
    assert sum(computed) == distinct if has_room else distinct < sum(computed) < len(shots)
    for ours, alone in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, alone)
    np.testing.assert_array_equal(
        decoder.decode_batch_to_errors(shots, 2), decoder.decode_batch_to_errors(shots, 2, **each)
    )


@pytest.mark.parametrize("kind", [xq.CosetDecoder, xq.JointMinWeightDecoder])
def test_the_first_of_several_equal_impossible_shots_is_named(kind):
    model = xq.toric_code(4).depolarizing_model(0.01)
    shots = np.zeros((500, model.num_detectors), np.uint8)
    shots[[301, 302, 450], 0] = 1
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 301 "):
        kind(model, "sweep").decode_batch(shots, 2)
