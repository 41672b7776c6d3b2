"""How hard the ensemble tries where matching proposes: its gate, and the stages of a close call.

Each constant trades failures against time, unless it says that it calibrates the odds.
`python benchmarks/tune_ensemble.py NAME VALUE...` measures what other values of one would do.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from exactqec._arrays import Floats
from exactqec.ensemble._effort import Effort, Schedule, Stage
from exactqec.ensemble.by_matching._plan import Plan


@dataclass(frozen=True)
class Growing:
    """A number that grows with the code's distance, from its value at `BASE_DISTANCE`."""

    base: float
    per_distance: float
    most: float = math.inf

    def at(self, distance: float) -> float:
        return min(self.base + self.per_distance * (distance - BASE_DISTANCE), self.most)


# Distances, in edges. On a longer path one coset can fall farther behind before the beam reaches
# the place where it catches up. Such codes are seldom in doubt, so they can afford more effort.
BASE_DISTANCE, LARGEST_DISTANCE = 5, 41
# Assumed where no path flips an observable.
UNKNOWN_DISTANCE = 9
# Under this distance it is cheap to leave next to nothing out of a sum: the region has this
# breadth, the gate is so many nats, and the odds need no tempering.
TINY_DISTANCE, TINY_BREADTH, TINY_GATE = 4, 30, 9

# The standard deviation of the logarithm of a member's factors. Less gives the same matching
# again, and more gives poor ones.
SPREAD = 0.9
# From this distance on, the second sum waits for the first member. A smaller code has no room for a
# good correction that the gate's two do not lead to.
ROOMY_DISTANCE = 6
# The default number of members. Each later stage has this many times those of the one before.
DEFAULT_MEMBERS, MEMBERS_RATIO = 16, 4

# In nats: the weight of an edge under strong noise, as at p=0.005 in a circuit.
COMMON_EDGE = 4.25
# In nats: a nearer rival makes a close call, since a sum seldom overturns a wider lead. A matching
# errs by overlooking a correlation, which is worth more where errors are rare. So the gate grows by
# the second number for each nat of rarity, up to so many nats of that.
GATE, GATE_PER_RARITY, MOST_GATE_RARITY = Growing(3.4, 0.73, most=6.6), 1.35, 2.75
# In nats: the least gate when gaps are asked for. Sums past the first gate change only the odds.
GAP_GATE = Growing(5.5, 0.5, most=7)
# In nats: the lead at which the first sum is final, and at which a later one is.
ENOUGH_AT_FIRST, ENOUGH = Growing(2, 0.5, most=4.5), Growing(0.1, 0.2, most=1)
# The region's mechanisms for each detector of the proposals, in the first sum and in later ones.
BREADTH_AT_FIRST, BREADTH = Growing(6, 0.75, most=9), Growing(12, 0.75, most=14)
BREADTH_PER_EXTRA_STAGE = 3
# In nats: how far behind the beam drops a partial error. It is 1 more for each stage, and in a
# colour code.
DEPTH = Growing(11, 0.75)
# Where errors are rare, few defects lie along a path, and one coset may pay for half of it before
# the other has paid anything. Few states are near the best then, so depth is cheap. This much is
# added for each edge past the base distance and each nat of rarity, up to what floats can hold.
DEPTH_PER_RARITY, MOST_DEPTH = 2, 50
# The beam's width in states at the base distance, in the first sum. It grows with the volume that a
# path can wander, up to that of this distance, and by this ratio with each stage.
WIDTH, WIDEST_DISTANCE, WIDTH_RATIO = 120, 13, 2

# These calibrate: log odds for each nat between two sums, and for each nat of the gate's gap.
TEMPER_AT_FIRST, TEMPER, SLOPE = 0.94, 0.98, 0.95
# And in nats, the most by which a sum may widen the gate's gap.
MOST_WIDENED = 2.2

# A colour code's matchings miss more of the good corrections, and the more so the larger it is.
# These are added to the gate, to a lead that is enough, and to a breadth. After the first sum, half
# of the last two is.
COLOR_GATE = Growing(4, 2.5, most=14)
COLOR_CAUTION, COLOR_BREADTH = Growing(1, 1.2, most=6), Growing(3, 1, most=7)
# It has a wider beam, and this many members propose before its second sum.
COLOR_WIDTH_RATIO, COLOR_MEMBERS = 2, 2
COLOR_TEMPER_AT_FIRST, COLOR_SLOPE, COLOR_MOST_WIDENED = 0.86, 0.62, 2.7

# In nats: the gate of a decision on a torus, where the search for a rival is slow to go farther.
TORUS_GATE = 3
# With at most this many mechanisms for each detector, as when measurements are perfect, many errors
# tie and a matching's gap says little. Sums are cheap there, so gaps are weighed again with this
# gate in nats. They need no tempering, and may be so many nats wider than the gate's.
SPARSE_MECHANISMS, SPARSE_GATE, SPARSE_MOST_WIDENED = 5, 11, 8
# If that holds without counting heralds, a region has this share of the usual breadth, which is
# already most of the model.
SPARSE_BREADTH_RATIO = 0.4
# A detector with more edges than this is a hub, such as a yoke. It can force a costly path in one
# patch on a coset that only catches up in another, so the beam is so many nats deeper.
HUB_EDGES, HUB_DEPTH = 48, 5


