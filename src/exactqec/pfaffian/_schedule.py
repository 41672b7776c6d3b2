"""Lays a tree of fronts out in time and in memory."""

from collections.abc import Iterable
from dataclasses import dataclass

from exactqec.pfaffian._fusion import Front

# Below this many cycles, starting a thread costs more than it saves.
_LEAST_PARALLEL_COST = 2e6
_TASKS = 12
# In vectors, which is about the 1 MB of a second-level cache.
_LARGEST_SHARED_PANEL = 15_000


@dataclass(frozen=True)
class Wave:
    """Tasks that can run side by side. A task is a subtree in postorder, or one front."""

    tasks: list[list[Front]]
    twist_bits: int  # The wave runs once for each twist of this many seams.
    is_single: bool = False  # Whether it takes the shots one at a time. All later waves then do.

    @property
    def cost(self) -> float:
        return 2**self.twist_bits * sum(front.cost for task in self.tasks for front in task)


def postorder(root: Front) -> list[Front]:
    """The fronts of a subtree, children first."""
    order, stack = [], [root]
    while stack:
        order.append(stack.pop())
        stack += order[-1].children
    return order[::-1]


def split_into_waves(root: Front, twist_bits: int) -> list[Wave]:
    """Small subtrees first, then the fronts above them by height, and last those that go singly."""
    fronts = postorder(root)
    costs: dict[Front, float] = {}
    singles: set[Front] = set()
    for front in fronts:
        costs[front] = front.cost + sum(costs[child] for child in front.children)
        if overflows_cache(front) or (singles and not singles.isdisjoint(front.children)):
            singles.add(front)
    is_parallel = costs[root] >= _LEAST_PARALLEL_COST
    most = costs[root] / _TASKS if is_parallel else costs[root]
    upper = dict.fromkeys(f for f in fronts if f in singles or costs[f] > most)
    if not upper:
        return [Wave([fronts], twist_bits)]
    subtrees = [postorder(c) for front in upper for c in front.children if c not in upper]
    waves = [
        Wave(subtrees, twist_bits),
        *(Wave(level, twist_bits) for level in _levels(f for f in upper if f not in singles)),
        *(Wave(level, twist_bits, True) for level in _levels(f for f in upper if f in singles)),
    ]
    for wave in waves:
        wave.tasks.sort(key=lambda task: -sum(front.cost for front in task))
    return [wave for wave in waves if wave.tasks]


def overflows_cache(front: Front) -> bool:
    """Whether its pivot rows are so long that shots should take it one at a time."""
    rows = 2 * len(front.fuses)
    return rows * (rows + front.kept) > _LARGEST_SHARED_PANEL


def _levels(fronts: Iterable[Front]) -> list[list[list[Front]]]:
    """Fronts in postorder, as a task each, by their height among themselves."""
    heights: dict[Front, int] = {}
    levels: list[list[list[Front]]] = []
    for front in fronts:
        heights[front] = 1 + max((heights.get(child, -1) for child in front.children), default=-1)
        if heights[front] == len(levels):
            levels.append([])
        levels[heights[front]].append([front])
    return levels


def place_outputs(waves: list[Wave], first_slot: int) -> tuple[dict[Front, int], int]:
    """The slot at which each front's triangle of kept entries starts, and the number of slots.

    Each task has two stacks of its own. A front reads its children from one and writes to the
    other, so nothing is copied and the same few cache lines serve all small fronts.
    """
    slots: dict[Front, int] = {}
    for task in (task for wave in waves for task in wave.tasks):
        stack_of = {task[-1]: 0}
        for front in reversed(task):
            stack_of.update((child, 1 - stack_of[front]) for child in front.children)
        tops, peaks, offsets = [0, 0], [0, 0], dict[Front, int]()
        for front in task:
            stack = stack_of[front]
            offsets[front] = tops[stack]
            tops[stack] += front.kept * (front.kept - 1) // 2
            peaks[stack] = max(peaks[stack], tops[stack])
            below = [offsets[child] for child in front.children if child in offsets]
            tops[1 - stack] = min(below, default=tops[1 - stack])
        slots.update((f, first_slot + stack_of[f] * peaks[0] + offsets[f]) for f in task)
        first_slot += sum(peaks)
    return slots, first_slot
