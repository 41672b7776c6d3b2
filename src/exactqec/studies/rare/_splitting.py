"""Multilevel splitting on the decoder's gap, under the model's own noise.

Each level keeps the half of the sets with the smallest gaps, copies them, and moves the copies
about without letting a gap rise past the level (Au and Beck's subset simulation). It costs several
times as much as annealing. But it is led to a code's weakest place, however small that place is,
where annealing is led to the places that fail under strong noise. So it checks annealing, and takes
over if it finds far more failures.
"""

import math

import numpy as np

from exactqec.studies.rare._faults import Noise, resample, retuned
from exactqec.studies.rare._subject import FAILED, Trials

_FIRST_CHANGED_SHARE = 0.3
# Of the faults that a move changes, the share that is drawn afresh. Only those lengthen a chain.
_REDRAWN_SHARE = 0.25
# Gaps are found up to so many nats past the level, so that one at the level is not cut short.
_BEYOND_LEVEL = 0.5


def split(trials: Trials, count: int, moves: int, floor: float) -> float:
    """One estimate of the failure rate, or 0 as soon as it is sure to come out under `floor`."""
    noise, random = Noise(trials.effects, trials.subject.rates), trials.random
    sets = trials.effects.sets(noise.draw(count, random), count)
    margins = trials.margins(sets.symptoms, math.inf)
    # Many sets have the same gap. A uniform number for each orders those.
    ties, rate, share = random.random(count), 1.0, _FIRST_CHANGED_SHARE
    while True:
        order = np.lexsort((ties, margins))
        level, tie_level = margins[order[count // 2]], ties[order[count // 2]]
        if level == FAILED:
            rate *= float(np.mean(margins == FAILED))
            return rate if rate >= floor else 0.0
        if (rate := rate * (count // 2) / count) < floor:
            return 0.0
        parents = order[resample(np.ones(count // 2), count, random)]
        sets, margins, ties = sets.take(parents), margins[parents], ties[parents]
        for _ in range(moves):
            proposal = noise.propose(sets, share, _REDRAWN_SHARE, random)
            changed, proposed = proposal.changed_sets(), margins.copy()
            proposed[changed] = trials.margins(proposal.symptoms[changed], level + _BEYOND_LEVEL)
            is_accepted = (proposed < level) | ((proposed == level) & (ties < tie_level))
            sets, margins = proposal.applied(is_accepted), np.where(is_accepted, proposed, margins)
            ties = random.random(count) * np.where(margins == level, tie_level, 1)
            share = retuned(share, float(is_accepted.mean()))
