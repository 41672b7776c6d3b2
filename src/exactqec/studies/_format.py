"""What a study adds to sinter's rows. Users store these, so every later release must read them.

Sinter merges rows by adding their counts, so all that is recorded here is additive. A row of the
shots from `start` up to `stop` of a random stream records stop - start and stop^2 - start^2. Both
telescope over consecutive rows, and together they give the range back.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from exactqec.models._sampling import STREAM_VERSION

FORMAT_KEY = "exactqec_format"
FORMAT_VERSION = 1

# Each shot's chance of a wrong decision is rounded to a whole number of units before it is added,
# which makes the sums the same however the shots are divided.
POSTERIOR_UNITS = 10**15
POSTERIOR_SHOTS = "posterior_shots"
POSTERIOR_SUM = "posterior_sum_e15"
POSTERIOR_SQUARES = "posterior_squares_e30"


def is_study_row(metadata: Any) -> bool:
    """Whether `collect` wrote the row, and not sinter."""
    return isinstance(metadata, dict) and FORMAT_KEY in metadata


def stream_name(seed: int) -> str:
    """The name under which rows record the shots that this release draws from a seed."""
    return f"stream{STREAM_VERSION}_seed{seed}"


def range_counts(stream: str, start: int, stop: int) -> Counter[str]:
    """The custom counts that record a range of a stream's shots."""
    return Counter({f"{stream}_shots": stop - start, f"{stream}_span": stop**2 - start**2})


def stream_ranges(counts: Mapping[str, int]) -> Iterator[tuple[str, Fraction, int]]:
    """Each stream's name, first shot and number of shots.

    A sum of rows starts at 0 if none is missing. Missing rows raise that, and repeats lower it.
    """
    for key, shots in counts.items():
        if shots > 0 and (match := re.fullmatch(r"(stream\d+_seed\d+)_shots", key)):
            span = counts.get(f"{match[1]}_span", 0)
            yield match[1], Fraction(span - shots**2, 2 * shots), shots
