"""Turns Stim's detector error models and circuits into matrices."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import stim

from exactqec._arrays import Floats, Indices, Sparse, parity_matrix
from exactqec._text import read_text
from exactqec.models._limits import MAX_DETECTORS, MAX_ERRORS, MAX_OBSERVABLES, check_limit
from exactqec.models._parts import Parts

# The detectors and the observables of one part, each sorted.
_Symptoms = tuple[tuple[int, ...], tuple[int, ...]]


def load(source: Any, kind: Any) -> Any:
    """`source` if it is a `kind` (one of Stim's two classes), or else the file at that path."""
    if isinstance(source, kind):
        return source
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Expected a stim.{kind.__name__} or a path, not {type(source).__name__}.")
    text = read_text(source)
    try:
        return kind(text)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{os.fspath(source)} is not a stim.{kind.__name__}: {error}") from error


def circuit_to_dem(circuit: stim.Circuit, **options: bool) -> stim.DetectorErrorModel:
    """The circuit's model, decomposed as far as Stim can do that."""
    check_limit(circuit.num_detectors, MAX_DETECTORS, "detectors")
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


def read_coordinates(dem: stim.DetectorErrorModel) -> tuple[Indices, Floats]:
    """The detectors that have coordinates, and a row for each, padded with NaN."""
    places = {d: place for d, place in dem.get_detector_coordinates().items() if place}
    rows = np.full((len(places), max(map(len, places.values()), default=0)), np.nan)
    for row, place in zip(rows, places.values(), strict=True):
        row[: len(place)] = place
    return np.array(list(places), int), rows


def read_dem(dem: stim.DetectorErrorModel) -> tuple[Parts, Floats]:
    """The parts and the probability of each error instruction, with repeat blocks unrolled."""
    errors, shift = _unrolled_size(dem)
    check_limit(errors, MAX_ERRORS, "errors")
    check_limit(dem.num_detectors if shift < 2**62 else shift, MAX_DETECTORS, "detectors")
    check_limit(dem.num_observables, MAX_OBSERVABLES, "observables")

    part_of: dict[_Symptoms, int] = {}
    probabilities: list[float] = []
    parts: list[int] = []
    mechanisms: list[int] = []
    for probability, symptoms in _errors(dem):
        # A part that is written twice cancels.
        for part in (p for p in dict.fromkeys(symptoms) if symptoms.count(p) % 2):
            parts.append(part_of.setdefault(part, len(part_of)))
            mechanisms.append(len(probabilities))
        probabilities.append(probability)
    return Parts(
        check_matrix=_from_columns([detectors for detectors, _ in part_of], dem.num_detectors),
        observables=_from_columns([observables for _, observables in part_of], dem.num_observables),
        membership=parity_matrix(parts, mechanisms, (len(part_of), len(probabilities))),
    ), np.array(probabilities, np.float64)


def _unrolled_size(dem: stim.DetectorErrorModel) -> tuple[int, int]:
    """The number of errors and the total detector shift. Stim's own counts wrap at 2^64."""
    errors = shift = 0
    for item in dem:
        if item.type == "repeat":
            body_errors, body_shift = _unrolled_size(item.body_copy())
            errors += item.repeat_count * body_errors
            shift += item.repeat_count * body_shift
        elif item.type == "shift_detectors":
            shift += item.targets_copy()[0]
        elif item.type == "error":
            errors += 1
    return errors, shift


def _errors(dem: stim.DetectorErrorModel) -> Iterator[tuple[float, list[_Symptoms]]]:
    shift = 0
    for item in dem:
        if item.type == "repeat":
            body = list(_errors(item.body_copy()))
            _, step = _unrolled_size(item.body_copy())
            for turn in range(item.repeat_count if body else 0):
                for probability, parts in body:
                    yield probability, _shifted(parts, shift + turn * step)
            shift += item.repeat_count * step
        elif item.type == "shift_detectors":
            shift += item.targets_copy()[0]
        elif item.type == "error":
            parts = [_symptoms(group) for group in item.target_groups()]
            yield item.args_copy()[0], _shifted(parts, shift)


def _symptoms(targets: list[stim.DemTarget]) -> _Symptoms:
    detectors: set[int] = set()
    observables: set[int] = set()
    for target in targets:
        flipped = detectors if target.is_relative_detector_id() else observables
        flipped ^= {target.val}
    return tuple(sorted(detectors)), tuple(sorted(observables))


def _shifted(parts: list[_Symptoms], shift: int) -> list[_Symptoms]:
    return [(tuple(d + shift for d in detectors), flips) for detectors, flips in parts]


def _from_columns(columns: list[tuple[int, ...]], height: int) -> Sparse:
    rows = [row for column in columns for row in column]
    owners = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
    return parity_matrix(rows, owners, (height, len(columns)))
