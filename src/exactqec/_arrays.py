"""Array types, and the checked conversions that user input goes through."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

Bits: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Sparse: TypeAlias = Any  # A SciPy sparse matrix. SciPy ships no type information.


def as_numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """`values` as an array of bools, integers or floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype} values.")
    return array


def as_binary_matrix(matrix: Any, name: str) -> Sparse:
    """A sorted CSC copy of a dense or sparse matrix of zeros and ones."""
    if not scipy.sparse.issparse(matrix):
        matrix = as_numbers(matrix, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {matrix.shape}.")
    result = scipy.sparse.csc_matrix(matrix, dtype=np.float64, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    if np.any(result.data != 1):
        entries = result.tocoo()
        bad = np.flatnonzero(entries.data != 1)[0]
        raise ValueError(
            f"{name} must hold only 0 and 1, but has {entries.data[bad]:g} "
            f"in row {entries.row[bad]}, column {entries.col[bad]}."
        )
    return result.astype(np.uint8)


def as_values(values: ArrayLike, count: int, name: str) -> Floats:
    """A fresh vector of `count` floats, from one value or from one value each."""
    array = as_numbers(values, name).astype(np.float64)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or {count} numbers, not shape {array.shape}.")
    return np.broadcast_to(array, (count,)).copy()


def as_probabilities(values: ArrayLike, count: int, name: str = "probabilities") -> Floats:
    """Like `as_values`, for numbers from 0 to 1."""
    array = as_values(values, count, name)
    bad = np.flatnonzero(~((array >= 0) & (array <= 1)))
    if len(bad):
        raise ValueError(f"{name} must lie from 0 to 1, but entry {bad[0]} is {array[bad[0]]}.")
    return array


def as_integer(value: Any, name: str, *, minimum: int) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def parity_matrix(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> Sparse:
    """The binary CSC matrix with a 1 wherever (row, column) is listed an odd number of times."""
    where = (np.asarray(rows, np.int64), np.asarray(columns, np.int64))
    return mod2(scipy.sparse.csc_matrix((np.ones(len(where[0]), np.uint8), where), shape=shape))


def mod2(matrix: Sparse) -> Sparse:
    """A sorted CSC copy of an integer sparse matrix, reduced modulo 2."""
    result = scipy.sparse.csc_matrix(matrix, copy=True)
    result.sum_duplicates()
    result.data &= 1
    result.eliminate_zeros()
    return result.astype(np.uint8)


def apply_mod2(matrix: Sparse, rows: Bits) -> Bits:
    """`matrix` times each of `rows`, modulo 2. Sums of uint8 wrap at 256, which keeps parity."""
    return np.ascontiguousarray((matrix @ rows.T).T & 1, dtype=np.uint8)


def column_rows(matrix: Sparse, column: int) -> list[int]:
    """The rows in which one column of a CSC matrix is nonzero."""
    return list(matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]].tolist())
