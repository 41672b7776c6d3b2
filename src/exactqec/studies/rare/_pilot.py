"""Finds annealing's schedule with a small run that adapts as it goes.

Such a run is biased, so those that count only follow its schedule.
"""

import math

import numpy as np

from exactqec._errors import UnsupportedModelError
from exactqec.studies.files._estimate_rows import Schedule, Step
from exactqec.studies.rare._annealing import (
    START_RATE,
    Path,
    failures,
    likelihood_ratios,
    move,
    raised_rates,
    thinned,
)
from exactqec.studies.rare._faults import FaultSets, Noise, resample, retuned
from exactqec.studies.rare._subject import Trials

# The start is the first of so many rungs, as the power falls from 1 to 0, at which enough shots
# fail. A rung multiplies odds of 0.001 by at most 1.07. Rare mechanisms gain more, so that they are
# seen.
_RUNGS = 100
# A rung gets so many shots, and if enough of them fail, it is confirmed with the larger number.
_RUNG_SHOTS, _CONFIRMING_SHOTS = 150, 1000
_MOST_START_SHOTS = 10**6  # Over a hundred times what should be needed.
_SETS, _MOVES = 64, 3
_FIRST_DROPPED_SHARE, _FIRST_CHANGED_SHARE = 0.15, 0.1
# The share of the thinned sets that should survive. For a given variance the cost of the steps is
# least from 0.1 to 0.2, and the high end leaves fewer copies of one set.
_SURVIVAL = 0.2
# A step that only weighs is taken if it can divide the rates by e, and its weights still have at
# most this variance over their squared mean. That of a step that thins is about 1.5.
_MOST_WEIGHT_VARIANCE = 0.3
# The handover comes before the rates have fallen by more powers of e than this. Under weaker noise,
# added faults would too seldom make the guide fail, and the weights would be huge.
_MOST_GUIDED_FOLDINGS = 2
# A guide is of no use if the rate falls by more than this in the handover, since its failures are
# then mostly of other kinds. By then the sets descend from very few, so it gets several attempts.
_LEAST_HANDOVER_RATIO, _GUIDED_ATTEMPTS = 0.01, 5
_LEAST_RATE = 1e-300


def tune(trials: Trials, *, with_lone_faults: bool) -> tuple[Schedule, float] | None:
    """A schedule and a rough rate. None if no noise makes the decoder fail."""
    # Leverage tells where the model's own decoder is weak. Another model's may be weak anywhere.
    by_leverage = trials.subject.decodes_own_model
    first = trials if with_lone_faults else trials.guided()
    for judge, leverage in dict.fromkeys(
        [(first, by_leverage), (trials, by_leverage), (trials, False)]
    ):
        power = _start_power(judge, with_lone_faults, leverage)
        if power is None and not with_lone_faults:
            continue
        power = 1.0 if power is None else power
        path = Path.of(trials, power, with_lone_faults, leverage)
        for _ in range(1 if judge is trials else _GUIDED_ATTEMPTS):
            sets, start_rate = _start(judge, path.noise_at(0))
            if start_rate and (found := _descend(path, judge, sets, start_rate)):
                steps, guided, rate = found
                return Schedule(power, with_lone_faults, start_rate, steps, leverage, guided), rate
    return None


def _start_power(trials: Trials, without_lone_faults: bool, by_leverage: bool) -> float | None:
    for rung in range(1, _RUNGS + 1):
        rates = raised_rates(trials, power := 1 - rung / _RUNGS, by_leverage)
        if without_lone_faults:
            rates[trials.lone_faults()] = 0
        noise = Noise(trials.effects, rates)
        if all(
            trials.count_failures(noise, shots) >= START_RATE * shots
            for shots in (_RUNG_SHOTS, _CONFIRMING_SHOTS)
        ):
            return power
    return None


def _start(trials: Trials, noise: Noise) -> tuple[FaultSets, float]:
    """Failures and their rate, which is given as 0 if there are too few."""
    sets, shots = failures(trials, noise, _CONFIRMING_SHOTS), _CONFIRMING_SHOTS
    while len(sets) < _SETS:
        if shots > _MOST_START_SHOTS:
            return sets, 0.0
        sets = sets.join(failures(trials, noise, _CONFIRMING_SHOTS))
        shots += _CONFIRMING_SHOTS
    return sets.take(resample(np.ones(len(sets)), _SETS, trials.random)), len(sets) / shots


def _descend(
    path: Path, judge: Trials, sets: FaultSets, rate: float
) -> tuple[tuple[Step, ...], int, float] | None:
    """The steps, how many are guided, and the rate at their end. None if the guide is of no use."""
    trials, noise, guided_steps = path.trials, path.noise_at(0), 0
    steps: list[Step] = []
    place, stride, share = 0.0, path.e_folding(sets) * _FIRST_DROPPED_SHARE, _FIRST_CHANGED_SHARE
    while place < 1:
        stop, following = min(1.0, place + path.e_folding(sets)), sets
        weights = likelihood_ratios(sets, noise, weaker := path.noise_at(stop))
        can_weigh = weights.var() < _MOST_WEIGHT_VARIANCE * weights.mean() ** 2
        if thins := not can_weigh or judge is not trials:
            # A short last step would add back too few faults for a handover.
            stop = place + stride if place + 1.5 * stride < 1 else 1.0
            following, weights = thinned(sets, judge, noise, judge, weaker := path.noise_at(stop))
            survival = float(weights.sum()) / _SETS
            # The survival is about exponential in the stride. The power damps its noise.
            wanted = math.log(_SURVIVAL) / math.log(min(max(survival, 0.001), 0.8))
            stride = (stop - place) * wanted**0.7
            if survival < _SURVIVAL / 4:
                stride = min(stride, (stop - place) / 1.6)
                continue
        is_late = stop >= min(1, _MOST_GUIDED_FOLDINGS * path.e_folding(sets))
        if judge is not trials and (can_weigh or is_late):
            following, weights = thinned(sets, judge, noise, trials, weaker)
            if weights.sum() < _LEAST_HANDOVER_RATIO * _SETS:
                return None
            judge, guided_steps = trials, len(steps) + 1
        if (rate := rate * float(weights.sum()) / _SETS) < _LEAST_RATE:
            raise UnsupportedModelError(
                f"The rate is under {_LEAST_RATE:g}, too small to estimate."
            )
        # The sets at the start are independent, and need no moves.
        steps.append(Step(stop, thins, float(f"{share:.3g}") if steps else 0.0))
        sets = following.take(resample(weights, _SETS, trials.random))
        place, noise = stop, weaker
        for _ in range(_MOVES if place < 1 else 0):
            sets, acceptance = move(judge, sets, noise, share)
            share = retuned(share, acceptance)
    return tuple(steps), guided_steps, rate
