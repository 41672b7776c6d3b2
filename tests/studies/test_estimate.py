"""Rare failure rates, against rates that are known exactly."""

import math
from itertools import product

import numpy as np
import pytest
import scipy.linalg
import stim

import exactqec as xq
from exactqec import studies
from exactqec.studies.analysis._estimates import pooled
from exactqec.studies.files._estimate_rows import Run
from exactqec.studies.rare._annealing import anneal
from exactqec.studies.rare._faults import Effects, Noise
from exactqec.studies.rare._leverage import leverages
from exactqec.studies.rare._pilot import tune
from exactqec.studies.rare._splitting import split
from exactqec.studies.rare._subject import Subject, Trials
from oracles import log_cosets_by_transfer


def repetition(*blocks):
    """Repetition codes side by side, each given by its distance and its p."""
    checks = [np.eye(d - 1, d) + np.eye(d - 1, d, 1) for d, _ in blocks]
    observables = scipy.linalg.block_diag(*(np.eye(1, d) for d, _ in blocks))
    p = np.concatenate([np.full(d, p) for d, p in blocks])
    return xq.ErrorModel.from_check_matrix(scipy.linalg.block_diag(*checks), p, observables)


def majority_flips(d, p):
    return sum(math.comb(d, k) * p**k * (1 - p) ** (d - k) for k in range(d // 2 + 1, d + 1))


def exact_rate(model, decoder):
    shots = np.array(list(product((0, 1), repeat=model.num_detectors)), np.uint8)
    cosets = np.exp([log_cosets_by_transfer(model, shot) for shot in shots])
    shots, cosets = shots[cosets.any(axis=1)], cosets[cosets.any(axis=1)]
    chosen = decoder.decode_batch(shots) @ 2 ** np.arange(model.num_observables)
    cosets[np.arange(len(shots)), chosen] = 0
    return cosets.sum()


def estimate(model, decoder="min-weight", **options):
    return studies.estimate(
        model, decoder, **{"relative_error": 0.3, "seed": 1, "workers": 1} | options
    )


def assert_near(found, exact):
    """Within one and a half times the interval, which is over three standard deviations."""
    assert found.is_complete and found.low < found.rate < found.high <= 1.3001 * found.rate
    assert abs(math.log(found.rate / exact)) < 1.5 * math.log(found.high / found.low) / 2


def test_the_interval_covers_a_rate_of_1e_20():
    model, exact = repetition((5, 1e-7)), majority_flips(5, 1e-7)
    found = [estimate(model, seed=seed) for seed in range(5)]
    assert sum(each.low <= exact <= each.high for each in found) >= 4
    assert np.mean([each.rate for each in found]) == pytest.approx(exact, rel=0.1, abs=0)
    assert len({each.rate for each in found}) == 5 and found[0].method == "annealing"


@pytest.mark.parametrize("spread", [0.3, 0.7, 1.0])
def test_the_interval_covers_the_mean_of_skewed_runs(spread):
    random = np.random.default_rng(1)
    for count in (3, 16, 50):
        trials = random.lognormal(-(spread**2) / 2, spread, (400, count)) * 1e-200
        runs = ([Run("annealing", 0, 0, 100, rate, 0, 0) for rate in each] for each in trials)
        intervals = [pooled("annealing", each, 0)[1:] for each in runs]
        assert np.mean([low <= 1e-200 <= high for low, high in intervals]) > 0.92


def test_runs_that_agree_by_luck_give_no_narrow_interval():
    runs = [Run("annealing", 0, index, 300, 1e-12, 0, 0) for index in range(8)]
    assert pooled("annealing", runs, 30)[2] > 2e-12


@pytest.mark.parametrize("name", ["auto", "min-weight", "correlated", "ensemble"])
def test_each_decoder_on_a_code_with_two_observables(name):
    pauli = xq.rotated_code(3).depolarizing_model(3e-5)
    kind = getattr(xq, name.title().replace("-", "") + "Decoder", xq.CosetDecoder)
    exact = exact_rate(xq.ErrorModel.from_dem(pauli.to_dem()), kind(pauli))
    found = estimate(pauli, name)
    assert_near(found, exact)
    assert found.chosen == ("coset" if name == "auto" else name,)


def test_uneven_noise_with_hyperedges_and_likely_errors():
    random = np.random.default_rng(3)
    checks = xq.color_code(5, periodic=False)
    p = 10 ** random.uniform(-6, -2, checks.num_qubits)
    p[:2], p[2] = 1 - p[:2], 0
    model = xq.ErrorModel.from_check_matrix(checks.hz, p, checks.lz)
    assert_near(
        estimate(model, "coset", relative_error=0.15), exact_rate(model, xq.CosetDecoder(model))
    )


def test_failures_that_more_faults_would_put_right_are_counted():
    # The vote fails on just two flips of five, and a third makes it right again.
    class FailsOnPairs(xq.MinWeightDecoder):
        def decode_batch(self, shots, *arguments, **options):
            weights = super().decode_batch(shots, *arguments, **options, return_weights=True)
            return weights[0] ^ np.isclose(weights[1], 2 * math.log(499))[:, np.newaxis]

    model = repetition((5, 0.002))
    exact = 10 * 0.002**2 * 0.998**3 + majority_flips(5, 0.002)
    found = estimate(model, FailsOnPairs(model), relative_error=0.1)
    assert found.method == "annealing"
    assert_near(found, exact)


def test_common_failures_are_sampled():
    found = estimate(repetition((5, 0.1)), relative_error=0.1)
    assert found.method == "sampling" and found.high < 1.1 * found.rate
    assert_near(found, majority_flips(5, 0.1))


def test_a_decoder_that_always_fails():
    model = xq.ErrorModel.from_check_matrix([[1, 0]], [0.1, 1], [[0, 1]])
    found = estimate(
        model, xq.MinWeightDecoder(model._with_probabilities(np.full(2, 0.1))), relative_error=0.001
    )
    assert 0.999 <= found.low < found.rate == found.high == 1


def test_moves_leave_the_noise_as_it_is():
    model = xq.rotated_code(3).bit_flip_model(np.linspace(0.02, 0.3, 9))
    effects = Effects(model.check_matrix, model.observables, model.probabilities)
    noise, random = Noise(effects, effects.rates**0.5), np.random.default_rng(1)
    sets = effects.sets(noise.draw(20_000, random), 20_000)
    for _ in range(8):
        sets = noise.propose(sets, 0.5, 0.25, random).applied(np.ones(len(sets), bool))
    assert np.bincount(sets.faults.mechanisms) / 20_000 == pytest.approx(noise.rates, rel=0.06)
    assert np.array_equal(sets.symptoms, effects.sets(sets.faults, len(sets)).symptoms)


@pytest.mark.parametrize("p", [1e-14, 1e-30])
def test_a_rare_fault_that_fails_alone_is_found(p):
    dem = repetition((7, 1e-4)).to_dem() + stim.DetectorErrorModel(f"error({p}) L0")
    assert_near(estimate(xq.ErrorModel.from_dem(dem)), p + majority_flips(7, 1e-4))


def test_a_decoder_that_fails_while_sure_on_one_pair_of_faults_is_found_out():
    class Flawed(xq.MinWeightDecoder):
        def decode_batch(self, shots, *arguments, **options):
            is_hit = (shots == [0b110011, 0]).all(axis=1, keepdims=True)
            return super().decode_batch(shots, *arguments, **options) ^ is_hit

    model = repetition((11, 1e-5))
    assert_near(estimate(model, Flawed(model)), 1e-10)


def test_splitting_takes_over_where_annealing_misses_the_failures(monkeypatch):
    # It gives up on crowded shots. Those are rare, but under stronger noise hide the weak block.
    class GivesUp(xq.MinWeightDecoder):
        def decode_batch(self, shots, *arguments, **options):
            is_crowded = np.bitwise_count(shots).sum(axis=1, keepdims=True) > 24
            return super().decode_batch(shots, *arguments, **options) ^ is_crowded

    def make():
        bystanders = "".join(f"error(0.005) D{4 + each}\n" for each in range(1000))
        dem = repetition((5, 0.01)).to_dem() + stim.DetectorErrorModel(bystanders)
        return xq.ErrorModel.from_dem(dem)

    monkeypatch.setattr("exactqec.studies.rare._tally._LEAST_RUNS", 4)  # Only to save time.
    found = estimate(make(), GivesUp(make()), relative_error=1)
    assert found.method == "splitting" and found.is_complete
    assert found.low < majority_flips(5, 0.01) < found.high  # It gives up on 2e-10 of the shots.


def test_splitting_has_the_true_rate_as_its_mean():
    model = repetition((5, 0.005))
    trials = guided(model, xq.MinWeightDecoder(model), None)
    rate = np.mean([split(trials, 500, 6, 0) for _ in range(8)])
    assert rate == pytest.approx(majority_flips(5, 0.005), rel=0.35, abs=0)


def test_a_weak_block_beside_a_large_code_is_seen_from_the_start():
    code = xq.rotated_code(15).bit_flip_model(0.003).to_dem()  # It fails under 1e-11 of the time.
    block = repetition((3, 2e-5)).to_dem() + stim.DetectorErrorModel("shift_detectors 2")
    model = xq.ErrorModel.from_dem(block + code)
    trials = guided(model, xq.MinWeightDecoder(model), None)
    schedule, _ = tune(trials, with_lone_faults=False)
    rates = [anneal(trials, schedule, 200) for _ in range(5)]
    assert np.median(rates) == pytest.approx(majority_flips(3, 2e-5), rel=0.5, abs=0)


def guided(model, decoder, guide):
    subject = Subject(model, decoder)
    subject.guide = guide
    return Trials(subject, math.inf, np.random.default_rng(1))


def test_a_handover_counts_the_failures_that_the_guide_gets_right():
    model = repetition((8, 0.01))
    # Both fail on half of the ties, but on opposite halves, and ties are 99% of the failures.
    one, other = (
        xq.MinWeightDecoder(model._with_probabilities(np.array([first, *[0.01] * 7])))
        for first in (0.009, 0.011)
    )
    trials = guided(model, one, other)
    schedule, _ = tune(trials, with_lone_faults=False)
    assert schedule.guided_steps and trials.guided().decodes > trials.decodes / 2
    rate = np.mean([anneal(trials, schedule, 2000) for _ in range(5)])
    assert rate == pytest.approx(exact_rate(model, one), rel=0.2, abs=0)


def test_a_guide_that_fails_on_other_shots_is_not_followed():
    model = repetition((11, 0.01))
    trusting = xq.MinWeightDecoder(model._with_probabilities(np.array([1e-30, *[0.01] * 10])))
    schedule, rate = tune(
        guided(model, xq.MinWeightDecoder(model), trusting), with_lone_faults=False
    )
    assert schedule.guided_steps == 0 and 0.1 < rate / majority_flips(11, 0.01) < 10


def test_leverage_is_greatest_for_the_mechanisms_that_lead_across():
    def shares(text):
        model = xq.ErrorModel.from_dem(stim.DetectorErrorModel(text))
        return (leverages(model, model.probabilities) / math.log(99)).round(6).tolist()

    ladder = ["D0 L0", "D0 D1", "D1", "D2 L0", "D2 D3", "D3", "D0 D2", "D4", "D4 D5"]
    text = "".join(f"error(0.01) {each}\n" for each in ladder)
    assert shares(text) == [1] * 6 + [0.4 * 1.25 * 3 / 4] + [0.15] * 2
    assert shares(str(repetition((3, 0.01), (15, 0.01)).to_dem())) == [1] * 3 + [0.25] * 15
    assert shares(text + "error(0.01) D0 D1 D2") == [1] * 10
    assert shares("error(0.01) D0 D1 L0\nerror(0.01) D1 D2\nerror(0.01) D0 D2") == [1] * 3


def test_the_decoder_does_not_warn_of_the_stronger_noise(recwarn):
    model = repetition((301, 0.001))
    trials = guided(model, xq.MinWeightDecoder(model), None)
    assert trials.count_failures(Noise(trials.effects, np.ones(301)), 500) and not recwarn


@pytest.mark.parametrize(
    "text",
    [
        "error(0) D0 L0\nerror(0) D0",
        "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 L0",
        "error(0.1) D0\nerror(0.1) D0 D1\nlogical_observable L0",
        "error(1) L0\nerror(0.1) D0",
        "error(0.1) D0",
        "",
    ],
)
def test_a_model_that_cannot_fail_gives_zero(text):
    found = estimate(xq.ErrorModel.from_dem(stim.DetectorErrorModel(text)), "coset")
    assert (found.rate, found.low, found.high, found.method) == (0, 0, 0, "exact")
    assert found.decodes == 0


def test_a_decoder_of_another_model_can_fail_where_the_right_one_cannot():
    decoder = xq.MinWeightDecoder(repetition((3, 0.1)))
    checks, flips = decoder.model.check_matrix, decoder.model.observables
    assert_near(
        estimate(xq.ErrorModel.from_check_matrix(checks, [1e-5, 1e-5, 0], flips), decoder), 1e-10
    )
    with pytest.raises(ValueError, match="no failures to start from"):
        estimate(xq.ErrorModel.from_check_matrix(checks, 0, flips), decoder)


def test_when_time_runs_out_the_interval_is_wider_and_it_says_so():
    model, exact = repetition((7, 1e-4)), majority_flips(7, 1e-4)
    for seconds in (1e-9, 0.5):
        with pytest.warns(UserWarning, match="Time ran out"):
            found = estimate(model, relative_error=1e-4, max_seconds=seconds)
        assert not found.is_complete and "time ran out" in str(found)
        assert found.low / 2 <= exact <= found.high * 2 and found.low <= found.rate <= found.high


def test_a_seed_fixes_the_result_whatever_the_workers():
    one, two = (estimate(repetition((7, 1e-4)), workers=count) for count in (1, 2))
    assert (one.rate, one.low, one.high, one.decodes) == (two.rate, two.low, two.high, two.decodes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relative_error": 0}, "relative_error"),
        ({"relative_error": 20}, "0.1 for 10%"),
        ({"relative_error": math.nan}, "relative_error"),
        ({"max_seconds": -1}, "max_seconds"),
        ({"seed": 0.5}, "seed"),
        ({"workers": 0}, "workers"),
        ({"decoder": "best"}, "no decoder named"),
        ({"decoder": xq.MinWeightDecoder(repetition((5, 0.1)))}, "decoder's has 4"),
        ({"model": stim.Circuit()}, "needs an ErrorModel"),
        ({"model": xq.ErrorModel.from_check_matrix([[1, 1]], 0.1)}, "no observables"),
        ({"model": xq.rotated_code(3).pauli_model(0.1, 0, 0.1)}, "independent mechanisms"),
        ({"model": repetition((9, 1e-70))}, "too small"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        estimate(**{"model": repetition((3, 0.1))} | options)
