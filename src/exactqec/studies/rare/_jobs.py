"""The pieces of an estimate's work: one plan for each point, and then its runs."""

import math
import statistics
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from exactqec._errors import UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.decoders._by_name import CODE_DECODERS
from exactqec.models._error_model import ErrorModel
from exactqec.studies.files._estimate_rows import METHODS, Plan, Run, Schedule
from exactqec.studies.rare._annealing import anneal
from exactqec.studies.rare._faults import Noise
from exactqec.studies.rare._pilot import tune
from exactqec.studies.rare._splitting import split
from exactqec.studies.rare._subject import OutOfTimeError, Subject, Trials
from exactqec.studies.running._built import built
from exactqec.studies.running._judge import name_of, named_decoder
from exactqec.studies.running._task import Task

# Above this rate plain sampling is cheaper. Annealing there needs about a tenth of its decodes, but
# each is of a failure, which is the slowest kind of shot.
_LEAST_SAMPLED_RATE = 1e-4
# So many failures in a first sample settle that, with no need to try annealing.
_FIRST_SHOTS, _FIRST_FAILURES = 2000, 3
# A run of plain sampling grows to about so many seconds, by the decoder's own guess.
_SAMPLING_SECONDS = 2.0
_MOST_SAMPLING_SHOTS = 10**6
_CHECK_MOVES, _SPLITTING_MOVES = 3, 6


@dataclass(frozen=True)
class Point:
    """A study's task, for which a worker builds a `Subject`."""

    task: Task

    def build(self) -> Subject:
        if self.task.decoder in CODE_DECODERS:
            raise UnsupportedModelError(f"Cannot estimate {self}. Use `collect` for that decoder.")
        decoder = self.task.build().decoders[0]
        return Subject(decoder.model, decoder)

    def __str__(self) -> str:
        return str(self.task)


@dataclass(frozen=True)
class ModelPoint:
    """A model and a decoder or its name. The token tells it from others, as they do not hash."""

    token: int
    model: ErrorModel = field(compare=False)
    decoder: Decoder | str = field(compare=False)

    def build(self) -> Subject:
        if isinstance(self.decoder, str):
            return Subject(self.model, named_decoder(self.decoder, self.model))
        return Subject(self.model, self.decoder)

    def __str__(self) -> str:
        return "the estimate"


@dataclass(frozen=True)
class Job:
    """One piece of work. It gives None if it takes longer than `seconds`.

    Attributes:
        entropy: The root of the random numbers, from the point and `seed`.
        method: One of `METHODS`, or "plan", or "build" to only build the decoder.
        size: The run's shots, or its sets of faults.
        floor: The rate under which a run of splitting gives up.
    """

    task: Point | ModelPoint
    method: str
    seconds: float = math.inf
    entropy: int = 0
    seed: int = 0
    index: int = 0
    size: int = 0
    schedule: Schedule | None = None
    floor: float = 0.0

    def perform(self) -> Plan | Run | None:
        deadline = time.monotonic() + self.seconds
        if self.seconds <= 0:
            return None
        subject = built(self.task)
        if self.method == "build":
            return None
        key = ("plan", *METHODS).index(self.method), self.index
        random = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=key))
        trials, began = Trials(subject, deadline, random), time.perf_counter()
        try:
            found = _plan(trials) if self.method == "plan" else self._rate(trials)
        except OutOfTimeError:
            return None
        cost: Any = {"decodes": trials.decodes, "seconds": round(time.perf_counter() - began, 3)}
        if isinstance(found, tuple):
            seconds = max(subject.decoder._seconds_per_shot, 1e-9)
            shots = min(_MOST_SAMPLING_SHOTS, math.ceil(_SAMPLING_SECONDS / seconds))
            return Plan(*found, most_shots=shots, decoder=name_of(subject.decoder), **cost)
        return Run(self.method, self.seed, self.index, self.size, found, **cost)

    def _rate(self, trials: Trials) -> float:
        if self.method == "sampling":
            noise = Noise(trials.effects, trials.subject.rates)
            return trials.count_failures(noise, self.size) / self.size
        if self.method == "annealing":
            assert self.schedule
            return anneal(trials, self.schedule, self.size)
        if self.method == "splitting":
            return split(trials, self.size, _SPLITTING_MOVES, self.floor)
        if not trials.subject.has_gaps:
            return 0.0
        # The check is the median of three small runs, so that one lucky run raises no alarm.
        rates = [split(trials, self.size, _CHECK_MOVES, self.floor) for _ in range(2)]
        if rates.count(0) == 1:
            rates.append(split(trials, self.size, _CHECK_MOVES, self.floor))
        return statistics.median_low(rates)


def _plan(trials: Trials) -> tuple[str, Schedule | None]:
    """The method, and its schedule if it has one."""
    subject = trials.subject
    # Where the syndrome fixes the flips, any correction has the right ones. Matching may explain a
    # syndrome by parts of errors, so the same must hold for those.
    if subject.decodes_own_model and not subject.has_logical_error(in_parts=True):
        return "exact", None
    noise = Noise(trials.effects, subject.rates)
    if trials.count_failures(noise, _FIRST_SHOTS) >= _FIRST_FAILURES:
        return "sampling", None
    tuned = tune(trials, with_lone_faults=False)
    if (tuned is None or tuned[1] < _LEAST_SAMPLED_RATE) and len(trials.lone_faults()):
        tuned = tune(trials, with_lone_faults=True)
    if tuned is None:
        if subject.has_logical_error() or not subject.decodes_own_model:
            raise UnsupportedModelError(
                "The decoder hardly fails even under the strongest noise, so there are no failures "
                "to start from. Its rate is 0, or too small to estimate."
            )
        return "exact", None
    schedule, rate = tuned
    return ("sampling", None) if rate >= _LEAST_SAMPLED_RATE else ("annealing", schedule)
