"""Reads a Stim model's printed form in bulk, as it is written: with its loops still rolled up.

Stim's Python objects cost microseconds for each target. Its printed form is regular, so a few
byte substitutions turn a page of it into one mark and one number for each token:

    error(0.1) D3 D5 ^ D4 L0      marks    E  (    D  D  ^  D  L
                                  numbers     0.1  3  5     4  0

A part is kept as its first detector, the anchor, and its shape: the other detectors counted from
that one, and its observables. Shifting a part then changes only its anchor.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from exactqec._arrays import Floats, Indices, Sparse, parity_matrix
from exactqec.models._limits import MAX_DETECTORS, MAX_OBSERVABLES

# Pages keep the temporary arrays small.
_PAGE_INSTRUCTIONS = 2**12
_PAGE_BYTES = 2**18

# Stim escapes any "]" and line break in a tag.
_TAG = re.compile(rb"\[[^\]]*\]")
_SHIFT_OR_BRACE = re.compile(rb"\n *([sr}].*)")
_MARKS = b"EP|(,DL^"
_MARKS_TO_SPACES = bytes.maketrans(_MARKS, b" " * len(_MARKS))
_ALL_BUT_MARKS = bytes(set(range(256)) - set(_MARKS))
_ERROR, _PLACE, _BREAK, _OPEN, _COMMA, _DETECTOR, _OBSERVABLE, _CARET = _MARKS


class Shift(NamedTuple):
    detectors: int
    coordinates: list[float]


@dataclass
class Block:
    """Shifts, inner blocks, and the numbers of the runs of other instructions between them."""

    repeats: int
    items: list["int | Shift | Block"] = field(default_factory=list)


class Written(NamedTuple):
    """The instructions in the order of the text. Detectors are counted from the current shift."""

    errors_in_run: Indices
    probabilities: Floats  # for each error
    parts_in_error: Indices
    parts_in_run: Indices
    # A run has far fewer distinct parts than parts, and only those need be shifted and compared.
    distinct_in_run: Indices
    distinct: Indices  # shape * MAX_DETECTORS + anchor, which is 0 if the part has no detector
    place_in_run: Indices  # for each part, which of its run's distinct parts it is
    declarations_in_run: Indices
    declared: Indices  # the detector of each declaration
    coordinates_in_declaration: Indices
    coordinates: Floats  # of all declarations, end to end


def read_written(dem: stim.DetectorErrorModel) -> tuple[Block, Written, Sparse]:
    """The loops, the instructions, and a column for each shape: detectors, then observables."""
    reader = _Reader()
    pages = [reader.read(page) for page in _pages(dem)]
    written = Written(*map(np.concatenate, zip(*pages, strict=True)))
    if not _prints_every_digit():
        written.probabilities[:] = list(_probabilities(dem))
    return reader.open_blocks[0], written, reader.shape_matrix()


def _pages(dem: stim.DetectorErrorModel) -> Iterator[bytes]:
    """Whole lines, and at least one page."""
    yield b""
    for first in range(0, len(dem), _PAGE_INSTRUCTIONS):
        text, start = str(dem[first : first + _PAGE_INSTRUCTIONS]), 0
        while start < len(text):
            stop = text.find("\n", start + _PAGE_BYTES) + 1 or len(text)
            yield text[start:stop].encode()
            start = stop


def _prints_every_digit() -> bool:
    """Stim prints the digits of a long double, which are one too few where that is a double."""
    dem = stim.DetectorErrorModel("error(0.30000000000000004) D0")
    return bool(stim.DetectorErrorModel(str(dem)) == dem)


def _probabilities(dem: stim.DetectorErrorModel) -> Iterator[float]:
    for item in dem:
        if item.type == "repeat":
            yield from _probabilities(item.body_copy())
        elif item.type == "error":
            yield item.args_copy()[0]


class _Reader:
    def __init__(self) -> None:
        self.open_blocks = [Block(1)]
        self._runs = 0
        self._shape_of: dict[bytes, int] = {}

    def read(self, page: bytes) -> Written:
        page = self._take_structure(_TAG.sub(b"", page) if b"[" in page else page)
        page = page.replace(b"error", b"E").replace(b"detector", b"P")
        page = re.sub(rb"logical_observable L\d+", b"", page)
        marks = np.frombuffer(page.translate(None, _ALL_BUT_MARKS), np.uint8)
        starts_line = (marks == _ERROR) | (marks == _PLACE) | (marks == _BREAK)
        is_argument = (marks == _OPEN) | (marks == _COMMA)
        is_target = (marks == _DETECTOR) | (marks == _OBSERVABLE)
        arguments, targets = _numbers(page)

        lines = marks[starts_line]
        in_error = (lines == _ERROR)[np.cumsum(starts_line) - 1]
        starts_part = (marks == _ERROR) | (marks == _CARET)
        # Past the limits, an index is either refused later or in a block that repeats 0 times.
        rows = np.where(
            marks[is_target] == _OBSERVABLE,
            MAX_DETECTORS + np.minimum(targets, MAX_OBSERVABLES - 1),
            np.minimum(targets, MAX_DETECTORS - 1),
        )
        is_flipped, is_probability = in_error[is_target], in_error[is_argument]
        size = MAX_DETECTORS + MAX_OBSERVABLES, np.count_nonzero(starts_part)
        parts = parity_matrix(
            rows[is_flipped], np.cumsum(starts_part)[is_target & in_error] - 1, size
        )
        parts_in_run = _count_from(marks == _BREAK, starts_part)
        return Written(
            _count_from(lines == _BREAK, lines == _ERROR),
            arguments[is_probability],
            _count_from(marks == _ERROR, starts_part),
            parts_in_run,
            *_distinct_in_each(self._keys(parts), parts_in_run),
            _count_from(lines == _BREAK, lines == _PLACE),
            rows[~is_flipped].astype(np.int32),
            _count_from(marks == _PLACE, is_argument & ~in_error),
            arguments[~is_probability],
        )

    def _take_structure(self, page: bytes) -> bytes:
        """Notes the shifts and the braces, and returns the runs between them, each after a "|"."""
        pieces = _SHIFT_OR_BRACE.split(b"\n" + page)
        for line in *pieces[1::2], b"":
            items = self.open_blocks[-1].items
            items.append(self._runs)
            self._runs += 1
            if line.startswith(b"shift"):
                *coordinates, detectors = (
                    line.translate(None, b",)").replace(b"(", b" ").split()[1:]
                )
                items.append(Shift(int(detectors), list(map(float, coordinates))))
            elif line.startswith(b"repeat"):
                self.open_blocks.append(Block(int(line.split()[1])))
                items.append(self.open_blocks[-1])
            elif line:
                self.open_blocks.pop()
        return b"|" + b"|".join(pieces[::2])

    def _keys(self, parts: Sparse) -> Indices:
        """Each column's shape and anchor as one number."""
        sizes = np.diff(parts.indptr)
        shapes, anchors = np.zeros((2, len(sizes)), np.int64)
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            chosen = np.flatnonzero(sizes == size)
            if size == 0:
                shapes[chosen] = self._number(b"")
                continue
            rows = parts.indices[parts.indptr[chosen, np.newaxis] + np.arange(size)]
            is_detector = rows < MAX_DETECTORS
            anchors[chosen] = first = rows[:, 0] * is_detector[:, 0]
            rows = (rows - first[:, np.newaxis] * is_detector).astype(np.int32)
            # Each row is sorted as one value, and integers sort fastest.
            whole = rows.view(f"{'u' if size <= 2 else 'V'}{4 * size}").ravel()
            distinct, inverse = np.unique(whole, return_inverse=True)
            numbers = map(self._number, distinct.view(f"V{4 * size}").tolist())
            shapes[chosen] = np.fromiter(numbers, np.int32)[inverse]
        return shapes * MAX_DETECTORS + anchors

    def _number(self, shape: bytes) -> int:
        return self._shape_of.setdefault(shape, len(self._shape_of))

    def shape_matrix(self) -> Sparse:
        rows = np.frombuffer(bytearray().join(self._shape_of), np.int32)
        starts = np.cumsum([0, *map(len, self._shape_of)]) // 4
        size = MAX_DETECTORS + MAX_OBSERVABLES, len(self._shape_of)
        return scipy.sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), shape=size)


