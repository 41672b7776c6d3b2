"""The names of code families and of noise, on the command line and in studies."""

from collections.abc import Callable, Collection
from functools import partial

from exactqec.codes._color import _checked_distance, color_code
from exactqec.codes._css_code import CssCode
from exactqec.codes._surface import lattice_size, planar_code, rotated_code, toric_code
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
_QUBITS: dict[str, Callable[[int], int]] = {
    "rotated": lambda d: d * d,
    "planar": lambda d: d * d + (d - 1) ** 2,
    "toric": lambda d: 2 * d * d,
    "color-488": lambda d: (d * d - 1) // 2 + d,
    "color-666": lambda d: (3 * d * d + 1) // 4,
    "color-488-torus": lambda d: d * d,
    "color-666-torus": lambda d: 9 * d * d // 8,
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


def count_qubits(name: str, distance: int) -> int:
    """The qubits of `build_code`, or its refusal, without the time and memory of building it."""
    if check_name(name, CODES, "code").startswith("color"):
        return _QUBITS[name](_checked_distance(distance, periodic=name.endswith("torus")))
    return _QUBITS[name](lattice_size(distance, None)[0])


def build_model(code: CssCode, noise: str, p: float) -> ErrorModel:
    """One of `NOISES` on a code."""
    return NOISES[check_name(noise, NOISES, "noise")](code, p)
