"""How hard the ensemble tries: its gate, and the stages through which a doubtful shot goes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """See native/ensemble/plan.h."""

    members: int
    widening: float
    depth: float
    width: int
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
    # The log odds of the other class fall by this much for each nat of a matching's gap,
    slope: float = 0.9
    # and by this much for each nat of a sum's lead.
    temper: float = 1.0


def effort_for(members: int, seed: int, *, is_colored: bool) -> Effort:
    """A sum after the first member, the fourth, the sixteenth and so on, and after the last."""
    counts = sorted({members, *(4**power for power in range(8) if 2 * 4**power <= members)})
    stages = tuple(
        Stage(
            members=count,
            widening=0.4 if count > 1 or members == 1 else 0,
            depth=12 + turn,
            width=int(300 * count**0.5),
            enough=max(6 - 2.5 * turn, 2),
        )
        for turn, count in enumerate(counts)
    )
    return Effort(stages, seed % 2**64, gate=12 if is_colored else 7)
