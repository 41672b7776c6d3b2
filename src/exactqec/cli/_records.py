"""Cuts a stream in one of Stim's shot formats into records, without parsing them.

A record is one shot, except in ptb64, where it is 64.
"""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import IO

import numpy as np

from exactqec._arrays import Bits
from exactqec._text import detect_encoding, is_gzip

_BLOCK_BYTES = 2**16
_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE


class BadRecordError(ValueError):
    """The next record is malformed. The reader adds the file's name and the shot's number."""


def split_records(stream: IO[bytes], shot_format: str, width: int) -> Iterator[list[bytes]]:
    """Runs of whole records of `width` bits a shot, in order."""
    blocks = _blocks(stream)
    if shot_format == "b8":
        return _fixed(_unless_text(blocks, width), (width + 7) // 8)
    if shot_format == "ptb64":
        return _fixed(blocks, 8 * width)
    if shot_format == "r8":
        return _run_lengths(blocks, width)
    return _lines(blocks, shot_format, width)


def split_pieces(stream: IO[bytes], shot_format: str, width: int) -> Iterator[Bits | None]:
    """The bits of long shots in b8 or 01, a piece at a time, with None after each shot."""
    if shot_format == "b8":
        return _packed_pieces(_unless_text(_blocks(stream), width), width)
    return _text_pieces(_as_plain_text(_blocks(stream)), width)


def _packed_pieces(blocks: Iterator[bytes], width: int) -> Iterator[Bits | None]:
    left = width
    for block in blocks:
        while block:
            size = (left + 7) // 8
            bits = np.unpackbits(np.frombuffer(block[:size], np.uint8), bitorder="little")
            if bits[left:].any():
                raise BadRecordError(f"it has a bit set past the first {width}")
            yield bits[:left]
            block, left = block[size:], left - len(bits)
            if left <= 0:
                yield None
                left = width
    if left < width:
        raise BadRecordError(f"the data ends after {width - left} of its bits")


def _text_pieces(texts: Iterator[bytes], width: int) -> Iterator[Bits | None]:
    done = 0
    for text in chain(texts, [b"\n"]):
        for line in text.splitlines(keepends=True):
            bits = np.frombuffer(line.strip(), np.uint8) - np.uint8(ord("0"))
            if bits.max(initial=0) > 1:
                raise BadRecordError(f"its bit {done + int((bits > 1).argmax())} is not 0 or 1")
            done += len(bits)
            if done > width:
                raise BadRecordError(f"it has more than {width} bits")
            if len(bits):
                yield bits
            if done and line.endswith(b"\n"):
                if done < width:
                    raise BadRecordError(f"it has {done} bits")
                yield None
                done = 0


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    blocks = iter(partial(stream.read, _BLOCK_BYTES), b"")
    if first := next(blocks, b""):
        if first.startswith(np.lib.format.MAGIC_PREFIX):
            raise BadRecordError("the data is a NumPy file; give its format, npy")
        if is_gzip(first):
            raise BadRecordError("the data is compressed; unpack it, or pipe it in with zcat")
        yield first
        yield from blocks


def _unless_text(blocks: Iterator[bytes], width: int) -> Iterator[bytes]:
    """Catches the commonest slip: b8 is the default of `predict`, and any bytes are valid b8."""
    first = next(blocks, b"")
    text = next(_as_plain_text(iter([first])))
    lines = rb"[01]{%d,}\n[01\n]*|[01]{4096,}" % max(min(width, 4096), 6)
    if re.fullmatch(lines, text[: 4 * width + 256]) or re.match(rb"(?:shot[ DL\d]*\n){2}", text):
        raise BadRecordError("the data is text; give its format, 01 or dets")
    # At low noise most lines of hits are blank, and all may be. A few bytes could be a coincidence.
    hits = rb"(?=\s*\d)(?: *(?:\d+(?:,\d+)* *)?\n)+[\d,]*"
    blank = re.fullmatch(rb"\n{8,}", text) and first.startswith((b"\n\n", b"\r\n", *_MARKS))
    if blank or (len(text) >= 4 and re.fullmatch(hits, text)):
        raise BadRecordError("the data is text; give its format, which seems to be hits")
    yield first
    yield from blocks


def _fixed(blocks: Iterator[bytes], size: int) -> Iterator[list[bytes]]:
    if size == 0:
        raise BadRecordError("this format cannot count shots that have no bits; use 01")
    rest = b""
    for block in blocks:
        data = rest + block
        whole = len(data) - len(data) % size
        yield [data[start : start + size] for start in range(0, whole, size)]
        rest = data[whole:]
    if rest:
        raise BadRecordError(f"the data ends after {len(rest)} of a record's {size} bytes")


def _run_lengths(blocks: Iterator[bytes], width: int) -> Iterator[list[bytes]]:
    """A byte is a run of zeros and then, unless it is 255, a one. An extra one ends each shot."""
    rest = b""
    for block in blocks:
        data = rest + block
        runs = np.frombuffer(data, np.uint8).astype(np.int64)
        shots_ended = np.cumsum(runs + (runs < 255)) // (width + 1)
        cuts = [0, *(np.flatnonzero(np.diff(shots_ended, prepend=0)) + 1).tolist()]
        yield list(map(data.__getitem__, map(slice, cuts, cuts[1:])))
        rest = data[cuts[-1] :]
    if rest:
        raise BadRecordError("the data ends in the middle of it")


def _lines(blocks: Iterator[bytes], shot_format: str, width: int) -> Iterator[list[bytes]]:
    # Elsewhere a blank line cannot be a shot, but in hits it is a shot with no bit set.
    keep_blank = shot_format == "hits" or (shot_format == "01" and width == 0)
    rest = b""
    for text in _as_plain_text(blocks):
        *lines, rest = (rest + text).split(b"\n")
        yield [line + b"\n" for line in map(bytes.strip, lines) if line or keep_blank]
        if len(rest) > 32 * width + _BLOCK_BYTES:
            raise BadRecordError("its line is far too long")
    if rest.strip():
        # Only in 01 does a line's length show that it is whole. Stim takes such a line in dets.
        if shot_format == "hits":
            raise BadRecordError("its line has no end, so it may be cut short; if not, add one")
        yield [rest.strip() + b"\n"]


def _as_plain_text(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """ASCII with plain line ends. Any other character becomes a question mark."""
    block = next(blocks, b"")
    characters = codecs.getincrementaldecoder(detect_encoding(block[:4]))("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    while block:
        # Joining files leaves their byte-order marks in the middle.
        yield decoder.decode(block).replace("\ufeff", "").encode("ascii", "replace")
        block = next(blocks, b"")
    yield decoder.decode(b"", final=True).encode("ascii", "replace")
