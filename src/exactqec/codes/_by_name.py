"""The names of code families and of noise, on the command line and in studies."""

from collections.abc import Callable, Collection
from functools import partial

from exactqec.codes._color import color_code
from exactqec.codes._css_code import CssCode
from exactqec.codes._surface import planar_code, rotated_code, toric_code
from exactqec.models._error_model import ErrorModel

CODES: dict[str, Callable[[int], CssCode]] = {
    "rotated": rotated_code,
    "planar": planar_code,
    "toric": toric_code,
    "color-488": partial(color_code, lattice="4.8.8", periodic=False),
    "color-666": partial(color_code, lattice="6.6.6", periodic=False),
    "color-488-torus": partial(color_code, lattice="4.8.8", periodic=True),
    "color-666-torus": partial(color_code, lattice="6.6.6", periodic=True),
}

NOISES: dict[str, Callable[[CssCode, float], ErrorModel]] = {
    "bit-flip": CssCode.bit_flip_model,
    "phase-flip": CssCode.phase_flip_model,
    "depolarizing": CssCode.depolarizing_model,
}


def check_name(name: str, names: Collection[str], kind: str) -> str:
    """`name`, if it is one of `names`."""
    if not isinstance(name, str) or name not in names:
        raise ValueError(f"There is no {kind} named {name!r}. Choose from {', '.join(names)}.")
    return name


def build_code(name: str, distance: int) -> CssCode:
    """The member of one of `CODES` with that distance."""
    return CODES[check_name(name, CODES, "code")](distance)


def build_model(code: CssCode, noise: str, p: float) -> ErrorModel:
    """One of `NOISES` on a code."""
    return NOISES[check_name(noise, NOISES, "noise")](code, p)
