"""Computes each distinct syndrome of a batch once. At low noise, most shots repeat a few."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Bits

# Past this, a batch remembers no more. The commonest syndromes have come up by then.
_MOST_BYTES = 2**26
_BYTES_PER_ENTRY = 120  # In a dictionary, besides the key's and the value's own.


def once_each(
    compute: Callable[[Bits], NDArray[Any]], questions: Bits, known: dict[bytes, bytes]
) -> NDArray[Any]:
    """`compute(questions)`, for a function that answers each row of bits on its own, with a row.

    `known` holds the answers to earlier chunks, and gains the new ones. Threads may share it.
    """
    keys = _rows_as_bytes(np.packbits(questions, axis=1))
    fresh = {key: row for row, key in enumerate(keys) if key not in known}
    answers = compute(questions[list(fresh.values())])
    found = dict(zip(fresh, _rows_as_bytes(answers), strict=True))
    width = answers.shape[1]
    entry_bytes = _BYTES_PER_ENTRY + questions.shape[1] // 8 + width * answers.itemsize
    if (len(known) + len(found)) * entry_bytes <= _MOST_BYTES:
        known.update(found)
    if len(fresh) == len(keys):
        return answers
    joined = bytearray().join([found[key] if key in found else known[key] for key in keys])
    return np.frombuffer(joined, answers.dtype).reshape(len(keys), width)


def _rows_as_bytes(rows: NDArray[Any]) -> list[bytes]:
    if not rows.size:
        return [b""] * len(rows)
    return np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel().tolist()
