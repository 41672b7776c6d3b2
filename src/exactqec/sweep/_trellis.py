"""The smallest tables that a sweep can have, once the order of the columns is fixed.

A row (a detector or an observable) takes one bit of the table's index from its first column to its
last, and an observable keeps its bit to the end. Adding rows to each other until no two start
together, and no two detectors end together, makes every table as small as it can be: this is the
minimal trellis of a linear code. Redundant detectors vanish on the way.
"""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Indices, Sparse


@dataclass(frozen=True)
class Trellis:
    """Rows in minimal-span form. The detectors come first, then the observables."""

    num_detectors: int
    num_columns: int
    starts: list[int]  # Each row's first column.
    patterns: list[int]  # Each row from its first column on, as bits. 0 if it vanished.
    additions: list[tuple[int, int]]  # The (target, source) sums that made the detector rows.
    flips: list[int]  # The original observables that each observable row stands for, as bits.

    def end(self, row: int) -> int:
        """The column at which a row gives its bit back."""
        if row >= self.num_detectors:
            return self.num_columns
        return self.starts[row] + self.patterns[row].bit_length() - 1

    def widths(self, columns_per_factor: int) -> Indices:
        """The number of index bits after each factor."""
        rows = [row for row, pattern in enumerate(self.patterns) if pattern]
        starts = np.array([self.starts[row] for row in rows], np.int64)
        ends = np.array([self.end(row) for row in rows], np.int64)
        factors = self.num_columns // columns_per_factor
        return count_open(starts // columns_per_factor, ends // columns_per_factor, factors)

    def rows_by_column(self) -> list[list[int]]:
        """The rows in which each column has a 1."""
        columns: list[list[int]] = [[] for _ in range(self.num_columns)]
        for row, (start, pattern) in enumerate(zip(self.starts, self.patterns, strict=True)):
            digits = f"{pattern:b}"[::-1]
            offset = digits.find("1")
            while offset >= 0:
                columns[start + offset].append(row)
                offset = digits.find("1", offset + 1)
        return columns


def count_open(starts: Indices, ends: Indices, length: int) -> Indices:
    """For each position below `length`, how many of the ranges [start, end) hold it."""
    changes = np.bincount(starts, minlength=length + 1) - np.bincount(ends, minlength=length + 1)
    return changes.cumsum()[:length]


def minimal_trellis(rows: Sparse, num_detectors: int) -> Trellis:
    """Reduces `rows`, which holds the detectors and then the observables, in its column order."""
    matrix = rows.tocsr()
    matrix.sort_indices()
    columns, bounds = matrix.indices.tolist(), matrix.indptr.tolist()
    starts, patterns = [], []
    for row in range(matrix.shape[0]):
        ones = columns[bounds[row] : bounds[row + 1]]
        starts.append(ones[0] if ones else 0)
        patterns.append(sum(1 << column - ones[0] for column in ones))
    flips = [1 << k for k in range(matrix.shape[0] - num_detectors)]
    trellis = Trellis(num_detectors, matrix.shape[1], starts, patterns, [], flips)
    _separate_starts(trellis)
    _separate_ends(trellis)
    return trellis


def _separate_starts(trellis: Trellis) -> None:
    owners: dict[int, int] = {}
    for row in range(len(trellis.patterns)):
        while trellis.patterns[row]:
            start = trellis.starts[row]
            other = owners.setdefault(start, row)
            if other == row:
                break
            if trellis.end(row) < trellis.end(other):
                owners[start], row, other = row, other, row
            _add(trellis, row, other)


def _separate_ends(trellis: Trellis) -> None:
    owners: dict[int, int] = {}
    rows = [row for row in range(trellis.num_detectors) if trellis.patterns[row]]
    # Each row takes in only rows that start later, so the starts stay as they are.
    for row in sorted(rows, key=trellis.starts.__getitem__, reverse=True):
        while (other := owners.setdefault(trellis.end(row), row)) != row:
            _add(trellis, row, other)


def _add(trellis: Trellis, target: int, source: int) -> None:
    """Adds a row to one that starts no later and ends no sooner."""
    shift = trellis.starts[source] - trellis.starts[target]
    pattern = trellis.patterns[target] ^ trellis.patterns[source] << shift
    skipped = (pattern & -pattern).bit_length() - 1 if pattern else 0
    trellis.starts[target] += skipped
    trellis.patterns[target] = pattern >> skipped
    detectors = trellis.num_detectors
    if target < detectors:
        trellis.additions.append((target, source))
    elif source >= detectors:
        trellis.flips[source - detectors] ^= trellis.flips[target - detectors]
