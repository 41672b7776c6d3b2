"""One point of a study, and the checked grid of them."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from exactqec._arrays import as_integer, as_probabilities
from exactqec.codes._by_name import NOISES, build_code, check_name
from exactqec.decoders._by_name import CODE_DECODERS, MODEL_DECODERS
from exactqec.studies._format import FORMAT_KEY, FORMAT_VERSION

DECODER_NAMES = (*MODEL_DECODERS, *CODE_DECODERS)
MAX_TASKS = 100_000

_OWN_KEYS = ("code", "d", "noise", "p", FORMAT_KEY)
# Python's CSV reader, which sinter uses, refuses a field of 131,072 characters.
_MAX_METADATA_CHARACTERS = 100_000


@dataclass(frozen=True)
class Task:
    """A decoder on a code under noise. The seed is no part of it, so all seeds' rows add up."""

    code: str
    distance: int
    noise: str
    p: float
    decoder: str
    user_json: str = "{}"

    def metadata(self) -> dict[str, Any]:
        """The row's `json_metadata`."""
        values = (self.code, self.distance, self.noise, self.p, FORMAT_VERSION)
        return {**json.loads(self.user_json), **dict(zip(_OWN_KEYS, values, strict=True))}

    def strong_id(self) -> str:
        """What a resumed study knows its rows by. It must never change."""
        return _digest([self.decoder, self.metadata()])

    def entropy(self, seed: int) -> int:
        """The root of the random stream, which all decoders share and no other point does."""
        return int(_digest([self.code, self.distance, self.noise, self.p, seed]), 16)

    def __str__(self) -> str:
        return f"{self.decoder} on {self.code} d={self.distance} with {self.noise} p={self.p}"


def task_grid(
    code: str,
    distances: Any,
    noise: str,
    p: Any,
    decoders: Any,
    metadata: Mapping[str, Any] | None,
) -> list[Task]:
    """Every combination, once."""
    check_name(noise, NOISES, "noise")
    names = {check_name(name, DECODER_NAMES, "decoder"): 0 for name in _some(decoders, "decoders")}
    sizes = {as_integer(d, "A distance", minimum=1) for d in _some(distances, "distances")}
    given = _some(p, "p")
    chances = set((as_probabilities(given, len(given), "p") + 0.0).tolist())  # -0.0 becomes 0.0.
    if (count := len(sizes) * len(chances) * len(names)) > MAX_TASKS:
        raise ValueError(f"The study has {count:,} points, past the limit of {MAX_TASKS:,}.")
    for distance in sorted(sizes, reverse=True):
        build_code(code, distance)
    user_json = _user_json({} if metadata is None else metadata)
    return [
        Task(code, distance, noise, chance, name, user_json)
        for distance in sorted(sizes)
        for chance in sorted(chances)
        for name in names
    ]


def _some(values: Any, name: str) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    if not (result := list(values) if several else [values]):
        raise ValueError(f"{name} is empty. Give at least one value.")
    return result


def _user_json(metadata: Mapping[str, Any]) -> str:
    if not isinstance(metadata, Mapping) or not all(isinstance(key, str) for key in metadata):
        raise ValueError("metadata must be a dictionary whose keys are strings.")
    if taken := [key for key in _OWN_KEYS if key in metadata]:
        raise ValueError(f"The study sets the metadata key {taken[0]!r} itself. Choose another.")
    try:
        text = json.dumps(dict(metadata), sort_keys=True, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"metadata must hold only what JSON can: {error}.") from error
    if len(text) > _MAX_METADATA_CHARACTERS:
        raise ValueError(
            f"metadata takes {len(text):,} characters, past the limit of "
            f"{_MAX_METADATA_CHARACTERS:,}."
        )
    return text


def _digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
