"""Plans one piece: by matching where that suits its noise, and else by beliefs.

See native/ensemble/piece_decoder.h.
"""

from dataclasses import dataclass, replace

import numpy as np

from exactqec._arrays import Floats, Indices
from exactqec.ensemble._cost import seconds_per_shot
from exactqec.ensemble._effort import Effort
from exactqec.ensemble._structure import Structure
from exactqec.ensemble._symptoms import Symptoms
from exactqec.ensemble.by_beliefs._effort import belief_effort
from exactqec.ensemble.by_beliefs._plan import BeliefPlan, plan_beliefs
from exactqec.ensemble.by_matching._effort import effort_for
from exactqec.ensemble.by_matching._plan import Plan, plan, with_cuts


@dataclass(frozen=True)
class ByMatching:
    plan: Plan
    effort: Effort
    left_out: Indices


@dataclass(frozen=True)
class ByBeliefs:
    plan: BeliefPlan
    effort: Effort


@dataclass(frozen=True)
class PiecePlan:
    mechanisms: Symptoms
    num_detectors: int
    probabilities: Floats
    matching: ByMatching | None
    beliefs: ByBeliefs | None
    seconds_per_shot: float

    def for_gaps(self) -> "PiecePlan":
        """Itself, unless it is for correlated matching alone, which plans its cuts only now."""
        if self.matching is None or self.matching.effort.to_decide.stages:
            return self
        return replace(self, matching=replace(self.matching, plan=with_cuts(self.matching.plan)))


def plan_piece(
    structure: Structure, members: int, seed: int, core: range | None, *, predicts_errors: bool
) -> PiecePlan:
    """For correlated matching if `members` is 0, and else for the ensemble."""
    mechanisms, probabilities = structure.mechanisms, structure.probabilities
    is_colored = structure.is_colored
    matching = beliefs = None
    if members == 0 or structure.suits_matching:
        own = plan(
            mechanisms,
            structure.decomposition,
            with_sums=members > 0,
            every_part_decides=predicts_errors,
            core=core,
        )
        effort = effort_for(members, seed, own, probabilities, is_colored=is_colored)
        left_out = np.flatnonzero(structure.is_hyperedge & (members > 0)).astype(np.int32)
        # If only hyperedges make rivals, matching would give every shot an infinite gap.
        if not len(left_out) or own.distance < np.inf:
            matching = ByMatching(own, effort, left_out)
    # A colour code's matchings may fail to lift to a correction.
    if matching is None or is_colored or structure.is_hyperedge.any():
        graph = plan_beliefs(mechanisms, probabilities, structure.belief_parts, core)
        effort = belief_effort(
            max(members, 1), seed, graph.hyperedge_share, *mechanisms.checks.shape
        )
        beliefs = ByBeliefs(graph, effort)
    seconds = seconds_per_shot(structure, with_sums=members > 0, is_matched=matching is not None)
    return PiecePlan(
        mechanisms, mechanisms.checks.shape[0], probabilities, matching, beliefs, seconds
    )
