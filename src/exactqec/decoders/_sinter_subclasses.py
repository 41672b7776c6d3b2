"""Our decoders behind sinter's interface."""

import sinter
import stim

from exactqec._arrays import Bits
from exactqec.batches._decoder import Decoder
from exactqec.decoders._by_name import build_decoder
from exactqec.models._error_model import ErrorModel


class SinterDecoder(sinter.Decoder):
    """A decoder's name, which sinter pickles into its workers.

    It has no options, because sinter's `strong_id` would not tell them apart.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _Compiled(build_decoder(self._name, ErrorModel.from_dem(dem)))


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        # One thread, because sinter already runs a worker on each core.
        return self._decoder.decode_batch(
            bit_packed_detection_event_data, 1, bit_packed_shots=True, bit_packed_predictions=True
        )
