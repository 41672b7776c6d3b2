"""Chooses a decoder by its flags, and runs it over a stream of shots."""

import time
from collections import Counter
from collections.abc import Callable, Generator
from typing import Any

from exactqec._arrays import Bits, Floats
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec.cli._messages import note, progress_bar
from exactqec.cli._shot_files import ShotReader, chunk_shots
from exactqec.codes._by_name import check_name
from exactqec.decoders._by_name import MODEL_DECODERS, build_decoder
from exactqec.decoders._coset import CosetDecoder
from exactqec.models._error_model import ErrorModel

DECODER_CHOICES = ("auto", *MODEL_DECODERS)

_CHUNK_SECONDS = 0.5
_SLOW_SECONDS = 0.01
_SLOW_SWEEP = ", by a wide sweep; --decoder min-weight is far faster, but not optimal"


class Decoding:
    """One run of a decoder, in chunks that bound the memory and keep the progress bar moving.

    Attributes:
        rung_counts: How many predictions took each rung of the coset decoder's ladder.
    """

    def __init__(
        self,
        model: ErrorModel,
        name: str,
        threads: int | None,
        *,
        correlations: bool,
        coset_flags: dict[str, bool],
    ) -> None:
        """`coset_flags` tells which of the flags that only the coset decoder answers were given."""
        needs_coset = next((flag for flag, given in coset_flags.items() if given), None)
        self._decoder = _choose(model, name, correlations, needs_coset)
        self._model = model
        self._threads = threads
        self._first = 0  # The number of the current chunk's first shot.
        self.rung_counts: Counter[str] = Counter()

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
                    return
                show(reader.fraction_read(), f"{reader.shots_read:,} shots")
                growth = min(16, _CHUNK_SECONDS / (time.perf_counter() - began + 1e-9))
                count = min(most, max(64, int(count * growth) // 64 * 64))

    def predict(self, shots: Bits) -> Bits:
        """The predicted flips of the current chunk."""
        self.rung_counts.subtract(getattr(self._decoder, "rung_counts", {}))
        flips = self._run(self._decoder.decode_batch, shots)
        self.rung_counts.update(getattr(self._decoder, "rung_counts", {}))
        return flips

    def log_coset_probabilities(self, shots: Bits) -> Floats:
        """The same as the coset decoder's method, for the current chunk."""
        return self._run(self._decoder.log_coset_probabilities, shots)

    def note_rung_counts(self) -> None:
        """Says how many shots took each rung."""
        note("rungs: " + ", ".join(f"{rung}={count}" for rung, count in self.rung_counts.items()))

    def _run(self, method: Callable[..., Any], shots: Bits) -> Any:
        try:
            return method(shots[:, : self._model.num_detectors], self._threads)
        except ImpossibleSyndromeError as error:
            raise ImpossibleSyndromeError(self._first + error.shot) from None
        except ValueError as error:
            if not self._first:
                raise
            raise ValueError(f"Counting shot {self._first} as shot 0: {error}") from error


def _choose(model: ErrorModel, name: str, correlations: bool, needs_coset: str | None) -> Any:
    check_name(name, DECODER_CHOICES, "decoder")
    if needs_coset and name not in ("auto", "coset"):
        raise ValueError(f"{needs_coset} needs --decoder coset, not {name}.")
    if correlations and name == "min-weight":
        raise ValueError(
            "--decoder min-weight ignores correlations. Drop --enable_correlations, or choose "
            "coset, joint-min-weight or turbo."
        )
    if name != "auto":
        return build_decoder(name, model)
    try:
        decoder = build_decoder("coset", model)
    except UnsupportedModelError as refusal:
        if needs_coset:
            raise UnsupportedModelError(
                f"{needs_coset} needs the coset decoder. {refusal}"
            ) from None
        fallback = "turbo" if correlations else "min-weight"
        try:
            decoder = build_decoder(fallback, model)
        except UnsupportedModelError as second:
            raise UnsupportedModelError(
                f"Neither decoder takes this model.\n  coset: {refusal}\n  {fallback}: {second}"
            ) from None
        note(f"using the {fallback} decoder, because the coset decoder cannot take this model")
    else:
        slow = isinstance(decoder, CosetDecoder) and decoder.method == "sweep"
        slow &= decoder._seconds_per_shot > _SLOW_SECONDS
        note("using the coset decoder" + _SLOW_SWEEP * slow)
    return decoder
