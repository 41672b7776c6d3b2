"""Reads and writes Stim's shot formats a chunk at a time.

Stim parses and prints only whole files, so each chunk passes through a scratch file.
"""

import os
import stat
import sys
import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import stim

from exactqec._arrays import Bits
from exactqec.cli._records import BadRecordError, split_records

# A chunk of this many bits takes a few megabytes, also as text.
_CHUNK_BITS = 2**21
_MAX_CHUNK_SHOTS = 2**16


class ShotReader:
    """Shots of `detectors` bits and then `observables` bits. Get one from `open_shots`.

    Attributes:
        name: What to call the input in a message.
        shots_read: How many shots `read` has returned.
        chunk_shots: How many shots to read at once for memory to stay small.
    """

    def __init__(
        self, stream: IO[bytes], name: str, shot_format: str, detectors: int, observables: int
    ) -> None:
        self.name = name
        self.format = shot_format
        self.shots_read = 0
        self._detectors, self._observables = detectors, observables
        self._width = detectors + observables
        self.chunk_shots = chunk_shots(self._width)
        self._stream = stream
        self._runs = split_records(stream, shot_format, self._width)
        self._records: list[bytes] = []
        self._shots_per_record = 64 if shot_format == "ptb64" else 1

    def read(self, count: int) -> Bits:
        """The next `count` shots, a multiple of 64, with a byte to a bit. Fewer only at the end."""
        wanted = count // self._shots_per_record
        try:
            while len(self._records) < wanted and (run := next(self._runs, None)) is not None:
                self._records += run
        except BadRecordError as error:
            self._parse(self._records)  # An earlier fault may be the cause of this one.
            raise self._bad_record(len(self._records), str(error)) from None
        except OSError as error:
            raise ValueError(f"Cannot read {self.name}: {error.strerror}.") from error
        shots = self._parse(self._records[:wanted])
        del self._records[:wanted]
        self.shots_read += len(shots)
        return shots

    def __iter__(self) -> Iterator[Bits]:
        """The remaining shots, in chunks."""
        while len(shots := self.read(self.chunk_shots)):
            yield shots

    def fraction_read(self) -> float | None:
        """How much of the input has been returned, or None if its size is unknown."""
        try:
            status = os.fstat(self._stream.fileno())
            if not stat.S_ISREG(status.st_mode) or not self.shots_read:
                return None
            taken = self.shots_read + len(self._records) * self._shots_per_record
            return self._stream.tell() / max(1, status.st_size) * self.shots_read / taken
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
                    num_detectors=self._detectors,
                    num_observables=self._observables,
                    bit_packed=True,
                )
            except (ValueError, RuntimeError) as error:
                return " ".join(str(error).split()).rstrip(".")
        return np.unpackbits(packed, axis=1, count=self._width, bitorder="little")

    def _bad_record(self, record: int, problem: str) -> ValueError:
        counts = {"detectors": self._detectors, "observables": self._observables}
        expected = " and ".join(f"{count} {name}" for name, count in counts.items() if count)
        expected = expected or "no bits, because the model has no detectors"
        return ValueError(
            f"Cannot read shot {self.shots_read + record * self._shots_per_record} (counting from "
            f"0) of {self.name} as {self.format} data with {expected}: {problem}. "
            "Check that the file is complete, and that the format, the model and "
            "--in_includes_appended_observables fit it."
        )


@contextmanager
def open_shots(
    path: Path | None, shot_format: str, detectors: int, observables: int = 0
) -> Iterator[ShotReader]:
    """A reader of the file at `path`, or of standard input if that is None or "-"."""
    with ExitStack() as stack:
        if is_standard_stream(path):
            stream, name = sys.stdin.buffer, "standard input"
        else:
            name = str(path)
            try:
                stream = stack.enter_context(open(name, "rb"))
            except OSError as error:
                raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
        yield ShotReader(stream, name, shot_format, detectors, observables)


def is_standard_stream(path: Path | None) -> bool:
    """Whether a file flag was left out, or given as "-"."""
    return path is None or str(path) == "-"


def chunk_shots(bits_per_shot: int) -> int:
    """A multiple of 64 shots that takes little memory."""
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
