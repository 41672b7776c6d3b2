"""From a point's runs to its failure rate and a 95% interval."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactqec.studies.analysis._labels import BOOKKEEPING, label, with_choices
from exactqec.studies.analysis._rates import confidence_band
from exactqec.studies.files._estimate_file import records_in
from exactqec.studies.files._estimate_rows import Record, Run
from exactqec.studies.files._read import content_of

# A run is a product of many factors, so a few runs usually lack the large ones: their mean and
# their spread are then both too low. So Student's interval is taken on a logarithmic scale, and
# widened by this number over the number of runs. `benchmarks/rare.py coverage` tests the result.
_SKEW_ALLOWANCE = 4.0
# Runs may also agree by luck. One of n steps and s sets is taken to have a variance, over its
# squared mean, of at least (a n^2 + b n) / s. The second term is the noise of the steps themselves.
# The first is a little under what copied sets add on surface codes of distance 9 to 15.
_LEAST_VARIANCE_BY_STEPS = (0.1, 1.5, 0)
# A step that drops no faults counts for so many, and so does a level of splitting. The handover
# from a guide adds so many.
_WEIGHING_STEPS, _LEVEL_STEPS, _HANDOVER_STEPS = 0.1, 1.5, 6


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A failure rate for each shot. Printing it gives a sentence.

    Attributes:
        rate: The estimate. It is 0, with `high` above 0, if time ran out before any failure.
        low, high: The ends of a 95% interval.
        method: "sampling", "annealing", "splitting", or "exact" where no shot can fail. It is empty
            if time ran out before one was chosen.
        is_complete: False if time ran out first. A file does not record that.
        decoder: The name that was asked for.
        chosen: The decoders that ran, which is news only for "auto".
        metadata: The point's labels.
        decodes, seconds: What it cost, with the seconds added over the workers.
    """

    rate: float
    low: float
    high: float
    method: str
    is_complete: bool = True
    decoder: str
    chosen: tuple[str, ...] = ()
    metadata: dict[str, Any]
    decodes: int = 0
    seconds: float = 0.0

    def __str__(self) -> str:
        notes = [f"95%: {self.low:.2e} to {self.high:.2e}", self.method]
        notes += [] if self.is_complete else ["time ran out"]
        details = "; ".join(filter(None, notes))
        return f"{name_of_point(self)}: {self.rate:.2e} failures a shot ({details})"


def read_estimates(*paths: str | os.PathLike[str]) -> list[Estimate]:
    """The estimate of each point in some files of `exactqec estimate`, from all its runs."""
    records = records_in((os.fspath(path), content_of(path)) for path in paths)
    return [estimate_of(record) for record in records]


def name_of_point(found: Estimate) -> str:
    """Its decoder and its labels."""
    labels = {key: value for key, value in found.metadata.items() if key not in BOOKKEEPING}
    return label(with_choices(found.decoder, found.chosen), labels)


def estimate_of(record: Record) -> Estimate:
    """The result of the runs so far."""
    method = method_of(record)
    rate, low, high = pooled(method, record.runs_of(method), steps_of(record))
    return Estimate(
        rate=rate,
        low=low,
        high=high,
        method=method,
        decoder=record.decoder,
        chosen=tuple(sorted({plan.decoder for plan in record.plans})),
        metadata=record.metadata,
        decodes=record.decodes,
        seconds=record.seconds,
    )


def method_of(record: Record) -> str:
    """The method whose runs count, or nothing before there is a plan."""
    if any(run.rate for run in record.runs_of("check")):
        return "splitting"
    # Near the rate where the method changes, joined files may have both. Sampling misses nothing.
    return max((plan.method for plan in record.plans), key="sampling".__eq__, default="")


def steps_of(record: Record) -> float:
    """How many steps each run takes that counts."""
    if (method := method_of(record)) == "splitting":
        return -_LEVEL_STEPS * math.log2(max(run.rate for run in record.runs_of("check")))
    if not method or not (schedule := record.plan_for(method).schedule):
        return 0
    steps = sum(1 if step.thins else _WEIGHING_STEPS for step in schedule.steps)
    return steps + _HANDOVER_STEPS * (schedule.guided_steps > 0)


def pooled(method: str, runs: list[Run], steps: float) -> tuple[float, float, float]:
    """The runs' mean, weighted by their sizes, and the ends of its 95% interval."""
    from scipy.special import stdtrit

    if method == "exact":
        return 0.0, 0.0, 0.0
    if not runs:
        return 0.0, 0.0, 1.0
    sizes, rates = np.array([(run.size, run.rate) for run in runs], np.float64).T
    mean = min(1.0, float(sizes @ rates / sizes.sum()))
    if method == "sampling":
        low, high = confidence_band(np.array(mean), sizes.sum())
        return mean, float(low), float(high)
    if len(runs) == 1 or not mean:
        # By Markov's inequality, a run is 20 times its mean at most one time in 20.
        return mean, mean / 20, 1.0
    weights, freedom = sizes / sizes.sum(), 1 / np.sum((sizes / sizes.sum()) ** 2) - 1
    variance = np.sum((weights * (rates / mean - 1)) ** 2) * (1 + 1 / freedom)
    error = math.sqrt(max(variance, np.polyval(_LEAST_VARIANCE_BY_STEPS, steps) / sizes.sum()))
    reach = float(stdtrit(freedom, 0.975)) * error * (1 + _SKEW_ALLOWANCE / len(runs))
    factor = math.exp(min(reach, 100))
    return mean, mean / factor, min(1.0, mean * factor)
