"""Reads and writes Stim's shot formats a chunk at a time, and reads NumPy's.

Stim parses and prints only whole files, so each chunk passes through a scratch file.
"""

import os
import re
import stat
import sys
import tempfile
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from exactqec._arrays import Bits
from exactqec.cli._records import BadRecordError, split_pieces, split_records

# A chunk of this many bits takes a few megabytes, also as text.
_CHUNK_BITS = 2**21
# Threads need many shots to share, but not at more than this.
_MOST_CHUNK_BITS = 2**25
_MAX_CHUNK_SHOTS = 2**16


class Layout(NamedTuple):
    """What a shot holds, in this order. Either of the last two stands alone."""

    detectors: int = 0
    observables: int = 0
    measurements: int = 0
    sweep_bits: int = 0

    def describe(self) -> str:
        """The counts, for a message."""
        counts = self._asdict().items()
        text = " and ".join(f"{n} {name.replace('_', ' ')}" for name, n in counts if n)
        return text or "no bits, because the model has no detectors"


class Reader(ABC):
    """The shots of one input, in order. Get one from `open_shots`.

    Attributes:
        name: What to call the input in a message.
        shots_read: How many shots `read` has returned.
        chunk_shots: How many shots to read at once for memory to stay small.
    """

    name: str
    format: str
    layout: Layout
    shots_read = 0
    chunk_shots: int

    @abstractmethod
    def read(self, count: int) -> NDArray[Any]:
        """The next `count` shots, with a byte to a bit. Fewer only at the end."""

    @abstractmethod
    def fraction_read(self) -> float | None:
        """How much of the input has been returned, or None if its size is unknown."""

    def next_in_pieces(self) -> Iterator[Bits] | None:
        """The next shot in pieces, or None at the end. For b8 and 01, in place of `read`."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[NDArray[Any]]:
        """The remaining shots, in chunks."""
        while len(shots := self.read(self.chunk_shots)):
            yield shots


class _StimReader(Reader):
    """Shots in one of Stim's formats."""

    def __init__(self, stream: IO[bytes], name: str, shot_format: str, layout: Layout) -> None:
        self.name = name
        self.format = shot_format
        self.layout, self._width = layout, sum(layout)
        self.chunk_shots = chunk_shots(self._width)
        self._stream = stream
        self._runs = split_records(stream, shot_format, self._width)
        self._pieces = split_pieces(stream, shot_format, self._width)
        self._surplus = np.zeros((0, self._width), np.uint8)  # Of the latest record of ptb64.
        self._records: list[bytes] = []
        self._shots_per_record = 64 if shot_format == "ptb64" else 1

    def read(self, count: int) -> Bits:
        wanted = -((len(self._surplus) - count) // self._shots_per_record)
        with self._reading():
            while len(self._records) < wanted and (run := next(self._runs, None)) is not None:
                self._records += run
        shots = self._parse(self._records[:wanted])
        del self._records[:wanted]
        if self._shots_per_record > 1:
            shots, self._surplus = np.split(np.vstack([self._surplus, shots]), [count])
        self.shots_read += len(shots)
        return shots

    def next_in_pieces(self) -> Iterator[Bits] | None:
        def rest(piece: Bits | None) -> Iterator[Bits]:
            while piece is not None:
                yield piece
                with self._reading():
                    piece = next(self._pieces)
            self.shots_read += 1

        with self._reading():
            first = next(self._pieces, None)
        return None if first is None else rest(first)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except BadRecordError as error:
            self._parse(self._records)  # An earlier fault may be the cause of this one.
            raise self._bad_record(len(self._records), str(error)) from None
        except OSError as error:
            raise ValueError(f"Cannot read {self.name}: {error.strerror}.") from error

    def fraction_read(self) -> float | None:
        try:
            status = os.fstat(self._stream.fileno())
            if not stat.S_ISREG(status.st_mode):
                return None
            waiting = sum(map(len, self._records))
            return max(0, self._stream.tell() - waiting) / max(1, status.st_size)
        except OSError:
            return None

    def _parse(self, records: list[bytes]) -> Bits:
        shots = self._try_parse(records)
        if not isinstance(shots, str):
            return shots
        bad = bisect_left(
            range(len(records)),
            True,
            key=lambda n: isinstance(self._try_parse(records[: n + 1]), str),
        )
        problem = str(self._try_parse(records[bad : bad + 1]))
        if self.format in ("01", "hits", "dets"):
            line = records[bad].decode().strip()
            if self.format == "01" and not line.strip("01"):
                problem = f"it has {len(line)} bits"
            problem += f", in the line {line[:40]!r}{'...' if len(line) > 40 else ''}"
        raise self._bad_record(bad, problem)

    def _try_parse(self, records: list[bytes]) -> Bits | str:
        """The shots, or what is wrong with them."""
        if records and self._is_row_of_table(records[0]):
            return "it is a row of a table; save the table with numpy.save, and give the format npy"
        data = b"".join(records)
        # Stim ignores these bits, but they are the only sign of shots that are a little too wide.
        if self.format == "b8" and (used := self._width % 8):
            size = self._width // 8 + 1
            if np.any(np.frombuffer(data, np.uint8)[size - 1 :: size] >> used):
                return f"it has a bit set past the first {self._width}"
        with _scratch_file() as path:
            path.write_bytes(data)
            try:
                packed = stim.read_shot_data_file(
                    path=str(path),
                    format=self.format,
                    num_detectors=self.layout.detectors,
                    num_observables=self.layout.observables,
                    num_measurements=self.layout.measurements + self.layout.sweep_bits,
                    bit_packed=True,
                )
            except (ValueError, RuntimeError) as error:
                return " ".join(str(error).split()).rstrip(".")
        return np.unpackbits(packed, axis=1, count=self._width, bitorder="little")

    def _is_row_of_table(self, record: bytes) -> bool:
        """Whether a line has a number for each bit. Stim would take 0,1,1,0 as a line of hits."""
        cell = {"01": rb"[-+.\deE]+|nan", "hits": rb"[01]"}.get(self.format)
        if cell is None or self._width < 3:
            return False
        cells = re.split(rb"[,;\s]+", record.strip())
        return len(cells) == self._width and all(re.fullmatch(cell, each) for each in cells)

    def _bad_record(self, record: int, problem: str) -> ValueError:
        shot = self.shots_read + len(self._surplus) + record * self._shots_per_record
        return bad_shot(self.name, self.format, self.layout, shot, problem)


def bad_shot(name: str, shot_format: str, layout: Layout, shot: int, problem: str) -> ValueError:
    """The error for a shot that cannot be read."""
    advice = "the format and the circuit fit it."
    if layout.detectors or layout.observables or not any(layout):
        advice = "the format, the model and --in_includes_appended_observables fit it."
    if layout.detectors:
        advice += " If it holds measurements, pass --measurements."
    return ValueError(
        f"Cannot read shot {shot} (counting from 0) of {name} as {shot_format} data with "
        f"{layout.describe()}: {problem}. Check that the file is complete, and that {advice}"
    )


class _ArrayReader(Reader):
    """A NumPy file, shots by bits, which is mapped into memory.

    Measurements may be floats, and are then returned as such.
    """

    format = "npy"

    def __init__(self, path: Path | None, layout: Layout) -> None:
        self.name = str(path)
        self._array = _map_array(path)
        if self._array.ndim != 2 or self._array.shape[1] != sum(layout):
            raise ValueError(
                f"{path} must hold an array of shots by {layout.describe()}, but its shape is "
                f"{self._array.shape}."
                + " If it holds measurements, pass --measurements."
                * bool(layout.detectors)
            )
        self.layout = layout
        self._is_soft = self._array.dtype.kind == "f" and bool(layout.measurements)
        self.chunk_shots = chunk_shots(sum(layout) * (1 + 7 * self._is_soft))

    def read(self, count: int) -> NDArray[Any]:
        rows = np.asarray(self._array[self.shots_read : self.shots_read + count])
        if not self._is_soft:
            for shot, column in np.argwhere((rows != 0) & (rows != 1))[:1]:
                problem = f"it has the value {rows[shot, column]} in column {column}"
                raise bad_shot(self.name, "npy", self.layout, self.shots_read + shot, problem)
            rows = rows.astype(np.uint8)
        self.shots_read += len(rows)
        return rows

    def fraction_read(self) -> float:
        return self.shots_read / max(1, len(self._array))


def holds_floats(path: Path | None) -> bool:
    """Whether a NumPy file does."""
    return _map_array(path).dtype.kind == "f"


def _map_array(path: Path | None) -> NDArray[Any]:
    if path is None or is_standard_stream(path) or path.is_fifo() or path.is_char_device():
        raise ValueError(
            "The format npy is mapped into memory, so it needs a file, and not a pipe or standard "
            "input."
        )
    try:
        array = np.lib.format.open_memmap(path, mode="r")  # It never unpickles.
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise ValueError(
            f"{path} is not a whole NumPy file of numbers, as numpy.save writes it: {error}"
        ) from error
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"{path} must hold bits or real numbers, not {array.dtype} values."
            + " Raw signals need a classifier first." * (array.dtype.kind == "c")
        )
    return array


