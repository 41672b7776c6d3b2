"""Runs a decoder over a stream of shots."""

import time
from collections import Counter
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from exactqec._arrays import Bits, Floats
from exactqec._errors import ImpossibleSyndromeError
from exactqec.cli._messages import note, progress_bar
from exactqec.cli._shot_files import ShotReader, chunk_shots
from exactqec.fitting._misfit import MisfitCheck

_CHUNK_SECONDS = 0.5


class Decoding:
    """One run of a decoder, in chunks that bound the memory and keep the progress bar moving."""

    def __init__(self, decoder: Any, threads: int | None) -> None:
        self._decoder = decoder
        self._threads = threads
        self._first = 0  # The number of the current chunk's first shot.
        self._misfit: MisfitCheck | None = MisfitCheck(decoder.model)  # None once it has spoken.
        self._rung_counts: Counter[str] = Counter()  # Of the predictions alone.

    def chunks(
        self, reader: ShotReader, *, output_bits_per_shot: int, hide_progress: bool = False
    ) -> Generator[tuple[int, Bits], None, None]:
        """Each chunk, with the number of shots asked for. Only the last is short, or empty."""
        most = min(reader.chunk_shots, chunk_shots(output_bits_per_shot))
        count = 64
        with progress_bar(hide=hide_progress) as show:
            while True:
                began = time.perf_counter()
                self._first = reader.shots_read
                shots = reader.read(count)
                yield count, shots
                if len(shots) < count:
                    self._warn_of_misfit()
                    return
                show(reader.fraction_read(), f"{reader.shots_read:,} shots")
                growth = min(16, _CHUNK_SECONDS / (time.perf_counter() - began + 1e-9))
                count = min(most, max(64, int(count * growth) // 64 * 64))

    def predict(self, shots: Bits, gap_limit: float | None) -> tuple[Bits, Floats | None]:
        """The predicted flips of the current chunk and, if there is a limit, their gaps."""
        if self._misfit:
            self._misfit.add(shots)
            if self._misfit.is_full:
                self._warn_of_misfit()
        self._rung_counts.subtract(getattr(self._decoder, "rung_counts", {}))
        if gap_limit is None:
            answers = self._run(self._decoder.decode_batch, shots), None
        else:
            with_gaps = partial(self._decoder._decode_batch_with_gaps, limit=gap_limit)
            answers = self._run(with_gaps, shots)
        self._rung_counts.update(getattr(self._decoder, "rung_counts", {}))
        return answers

    def log_coset_probabilities(self, shots: Bits) -> Floats:
        """The same as the coset decoder's method, for the current chunk."""
        return self._run(self._decoder.log_coset_probabilities, shots)

    def note_counts(self, *, rungs: bool) -> None:
        """Says how many of the ensemble's sums fell short and, if asked, each rung's shots."""
        if rungs:
            note("rungs: " + ", ".join(f"{rung}={n}" for rung, n in self._rung_counts.items()))
        sums = Counter(getattr(self._decoder, "sum_counts", {}))
        if sums["pruned"] or sums["gave up"]:
            note(
                f"of {sums.total():,} shots, the ensemble pruned its sum on {sums['pruned']:,} and "
                f"gave it up on {sums['gave up']:,}; their answers are valid corrections"
            )

    def _warn_of_misfit(self) -> None:
        check, self._misfit = self._misfit, None
        if check and (message := check.message()):
            note(message)

    def _run(self, method: Callable[..., Any], shots: Bits) -> Any:
        try:
            return method(shots[:, : self._decoder.model.num_detectors], threads=self._threads)
        except ImpossibleSyndromeError as error:
            self._warn_of_misfit()
            raise ImpossibleSyndromeError(self._first + error.shot) from None
        except ValueError as error:
            if not self._first:
                raise
            raise ValueError(f"Counting shot {self._first} as shot 0: {error}") from error
