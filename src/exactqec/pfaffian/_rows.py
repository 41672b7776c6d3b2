"""Follows each row from the front that makes it to the one that eliminates it.

Rows 2e and 2e + 1 are the halves of edge e, and fuse f adds row 2 * edges + f unless it closes its
vertex. Every front orders its rows by their turn to be eliminated, so no entry is ever transposed.
"""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Indices
from exactqec.pfaffian._embedding import Embedding


@dataclass(frozen=True)
class Arcs:
    """What a sequence of fuses does to the rows."""

    turns: Indices  # By row: 2f or 2f + 1 for the first and second of fuse f, or -1 for no row.
    ends: Indices  # By fuse: the last half-edge of the arc that it makes.


def fuse_arcs(embedding: Embedding, corners: Indices) -> Arcs:
    """Fuses the arcs on the two sides of each corner, in order."""
    count, owner = len(embedding.following), embedding.graph.ends.ravel()[corners]
    # The vertices do not affect each other, so all take their first fuse at once, and so on.
    by_vertex = np.argsort(owner, kind="stable")
    ranks = np.arange(len(corners)) - np.searchsorted(owner[by_vertex], owner[by_vertex])
    rounds = np.split(by_vertex[np.argsort(ranks)], np.cumsum(np.bincount(ranks)))
    # By the half-edge at either end of an arc: its row, and the half-edge at its other end.
    rows, opposite = np.arange(count), np.arange(count)
    turns, ends = np.full(count + len(corners), -1), np.empty(len(corners), int)
    for fuses in rounds:
        before = corners[fuses]
        after = embedding.following[before]
        turns[rows[before]], turns[rows[after]] = 2 * fuses, 2 * fuses + 1
        start, end = opposite[before], opposite[after]
        rows[start] = rows[end] = count + fuses
        opposite[start], opposite[end], ends[fuses] = end, start, end
    return Arcs(turns, ends)


def entry_sources(
    turns: Indices,
    *,
    edge_fronts: Indices,
    fuse_counts: Indices,
    sizes: Indices,
    parents: Indices,
    outputs: Indices,
    first_edge_slot: int,
    constants: Indices,
) -> Indices:
    """The slot from which each entry of each front starts. Slot 0 holds zero."""
    num_halves, num_turns = 2 * len(edge_fronts), 2 * len(constants)
    fuse_fronts = np.repeat(np.arange(len(sizes)), fuse_counts)
    made = np.flatnonzero(turns >= 0)
    # Each stay of a row in a front: first where it is made, then a level higher, and so on.
    fronts, own_turns = [np.r_[np.repeat(edge_fronts, 2), fuse_fronts][made]], [turns[made]]
    earlier: list[Indices] = [np.full(len(made), -1)]
    done = 0
    while len(going := np.flatnonzero(fronts[-1] != fuse_fronts[own_turns[-1] >> 1])):
        earlier.append(done + going)
        done += len(fronts[-1])
        fronts.append(parents[fronts[-1][going]])
        own_turns.append(own_turns[-1][going])
    front = np.concatenate(fronts)
    order = np.argsort(front * num_turns + np.concatenate(own_turns))
    place = np.empty(len(order), int)
    place[order] = np.arange(len(order))
    tops = np.cumsum(sizes) - sizes

    # The triangle that each comes from, with its place there. A new row of a fuse has none.
    below = np.concatenate(earlier)
    child = front[below]
    slot, size = outputs[child], (sizes - 2 * fuse_counts)[child]
    index = place[below] - tops[child] - 2 * fuse_counts[child]
    halves = made[made < num_halves]
    slot[: len(halves)] = first_edge_slot + (halves >> 1)
    index[: len(halves)] = turns[halves] > turns[halves ^ 1]
    size[: len(made)] = 1
    size[: len(halves)] += turns[halves ^ 1] >= 0
    slot, index, size = (column[order].astype(np.int32) for column in (slot, index, size))

    numbers = np.arange(len(order), dtype=np.int32)
    # A lone row has no triangle, so its slot may be another's.
    triangle = np.where(size > 1, slot, -1 - numbers)
    lengths = (np.repeat(tops + sizes - 1, sizes) - numbers).astype(np.int32)
    starts = np.cumsum(lengths, dtype=np.int32) - lengths
    partner = np.repeat(numbers + 1 - starts, lengths)
    partner += np.arange(len(partner), dtype=np.int32)
    sources = np.repeat(slot + index * (2 * size - index - 3) // 2 - 1, lengths) + index[partner]
    sources[np.repeat(triangle, lengths) != triangle[partner]] = 0

    # A fuse's gadget joins its two rows to the new one.
    fuses, new = made[len(halves) :] - num_halves, place[len(halves) : len(made)]
    first = (tops - 2 * (np.cumsum(fuse_counts) - fuse_counts))[fuse_fronts[fuses]] + 2 * fuses
    sources[starts[first] + new - first - 1] = constants[fuses] + 1
    sources[starts[first + 1] + new - first - 2] = 1
    return np.asarray(sources)
