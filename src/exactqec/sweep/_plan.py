"""Plans a sweep: the flat arrays that native/sweep/plan.h describes.

A sweep takes in one factor at a time: a mechanism, or a qubit with its X and Z columns. A factor's
label says which of its columns fire. Steps are grouped into stages that touch few enough rows for
a block of the table to stay in the cache.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from exactqec._arrays import Indices, Sparse, column_rows
from exactqec._errors import UnsupportedModelError
from exactqec.sweep._order import (
    FAR_WIDER,
    MAX_WIDTH,
    candidate_orders,
    log2_entries,
    sampled_widths,
)
from exactqec.sweep._trellis import Trellis, minimal_trellis

# Over all the tables of one shot. This bounds the time, and the memory of a traceback.
MAX_LOG2_ENTRIES = 32
_BLOCK_BITS = 11
# The kernel rescales its table once in a stage.
_MAX_STAGE_STEPS = 32
_LABEL_BITS = 2


@dataclass(frozen=True)
class SweepPlan:
    """The order of the factors, the sizes that it leads to, and the kernel's arguments."""

    order: Indices
    width: int  # The largest table has 2^width entries.
    entries: float  # In all the tables together.
    arguments: dict[str, Any]


@dataclass(frozen=True)
class _Step:
    symptoms: list[set[int]]  # For each label, the rows that it flips.
    opened: list[int]
    closed: set[int]
    pivots: list[int]  # For each label bit, the row that ends at its column, or the zero row.


def plan_sweep(checks: Sparse, observables: Sparse, columns_per_factor: int) -> SweepPlan:
    """A plan for these CSC matrices, in which the columns of a factor are adjacent.

    Raises:
        UnsupportedModelError: With a clause that says how large the sweep would be.
    """
    num_detectors, num_observables = checks.shape[0], observables.shape[0]
    _require_width(num_observables)
    columns = np.arange(checks.shape[1]).reshape(-1, columns_per_factor)
    # A long sweep reaches the limit on all its tables together before the limit on one.
    affordable = min(MAX_WIDTH, MAX_LOG2_ENTRIES + 2 - len(columns).bit_length())
    orders, open_detectors = candidate_orders(_incidence(checks, columns_per_factor), affordable)
    # Dependent rows can make a table far smaller than the count of open detectors suggests, but
    # only in a small matrix is it quick to find out.
    size = min(num_detectors + num_observables, columns.size)
    if open_detectors > FAR_WIDER * affordable and (size > 500 or checks.nnz > 200_000):
        _require_width(open_detectors + num_observables)
    rows = scipy.sparse.vstack([checks, observables], format="csc")
    trellises = [minimal_trellis(rows[:, columns[o].ravel()], num_detectors) for o in orders]
    widths = [trellis.widths(columns_per_factor) for trellis in trellises]
    best = min(range(len(orders)), key=lambda k: log2_entries(widths[k]))
    width, total = int(widths[best].max(initial=0)), log2_entries(widths[best])
    _require_width(width)
    if total > MAX_LOG2_ENTRIES:
        raise UnsupportedModelError(
            f"a sweep would need 2^{width} entries ({_memory(width)}) and would update "
            f"2^{total:.1f} for each shot, past the limit of 2^{MAX_LOG2_ENTRIES}"
        )
    ordered = observables[:, columns[orders[best]].ravel()]
    arguments = _kernel_arguments(trellises[best], ordered, columns_per_factor)
    return SweepPlan(orders[best], width, 2.0**total, arguments)


def might_fit(checks: Sparse, columns_per_factor: int, entries: float) -> bool:
    """False if the tables for a sample of the factors, scaled up to all, far exceed `entries`."""
    incidence = _incidence(checks, columns_per_factor)
    log2_mean = math.log2(entries / max(1, incidence.shape[1]))
    widths = sampled_widths(incidence, max(1, math.ceil(log2_mean)))
    # A bit to spare, for the better order that a full search may find.
    return log2_entries(widths) - math.log2(max(1, len(widths))) <= log2_mean + 1


def _incidence(checks: Sparse, columns_per_factor: int) -> Sparse:
    """Detectors by factors, as a CSR matrix."""
    bounds = checks.indptr[::columns_per_factor]
    arrays = np.ones(checks.nnz, bool), checks.indices, bounds
    incidence = scipy.sparse.csc_matrix(arrays, (checks.shape[0], len(bounds) - 1)).tocsr()
    incidence.sum_duplicates()
    return incidence


def _require_width(width: int) -> None:
    if width > MAX_WIDTH:
        raise UnsupportedModelError(f"a sweep would need 2^{width} entries ({_memory(width)})")


