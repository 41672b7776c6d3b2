"""Lays a tree of fronts out in time and in memory.

A task is a subtree in postorder, or one front. A wave is a set of tasks that can run side by side.
"""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Indices
from exactqec.pfaffian._cycles import path_sums
from exactqec.pfaffian._fusion import Fusion
from exactqec.pfaffian._regions import subtree_sums, tops_of

# Below this many cycles, starting a thread costs more than it saves.
_LEAST_PARALLEL_COST = 2e6
_TASKS = 12
# In vectors, which is about the 1 MB of a second-level cache.
_LARGEST_SHARED_PANEL = 15_000


@dataclass(frozen=True)
class Schedule:
    """The fronts in the order in which they run."""

    fronts: Indices
    task_starts: Indices
    wave_starts: Indices
    first_single_wave: int  # From this one on, the shots go one at a time.


def split_into_waves(fusion: Fusion) -> Schedule:
    """Small subtrees first, then the fronts above them by height, and last those that go singly."""
    parents, numbers = fusion.parents, np.arange(len(fusion.parents))
    totals = subtree_sums(parents, fusion.costs)
    whole = totals[fusion.root]
    most = whole / _TASKS if whole >= _LEAST_PARALLEL_COST else whole
    overflows = 2 * fusion.fuses * (2 * fusion.fuses + fusion.kept) > _LARGEST_SHARED_PANEL
    is_single = subtree_sums(parents, overflows.astype(int)) > 0
    is_upper = is_single | (totals > most) | (numbers > fusion.root)

    # Single fronts come after all others, so their heights start from a number past any other.
    heights = np.where(is_single, len(parents) + 1, is_upper)
    for front in np.flatnonzero(is_upper[:-1]).tolist():
        heights[parents[front]] = max(heights[parents[front]], heights[front] + 1)
    heights[fusion.root + 1 :] = (
        heights[fusion.root :].max() + numbers[1 : len(numbers) - fusion.root]
    )
    tasks = tops_of(np.where(is_upper[parents], numbers, parents))
    sizes = np.where(is_upper, fusion.costs, totals)[tasks]
    fronts = np.lexsort((tasks, -sizes, heights))
    task_starts = np.flatnonzero(np.diff(tasks[fronts], prepend=-1, append=-1))
    of_tasks = heights[fronts[task_starts[:-1]]]
    wave_starts = np.flatnonzero(np.diff(of_tasks, prepend=-1, append=-1))
    shared = np.count_nonzero(~is_single[fronts[task_starts[wave_starts[:-1]]]])
    return Schedule(fronts, task_starts, wave_starts, int(shared))


def place_outputs(
    parents: Indices, kept: Indices, task_starts: Indices, first_slot: int
) -> tuple[Indices, int]:
    """The slot at which each front's triangle of kept entries starts, and the number of slots.

    Each task has two stacks of its own. A front reads its children from one and writes to the
    other, so nothing is copied and the same few cache lines serve all small fronts.
    """
    count, starts = len(parents), task_starts[:-1]
    tasks = np.repeat(np.arange(len(starts)), np.diff(task_starts))
    numbers = np.arange(count)
    stacks = path_sums(parents, (parents != numbers).astype(np.int8))
    sizes = kept.astype(np.int64) * (kept - 1) // 2
    is_inside = (tasks[parents] == tasks) & (parents != numbers)
    changes = np.zeros((count, 2), np.int64)
    changes[numbers, stacks] = sizes
    np.subtract.at(changes, (parents[is_inside], stacks[is_inside]), sizes[is_inside])
    tops = np.cumsum(changes, axis=0)
    tops -= (tops - changes)[starts][tasks]
    peaks = np.maximum.reduceat(tops, starts)
    bases = first_slot + np.cumsum(peaks).reshape(-1, 2) - peaks
    return bases[tasks, stacks] + tops[numbers, stacks] - sizes, first_slot + int(peaks.sum())
