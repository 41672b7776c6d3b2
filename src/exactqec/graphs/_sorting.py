"""Sorting and grouping of indices, which take much of a plan's time."""

import numpy as np

from exactqec._arrays import Indices


def stable_order(keys: Indices) -> Indices:
    """A stable argsort of keys from 0 up. NumPy sorts plain values several times as fast."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64)
    packed <<= bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def inverse(order: Indices) -> Indices:
    """The place of each item in a permutation."""
    places = np.empty(len(order), int)
    places[order] = np.arange(len(order))
    return places


def ranges(starts: Indices | int, lengths: Indices) -> Indices:
    """The ranges of those lengths, end to end."""
    shifts = np.repeat(starts + lengths - np.cumsum(lengths), lengths)
    return np.asarray(shifts + np.arange(len(shifts)))
