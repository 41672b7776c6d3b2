"""The table of the slot from which each entry of each front starts: most of a plan, by size.

Equal stretches differ only in where their inputs lie. So their part is worked out once, as an input
and an offset for each entry, and then filled in for each.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from exactqec._arrays import Indices
from exactqec.graphs._sorting import inverse, ranges, stable_order
from exactqec.pfaffian._fusion import Fusion
from exactqec.pfaffian._rows import entry_sources
from exactqec.pfaffian._stretches import Stretch


class SourceTable:
    """The arguments go by the fusion's own order of fronts and of fuses."""

    def __init__(
        self,
        fusion: Fusion,
        turns: Indices,
        outputs: Indices,
        constants: Indices,
        first_edge_slot: int,
    ) -> None:
        self._fusion, self._turns, self._outputs = fusion, turns, outputs
        self._constants, self._first_edge_slot = constants, first_edge_slot
        self._sizes = 2 * fusion.fuses + fusion.kept
        self._first_fuses = np.r_[0, np.cumsum(fusion.fuses)]
        self._num_halves = 2 * len(fusion.edge_fronts)

    def in_order(self, order: Indices, stretches: list[Stretch]) -> Indices:
        """The table for the fronts in `order`."""
        counts, numbers = self._sizes * (self._sizes - 1) // 2, inverse(order)
        stops = np.cumsum(counts[order])[numbers]
        starts, sources = stops - counts, np.empty(counts.sum(), np.int32)
        for fronts, entries in self._by_stretch(stretches) if stretches else self._at_once():
            breaks = np.flatnonzero(np.diff(numbers[fronts], prepend=-2, append=-2) != 1)
            for first, stop in pairwise(breaks.tolist()):
                run = sources[starts[fronts[first]] : stops[fronts[stop - 1]]]
                run[:], entries = entries[: len(run)], entries[len(run) :]
        return sources

    def _at_once(self) -> Iterator[tuple[Indices, Indices]]:
        fusion = self._fusion
        entries = entry_sources(
            self._turns,
            leaves=np.arange(self._num_halves) >> 1,
            leaf_fronts=fusion.edge_fronts,
            leaf_slots=self._first_edge_slot + np.arange(len(fusion.edge_fronts)),
            fuse_counts=fusion.fuses,
            sizes=self._sizes,
            parents=fusion.parents,
            outputs=self._outputs,
            constants=self._constants,
        )
        yield np.arange(len(self._sizes)), entries

    def _by_stretch(self, stretches: list[Stretch]) -> Iterator[tuple[Indices, Indices]]:
        patterns: dict[tuple[int, bytes], tuple[Indices, Indices]] = {}
        is_above, handed = np.ones(len(self._sizes), bool), []
        for stretch in stretches:
            fronts, edges = stretch.fronts, stretch.edges
            first, stop = self._first_fuses[[fronts.start, fronts.stop]]
            turns = np.concatenate(
                [
                    self._turns[: self._num_halves].reshape(-1, 2).take(edges, axis=0).ravel(),
                    self._turns[self._num_halves + first : self._num_halves + stop],
                ]
            )
            # The rows that a stretch hands on are ordered by the fronts above it.
            later = np.flatnonzero(turns >= 2 * stop)
            later = later[stable_order(turns[later])]
            handed.append(turns[later])
            if (key := (stretch.kind, later.tobytes())) not in patterns:
                turns[later] = 2 * stop + np.arange(len(later))
                patterns[key] = self._pattern(stretch, turns - 2 * first)
            inputs, offsets = patterns[key]
            gadgets, edge_slots = self._constants[first:stop] + 1, self._first_edge_slot + edges
            slots = np.concatenate([[0, 1], gadgets, edge_slots, self._outputs[fronts]])
            entries = slots.astype(np.int32).take(inputs)
            entries += offsets
            is_above[fronts] = False
            yield np.arange(fronts.start, fronts.stop), entries
        above, roots = np.flatnonzero(is_above), np.array([s.fronts.stop - 1 for s in stretches])
        yield above, self._above(above, roots, handed)

    def _pattern(self, stretch: Stretch, turns: Indices) -> tuple[Indices, Indices]:
        """Each entry's input and offset. The inputs are 0, 1, the fuses, edges and fronts."""
        fusion, fronts, num_edges = self._fusion, stretch.fronts, len(stretch.edges)
        num_fuses, kept = len(turns) - 2 * num_edges, fusion.kept[fronts]
        lengths = np.r_[np.ones(2 + num_fuses + num_edges, int), kept * (kept - 1) // 2]
        slots = np.cumsum(lengths) - lengths
        entries = entry_sources(
            turns,
            leaves=np.arange(2 * num_edges) >> 1,
            leaf_fronts=fusion.edge_fronts[stretch.edges] - fronts.start,
            leaf_slots=slots[2 + num_fuses :],
            fuse_counts=fusion.fuses[fronts],
            sizes=self._sizes[fronts],
            parents=fusion.parents[fronts] - fronts.start,
            outputs=slots[-len(kept) :],
            constants=slots[1:],
        )
        inputs = np.repeat(np.arange(len(slots)), lengths).take(entries)
        return inputs, entries - slots.astype(np.int32).take(inputs)

    def _above(self, fronts: Indices, roots: Indices, handed: list[Indices]) -> Indices:
        """The entries of the fronts that merge the stretches, whose `roots` are their leaves."""
        fusion = self._fusion
        fuses = ranges(self._first_fuses[fronts], fusion.fuses[fronts])
        turns = np.concatenate([*handed, self._turns[self._num_halves + fuses]])
        return entry_sources(
            np.where(turns < 0, -1, 2 * np.searchsorted(fuses, turns >> 1) + (turns & 1)),
            leaves=np.repeat(np.arange(len(roots)), fusion.kept[roots]),
            leaf_fronts=np.searchsorted(fronts, fusion.parents[roots]),
            leaf_slots=self._outputs[roots],
            fuse_counts=fusion.fuses[fronts],
            sizes=self._sizes[fronts],
            parents=np.searchsorted(fronts, fusion.parents[fronts]),
            outputs=self._outputs[fronts],
            constants=self._constants[fuses],
        )
