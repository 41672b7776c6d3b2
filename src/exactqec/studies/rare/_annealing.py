"""Annealing: starts from failures under much stronger noise, and follows them as it is turned down.

The decoder is not told of the stronger noise. The idea is that of Bravyi and Vargo
(arXiv:1308.6270), here as a sequential Monte Carlo sampler, whose every run has the true rate as
its mean.

A step to weaker noise drops faults at random, and keeps the sets that still fail. That alone would
miss the failures that the dropped faults had put right. So a survivor has weight 1 / q, where q is
the probability that it still fails when such faults are added back. The number of tries until it
does has just that mean. Between steps, the survivors are copied by weight and moved about.

The same weight lets a step change the decoder. So a slow decoder's quick guide takes the early
steps. In the *handover*, a set survives if the slow decoder fails, and the tries go to the guide.

Once the sets hold hardly a fault that their failure does not need, a step drops none. It weighs
each set by the ratio of its probabilities under the two noises.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from exactqec._arrays import Floats, Indices
from exactqec.studies.files._estimate_rows import Schedule
from exactqec.studies.rare._faults import FaultSets, Noise, rates_of, resample
from exactqec.studies.rare._leverage import weights_of
from exactqec.studies.rare._subject import Trials

# About the share of the shots that fail at the start. Stronger noise would cost more steps and
# slower decodes, and weaker noise more shots.
START_RATE = 0.02
_MOST_PROBABILITY = 0.45
# A step thins so many copies of each set. The handover has more, because few survive it, and the
# few that the guide gets right have large weights.
_COPIES, _HANDOVER_COPIES = 5, 8
_MOST_COPIES_AT_ONCE = 4096
# Sets with shorter chains have more descendants, and the more steps thin, the more that matters.
# Moves even it out, but a chain takes about a hundred to change. So a step has this many moves for
# each step of the run that thins, and at most the second number for each of those still to come.
_MOVES_PER_STEP, _MOVES_PER_STEP_TO_COME, _LEAST_MOVES = 0.55, 2, 2
# Of the faults that a move changes, the share that is drawn afresh. It is small because a set
# hardly ever fails without a fault of its chain, but often does once that fault has stepped aside.
_REDRAWN_SHARE = 0.1
_MOST_LOG_WEIGHT = 300.0  # Its square does not overflow. A step that is taken is far below it.


def anneal(trials: Trials, schedule: Schedule, count: int) -> float:
    """One unbiased estimate of the failure rate, with so many sets."""
    path = Path.of(trials, schedule.power, schedule.with_lone_faults, schedule.by_leverage)
    noise, judge = path.noise_at(0), trials.guided() if schedule.guided_steps else trials
    shots = math.ceil(count / schedule.start_rate)
    sets = failures(judge, noise, shots)
    rate = len(sets) / shots
    weights: Floats = np.ones(len(sets))
    thins = [step.thins for step in schedule.steps]
    for done, step in enumerate(schedule.steps):
        if not rate:
            break
        sets = sets.take(resample(weights, count, trials.random))
        moves = min(_MOVES_PER_STEP * sum(thins), _MOVES_PER_STEP_TO_COME * sum(thins[done:]))
        for _ in range(max(_LEAST_MOVES, round(moves)) if step.share else 0):
            sets, _ = move(judge, sets, noise, step.share)
        stronger, noise = noise, path.noise_at(step.stop)
        before, judge = judge, judge if done + 1 < schedule.guided_steps else trials
        if step.thins:
            sets, weights = thinned(sets, before, stronger, judge, noise)
        else:
            weights = likelihood_ratios(sets, stronger, noise)
        rate *= float(weights.sum()) / count
    return rate


@dataclass(frozen=True)
class Path:
    """From the start's noise at 0 to the model's at 1, each rate falls geometrically."""

    trials: Trials
    log_ratios: Floats  # Of the start's rates over the model's.

    @classmethod
    def of(cls, trials: Trials, power: float, with_lone_faults: bool, by_leverage: bool) -> "Path":
        """Lone faults start out as common as the other failures, however rare they are."""
        rates, start = trials.subject.rates, raised_rates(trials, power, by_leverage)
        if with_lone_faults:
            lone = trials.lone_faults()
            shares = rates[lone] / rates[lone].sum()
            start[lone] = np.maximum(rates[lone], shares * START_RATE)
        possible = rates > 0
        log_ratios = np.zeros(len(rates))
        log_ratios[possible] = np.log(start[possible]) - np.log(rates[possible])
        return cls(trials, log_ratios)

    def noise_at(self, place: float) -> Noise:
        rates = self.trials.subject.rates * np.exp((1 - place) * self.log_ratios)
        return Noise(self.trials.effects, rates)

    def e_folding(self, sets: FaultSets) -> float:
        """The stride that divides the rates of these sets' faults by e, on average."""
        ratios = self.log_ratios[sets.faults.mechanisms]
        return 1 / max(float(ratios.sum()) / max(1, len(ratios)), 1.0)


