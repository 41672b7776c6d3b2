"""The ensemble's sums and its confidence, against the exact decoder."""

import numpy as np
import pytest
import stim

import exactqec as xq
from circuits import assert_valid, expected_mistakes, memory, mistakes, model_of
from exactqec.ensemble._effort import Effort, Schedule, Stage
from oracles import outside_data


def with_effort(monkeypatch, model, stage, gate=7, spread=0.9):
    effort = Effort(Schedule(gate, (stage,)), spread=spread)
    monkeypatch.setattr("exactqec.ensemble._piece_plan.effort_for", lambda *_, **__: effort)
    return xq.EnsembleDecoder(model)


@pytest.mark.parametrize(
    "model",
    [xq.rotated_code(3).depolarizing_model(0.15), model_of(memory(3, 0.01, rounds=1))],
    ids=["depolarizing", "circuit"],
)
def test_a_sum_over_everything_is_exact(monkeypatch, model):
    everything = Stage(
        members=8, breadth=np.inf, depth=40, width=5000, temper=1, enough=0, most_widened=np.inf
    )
    decoder = with_effort(monkeypatch, model, everything, gate=50, spread=2)
    shots = np.unique(model.sample(200, seed=1)[0], axis=0)
    expected = xq.CosetDecoder(model).posteriors(shots)
    np.testing.assert_allclose(decoder.posteriors(shots), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "count"),
    [(model_of(memory(3, 0.008)), 2000), (xq.rotated_code(7).depolarizing_model(0.14), 500)],
    ids=["circuit", "depolarizing"],
)
def test_it_is_nearly_optimal_and_knows_how_often_it_fails(model, count):
    shots = model.sample(count, seed=1)[0]
    exact = xq.CosetDecoder(model).posteriors(shots)
    decoder = xq.EnsembleDecoder(model)
    flips, estimates = decoder.decode_batch(shots), decoder.posteriors(shots)
    best, ours = np.sum(1 - exact.max(axis=1)), expected_mistakes(exact, flips)
    assert (
        ours
        < 1.02 * best
        < expected_mistakes(exact, xq.CorrelatedDecoder(model).decode_batch(shots))
    )
    assert expected_mistakes(estimates, flips) == pytest.approx(ours, rel=0.1)
    np.testing.assert_allclose(estimates.sum(axis=1), 1)
    second, first = np.sort(estimates, axis=1)[:, -2:].T
    np.testing.assert_allclose(
        decoder.gaps(shots, 20), np.log(first / second).clip(max=20), atol=1e-6
    )
    assert_valid(decoder, shots[:100])


def test_a_long_run_gains_as_much_as_a_short_one():
    """Its many doubtful paths must each be found."""
    model = model_of(memory(3, 0.004, rounds=60))
    shots = model.sample(60, seed=1)[0]
    exact = xq.CosetDecoder(model).gaps(shots)
    decoder = xq.EnsembleDecoder(model)
    assert np.mean(abs(decoder.gaps(shots) - exact)) < 0.15
    assert np.mean(abs(xq.CorrelatedDecoder(model).gaps(shots) - exact)) > 0.4
    assert_valid(decoder, shots)


def test_two_patches_are_decoded_as_each_is_alone():
    one = model_of(memory(3, 0.01))
    text = str(one.to_dem())
    both = f"{text}\nshift_detectors {one.num_detectors}\n{text.replace('L0', 'L1')}"
    model = xq.ErrorModel.from_dem(stim.DetectorErrorModel(both))
    shots = model.sample(150, seed=1)[0]
    first, second = (xq.CosetDecoder(one).posteriors(half) for half in np.hsplit(shots, 2))
    expected = (second[:, :, np.newaxis] * first[:, np.newaxis]).reshape(-1, 4)
    assert np.mean(abs(xq.EnsembleDecoder(model).posteriors(shots) - expected)) < 0.005


def test_a_sum_that_prunes_or_gives_up_is_counted_and_still_valid(monkeypatch):
    model = model_of(memory(5, 0.015))
    shots = model.sample(60, seed=1)[0]
    decoder = with_effort(
        monkeypatch,
        model,
        Stage(2, 0.5, depth=10, width=1, temper=1, enough=0, most_widened=np.inf),
    )
    decoder.decode_batch(shots)
    counts = decoder.sum_counts
    assert sum(counts.values()) == 60 and min(counts["pruned"], counts["gave up"]) > 0
    assert_valid(decoder, shots)


def test_heralds_leave_a_region_as_broad_as_it_needs_to_be(monkeypatch):
    """They are many detectors with few mechanisms, as in a model with perfect measurements."""
    circuit = memory(5, 0.002).flattened()
    lines = str(circuit.detector_error_model(decompose_errors=True)).splitlines()
    errors = [line.split(") ")[1] for line in lines if line.startswith("error") and "^" not in line]
    for herald, error in enumerate(2 * errors, circuit.num_detectors):
        lines += [f"error(0.015) {error} ^ D{herald}", f"error(0.015) D{herald}"]
    model = xq.ErrorModel.from_dem(stim.DetectorErrorModel("\n".join(lines)))
    shots = model.sample(1500, seed=1)[0]
    flips = xq.EnsembleDecoder(model).decode_batch(shots)
    broad = Stage(members=4, breadth=30, depth=15, width=500, temper=1, enough=0, most_widened=9)
    posteriors = with_effort(monkeypatch, model, broad).posteriors(shots)
    assert expected_mistakes(posteriors, flips) < 1.02 * np.sum(1 - posteriors.max(axis=1))


@pytest.mark.parametrize(("distance", "p"), [(9, 1e-6), (15, 1e-3)])
def test_a_coset_that_pays_first_is_not_lost(distance, p):
    """The errors fill one half of a logical path, and its rival the other."""
    code = xq.rotated_code(distance)
    model, path = code.bit_flip_model(p), code.lx[0].indices
    errors = np.zeros((distance, code.num_qubits), int)
    for start, error in enumerate(errors):
        error[np.roll(path, start)[: distance // 2]] = 1
    shots = errors @ code.hz.T % 2
    exact = xq.CosetDecoder(model).gaps(shots)
    assert exact.max() < 15
    np.testing.assert_allclose(xq.EnsembleDecoder(model).gaps(shots), exact, atol=1)


def test_the_seed_fixes_the_answer():
    model = model_of(memory(7, 0.012))
    shots = model.sample(20, seed=1)[0]
    first, again, other = (xq.EnsembleDecoder(model, 4, seed).gaps(shots) for seed in (1, 1, 2**70))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    "options", [{"members": 0}, {"members": 2.5}, {"members": 10**6}, {"seed": -1}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        xq.EnsembleDecoder(xq.rotated_code(3).bit_flip_model(0.1), **options)


def test_it_agrees_with_googles_tensor_network():
    folder = outside_data("sycamore/d5_r05")
    model = xq.ErrorModel.from_dem(folder / "pij_from_even_for_odd.dem")
    path = folder / "detection_events.b8"
    shots = stim.read_shot_data_file(path=path, format="b8", num_detectors=model.num_detectors)
    path = folder / "obs_flips_predicted_by_tensor_network_contraction.01"
    theirs = stim.read_shot_data_file(path=path, format="01", num_observables=1)
    sample = shots[1:1200:2], theirs[1:1200:2]
    assert mistakes(xq.EnsembleDecoder(model), *sample) <= 12
    assert mistakes(xq.CorrelatedDecoder(model), *sample) > 30
