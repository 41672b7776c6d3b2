"""How hard the ensemble tries where beliefs propose.

Each constant trades failures against time, unless it says that it calibrates the odds.
`python benchmarks/tune_ensemble.py --beliefs NAME VALUE...` measures other values of one.
"""

import math
from dataclasses import dataclass

from exactqec.ensemble._effort import Effort, Schedule, Stage

# In nats: the standard deviation of the random terms on the priors, from the first lane to the
# last. The faithful lanes find the best correction, and the others its rivals.
LEAST_SPREAD, MOST_SPREAD = 0.7, 1.6
# In sixteenths: the lanes take turns with the factors on min-sum's messages in this range. Lower
# ones make up for more loops, and higher ones carry news farther.
LOWEST_SCALE, HIGHEST_SCALE = 11, 15
# Iterations of the first member, and of later ones. More would grow sure, and hide the rivals.
FIRST_ITERATIONS, LATER_ITERATIONS = 6, 10
# Members run until so many lanes, of 16 for each, have no rival to any mechanism of the best
# correction.
AGREEING_LANES = 10
# In nats: one more member runs round each sum that leads by less than the first of these, and
# another if it then leads by less than the second.
DOUBTFUL_LEADS = (6, 3)

# A scan for rivals reads so many parts, and so many more for each part of the best correction.
SCANNED, SCANNED_PER_PART = 200, 30
# It keeps so many of the lightest rivals, and so many more for each such part.
RIVALS, RIVALS_PER_PART = 6, 0.25
# A member scans by the mean of its lanes. Those after the first also scan by so many single lanes.
LATER_SCANS = 3

# In nats: a nearer rival makes a close call. A scan's rival has detours, which the sum mends, so
# this is far wider than a matching's gate.
GATE = 18
# In nats: the region takes in the other corrections nearby that are at most this much heavier.
REGION_GAP = 8
# The region's mechanisms for each detector of the proposals; the beam's depth in nats; its width.
BREADTH, DEPTH, WIDTH = 12, 13, 300
# A model with so few detectors is summed whole, whatever the gap. So is one with so few mechanisms,
# when its gaps are asked for. Those sums have this depth and width.
TINY_DETECTORS, SMALL_MECHANISMS = 32, 400
WHOLE_DEPTH, WHOLE_WIDTH = 25, 2000

# These calibrate. Odds are believed up to so many nats. Past that, each nat counts for this much,
# less this much times the share of the parts that are hyperedges: more rivals are missed among
# loops.
UNTEMPERED, TEMPER, TEMPER_PER_HYPEREDGE = 3, 0.94, 0.55
# In nats: the most by which a sum may widen a rival's gap.
MOST_WIDENED = 2


@dataclass(frozen=True)
class SearchEffort:
    """See native/ensemble/by_beliefs/plan.h."""

    least_spread: float
    most_spread: float
    lowest_scale: int
    highest_scale: int
    first_iterations: int
    later_iterations: int
    agreeing_lanes: int
    scanned: float
    scanned_per_part: float
    rivals: float
    rivals_per_part: float
    later_scans: int
    farthest_rival: float
    region_gap: float


def search_effort() -> SearchEffort:
    return SearchEffort(
        *(LEAST_SPREAD, MOST_SPREAD, LOWEST_SCALE, HIGHEST_SCALE),
        *(FIRST_ITERATIONS, LATER_ITERATIONS, AGREEING_LANES),
        *(SCANNED, SCANNED_PER_PART, RIVALS, RIVALS_PER_PART, LATER_SCANS),
        *(GATE, REGION_GAP),
    )


def is_small(num_detectors: int, num_mechanisms: int) -> bool:
    return num_detectors <= TINY_DETECTORS or num_mechanisms <= SMALL_MECHANISMS


def belief_effort(
    members: int, seed: int, hyperedge_share: float, num_detectors: int, num_mechanisms: int
) -> Effort:
    """One sum for each look that the gate takes."""
    everything = Stage(members, math.inf, WHOLE_DEPTH, WHOLE_WIDTH, 1, 0, math.inf)
    whole = Schedule(math.inf, (everything,))
    if num_detectors <= TINY_DETECTORS:
        return Effort(whole, seed=seed % 2**64)
    temper = TEMPER - TEMPER_PER_HYPEREDGE * hyperedge_share
    stage = Stage(members, BREADTH, DEPTH, WIDTH, temper, 0, MOST_WIDENED, UNTEMPERED)
    return Effort(
        to_decide=Schedule(GATE, (stage,)),
        to_weigh=whole if is_small(num_detectors, num_mechanisms) else Schedule(),
        seed=seed % 2**64,
        doubtful_leads=DOUBTFUL_LEADS,
        # Rivals past the gate go on from where the tempered sums leave off.
        slope=(UNTEMPERED + temper * (GATE - UNTEMPERED)) / GATE,
    )
