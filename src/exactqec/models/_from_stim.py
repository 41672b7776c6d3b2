"""Loads Stim's models and circuits, and has Stim find a circuit's model."""

import os
import re
from typing import Any

import stim

from exactqec._text import read_text
from exactqec.models._limits import MAX_FOLDED_DETECTORS, check_limit


def load(source: Any, kind: Any) -> Any:
    """`source` if it is a `kind` (one of Stim's two classes), or else the file at that path."""
    if isinstance(source, kind):
        return source
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Expected a stim.{kind.__name__} or a path, not {type(source).__name__}.")
    text = read_text(source)
    refusal = f"{os.fspath(source)} is not a stim.{kind.__name__}"
    if "\0" in text:  # Stim would take it for the end of a model, and drop the rest.
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{refusal}: line {line} has a zero byte, so it is damaged or not text.")
    try:
        return kind(text)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{refusal}: {_fault(text, kind) or error}") from error


def _fault(text: str, kind: Any) -> str | None:
    """What is wrong, with the line that Stim does not name. None if each line alone is right."""
    other = stim.Circuit if kind is stim.DetectorErrorModel else stim.DetectorErrorModel
    if not _complaint(text, other):
        return f"it is a stim.{other.__name__}."
    for number, line in enumerate(text.split("\n"), 1):
        is_block_edge = re.match(r"\s*(}|repeat\b)", line, re.IGNORECASE)
        if not is_block_edge and (complaint := _complaint(line, kind)):
            return f"line {number} is {line.strip()[:60]!r}. {complaint}"
    return None


def _complaint(text: str, kind: Any) -> str | None:
    try:
        kind(text)
    except (ValueError, IndexError) as error:
        return str(error)
    return None


def circuit_to_dem(circuit: stim.Circuit, **options: bool) -> stim.DetectorErrorModel:
    """The circuit's model, decomposed as far as Stim can do that."""
    check_limit(circuit.num_detectors, MAX_FOLDED_DETECTORS, "detectors")
    try:
        return circuit.detector_error_model(
            decompose_errors=True, ignore_decomposition_failures=True, **options
        )
    except ValueError as error:
        if "non-deterministic detectors" in str(error) and not options["allow_gauge_detectors"]:
            raise ValueError(
                f"{error}\n\nIf those detectors are meant to be random, set allow_gauge_detectors."
            ) from None
        # Stim gives up on a channel that touches very many detectors, whatever it is told.
        return circuit.detector_error_model(**options)
