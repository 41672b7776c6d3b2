"""`draw`: checks its arguments, decodes the syndrome, and hands the result to one view."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, apply_mod2
from exactqec._errors import UnsupportedModelError
from exactqec.codes._by_name import NOISES, check_name
from exactqec.codes._color import ColorCode
from exactqec.codes._css_code import CssCode
from exactqec.decoders._coset import CosetDecoder
from exactqec.decoders._min_weight import MinWeightDecoder
from exactqec.decoders._restriction import RestrictionDecoder
from exactqec.models._error_model import ErrorModel
from exactqec.theory._inputs import as_bit_vector
from exactqec.theory._sector import Sector, require_code

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("correction", "decorated", "separators", "marginals")
MAX_QUBITS = 25_000


def draw(
    code: CssCode,
    syndrome: ArrayLike | None = None,
    *,
    view: str = "correction",
    noise: str = "bit-flip",
    p: ArrayLike = 0.1,
    correction: ArrayLike | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """A picture of a code of at most 25,000 qubits, as a Matplotlib figure.

    Args:
        code: Any code. The views other than "correction" need a surface code.
        syndrome: One bit for each detector of the noise's model. By default it is that of
            `correction`, or empty.
        view: "correction" shows the code, the defects and an error that explains them.
            "decorated" shows the Fisher gadgets and that error's perfect matching.
            "separators" shows the tree of separators in which the matching solver works.
            "marginals" shows each qubit's probability of error, given the syndrome.
        noise: "bit-flip", "phase-flip", or for the first view "depolarizing".
        p: One probability, or one for each qubit.
        correction: One bit for each mechanism, such as a row of `decode_batch_to_errors`, for the
            first two views. By default it is `MinWeightDecoder`'s, or on a colour code
            `RestrictionDecoder`'s, with X and Z errors decoded apart.
        figure: An empty figure to draw on, such as `matplotlib.pyplot.figure()` for a window or
            a notebook. By default a new one, which needs no display: save it with `savefig`.

    Examples:
        >>> import exactqec as xq
        >>> xq.draw(xq.rotated_code(3), [1, 0, 0, 1]).get_suptitle()
        'rotated_code(3), bit-flip noise'
    """
    # The views import Matplotlib, which is slow.
    from exactqec.pictures import _canvas, _decorated, _errors, _separators

    sectors = _checked_sectors(code, view, noise)
    model = NOISES[noise](code, p)  # type: ignore[arg-type]
    if correction is not None and view not in ("correction", "decorated"):
        raise ValueError(f"The {view} view shows no correction. Pass its syndrome instead.")
    defects, error = _checked_shot(model, syndrome, correction)
    _canvas.check_figure(figure)
    title = f"{code.name}, {noise} noise"

    if view == "separators":
        return _separators.draw_separators(figure, title, sectors[0], defects)
    if view == "marginals":
        chances = CosetDecoder(model, method="pfaffian").marginals([defects])[0]
        return _errors.draw_marginals(figure, title, sectors[0], defects, chances)
    syndromes = np.split(defects, [sectors[0].checks.shape[0]])[: len(sectors)]
    if error is None:
        # Two of the three Paulis flip each sector.
        share = model.probabilities[: code.num_qubits] * len(sectors)
        joins = [_decode(s, bits, share) for s, bits in zip(sectors, syndromes, strict=True)]
    elif noise == "depolarizing":
        x, y, z = np.split(error, 3)
        joins = [x ^ y, z ^ y]
    else:
        joins = [error]
    if view == "decorated":
        return _decorated.draw_decorated(
            figure, title, sectors[0], model, joins[0], is_minimum=error is None
        )
    return _errors.draw_correction(figure, title, sectors, joins)


def check_view(view: str, noise: str, *, is_color: bool) -> None:
    """Refuses a view that this kind of code and noise lacks."""
    check_name(view, VIEWS, "view")
    is_joint = check_name(noise, NOISES, "noise") == "depolarizing"
    if view != "correction" and (is_joint or is_color):
        raise UnsupportedModelError(
            f"The {view} view needs a surface code under bit-flip or phase-flip noise. Colour "
            "codes and depolarizing noise have the correction view."
        )


def _checked_sectors(code: CssCode, view: str, noise: str) -> list[Sector]:
    require_code(code)
    check_view(view, noise, is_color=isinstance(code, ColorCode))
    if code.num_qubits > MAX_QUBITS:
        raise UnsupportedModelError(
            f"{code!r} is past the limit of {MAX_QUBITS:,} qubits for a picture. "
            "Draw a smaller code."
        )
    is_joint = noise == "depolarizing"
    return [Sector.of(code, each) for each in (("bit-flip", "phase-flip") if is_joint else [noise])]


def _checked_shot(
    model: ErrorModel, syndrome: ArrayLike | None, correction: ArrayLike | None
) -> tuple[Bits, Bits | None]:
    defects: Bits = np.zeros(model.num_detectors, np.uint8)
    if syndrome is not None:
        defects = as_bit_vector(syndrome, model.num_detectors, "syndrome")
    if correction is None:
        return defects, None
    error = as_bit_vector(correction, model.num_mechanisms, "correction")
    explained = apply_mod2(model.check_matrix, error[np.newaxis])[0]
    if syndrome is not None and len(wrong := np.flatnonzero(explained != defects)):
        raise ValueError(
            f"The correction does not have this syndrome: they differ at detector {wrong[0]}. "
            "Leave the syndrome out to draw the correction's own."
        )
    return explained, error


def _decode(sector: Sector, defects: Bits, p: ArrayLike) -> Bits:
    if isinstance(sector.code, ColorCode):
        return RestrictionDecoder(sector.code, p).decode_batch_to_errors([defects])[0]
    return MinWeightDecoder(ErrorModel.from_check_matrix(sector.checks, p)).decode(defects)
