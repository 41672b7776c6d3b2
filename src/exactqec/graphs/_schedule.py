"""Lays a tree of fronts out in time and in memory."""

from dataclasses import dataclass

from exactqec.graphs._fusion import Front

# Below this many cycles, starting a thread costs more than it saves.
_LEAST_PARALLEL_COST = 2e6
_TASKS = 12


@dataclass(frozen=True)
class Wave:
    """Tasks that can run side by side. A task is a subtree in postorder, or one front."""

    tasks: list[list[Front]]
    twist_bits: int  # The wave runs once for each twist of this many seams.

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
    """Small subtrees first, and then the fronts above them, by height."""
    fronts = postorder(root)
    costs: dict[Front, float] = {}
    for front in fronts:
        costs[front] = front.cost + sum(costs[child] for child in front.children)
    if costs[root] < _LEAST_PARALLEL_COST:
        return [Wave([fronts], twist_bits)]
    heights: dict[Front, int] = {}
    waves = [Wave([], twist_bits)]
    for front in fronts:
        if costs[front] > costs[root] / _TASKS:
            waves[0].tasks.extend(postorder(c) for c in front.children if c not in heights)
            heights[front] = 1 + max((heights.get(c, 0) for c in front.children), default=0)
            if heights[front] == len(waves):
                waves.append(Wave([], twist_bits))
            waves[heights[front]].tasks.append([front])
    for wave in waves:
        wave.tasks.sort(key=lambda task: -sum(front.cost for front in task))
    return waves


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
