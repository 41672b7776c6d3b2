"""What an estimate records. Users store these, so every later release must read them.

A point has a plan, and then runs. Each run is an independent estimate of the point's rate, so those
of different seeds and files can be pooled.
"""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

FORMAT_KEY = "exactqec_estimate_format"
FORMAT_VERSION = 1
# A "check" is from short runs of splitting, and is recorded as 0 unless it far exceeds annealing.
METHODS = ("sampling", "annealing", "splitting", "check")


class LaterFormatError(ValueError):
    """The row is of a format that this release does not know."""


@dataclass(frozen=True)
class Step:
    """One step of annealing.

    Attributes:
        stop: Where it ends, on the way from the start's noise at 0 to the model's at 1.
        thins: Whether it drops faults, or only weighs the sets anew.
        share: The share of the faults that each move before it changes.
    """

    stop: float
    thins: bool
    share: float


@dataclass(frozen=True)
class Schedule:
    """How annealing turns the noise down.

    Attributes:
        power: At the start, each mechanism's log odds are raised by 1 - `power` times its weight.
        with_lone_faults: Whether some single faults make the decoder fail.
        start_rate: About the failure rate at the start.
        by_leverage: Whether each mechanism's leverage takes the place of its weight.
        guided_steps: So many steps start from the failures of the decoder's guide.
    """

    power: float
    with_lone_faults: bool
    start_rate: float
    steps: tuple[Step, ...]
    by_leverage: bool = False
    guided_steps: int = 0


@dataclass(frozen=True)
class Plan:
    """How to estimate a point.

    Attributes:
        method: "sampling", "annealing", or "exact" if no shot can fail.
        most_shots: Of one run of sampling.
        decoder: The one that ran, which differs from the point's if that is "auto".
    """

    method: str
    schedule: Schedule | None
    most_shots: int
    decoder: str
    decodes: int
    seconds: float


@dataclass(frozen=True)
class Run:
    """One independent estimate of the rate, from `size` shots or sets of faults."""

    method: str
    seed: int
    index: int
    size: int
    rate: float
    decodes: int
    seconds: float


@dataclass
class Record:
    """All that is known of one point. Files that were joined may give it several plans."""

    decoder: str
    metadata: dict[str, Any]
    plans: list[Plan] = field(default_factory=list)
    decodes: int = 0
    seconds: float = 0.0
    _runs: dict[str, list[Run]] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """What a resumed estimate knows its rows by."""
        return json.dumps([self.decoder, self.metadata], sort_keys=True)

    def add(self, entry: Plan | Run) -> None:
        """Takes one more row."""
        if isinstance(entry, Plan):
            self.plans.append(entry)
        else:
            self._runs.setdefault(entry.method, []).append(entry)
        self.decodes += entry.decodes
        self.seconds += entry.seconds

    def runs_of(self, method: str) -> list[Run]:
        """In the order in which they counted."""
        return self._runs.get(method, [])

    def plan_for(self, method: str) -> Plan:
        """The first plan with that method, or else the first."""
        return min(self.plans, key=lambda plan: plan.method != method)


def encode(record: Record, entry: Plan | Run) -> str:
    """One row, without its line end."""
    point = {FORMAT_KEY: FORMAT_VERSION, "decoder": record.decoder, "metadata": record.metadata}
    kind = "plan" if isinstance(entry, Plan) else "run"
    return json.dumps(point | {kind: asdict(entry)}, separators=(",", ":"))


def decode(row: Any) -> tuple[Record, Plan | Run]:
    """An empty record of a parsed row's point, and its entry. Raises `ValueError` for a bad row."""
    version = _field(row, FORMAT_KEY, int, 1)
    if version > FORMAT_VERSION:
        raise LaterFormatError
    record = Record(_field(row, "decoder", str), _field(row, "metadata", dict))
    entry = _field(row, "plan" if "plan" in row else "run", dict)
    method = _field(entry, "method", str)
    cost = _field(entry, "decodes", int, 0), _field(entry, "seconds", float, 0)
    if method not in (("exact", *METHODS[:2]) if "plan" in row else METHODS):
        raise ValueError(f"there is no method {method!r}")
    if "plan" in row:
        schedule = _schedule(_field(entry, "schedule", dict)) if method == "annealing" else None
        shots, decoder = _field(entry, "most_shots", int, 1), _field(entry, "decoder", str)
        return record, Plan(method, schedule, shots, decoder, *cost)
    seed, index = _field(entry, "seed", int, 0), _field(entry, "index", int, 0)
    size, rate = _field(entry, "size", int, 1), _field(entry, "rate", float, 0)
    if method == "sampling" and rate > 1:
        raise ValueError("it has more failures than shots")
    return record, Run(method, seed, index, size, rate, *cost)


def _schedule(fields: dict[str, Any]) -> Schedule:
    steps = tuple(
        Step(
            _field(each, "stop", float, 0, 1),
            _field(each, "thins", bool),
            _field(each, "share", float, 0, 1),
        )
        for each in _field(fields, "steps", list)
    )
    if (stops := [step.stop for step in steps])[-1:] != [1] or stops != sorted(stops):
        raise ValueError("its steps do not rise to 1")
    power, start_rate = (
        _field(fields, "power", float, 0, 1),
        _field(fields, "start_rate", float, 1e-9, 1),
    )
    fields = {"by_leverage": False, "guided_steps": 0} | fields  # Older files lack these.
    guided = _field(fields, "guided_steps", int, 0, len(steps))
    if guided and not steps[guided - 1].thins:
        raise ValueError("its last guided step does not thin")
    flags = _field(fields, "with_lone_faults", bool), _field(fields, "by_leverage", bool)
    return Schedule(power, flags[0], start_rate, steps, flags[1], guided)


def _field(
    fields: Any, name: str, kind: type, least: float | None = None, most: float = math.inf
) -> Any:
    if not isinstance(fields, dict) or name not in fields:
        raise ValueError(f"it has no {name}")
    value = fields[name]
    is_valid = type(value) is kind or (kind is float and type(value) is int)
    if not is_valid or (least is not None and not (least <= value <= most and value < math.inf)):
        raise ValueError(f"its {name} cannot be {json.dumps(value)[:40]}")
    return value
