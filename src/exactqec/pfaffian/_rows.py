"""Follows each row from the front that makes it to the one that eliminates it.

Rows 2e and 2e + 1 are the halves of edge e, and fuse f adds row 2 * edges + f unless it closes its
vertex. Every front orders its rows by their turn to be eliminated, so no entry is ever transposed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from exactqec._arrays import Indices
from exactqec.graphs._sorting import inverse, ranges, stable_order
from exactqec.pfaffian._embedding import Embedding

# Temporary arrays of this many entries stay in the cache.
_BLOCK = 2**15


@dataclass(frozen=True)
class Arcs:
    """What a sequence of fuses does to the rows."""

    turns: Indices  # By row: 2f or 2f + 1 for the first and second of fuse f, or -1 for no row.
    ends: Indices  # By fuse: the last half-edge of the arc that it makes.


def fuse_arcs(embedding: Embedding, corners: Indices) -> Arcs:
    """Fuses the arcs on the two sides of each corner, in order."""
    following, count = embedding.following, len(corners)
    preceding, times = inverse(following), np.full(len(following), count)
    times[corners] = np.arange(count)

    def next_open(neighbors: Indices) -> Indices:
        """For each fuse, the nearest corner on one side that is not yet fused."""
        nearest, pending = neighbors.copy(), corners
        while len(pending := pending[times[nearest[pending]] < times[pending]]):
            nearest[pending] = nearest[nearest[pending]]
        return nearest[corners]

    # An arc lies between two corners, and lasts until the first of them is fused.
    ends = next_open(following)
    before, after = times[np.r_[preceding, next_open(preceding)]], np.r_[times, times[ends]]
    turns = np.minimum(2 * before + 1, 2 * after)
    turns[turns == 2 * count] = -1
    return Arcs(turns, ends)


def entry_sources(
    turns: Indices,
    *,
    leaves: Indices,
    leaf_fronts: Indices,
    leaf_slots: Indices,
    fuse_counts: Indices,
    sizes: Indices,
    parents: Indices,
    outputs: Indices,
    constants: Indices,
) -> Indices:
    """The slot from which each entry of each front starts. Slot 0 holds zero.

    A leaf is a triangle that comes from outside, such as an edge. The first rows are those of
    `leaves`, in order, and each fuse has one more. Rows whose turn comes after all the fuses are
    kept by the last front.
    """
    num_given, num_turns = len(leaves), int(turns.max(initial=0)) + 1
    fuse_fronts = np.repeat(np.arange(len(sizes)), fuse_counts)
    last_fronts = np.append(fuse_fronts, np.full(sizes[-1], len(sizes) - 1))
    made = np.flatnonzero(turns >= 0)
    # Each stay of a row in a front: first where it is made, then a level higher, and so on.
    fronts, own_turns = [np.r_[leaf_fronts[leaves], fuse_fronts][made]], [turns[made]]
    earlier: list[Indices] = [np.full(len(made), -1)]
    done = 0
    while len(going := np.flatnonzero(fronts[-1] != last_fronts[own_turns[-1] >> 1])):
        earlier.append(done + going)
        done += len(fronts[-1])
        fronts.append(parents[fronts[-1][going]])
        own_turns.append(own_turns[-1][going])
    front = np.concatenate(fronts)
    order = stable_order(front * num_turns + np.concatenate(own_turns))
    place = inverse(order)
    tops = np.cumsum(sizes) - sizes

    # The triangle that each comes from, with its place there. A new row of a fuse has none.
    below = np.concatenate(earlier)
    child = front[below]
    slot, size = (each.astype(np.int32)[child] for each in (outputs, sizes - 2 * fuse_counts))
    index = (place[below] - (tops + 2 * fuse_counts)[child]).astype(np.int32)
    given = made[made < num_given]
    leaf, counts = leaves[given], np.bincount(leaves[given])
    slot[: len(given)] = leaf_slots[leaf]
    index[stable_order(leaf * num_turns + turns[given])] = ranges(0, counts)
    size[: len(made)] = 1
    size[: len(given)] = counts[leaf]
    lengths = np.repeat(tops + sizes - 1, sizes) - np.arange(len(order))
    starts = np.cumsum(lengths) - lengths
    sources = _entries(slot[order], index[order], size[order], starts, lengths)

    # A fuse's gadget joins its two rows to the new one.
    fuses, new = made[len(given) :] - num_given, place[len(given) : len(made)]
    first = (tops - 2 * (np.cumsum(fuse_counts) - fuse_counts))[fuse_fronts[fuses]] + 2 * fuses
    sources[starts[first] + new - first - 1] = constants[fuses] + 1
    sources[starts[first + 1] + new - first - 2] = 1
    return sources


def _entries(
    slot: Indices, index: Indices, size: Indices, starts: Indices, lengths: Indices
) -> Indices:
    """Pairs each row with so many after it. A pair that shares a triangle has a slot there."""
    # A lone row has no triangle, so its slot may be another's.
    triangle = np.where(size > 1, slot, -1 - np.arange(len(slot), dtype=np.int32))
    bases = slot + (index * (2 * size - index - 3) >> 1) - 1
    sources = np.empty(lengths.sum(), np.int32)
    cuts = np.searchsorted(starts, np.arange(0, len(sources), _BLOCK)).tolist()
    for first, stop in pairwise(sorted({*cuts, len(starts)})):
        own = lengths[first:stop]
        partner = ranges(np.arange(first + 1, stop + 1), own)
        block = sources[starts[first] :][: len(partner)]
        np.add(np.repeat(bases[first:stop], own), index.take(partner), out=block)
        block *= np.repeat(triangle[first:stop], own) == triangle.take(partner)
    return sources
