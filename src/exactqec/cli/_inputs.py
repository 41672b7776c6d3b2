"""The model and the shots that a command's flags name, with measurements turned into events."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from exactqec._arrays import Bits, Sparse
from exactqec.cli._messages import activity, note
from exactqec.cli._options import load_model
from exactqec.cli._shot_files import Layout, Reader, holds_floats, is_standard_stream, open_shots
from exactqec.fitting._misfit import Unrelated
from exactqec.models._error_model import ErrorModel

# Sweep bits bear on the first or last round alone, which is under this share of the detectors,
# unless there are only a few rounds.
_SWEPT_SHARE = 0.25


class Chunk(NamedTuple):
    """Consecutive shots. `flips` has no columns unless the input tells the true ones."""

    events: Bits
    flips: Bits
    probabilities: Sparse | None

    def rows(self, chosen: slice | np.ndarray) -> "Chunk":
        """Some of the shots."""
        own = None if self.probabilities is None else self.probabilities[chosen]
        return Chunk(self.events[chosen], self.flips[chosen], own)


@dataclass(frozen=True)
class InputFlags:
    """The flags that `predict`, `count_mistakes` and `fit` share, checked against each other."""

    dem: Path | None
    circuit: Path | None
    approximate: bool
    gauge: bool
    path: Path | None
    format: str
    appended: bool
    measurements: bool
    sweep: Path | None
    sweep_format: str

    def __post_init__(self) -> None:
        if self.sweep and not self.measurements:
            raise ValueError(
                "--sweep applies only to --measurements. Detection events have had it applied."
            )
        if self.measurements and self.circuit is None:
            raise ValueError(
                "--measurements needs --circuit, which says how they make detectors. A --dem "
                "beside it then gives the noise."
            )
        if self.measurements and self.appended:
            raise ValueError(
                "--in_includes_appended_observables does not go with --measurements, from which "
                "the observables are computed."
            )
        if self.sweep and is_standard_stream(self.sweep) and is_standard_stream(self.path):
            raise ValueError("Only one of --in and --sweep can be standard input.")

    @property
    def files(self) -> dict[str, Path | None]:
        """Each flag that names an input, with its value."""
        return {
            "--dem": self.dem,
            "--circuit": self.circuit,
            "--in": self.path,
            "--sweep": self.sweep,
        }

    def load_model(self) -> ErrorModel:
        """The model. For soft values from a circuit alone, it lists the misreadings apart."""
        if self.measurements and self.dem and self.circuit:
            with activity(f"reading {self.dem}"):
                return ErrorModel._from_dem_and_circuit(self.dem, self.circuit)
        soft = self.measurements and self.format == "npy" and holds_floats(self.path)
        return load_model(self.dem, self.circuit, self.approximate, self.gauge, soft=soft)

    @contextmanager
    def open(self, model: ErrorModel) -> Iterator["Source"]:
        """The shots."""
        layout = Layout(model.num_detectors, self.appended * model.num_observables)
        measurements, sweep_bits = model._measurement_widths() or (0, 0)
        if self.measurements:
            layout = Layout(measurements=measurements)
            if not measurements:
                raise ValueError(f"{self.circuit} has no measurements.")
        if self.sweep and not sweep_bits:
            raise ValueError(f"{self.circuit} has no sweep bits, so leave out --sweep.")
        if self.measurements and sweep_bits and not self.sweep:
            note(f"taking the {sweep_bits} sweep bits of {self.circuit} as 0, for want of --sweep")
        with ExitStack() as stack:
            reader, sweeps = stack.enter_context(open_shots(self.path, self.format, *layout)), None
            if self.sweep:
                layout = Layout(sweep_bits=sweep_bits)
                sweeps = stack.enter_context(open_shots(self.sweep, self.sweep_format, *layout))
            yield Source(model, reader, sweeps, self.measurements)

    def explain(self, model: ErrorModel, unrelated: Unrelated) -> str:
        """A line on shots that do not belong to the model, with the likely causes first."""
        widths = model._measurement_widths()
        may_be_swept = widths is None or widths[1] > 0
        if self.measurements:
            causes = ["the measurements are not in the circuit's order, or 0 and 1 are swapped"]
            swept = (
                f"{self.sweep} is not for these shots"
                if self.sweep
                else "the shots have sweep bits: pass them with --sweep"
            )
            causes[:0] = [swept] * may_be_swept
        else:
            causes = ["they are measurements, not detection events: pass --measurements"]
            causes[0] += " and --circuit" * (widths is None)
            swept = (
                "the events were made without their sweep bits: give `stim m2d` its --sweep, or "
                "pass --measurements and --sweep here"
            )
            if may_be_swept:
                causes.insert(unrelated.share > _SWEPT_SHARE, swept)
        causes.append("the model is for another circuit")
        return (
            f"the shots do not belong to the model, so the result means nothing: "
            f"{unrelated.finding}. Most likely {'. Or '.join(causes)}."
        )


class Source:
    """Shots as a decoder takes them, a chunk at a time."""

    def __init__(
        self, model: ErrorModel, reader: Reader, sweeps: Reader | None, are_measurements: bool
    ) -> None:
        self.reader = reader
        self._model, self._sweeps, self._are_measurements = model, sweeps, are_measurements

    def read(self, count: int) -> Chunk:
        """The next `count` shots. Fewer only at the end."""
        first, rows = self.reader.shots_read, self.reader.read(count)
        if not self._are_measurements:
            detectors = self._model.num_detectors
            return Chunk(rows[:, :detectors], rows[:, detectors:], None)
        sweep_bits = None
        if self._sweeps:
            sweep_bits = self._sweeps.read(count)
            size = common_length(self.reader, rows, self._sweeps, sweep_bits)
            rows, sweep_bits = rows[:size], sweep_bits[:size]
        return Chunk(*self._model._detect(rows, sweep_bits, first))

    def __iter__(self) -> Iterator[Chunk]:
        """The remaining shots."""
        while len((chunk := self.read(self.reader.chunk_shots)).events):
            yield chunk


def about_blank_lines(*formats: str) -> str:
    """The end of a message on files whose numbers of shots differ."""
    return (
        " A blank line of hits is a shot, also at the end, where an editor may add or drop one."
        * ("hits" in formats)
    )


def common_length(one: Reader, rows: Bits, other: Reader, other_rows: Bits) -> int:
    """The length of two inputs' latest chunks. One may be longer only by blank lines of hits."""
    count = min(len(rows), len(other_rows))
    if len(rows) == len(other_rows):
        return count
    longer, surplus, shorter = (
        (one, rows[count:], other) if len(rows) > count else (other, other_rows[count:], one)
    )
    while longer.format == "hits" and len(surplus) and not surplus.any():
        surplus = longer.read(longer.chunk_shots)
    if len(surplus):
        raise ValueError(
            f"{shorter.name} ends after {shorter.shots_read} shots, but {longer.name} has more. "
            f"Check that both are complete and belong together, and check their formats."
            + about_blank_lines(shorter.format)
        )
    blank = longer.shots_read - shorter.shots_read
    note(
        f"ignoring {blank} blank line{'s' * (blank > 1)} at the end of {longer.name}, because "
        f"{shorter.name} has only {shorter.shots_read} shots; in hits, a blank line can also be a "
        "shot with no bit set"
    )
    return count
