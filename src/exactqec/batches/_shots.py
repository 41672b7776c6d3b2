"""A batch of syndromes as the user passed it, checked and handed out in chunks."""

from dataclasses import dataclass, field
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
    shared: dict[Any, Any] = field(default_factory=dict)  # A solver's notes on the whole batch.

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
        by_rounds = not packed and self._shots.shape[1:] == model._shape_by_rounds()
        if not by_rounds and not (
            self._shots.ndim == 2 and _is_valid_width(model, self._shots.shape[1], self._packed)
        ):
            hint = "" if packed else " For packed bits, pass bit_packed_shots=True."
            raise ValueError(
                f"The model has {model.num_detectors} detectors, so the shots must have shape "
                f"(shots, {width}), not {self._shots.shape}.{hint}"
            )
        if packed and self._shots.dtype.kind not in "iu":
            raise ValueError(f"Bit-packed shots must be bytes, not {self._shots.dtype} values.")
        self._shared: dict[Any, Any] = {}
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
        rows = self._shots[start:stop]
        if rows.ndim == 3:
            rows = rows.transpose(0, 2, 1).reshape(len(rows), detectors)
        data = _as_bytes(rows, 255 if self._packed else 1, start)
        if (mask := self._model._syndrome_mask()) is not None:
            # The padding is kept, for the check below.
            data = _masked(
                data, ~np.packbits(1 - mask, bitorder="little") if self._packed else mask
            )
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
        return Shots(data, self._packed, detectors, start, chances, threads, self._shared)


def one_syndrome(model: ErrorModel, syndrome: ArrayLike) -> Bits:
    """One shot, checked as a batch's are, with a byte for each detector."""
    row = as_numbers(syndrome, "syndrome")
    if row.shape == model._shape_by_rounds():
        row = row.T.ravel()
    elif row.ndim != 1 or not _is_valid_width(model, len(row), False):
        shapes = filter(None, [(model.num_detectors,), model._shape_by_rounds()])
        raise ValueError(
            f"The model has {model.num_detectors} detectors, so a syndrome must have shape "
            f"{' or '.join(map(str, shapes))}, not {row.shape}. For many, use decode_batch."
        )
    bits = _as_bytes(row[np.newaxis], 1, 0)[0]
    mask = model._syndrome_mask()
    return bits if mask is None else _masked(bits, mask)


def short_syndrome(syndrome: Any, width: int) -> Bits | None:
    """A list or array of `width` integers 0 and 1 as uint8, read only, or else None.

    It is for speed: on a short row, searching its bytes beats any NumPy reduction.
    """
    if type(syndrome) is np.ndarray and syndrome.shape == (width,):
        if syndrome.dtype.char in "B?":
            raw = syndrome.tobytes()
        else:
            is_short = width < 200 and syndrome.dtype.kind in "iu"
            return short_syndrome(syndrome.tolist(), width) if is_short else None
    elif type(syndrome) is list and len(syndrome) == width:
        try:
            raw = bytes(syndrome)
        except (TypeError, ValueError):
            return None
    else:
        return None
    return None if raw.translate(None, b"\0\1") else np.frombuffer(raw, np.uint8)


def _is_valid_width(model: ErrorModel, width: int, packed: bool) -> bool:
    """Whether rows of that width hold a syndrome, of which only ignored bits may be left off."""
    step, detectors = 8 if packed else 1, model.num_detectors
    if step * width >= detectors:
        return step * width < detectors + step
    mask = model._syndrome_mask()
    return mask is not None and not np.count_nonzero(mask[step * width :])


def _masked(data: Bits, mask: Bits) -> Bits:
    """A copy with only the bits of `mask`, and as wide as it."""
    result = np.zeros((*data.shape[:-1], len(mask)), np.uint8)
    result[..., : data.shape[-1]] = data
    result &= mask
    return result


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
