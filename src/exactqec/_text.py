"""Text files as people save them: with a byte-order mark, in UTF-16, or with CRLF line ends."""

import codecs
import os
import zlib
from pathlib import Path


def detect_encoding(start: bytes) -> str:
    """The codec for a file that begins with `start`, which is four bytes if there are as many."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Our formats begin with an ASCII character, so a zero byte beside it marks UTF-16.
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def is_gzip(start: bytes) -> bool:
    """Whether a file's first bytes unpack, which raw shots that begin with gzip's mark will not."""
    try:
        return bool(zlib.decompressobj(wbits=16 + zlib.MAX_WBITS).decompress(start, 1))
    except zlib.error:
        return False


def read_text(path: str | os.PathLike[str]) -> str:
    """The whole file, with plain line ends. Bytes that do not decode become U+FFFD."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from error
    if is_gzip(data):
        raise ValueError(f"{os.fspath(path)} is compressed. Unpack it with gunzip.")
    text = data.decode(detect_encoding(data[:4]), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
