"""Decoders for quantum error correction: the likeliest answer, and how sure it is.

Start with `decoder_for(ErrorModel.from_circuit(circuit))`. It picks an exact decoder where that
costs little, and otherwise an approximate one. The exact methods follow L. Bazzi, "Improved
decoding algorithms for surface codes under independent bit-flip and phase-flip errors",
arXiv:2601.00972.

The public interface is what `__all__` lists here, in `exactqec.theory` and in `exactqec.studies`.
"""

from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec._released_paths import keep_released_paths as _keep_released_paths
from exactqec.codes._color import color_code
from exactqec.codes._css_code import CssCode
from exactqec.codes._holes import planar_code_with_holes
from exactqec.codes._surface import planar_code, rotated_code, toric_code
from exactqec.decoders._choice import decoder_for
from exactqec.decoders._correlated import CorrelatedDecoder
from exactqec.decoders._coset import CosetDecoder
from exactqec.decoders._ensemble import EnsembleDecoder
from exactqec.decoders._joint_min_weight import JointMinWeightDecoder
from exactqec.decoders._min_weight import MinWeightDecoder
from exactqec.decoders._restriction import RestrictionDecoder
from exactqec.decoders._sinter_entry_point import sinter_decoders
from exactqec.decoders._turbo import TurboDecoder
from exactqec.fitting._fit import fit
from exactqec.models._error_model import ErrorModel
from exactqec.pictures import draw

_keep_released_paths()

__all__ = [
    "CorrelatedDecoder",
    "CosetDecoder",
    "CssCode",
    "EnsembleDecoder",
    "ErrorModel",
    "ImpossibleSyndromeError",
    "JointMinWeightDecoder",
    "MinWeightDecoder",
    "RestrictionDecoder",
    "TurboDecoder",
    "UnsupportedModelError",
    "color_code",
    "decoder_for",
    "draw",
    "fit",
    "planar_code",
    "planar_code_with_holes",
    "rotated_code",
    "sinter_decoders",
    "toric_code",
]
