"""The decoders' names on the command line, in sinter and in studies."""

from exactqec.batches._decoder import Decoder
from exactqec.batches._gaps import GapDecoder
from exactqec.decoders._correlated import CorrelatedDecoder
from exactqec.decoders._coset import CosetDecoder
from exactqec.decoders._ensemble import EnsembleDecoder
from exactqec.decoders._joint_min_weight import JointMinWeightDecoder
from exactqec.decoders._min_weight import MinWeightDecoder
from exactqec.decoders._restriction import RestrictionDecoder
from exactqec.decoders._turbo import TurboDecoder
from exactqec.models._error_model import ErrorModel

MODEL_DECODERS: dict[str, type[Decoder]] = {
    "coset": CosetDecoder,
    "min-weight": MinWeightDecoder,
    "correlated": CorrelatedDecoder,
    "ensemble": EnsembleDecoder,
    "joint-min-weight": JointMinWeightDecoder,
    "turbo": TurboDecoder,
}
GAP_DECODERS = [name for name, kind in MODEL_DECODERS.items() if issubclass(kind, GapDecoder)]
# These are built from a code and a probability, which only a study has.
CODE_DECODERS = {"restriction": RestrictionDecoder}


def build_decoder(name: str, model: ErrorModel) -> Decoder:
    """One of `MODEL_DECODERS`, with its default options."""
    return MODEL_DECODERS[name](model)
