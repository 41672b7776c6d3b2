"""The decoders' names on the command line, in sinter and in studies."""

import exactqec
from exactqec.decoders._decoder import Decoder
from exactqec.models._error_model import ErrorModel

# The names of classes, so that no decoder is imported for the sake of another.
MODEL_DECODERS = {
    "coset": "CosetDecoder",
    "min-weight": "MinWeightDecoder",
    "joint-min-weight": "JointMinWeightDecoder",
    "turbo": "TurboDecoder",
}
# These are built from a code and a probability, which only a study has.
CODE_DECODERS = {"restriction": "RestrictionDecoder"}


def decoder_class(name: str) -> type:
    """The class that a name of either table stands for."""
    return getattr(exactqec, (MODEL_DECODERS | CODE_DECODERS)[name])


def build_decoder(name: str, model: ErrorModel) -> Decoder:
    """One of `MODEL_DECODERS`, with its default options."""
    return decoder_class(name)(model)
