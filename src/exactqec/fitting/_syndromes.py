"""The shots of a fit, at a bit for each detector: by distinct syndrome, or by detector."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Bits, Floats, Indices
from exactqec.batches._shots import Batch

_BITS_PER_CHUNK = 2**22


@dataclass(frozen=True)
class Syndromes:
    """The distinct syndromes of a batch."""

    packed: Bits  # Little-endian, or big-endian if sorted.
    counts: Floats
    first: Indices  # The first shot that has each.

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: slice) -> "Syndromes":
        return Syndromes(self.packed[rows], self.counts[rows], self.first[rows])


def distinct_syndromes(batch: Batch, detectors: int, order: Indices | None = None) -> Syndromes:
    """In order of appearance. With an `order` of the detectors, rearranged and sorted by it."""
    packed = np.zeros((len(batch), detectors // 8 + 1), np.uint8)
    for start, bits in _chunks(batch, detectors):
        if order is None:
            rows = np.packbits(bits, axis=1, bitorder="little")
        else:
            rows = np.packbits(bits[:, order], axis=1, bitorder="big")
        packed[start : start + len(rows), : rows.shape[1]] = rows
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    if order is None:
        appearance = np.argsort(first)
        first, counts = first[appearance], counts[appearance]
    return Syndromes(packed[first, : (detectors + 7) // 8], counts.astype(np.float64), first)


def by_detector(batch: Batch, inverted: Bits) -> Bits:
    """A row for each detector, negated where `inverted`, with eight shots to a byte, big-endian."""
    rows = np.empty((len(inverted), (len(batch) + 7) // 8), np.uint8)
    for start, bits in _chunks(batch, len(inverted)):
        octets = np.packbits((bits ^ inverted).T.copy(), axis=1)
        rows[:, start // 8 : start // 8 + octets.shape[1]] = octets
    return rows


def _chunks(batch: Batch, detectors: int) -> Iterator[tuple[int, Bits]]:
    size = 8 * (1 + _BITS_PER_CHUNK // 8 // max(1, detectors))
    for start in range(0, len(batch), size):
        yield start, batch.chunk(start, min(len(batch), start + size)).bits
