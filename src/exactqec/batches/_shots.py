"""A batch of syndromes as the user passed it, checked and handed out in chunks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from exactqec._arrays import Bits, Floats, as_numbers
from exactqec._errors import ImpossibleSyndromeError
from exactqec.models._error_model import ErrorModel
from exactqec.models._parts import check_pauli_totals


@dataclass(frozen=True)
class Shots:
    """Consecutive valid shots of a batch."""

    data: Bits  # C-contiguous; one byte per detector, or little-endian bits if `packed`
    packed: bool
    num_detectors: int
    first: int = 0  # The place of the first shot in the batch.
    probabilities: Floats | None = None  # shots x mechanisms, in place of the model's
    threads: int = 1  # How many threads the work on this chunk may use.

    def __len__(self) -> int:
        return len(self.data)

    @cached_property
    def bits(self) -> Bits:
        """The syndromes with one byte per detector. This may be the user's memory: read only."""
        if not self.packed:
            return self.data
        return np.unpackbits(self.data, axis=1, count=self.num_detectors, bitorder="little")

    def impossible(self, row: int) -> ImpossibleSyndromeError:
        """The error to raise for one row of this chunk."""
        return ImpossibleSyndromeError(self.first + row)


class Batch:
    """Checks shapes at once, and values chunk by chunk, so that a batch is never copied whole."""

    def __init__(
        self, model: ErrorModel, shots: ArrayLike, packed: bool, probabilities: ArrayLike | None
    ) -> None:
        self._model = model
        self._packed = bool(packed)
        width = (model.num_detectors + 7) // 8 if packed else model.num_detectors
        self._shots = as_numbers(shots, "shots")
        if self._shots.shape == (0,):
            self._shots = np.zeros((0, width), np.uint8)
        if self._shots.ndim != 2 or self._shots.shape[1] != width:
            hint = "" if packed else " For packed bits, pass bit_packed_shots=True."
            raise ValueError(
                f"The model has {model.num_detectors} detectors, so the shots must have shape "
                f"(shots, {width}), not {self._shots.shape}.{hint}"
            )
        if packed and self._shots.dtype.kind not in "iu":
            raise ValueError(f"Bit-packed shots must be bytes, not {self._shots.dtype} values.")
        self._probabilities = None
        if probabilities is not None:
            self._probabilities = as_numbers(probabilities, "probabilities")
            if self._probabilities.shape != (len(self), model.num_mechanisms):
                raise ValueError(
                    "probabilities must have shape (shots, mechanisms) = "
                    f"{(len(self), model.num_mechanisms)}, not {self._probabilities.shape}."
                )

    def __len__(self) -> int:
        return len(self._shots)

    def chunk(self, start: int, stop: int, threads: int = 1) -> Shots:
        """The shots from `start` up to `stop`, checked."""
        detectors = self._model.num_detectors
        data = _as_bytes(self._shots[start:stop], 255 if self._packed else 1, start)
        if self._packed and detectors % 8 and np.any(padding := data[:, -1] >> detectors % 8):
            raise ValueError(
                f"Shot {start + np.flatnonzero(padding)[0]} has a bit set past the model's "
                f"{detectors} detectors. Pack with bitorder='little', and leave observables out."
            )
        chances = None
        if self._probabilities is not None:
            chances = np.ascontiguousarray(self._probabilities[start:stop], np.float64)
            _require(chances, (chances >= 0) & (chances <= 1), start, "probabilities from 0 to 1")
            if self._model._has_exclusive_paulis():
                check_pauli_totals(chances.reshape(len(data), 3, chances.shape[1] // 3).sum(axis=1))
        return Shots(data, self._packed, detectors, start, chances, threads)


def _as_bytes(values: NDArray[Any], largest: int, first: int) -> Bits:
    if values.dtype == np.bool_:
        values = values.view(np.uint8)
    if values.dtype != np.uint8 or values.max(initial=0) > largest:
        valid = (values >= 0) & (values <= largest)
        if values.dtype.kind == "f":
            valid &= values == np.floor(values)
        _require(values, valid, first, "0 and 1" if largest == 1 else "bytes")
    return np.ascontiguousarray(values, np.uint8)


def _require(values: NDArray[Any], valid: NDArray[np.bool_], first: int, expected: str) -> None:
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise ValueError(
            f"Shot {first + row} has the value {values[row, column]} in column {column}, "
            f"where only {expected} are allowed."
        )