def _numbers(page: bytes) -> tuple[Floats, Indices]:
    """The numbers in parentheses, and the others."""
    pieces = page.replace(b")", b"(").split(b"(")
    inside = b",".join(pieces[1::2]).split(b",") if len(pieces) > 1 else []
    # Probabilities recur, and converting all their digits is slow.
    value_of = {text: float(text) for text in set(inside)}
    outside = b"".join(pieces[::2]).translate(_MARKS_TO_SPACES).strip()
    return np.fromiter(map(value_of.get, inside), float), np.fromstring(outside, np.int64, sep=" ")


def _count_from(starts: np.ndarray, counted: np.ndarray) -> Indices:
    """How many entries of `counted` are true from each true entry of `starts` up to the next."""
    return np.add.reduceat(counted, np.flatnonzero(starts), dtype=np.int32)


def _distinct_in_each(keys: Indices, sizes: Indices) -> tuple[Indices, Indices, Indices]:
    """For consecutive groups: how many distinct keys each has, those keys, and each key's place."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    first, numbers = number_by_appearance(group * len(keys) + number_by_appearance(keys)[1])
    counts = np.bincount(group[first], minlength=len(sizes))
    return counts, keys[first], (numbers - (np.cumsum(counts) - counts)[group]).astype(np.int32)


def number_by_appearance(keys: Indices) -> tuple[Indices, Indices]:
    """Where each distinct key first appears, in order, and which of them each key is."""
    order = np.argsort(keys)
    is_new = np.ones(len(keys), bool)
    in_order = keys[order]
    is_new[1:] = in_order[1:] != in_order[:-1]
    starts = np.flatnonzero(is_new)
    first = np.minimum.reduceat(order, starts)
    by_appearance = np.argsort(first)
    rank, numbers = np.empty(len(first), np.int32), np.empty(len(keys), np.int32)
    rank[by_appearance] = np.arange(len(first))
    numbers[order] = np.repeat(rank, np.diff(starts, append=len(keys)))
    return first[by_appearance], numbers
