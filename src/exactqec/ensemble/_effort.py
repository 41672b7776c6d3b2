"""How hard the ensemble tries: its gate, and the stages through which a doubtful shot goes."""

import math
from dataclasses import dataclass

import numpy as np

from exactqec.ensemble._reading import Reading


@dataclass(frozen=True)
class Stage:
    """See native/ensemble/plan.h."""

    members: int
    widening: float
    depth: float
    width: int
    temper: float
    enough: float


@dataclass(frozen=True)
class Effort:
    """With no stages, it is correlated matching alone."""

    stages: tuple[Stage, ...] = ()
    seed: int = 0
    # A shot is doubtful if some other class's matching is within this many nats.
    gate: float = 7
    # The standard deviation of the logarithm of each member's factors.
    spread: float = 0.9
    # The log odds of the other class fall by this much for each nat of a matching's gap.
    slope: float = 0.9


def effort_for(members: int, seed: int, distance: float, *, is_colored: bool) -> Effort:
    """A sum after the first member, the fourth, the sixteenth and so on, and after the last."""
    if members == 0:
        return Effort()
    # On a longer path one class can fall farther behind before the beam reaches the part where it
    # catches up. Such codes are seldom in doubt, so they can afford more.
    size = min(max(distance, 5), 13) if distance < math.inf else 9
    extra = size - 5
    # A colour code's matchings miss more, so an early lead means less.
    caution = 3 * is_colored
    # A sum misses more of the losing class than of the winner, which tempering makes up for. On the
    # smallest codes it is cheap to leave next to nothing out.
    is_tiny = distance < 4
    counts = sorted({members, *(4**power for power in range(8) if 2 * 4**power <= members)})
    stages = []
    for turn, count in enumerate(counts):
        beyond = max(0, turn - 2)  # Past the default.
        if turn == 0 and members > 1:
            widening, temper, enough = 0.0, 0.85 - caution / 60, min(3 + extra / 2, 5)
        else:
            widening = 0.15 + min(extra, 2) / 20 + beyond / 10
            temper, enough = 0.9, min(1.5 + extra / 2, 3.5)
        stages.append(
            Stage(
                members=count,
                widening=1 if is_tiny else widening,
                depth=12 + extra + min(turn, 1) + beyond,
                width=int(250 * (size / 5) ** 3 * 3**beyond * (2 if is_colored else 1)),
                temper=1 if is_tiny else temper,
                enough=enough + caution,
            )
        )
    gate = (7 if is_tiny else min(5.5 + extra / 2, 7)) + 4 * is_colored
    return Effort(tuple(stages), seed % 2**64, gate, slope=0.7 if is_colored else 0.9)


def seconds_per_shot(reading: Reading, *, with_sums: bool) -> float:
    """A rough count of the work, from the model alone. The denser the defects, the more doubt."""
    rates = -np.expm1(-2 * (reading.mechanisms.checks @ reading.chances)) / 2
    defects = float(rates.sum())
    each, crowded = (3e-7, 1e-2) if reading.decomposition.colors is None else (1.5e-6, 2e-2)
    if with_sums and defects:
        # A herald is a sector of its own. Heralded errors make many defects, and little doubt.
        sizes = np.bincount(reading.decomposition.sectors[rates > 0])
        density = 0 if np.sum(sizes == 1) > sizes.sum() / 10 else defects / sizes.sum()
        each = 2 * each + min(crowded * density**3, 3e-4)
    return 2e-7 + each * defects