def _memory(width: int) -> str:
    units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]
    unit, power = divmod(width + 3, 10)
    if unit < len(units):
        return f"{2**power} {units[unit]}"
    return f"over 10^{math.floor((width + 3) * math.log10(2))} bytes"


def _kernel_arguments(trellis: Trellis, observables: Sparse, per_factor: int) -> dict[str, Any]:
    detectors = trellis.num_detectors
    columns = trellis.rows_by_column()
    pivots = {trellis.end(row): row for row in range(detectors) if trellis.patterns[row]}
    # The reference error fires only columns at which a row ends, and those where the row needs it.
    additions = list(trellis.additions)
    for column, pivot in sorted(pivots.items()):
        additions += [(row, pivot) for row in columns[column] if row < detectors and row != pivot]
        additions += [(detectors + k, pivot) for k in column_rows(observables, column)]

    records: dict[str, list[int]] = {"steps": [], "stages": [], "branches": []}
    steps = _steps(trellis, columns, pivots, per_factor)
    layout: list[int] = []  # The row that each bit of the table's index stands for.
    first = 0
    while first < len(steps):
        end, touched = _extend_stage(steps, first, layout)
        layout = _write_stage(records, steps[first:end], first, layout, touched)
        first = end
    arrays = records | {
        "additions": additions,
        "redundant_rows": [row for row in range(detectors) if not trellis.patterns[row]],
        "final_flips": [trellis.flips[row - detectors] for row in layout],
    }
    return {name: np.array(values, np.int32).ravel() for name, values in arrays.items()} | {
        "detectors": detectors,
        "observables": observables.shape[0],
        "labels": 2**per_factor,
    }


def _steps(
    trellis: Trellis, columns: list[list[int]], pivots: dict[int, int], per_factor: int
) -> list[_Step]:
    zero_row = len(trellis.patterns)
    steps = []
    for first in range(0, len(columns), per_factor):
        own = range(first, first + per_factor)
        symptoms: list[set[int]] = [set()]
        for column in own:
            symptoms += [rows.symmetric_difference(columns[column]) for rows in symptoms]
        opened = [row for column in own for row in columns[column] if trellis.starts[row] == column]
        ending = [pivots.get(column, zero_row) for column in own]
        padding = [zero_row] * (_LABEL_BITS - per_factor)
        steps.append(_Step(symptoms, opened, set(ending) - {zero_row}, ending + padding))
    return steps


def _extend_stage(steps: list[_Step], first: int, layout: list[int]) -> tuple[int, set[int]]:
    """Where the stage that begins at `first` ends, and the rows that it touches."""
    waiting = set(layout)
    touched: set[int] = set()
    bits = peak = 0
    for index in range(first, min(len(steps), first + _MAX_STAGE_STEPS)):
        step = steps[index]
        rows = set().union(*step.symptoms)
        # A row that was open all along widens the earlier blocks of the stage too.
        joining = len(rows & waiting)
        bits += joining + len(step.opened) - len(step.closed)
        peak = max(peak + joining, bits)
        if peak > _BLOCK_BITS and index > first:
            return index, touched
        waiting -= rows
        touched |= rows
    return index + 1, touched


def _write_stage(
    records: dict[str, list[int]],
    steps: list[_Step],
    first: int,
    layout: list[int],
    touched: set[int],
) -> list[int]:
    """Appends one stage to `records`, and returns the layout of the table that it leaves."""
    branches = records["branches"]
    place = {row: 1 << bit + _LABEL_BITS for bit, row in enumerate(layout)}
    spectators = [row for row in layout if row not in touched]
    block = [row for row in layout if row in touched]
    records["stages"] += [first, first + len(steps), len(spectators), len(branches)]
    branches += [place[row] for row in spectators]
    for step in steps:
        kept = [row for row in block if row not in step.closed]
        opened = [row for row in step.opened if row not in step.closed]
        # A row is 0 before it opens, so the bits of the opening rows constrain the label.
        by_opening: dict[frozenset[int], list[int]] = {}
        for label, rows in enumerate(step.symptoms):
            branch = label + sum(place.get(row, 0) for row in rows)
            by_opening.setdefault(frozenset(rows.intersection(step.opened)), []).append(branch)
        merged = by_opening[frozenset()][1:3]
        records["steps"] += [len(kept), len(opened), len(merged), len(branches), *step.pivots]
        branches += [place[row] for row in kept]
        branches += [by_opening[frozenset([row])][0] for row in opened]
        branches += merged
        block = kept + opened
        place = {row: 1 << bit + _LABEL_BITS for bit, row in enumerate(block)}
    return block + spectators