@contextmanager
def open_shots(path: Path | None, shot_format: str, *counts: int) -> Iterator[Reader]:
    """A reader of the file at `path`, or of standard input if that is None or "-".

    `counts` are those of a `Layout`.
    """
    layout = Layout(*counts)
    if shot_format == "npy":
        yield _ArrayReader(path, layout)
        return
    with open_input(path) as (stream, name):
        yield _StimReader(stream, name, shot_format, layout)


@contextmanager
def open_input(path: Path | None) -> Iterator[tuple[IO[bytes], str]]:
    """The file at `path` or standard input, and what to call it."""
    if is_standard_stream(path):
        yield sys.stdin.buffer, "standard input"
        return
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(open(str(path), "rb"))
        except OSError as error:
            raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
        yield stream, str(path)


def is_standard_stream(path: Path | None) -> bool:
    """Whether a file flag was left out, or given as "-"."""
    return path is None or str(path) == "-"


def chunk_shots(bits_per_shot: int) -> int:
    """A number of shots that takes little memory: a multiple of 64, unless they are very long."""
    if 64 * bits_per_shot > _MOST_CHUNK_BITS:
        return max(1, _MOST_CHUNK_BITS // bits_per_shot)
    return max(64, min(_MAX_CHUNK_SHOTS, _CHUNK_BITS // max(1, bits_per_shot)) // 64 * 64)


def format_flips(flips: Bits, shot_format: str) -> bytes:
    """Observable flips, shots by observables, in one of Stim's formats."""
    if shot_format == "ptb64" and len(flips) % 64:
        raise ValueError(
            f"ptb64 holds shots in groups of 64, and {len(flips) % 64} are left over at the end. "
            "Choose another --out_format."
        )
    with _scratch_file() as path:
        stim.write_shot_data_file(
            data=flips.astype(np.bool_),
            path=str(path),
            format=shot_format,
            num_observables=flips.shape[1],
        )
        # Stim does not report a failed write, such as on a full disk. One more byte does.
        with open(path, "ab") as stream:
            stream.write(b"\0")
        return path.read_bytes()[:-1]


@contextmanager
def _scratch_file() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="exactqec-") as folder:
        yield Path(folder, "shots")
