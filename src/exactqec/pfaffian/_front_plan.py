"""The symbolic phase of the Pfaffian elimination: everything but the numbers, as flat arrays."""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Floats, Indices
from exactqec._errors import UnsupportedModelError
from exactqec.graphs._sorting import inverse, ranges
from exactqec.pfaffian._embedding import Embedding
from exactqec.pfaffian._fusion import multiply_adds, plan_fusion
from exactqec.pfaffian._orientation import pfaffian_orientation
from exactqec.pfaffian._rows import fuse_arcs
from exactqec.pfaffian._schedule import place_outputs, split_into_waves
from exactqec.pfaffian._seams import Seams, find_seams
from exactqec.pfaffian._sources import SourceTable
from exactqec.pfaffian._stretches import fuse_by_stretches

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


def plan_fronts(embedding: Embedding, labels: Indices, num_observables: int) -> FrontPlan:
    """The plan for a graph whose edges flip the independent observables in `labels`."""
    seams = find_seams(embedding, labels, num_observables)
    twist_bits, cut = _cut(embedding, seams)
    # Each corner waits for the last of the seams that cross it.
    stages = np.frexp((seams.sides ^ seams.sides[embedding.following]) >> twist_bits)[1]
    num_stages = seams.count - twist_bits
    if len(cut) == 1 and (repeated := fuse_by_stretches(embedding, stages, num_stages)):
        fusion, stretches = repeated
    else:
        # Small graphs can afford to try several dissections.
        num_tries = max(1, min(8, 8000 // len(labels), len(labels) // 16))
        fusion, stretches = plan_fusion(embedding, cut, stages, num_stages, num_tries), []
    schedule = split_into_waves(fusion)
    fronts, numbers = schedule.fronts, inverse(schedule.fronts)
    counts, kept, parents = (
        fusion.fuses[fronts],
        fusion.kept[fronts],
        numbers[fusion.parents[fronts]],
    )
    sizes = 2 * counts + kept
    entries = int(np.sum(sizes**2 // 2))
    if entries > MAX_FRONT_ENTRIES:
        raise UnsupportedModelError(
            f"its fronts would have {entries:,} entries, past the limit of {MAX_FRONT_ENTRIES:,}"
        )

    arcs = fuse_arcs(embedding, fusion.corners)
    crossed = seams.sides[fusion.corners] ^ seams.sides[arcs.ends]
    twist_labels = np.union1d(crossed[crossed != 0], [0])
    constants = 1 + 2 * np.searchsorted(twist_labels, crossed)
    first_edge_slot = 1 + 2 * len(twist_labels)
    outputs, num_slots = place_outputs(
        parents, kept, schedule.task_starts, first_edge_slot + len(labels)
    )
    signs = pfaffian_orientation(embedding, fusion.last_halves)
    signs[np.greater(*arcs.turns[: 2 * len(labels)].reshape(-1, 2).T)] *= -1
    table = SourceTable(fusion, arcs.turns, outputs[numbers], constants, first_edge_slot)
    sources = table.in_order(fronts, stretches)
    first_fronts = schedule.task_starts[schedule.wave_starts]
    shared = first_fronts[schedule.first_single_wave]
    first_single_slot = int(outputs[shared:].min(initial=num_slots))
    handed = np.unique(sources[np.sum(sizes[:shared] * (sizes[:shared] - 1) // 2) :])
    bits = twist_bits + np.maximum(fronts - fusion.root, 0)
    return FrontPlan(
        twist_labels=twist_labels,
        edge_signs=signs,
        num_slots=num_slots,
        fuse_counts=counts,
        front_sizes=sizes,
        output_slots=outputs,
        sources=sources,
        pivot_constants=constants[ranges(np.cumsum(fusion.fuses)[fronts] - counts, counts)],
        task_starts=schedule.task_starts,
        wave_starts=schedule.wave_starts,
        wave_twist_bits=bits[first_fronts[:-1]],
        coset_of=_cosets(seams, crossed),
        ends_in_ratio=bool(seams.count == 1 and sizes[-1] == 2 and twist_bits == 0),
        first_single_wave=schedule.first_single_wave,
        first_single_slot=first_single_slot,
        handed_slots=handed[(handed >= first_edge_slot) & (handed < first_single_slot)],
        multiply_adds=int(np.sum(multiply_adds(counts, kept) << bits)),
        cycles=float(np.sum(fusion.costs[fronts] << bits)),
    )


def _cut(embedding: Embedding, seams: Seams) -> tuple[int, list[int]]:
    """How many seams are twisted from the start, and the vertices that wait for last."""
    graph = embedding.graph
    # Seams wait, unless that makes a front that costs more than repeating everything.
    repeating = 2**seams.count * 24 * len(graph.ends) ** 1.5
    if len(seams.cut_corners) ** 3 >= max(repeating, 1000):
        return seams.count, [graph.boundary]
    return 0, sorted({*graph.ends.ravel()[seams.cut_corners].tolist(), graph.boundary})


def _cosets(seams: Seams, crossed: Indices) -> Indices:
    # The kernel's twisted pivot is s + a, which is the true 1 + s a times s. That shifts the index.
    crossings = np.arange(2**seams.count) ^ np.bitwise_xor.reduce(crossed)
    cosets = np.zeros(len(crossings), np.int32)
    for bit, observable in enumerate(seams.observables):
        cosets |= (np.bitwise_count(crossings & observable) & 1).astype(np.int32) << bit
    return cosets
