"""The symbolic phase of the Pfaffian elimination: everything but the numbers, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np

from exactqec._arrays import Floats, Indices
from exactqec._errors import UnsupportedModelError
from exactqec.graphs._dissection import dissect
from exactqec.pfaffian._embedding import Embedding
from exactqec.pfaffian._fusion import Front, Fuse, Fusion, multiply_adds
from exactqec.pfaffian._orientation import pfaffian_orientation
from exactqec.pfaffian._schedule import Wave, overflows_cache, place_outputs, split_into_waves
from exactqec.pfaffian._seams import Seams, find_seams

MAX_SEAMS = 16
MAX_FRONT_ENTRIES = 2**27


@dataclass(frozen=True)
class FrontPlan:
    """See native/pfaffian/plan.h for the meaning of each array."""

    twist_labels: Indices
    edge_signs: Floats
    num_slots: int
    fuse_counts: Indices
    front_sizes: Indices
    output_slots: Indices
    sources: Indices
    pivot_constants: Indices
    task_starts: Indices
    wave_starts: Indices
    wave_twist_bits: Indices
    coset_of: Indices
    ends_in_ratio: bool
    first_single_wave: int
    first_single_slot: int
    handed_slots: Indices
    multiply_adds: int  # For one shot, without its shadow.
    cycles: float  # A rough guess, for one vector.


def plan_fronts(embedding: Embedding, labels: Sequence[int], num_observables: int) -> FrontPlan:
    """The plan for a graph whose edges flip the independent observables in `labels`."""
    seams = find_seams(embedding, labels, num_observables)
    if seams.count > MAX_SEAMS:
        raise too_many_seams(seams.count)
    # Small graphs can afford to try several dissections.
    seeds = range(max(1, min(8, 8000 // len(labels), len(labels) // 16)))
    waves, fusion = min(
        (_order(embedding, seams, seed) for seed in seeds),
        key=lambda order: sum(wave.cost for wave in order[0]),
    )
    tasks = [task for wave in waves for task in wave.tasks]
    fronts = [front for task in tasks for front in task]
    fuses = [fuse for front in fronts for fuse in front.fuses]
    counts = np.array([len(front.fuses) for front in fronts], np.int32)
    sizes = 2 * counts + np.array([front.kept for front in fronts], np.int32)
    entries = int(np.sum(sizes.astype(np.int64) ** 2 // 2))
    if entries > MAX_FRONT_ENTRIES:
        raise UnsupportedModelError(
            f"its fronts would have {entries:,} entries, past the limit of {MAX_FRONT_ENTRIES:,}"
        )

    twist_labels = sorted({0} | {fuse.seams for fuse in fuses})
    constants = 1 + 2 * np.searchsorted(twist_labels, [fuse.seams for fuse in fuses])
    first_edge_slot = 1 + 2 * len(twist_labels)
    outputs, num_slots = place_outputs(waves, first_edge_slot + len(labels))
    # Every front orders its rows by their turn to be eliminated, so no entry is ever transposed.
    turn = {row: 2 * f + side for f, fuse in enumerate(fuses) for side, row in enumerate(fuse[:2])}
    signs = pfaffian_orientation(embedding, fusion.last_halves)
    signs[[e for e in range(len(labels)) if turn.get(2 * e, 0) > turn.get(2 * e + 1, 0)]] *= -1
    sources = _sources(fronts, turn, outputs, first_edge_slot, constants.tolist())
    singles = [task[0] for wave in waves if wave.is_single for task in wave.tasks]
    first_single_slot = min((outputs[front] for front in singles), default=num_slots)
    shared_sizes = sizes[: len(fronts) - len(singles)].astype(np.int64)
    is_handed = np.zeros(num_slots, bool)
    is_handed[sources[np.sum(shared_sizes * (shared_sizes - 1) // 2) :]] = True
    return FrontPlan(
        twist_labels=np.array(twist_labels, np.int32),
        edge_signs=signs,
        num_slots=num_slots,
        fuse_counts=counts,
        front_sizes=sizes,
        output_slots=np.array([outputs[front] for front in fronts], np.int32),
        sources=sources,
        pivot_constants=constants.astype(np.int32),
        task_starts=np.cumsum([0, *map(len, tasks)], dtype=np.int32),
        wave_starts=np.cumsum([0, *(len(wave.tasks) for wave in waves)], dtype=np.int32),
        wave_twist_bits=np.array([wave.twist_bits for wave in waves], np.int32),
        coset_of=_cosets(seams, fuses),
        ends_in_ratio=bool(seams.count == 1 and sizes[-1] == 2 and waves[0].twist_bits == 0),
        first_single_wave=sum(not wave.is_single for wave in waves),
        first_single_slot=first_single_slot,
        handed_slots=first_edge_slot + np.flatnonzero(is_handed[first_edge_slot:first_single_slot]),
        multiply_adds=sum(
            multiply_adds(len(front.fuses), front.kept) << wave.twist_bits
            for wave in waves
            for task in wave.tasks
            for front in task
        ),
        cycles=sum(wave.cost for wave in waves),
    )


def too_many_seams(count: int) -> UnsupportedModelError:
    """The refusal of a graph with too many independent observables or handles."""
    return UnsupportedModelError(
        f"one connected part of it would need 2^{count} Pfaffians, past the limit of 2^{MAX_SEAMS}"
    )


def _order(embedding: Embedding, seams: Seams, seed: int) -> tuple[list[Wave], Fusion]:
    graph = embedding.graph
    # Seams wait for last, unless that makes a front that costs more than repeating everything.
    repeating = 2**seams.count * 24 * len(graph.ends) ** 1.5
    wait = len(seams.cut_corners) ** 3 < max(repeating, 1000)
    cut = graph.ends.ravel()[seams.cut_corners].tolist() if wait else []
    dissection = dissect(graph, sorted({*cut, graph.boundary}), seed=seed)
    twist_bits = 0 if wait else seams.count
    fusion = Fusion(embedding, seams.sides, twist_bits)
    root = fusion.eliminate(vertex for separator in dissection.separators for vertex in separator)
    waves = split_into_waves(root, twist_bits)
    for bit in range(twist_bits, seams.count):
        front = fusion.close_seam()
        waves.append(Wave([[front]], bit + 1, waves[-1].is_single or overflows_cache(front)))
    return waves, fusion


def _cosets(seams: Seams, fuses: list[Fuse]) -> Indices:
    # The kernel's twisted pivot is s + a, which is the true 1 + s a times s. That shifts the index.
    crossings = np.arange(2**seams.count) ^ reduce(xor, (fuse.seams for fuse in fuses), 0)
    cosets = np.zeros(len(crossings), np.int32)
    for bit, observable in enumerate(seams.observables):
        cosets |= (np.bitwise_count(crossings & observable) & 1).astype(np.int32) << bit
    return cosets


def _sources(
    fronts: list[Front],
    turn: dict[int, int],
    outputs: dict[Front, int],
    first_edge_slot: int,
    constants: list[int],
) -> Indices:
    """The slot from which each entry of each front starts. Slot 0 holds zero."""
    kept: dict[Front, list[int]] = {}
    # Each row of each front: its turn, the triangle that it comes from, and its place in that.
    rows: list[tuple[int, int, int, int]] = []
    later: list[int] = []  # How many rows follow it in its front.
    patches: list[tuple[int, int, int]] = []  # (row, later row, slot)
    done = 0
    for front in fronts:
        own = [(turn[f.fused], -1 - f.fused, 0, 0) for f in front.fuses if f.fused is not None]
        for child in front.children:
            own += [(t, outputs[child], i, child.kept) for i, t in enumerate(kept.pop(child))]
        for edge in front.edges:
            turns = sorted(turn[half] for half in (2 * edge, 2 * edge + 1) if half in turn)
            own += [(t, first_edge_slot + edge, i, len(turns)) for i, t in enumerate(turns)]
        own.sort()
        place = {row[0]: len(rows) + index for index, row in enumerate(own)}
        for fuse in front.fuses:
            if fuse.fused is not None:
                fused = place[turn[fuse.fused]]
                patches.append((place[2 * done], fused, constants[done] + 1))
                patches.append((place[2 * done + 1], fused, 1))
            done += 1
        kept[front] = [row[0] for row in own[2 * len(front.fuses) :]]
        rows += own
        later += range(len(own) - 1, -1, -1)

    _, slot, index, size = np.array(rows, np.int32).reshape(-1, 4).T
    # A lone row has no triangle, so its slot may be another's.
    triangle = np.where(size > 1, slot, -1 - np.arange(len(rows), dtype=np.int32))
    lengths = np.array(later, np.int32)
    starts = np.cumsum(lengths, dtype=np.int32) - lengths
    partner = np.repeat(np.arange(1, len(rows) + 1, dtype=np.int32) - starts, lengths)
    partner += np.arange(len(partner), dtype=np.int32)
    sources = np.repeat(slot + index * (2 * size - index - 3) // 2 - 1, lengths) + index[partner]
    sources[np.repeat(triangle, lengths) != triangle[partner]] = 0
    row, column, constant = np.array(patches, np.int32).reshape(-1, 3).T
    sources[starts[row] + column - row - 1] = constant
    return sources
