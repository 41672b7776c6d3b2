"""The checked arguments that the theory functions share."""

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, as_numbers


def as_bit_vector(values: ArrayLike, count: int, name: str) -> Bits:
    """A fresh vector of `count` zeros and ones."""
    array = as_numbers(values, name)
    if array.shape != (count,):
        raise ValueError(f"{name} must have shape ({count},), not {array.shape}.")
    bad = np.flatnonzero((array != 0) & (array != 1))
    if len(bad):
        raise ValueError(f"{name} must hold only 0 and 1, but entry {bad[0]} is {array[bad[0]]}.")
    return array.astype(np.uint8)


def as_fractions(p: Any, count: int) -> list[Fraction]:
    """One exact probability for each of `count` qubits. A float stands for its binary value."""
    array = np.asarray(p, dtype=object)
    if array.shape not in ((), (count,)):
        raise ValueError(f"p must be one number or {count} numbers, not shape {array.shape}.")
    return [_as_fraction(value) for value in np.broadcast_to(array, (count,))]


def _as_fraction(value: Any) -> Fraction:
    try:
        if isinstance(value, numbers.Rational):
            result = Fraction(int(value.numerator), int(value.denominator))
        elif isinstance(value, float | np.floating | Decimal):
            result = Fraction(*value.as_integer_ratio())
        else:
            result = Fraction(str(value))
    except (ValueError, ArithmeticError):
        raise ValueError(
            f"p must hold numbers, fractions or text such as '1/10', not {value!r}."
        ) from None
    if not 0 <= result <= 1:
        raise ValueError(f"p must lie from 0 to 1, not {value}.")
    return result