@dataclass(frozen=True)
class _Traits:
    """What the effort depends on."""

    size: float  # The distance, within the range over which the effort grows.
    rarity: float  # In nats: by how much the edges that occur outweigh `COMMON_EDGE`, on average.
    is_tiny: bool
    is_colored: bool
    is_sparse: bool
    is_sparse_without_heralds: bool
    has_seam: bool
    has_hub: bool


def effort_for(
    members: int, seed: int, plan: Plan, probabilities: Floats, *, is_colored: bool
) -> Effort:
    """Correlated matching alone if `members` is 0."""
    if members == 0:
        return Effort()
    traits = _traits(plan, probabilities, is_colored=is_colored)
    stages = tuple(_stage(*each, traits) for each in enumerate(_members_by_stage(members, traits)))
    gate, gap_gate = _gates(traits)
    to_weigh = Schedule(gap_gate, stages)
    if traits.is_sparse:
        depth = stages[-1].depth + SPARSE_GATE - GAP_GATE.most
        deeper = replace(stages[-1], depth=depth, temper=1, most_widened=SPARSE_MOST_WIDENED)
        to_weigh = Schedule(max(SPARSE_GATE, gap_gate), (deeper,))
    slope = COLOR_SLOPE if is_colored else SLOPE
    return Effort(Schedule(gate, stages), to_weigh, seed % 2**64, spread=SPREAD, slope=slope)


def _traits(plan: Plan, probabilities: Floats, *, is_colored: bool) -> _Traits:
    size = UNKNOWN_DISTANCE if plan.distance == math.inf else plan.distance
    edges = np.minimum(plan.membership @ probabilities, 0.5)
    edges = edges[edges > 0]
    weight = -float(np.average(np.log(edges), weights=edges)) if len(edges) else 0
    num_mechanisms, num_detectors = plan.membership.shape[1], len(plan.sector_of)
    num_heralds = sum(sector.num_parts for sector in plan.sectors if sector.is_heralds)
    return _Traits(
        size=min(max(size, BASE_DISTANCE), LARGEST_DISTANCE),
        rarity=max(weight - COMMON_EDGE, 0),
        is_tiny=plan.distance < TINY_DISTANCE,
        is_colored=is_colored,
        is_sparse=num_mechanisms <= SPARSE_MECHANISMS * num_detectors,
        is_sparse_without_heralds=num_mechanisms
        <= SPARSE_MECHANISMS * (num_detectors - num_heralds),
        has_seam=plan.has_seam,
        has_hub=bool(np.bincount(plan.parts.checks.indices).max(initial=0) > HUB_EDGES),
    )


def _gates(traits: _Traits) -> tuple[float, float]:
    """For a decision, and for its gap."""
    gate = GATE.at(traits.size) + GATE_PER_RARITY * min(traits.rarity, MOST_GATE_RARITY)
    if traits.is_tiny:
        gate = max(gate, TINY_GATE)
    gap_gate = max(gate, GAP_GATE.at(traits.size))
    if traits.is_sparse:
        gate = gap_gate
    if traits.is_colored:
        grows = not (traits.has_seam or traits.is_sparse)
        more = COLOR_GATE.at(traits.size) if grows else COLOR_GATE.base
        gate, gap_gate = max(gate, GAP_GATE.base) + more, gap_gate + more
    return TORUS_GATE if traits.has_seam and not traits.is_tiny else gate, gap_gate


def _members_by_stage(members: int, traits: _Traits) -> list[int]:
    """The first sum has only the gate's corrections, and the last has all the members'."""
    second = COLOR_MEMBERS if traits.is_colored else int(traits.size >= ROOMY_DISTANCE)
    counts = [0, min(second, members)]
    while counts[-1] < members:
        following = max(MEMBERS_RATIO * counts[-1], DEFAULT_MEMBERS)
        counts.append(following if 2 * following <= members else members)
    return counts


def _stage(turn: int, members: int, traits: _Traits) -> Stage:
    size, is_colored = traits.size, traits.is_colored
    caution, broader = COLOR_CAUTION.at(size) * is_colored, COLOR_BREADTH.at(size) * is_colored
    if turn == 0:
        breadth = BREADTH_AT_FIRST.at(size) + broader
        enough = ENOUGH_AT_FIRST.at(size) + caution
        temper = COLOR_TEMPER_AT_FIRST if is_colored else TEMPER_AT_FIRST
    else:
        breadth = BREADTH.at(size) + broader / 2 + BREADTH_PER_EXTRA_STAGE * max(0, turn - 2)
        enough, temper = ENOUGH.at(size) + caution / 2, TEMPER
    volume = (min(size, WIDEST_DISTANCE) / BASE_DISTANCE) ** 3
    width = WIDTH * volume * (COLOR_WIDTH_RATIO if is_colored else 1)
    depth = DEPTH.at(size) + turn + HUB_DEPTH * traits.has_hub
    # A colour code's sums stay crowded however rare its errors are.
    depth += 1 if is_colored else DEPTH_PER_RARITY * traits.rarity * (size - BASE_DISTANCE)
    stage = Stage(
        members=members,
        breadth=breadth * (SPARSE_BREADTH_RATIO if traits.is_sparse_without_heralds else 1),
        depth=min(depth, MOST_DEPTH),
        width=int(width * WIDTH_RATIO**turn),
        temper=temper,
        enough=enough,
        most_widened=COLOR_MOST_WIDENED if is_colored else MOST_WIDENED,
    )
    if traits.is_tiny:
        return replace(stage, breadth=TINY_BREADTH, temper=1, most_widened=math.inf)
    return stage
