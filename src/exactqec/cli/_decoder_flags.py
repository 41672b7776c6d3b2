"""Builds the decoder that the flags ask for, and tells the user what to expect of it."""

from dataclasses import dataclass

import numpy as np

from exactqec._errors import UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.batches._gaps import GapDecoder
from exactqec.cli._messages import activity, note
from exactqec.codes._by_name import check_name
from exactqec.decoders._by_name import MODEL_DECODERS, build_decoder
from exactqec.models._error_model import ErrorModel

DECODER_CHOICES = ("auto", *MODEL_DECODERS)

_SLOW_SECONDS = 2e-3


@dataclass(frozen=True)
class DecoderFlags:
    """What a command's flags say about the decoder. They are checked before any file is read.

    Attributes:
        needs_coset, needs_gaps: A flag that was given and needs that, or else empty.
    """

    name: str
    correlations: bool
    needs_coset: str
    needs_gaps: str

    def __post_init__(self) -> None:
        name = self.name
        check_name(name, DECODER_CHOICES, "decoder")
        if self.needs_coset and name not in ("auto", "coset"):
            raise ValueError(f"{self.needs_coset} needs --decoder coset, not {name}.")
        if self.needs_gaps and name != "auto" and not issubclass(MODEL_DECODERS[name], GapDecoder):
            others = [each for each, kind in MODEL_DECODERS.items() if issubclass(kind, GapDecoder)]
            raise ValueError(
                f"{self.needs_gaps} needs a decoder that gives gaps, and {name} does not. "
                f"Choose from {', '.join(others)}."
            )
        if self.correlations and name == "min-weight":
            raise ValueError(
                "--decoder min-weight ignores correlations. Drop --enable_correlations, or choose "
                "coset, joint-min-weight or turbo."
            )

    def build(self, model: ErrorModel) -> Decoder:
        """The decoder, after a note on which one it is or on how slow it will be."""
        with activity("planning the decoder"):
            decoder = (
                self._choose(model) if self.name == "auto" else build_decoder(self.name, model)
            )
            if self.needs_gaps:
                assert isinstance(decoder, GapDecoder)
                # A refusal is to come before the shots are read.
                decoder.gaps(np.zeros((0, model.num_detectors), np.uint8))
        if getattr(decoder, "method", None) == "integer-program":
            note("an integer program takes from milliseconds to minutes a shot")
        elif decoder._seconds_per_shot > _SLOW_SECONDS:
            note(f"expect about {decoder._seconds_per_shot:.1g} s a shot on each thread")
        return decoder

    def _choose(self, model: ErrorModel) -> Decoder:
        try:
            decoder = build_decoder("coset", model)
        except UnsupportedModelError as refusal:
            if needs_coset := self.needs_coset or self.needs_gaps:
                raise UnsupportedModelError(
                    f"{needs_coset} needs the coset decoder. {refusal}"
                ) from None
            fallback = "turbo" if self.correlations else "min-weight"
            try:
                decoder = build_decoder(fallback, model)
            except UnsupportedModelError as second:
                raise UnsupportedModelError(
                    f"Neither decoder takes this model.\n  coset: {refusal}\n  {fallback}: {second}"
                ) from None
            note(f"using the {fallback} decoder, because the coset decoder cannot take this model")
        else:
            note("using the coset decoder")
        return decoder