def raised_rates(trials: Trials, power: float, by_leverage: bool) -> Floats:
    """The rates at the start of a `Schedule` with these fields."""
    p = trials.effects.probabilities
    weights = weights_of(p)
    gains = (1 - power) * (trials.subject.leverages if by_leverage else weights)
    odds = np.where(p > 0, np.exp(gains - weights), 0)
    raised = rates_of(np.minimum(odds / (1 + odds), _MOST_PROBABILITY))
    return np.asarray(np.maximum(raised, trials.subject.rates))


def failures(trials: Trials, noise: Noise, shots: int) -> FaultSets:
    """The sets that fail among so many independent ones."""
    return reduce(FaultSets.join, trials.sample_failures(noise, shots))


def likelihood_ratios(sets: FaultSets, old: Noise, new: Noise) -> Floats:
    """How many times likelier each set is under the new noise."""
    mechanisms = sets.faults.mechanisms
    logarithms = np.log(new.rates[mechanisms] / old.rates[mechanisms])
    totals = np.bincount(sets.faults.owners, logarithms, len(sets))
    return np.exp(np.minimum(totals + old.mean_faults - new.mean_faults, _MOST_LOG_WEIGHT))


def thinned(
    sets: FaultSets, before: Trials, old: Noise, after: Trials, new: Noise
) -> tuple[FaultSets, Floats]:
    """From one decoder's failures under the old noise, weighted ones of another under the new.

    The weights' sum, over the number of sets given, estimates the ratio of the two failure rates.
    """
    effects, random = after.effects, after.random
    copies = _COPIES if before is after else _HANDOVER_COPIES
    parents, found = np.arange(len(sets)).repeat(copies), []
    for start in range(0, len(parents), _MOST_COPIES_AT_ONCE):
        some = sets.take(parents[start : start + _MOST_COPIES_AT_ONCE])
        mechanisms = some.faults.mechanisms
        stays = random.random(len(mechanisms)) * old.rates[mechanisms] < new.rates[mechanisms]
        some = FaultSets(some.faults[stays], effects.toggle(some.symptoms, some.faults[~stays]))
        found.append(some.take(np.flatnonzero(after.fail(some.symptoms))))
    sets, dropped = reduce(FaultSets.join, found), Noise(effects, (old.rates - new.rates).clip(0))
    tries = np.zeros(len(sets))
    waiting: Indices = np.arange(len(sets))
    while len(waiting):
        tries[waiting] += 1
        symptoms = effects.toggle(sets.symptoms[waiting], dropped.draw(len(waiting), random))
        waiting = waiting[~before.fail(symptoms)]
    return sets, tries / copies


def move(trials: Trials, sets: FaultSets, noise: Noise, share: float) -> tuple[FaultSets, float]:
    """With the share of the proposals that still failed, and so were accepted."""
    proposal = noise.propose(sets, share, _REDRAWN_SHARE, trials.random)
    changed, is_accepted = proposal.changed_sets(), np.ones(len(sets), bool)
    is_accepted[changed] = trials.fail(proposal.symptoms[changed])
    return proposal.applied(is_accepted), float(is_accepted.mean())
