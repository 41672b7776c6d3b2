"""Linear algebra over GF(2), on vectors held as the bits of Python integers."""

from collections.abc import Iterable

import numpy as np

from exactqec._arrays import Bits, Indices, Sparse


class Span:
    """The span of the vectors added so far. `basis` lists those that enlarged it, in order."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.basis: list[int] = []
        # Leading bit -> (a vector with that leading bit, the basis vectors that sum to it).
        self._echelon: dict[int, tuple[int, int]] = {}
        for vector in vectors:
            self.add(vector)

    def reduce(self, vector: int) -> tuple[int, int]:
        """Splits `vector` into a remainder and a sum of basis vectors, given as a bit mask.

        Both are linear in `vector`, and the remainder is 0 just for vectors in the span.
        """
        remainder = combination = 0
        while vector:
            lead = vector.bit_length() - 1
            if lead in self._echelon:
                row, sources = self._echelon[lead]
                vector ^= row
                combination ^= sources
            else:
                vector ^= 1 << lead
                remainder |= 1 << lead
        return remainder, combination

    def add(self, vector: int) -> bool:
        """Adds `vector`, and says whether that enlarged the span."""
        remainder, combination = self.reduce(vector)
        if remainder:
            combination |= 1 << len(self.basis)
            self._echelon[remainder.bit_length() - 1] = (remainder, combination)
            self.basis.append(vector)
        return remainder != 0

    def reduced_basis(self) -> list[int]:
        """The basis, in ascending order, in which no vector has another's leading bit."""
        return [1 << lead ^ self.reduce(1 << lead)[0] for lead in sorted(self._echelon)]


def column_masks(matrix: Sparse) -> list[int]:
    """Each column of a binary CSC matrix as an integer, with row i in bit i."""
    rows, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    return [sum(1 << r for r in rows[starts[c] : starts[c + 1]]) for c in range(matrix.shape[1])]


def to_mask(bits: Bits) -> int:
    """A vector of zeros and ones as an integer, with entry i in bit i."""
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def to_bits(masks: Iterable[int], width: int) -> Bits:
    """Integers as the rows of a matrix of zeros and ones."""
    size = (width + 7) // 8
    rows = [mask.to_bytes(size, "little") for mask in masks]
    packed = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), size)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def bits_of(numbers: Indices, width: int) -> Bits:
    """Like `to_bits`, for an array of machine integers."""
    return (numbers[:, np.newaxis] >> np.arange(width, dtype=np.int32) & 1).astype(np.uint8)


def numbers_of(bits: Bits) -> Indices:
    """The inverse of `bits_of`."""
    return bits @ (1 << np.arange(bits.shape[1]))


class Basis:
    """Some columns of a binary CSC matrix that span them all, with the earlier in `order` first."""

    def __init__(self, matrix: Sparse, order: Indices) -> None:
        self._span, self._width = Span(), matrix.shape[1]
        masks = column_masks(matrix)
        self._columns = [column for column in order.tolist() if self._span.add(masks[column])]

    def solve(self, vector: Bits) -> Bits | None:
        """A bit for each column, such that those chosen add up to `vector`, if any do."""
        remainder, combination = self._span.reduce(to_mask(vector))
        if remainder:
            return None
        chosen = np.zeros(self._width, np.uint8)
        chosen[self._columns] = to_bits([combination], len(self._columns))[0]
        return chosen
