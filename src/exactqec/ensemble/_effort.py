"""How hard the ensemble tries. Each kind of proposer sets the numbers in its own `_effort.py`."""

from dataclasses import dataclass

from exactqec._native import choose_instruction_set
from exactqec._native.ensemble import instruction_sets


@dataclass(frozen=True)
class Stage:
    """See native/ensemble/effort.h."""

    members: int
    breadth: float
    depth: float
    width: int
    temper: float
    enough: float
    most_widened: float
    untempered: float = 0


@dataclass(frozen=True)
class Schedule:
    """See native/ensemble/effort.h."""

    gate: float = 0
    stages: tuple[Stage, ...] = ()


@dataclass(frozen=True)
class Effort:
    """See native/ensemble/effort.h. With no stages, it is correlated matching alone."""

    to_decide: Schedule = Schedule()
    to_weigh: Schedule = Schedule()
    seed: int = 0
    doubtful_leads: tuple[float, ...] = ()
    spread: float = 0
    slope: float = 1

    @property
    def instruction_set(self) -> str:
        """Of the sums. Every one gives the same bits."""
        return choose_instruction_set(instruction_sets())
