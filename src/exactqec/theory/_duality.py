"""Coset probabilities as signed sums over a dual code (MacWilliams duality), term by term."""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm, prod
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, Sparse, as_binary_matrix, mod2
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import Span, column_masks, to_bits, to_mask
from exactqec.codes._css_code import CssCode
from exactqec.theory._inputs import as_bit_vector, as_fractions
from exactqec.theory._sector import require_code

MAX_DIMENSION = 26
_BLOCK_DIMENSION = 12


def dual_coset_probability(generators: Any, error: ArrayLike, p: Any) -> Fraction:
    """The probability of the coset `error` + dual(C) under independent flips, as a sum over C.

    This is the paper's lemma on dual-code coset probabilities: the mean, over the words z of C, of
    the product of (-1)^error[i] (1 - 2 p[i]) over the bits i of z.

    Args:
        generators: Rows that span the linear code C, of dimension at most 26.
        error: Any member of the coset.
        p: One probability, or one for each bit: a `Fraction`, text such as "1/10", or a float,
            which stands for its exact binary value.

    Examples:
        >>> dual_coset_probability([[1, 1, 0], [0, 1, 1]], [1, 0, 0], "1/10")  # 100 or 011
        Fraction(9, 100)
    """
    rows = as_binary_matrix(generators, "generators")
    count = rows.shape[1]
    shift = to_mask(as_bit_vector(error, count, "error"))
    factors = [1 - 2 * chance for chance in as_fractions(p, count)]
    return _character_means(_basis(rows), [], shift, factors)[0]


def depolarizing_dual_coset_probability(
    generators: Any, other_generators: Any, error: ArrayLike, other_error: ArrayLike, p: Any
) -> Fraction:
    """The probability of (`error`, `other_error`) + dual(C) x dual(C') under depolarizing noise.

    Each pair of bits is 01, 10 or 11 with probability p / 3 each. The paper's lemma gives the mean,
    over z in C and z' in C', of (-1)^(z.error + z'.other_error) (1 - 4p/3)^|z or z'|. The two
    dimensions may sum to 26. `p` is as for `dual_coset_probability`.

    Examples:
        >>> depolarizing_dual_coset_probability([[1]], [[1]], [1], [0], "3/10")
        Fraction(1, 10)
    """
    first = as_binary_matrix(generators, "generators")
    second = as_binary_matrix(other_generators, "other_generators")
    count = first.shape[1]
    if second.shape[1] != count:
        raise ValueError(f"The codes must have one length, not {count} and {second.shape[1]}.")
    pair = as_bit_vector(error, count, "error"), as_bit_vector(other_error, count, "other_error")
    basis = _basis(scipy.sparse.block_diag([first, second]))
    return _character_means(basis, [], to_mask(np.concatenate(pair)), _depolarizing(p, count))[0]


def depolarizing_coset_probabilities(code: CssCode, syndrome: ArrayLike, p: Any) -> list[Fraction]:
    """P(syndrome, flips = i) under depolarizing noise, as a joint sum over primal and dual cycles.

    These are the paper's corollaries for the toric code and for the planar and rotated codes. They
    hold for any CSS code. The sum has 2^(n + k) terms, and n + k may be at most 26. The syndrome
    and the flips, little-endian in i, are those of `code.depolarizing_model`.

    Examples:
        >>> import exactqec as xq
        >>> depolarizing_coset_probabilities(xq.rotated_code(2), [0, 0, 0], "3/4")
        [Fraction(1, 32), Fraction(1, 32), Fraction(1, 32), Fraction(1, 32)]
    """
    require_code(code)
    _require_small(code.num_qubits + code.lx.shape[0])
    factors = _depolarizing(p, code.num_qubits)
    checks = scipy.sparse.block_diag([code.hz, code.hx])
    observables = scipy.sparse.block_diag([code.lz, code.lx])
    error = reference_error(checks, observables, syndrome)
    if error is None:
        return [Fraction(0)] * 2 ** observables.shape[0]
    # The cycles are the sums of checks and logical operators.
    return _character_means(_basis(checks), _basis(observables), to_mask(error), factors)


def reference_error(checks: Sparse, observables: Sparse, syndrome: ArrayLike) -> Bits | None:
    """Some error with this syndrome that flips no observable, or None if there is none."""
    target = to_mask(as_bit_vector(syndrome, checks.shape[0], "syndrome"))
    span = Span()
    symptoms = column_masks(mod2(scipy.sparse.vstack([checks, observables])))
    columns = [column for column, symptom in enumerate(symptoms) if span.add(symptom)]
    remainder, combination = span.reduce(target)
    error = np.zeros(checks.shape[1], np.uint8)
    error[columns] = to_bits([combination], len(columns))[0]
    return None if remainder else error


def character(first: int, second: int) -> int:
    """-1 to the power of the two vectors' inner product."""
    return -1 if (first & second).bit_count() % 2 else 1


def _depolarizing(p: Any, count: int) -> list[Fraction]:
    return [1 - 4 * chance / 3 for chance in as_fractions(p, count)]


def _basis(rows: Sparse) -> list[int]:
    span = Span()
    for row in column_masks(mod2(rows.T)):
        span.add(row)
        _require_small(len(span.basis))
    return span.basis


def _require_small(dimension: int) -> None:
    if dimension > MAX_DIMENSION:
        raise UnsupportedModelError(
            f"The sum would have at least 2^{dimension} terms, past the limit of "
            f"2^{MAX_DIMENSION}. Use a smaller code, exact_coset_probabilities or CosetDecoder."
        )


def _character_means(
    basis: Sequence[int], logicals: Sequence[int], error: int, factors: Sequence[Fraction]
) -> list[Fraction]:
    """The lemmas' mean over the span of `basis` and `logicals`, for each coset.

    Coset i is that of `error` plus an error that anticommutes with just the `logicals` in i. A
    word may have twice as many bits as there are `factors`: its two halves are then joined by OR.
    """
    dimension = len(basis) + len(logicals)
    _require_small(dimension)
    inner, outer = span_words(basis[:_BLOCK_DIMENSION]), span_words(basis[_BLOCK_DIMENSION:])
    count = len(factors)
    block, signs = to_bits(inner, 2 * count), np.array([character(z, error) for z in inner])

    # A term depends only on how many of its bits have each factor, so count equal terms first.
    values = sorted(set(factors))
    group_of = np.array([[factor == value for value in values] for factor in factors], np.float32)
    group_of = group_of.reshape(count, len(values))
    scale = lcm(*(value.denominator for value in values))
    sizes = [factors.count(value) for value in values]
    powers = [
        [int(value * scale) ** used * scale ** (size - used) for used in range(size + 1)]
        for value, size in zip(values, sizes, strict=True)
    ]

    def block_sum(word: int) -> int:
        bits = block ^ to_bits([word], 2 * count)
        used = ((bits[:, :count] | bits[:, count:]) @ group_of).astype(np.int64)
        kinds, kind_of = _distinct_rows(used)
        repeats = np.bincount(kind_of, signs).astype(np.int64).tolist()
        terms = (
            n * prod(map(list.__getitem__, powers, k))
            for n, k in zip(repeats, kinds, strict=True)
            if n
        )
        return character(word, error) * sum(terms)

    by_class = [
        sum(block_sum(word ^ logical) for word in outer) for logical in span_words(logicals)
    ]
    return [
        Fraction(
            sum(character(i, h) * z for h, z in enumerate(by_class)), scale**count << dimension
        )
        for i in range(len(by_class))
    ]


def _distinct_rows(rows: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
    single = rows.shape[1] == 1  # One p for all bits: sorting numbers is far faster than rows.
    kinds, kind_of = np.unique(rows, axis=None if single else 0, return_inverse=True)
    return kinds.reshape(len(kinds), rows.shape[1]).tolist(), kind_of.ravel()


def span_words(basis: Sequence[int]) -> list[int]:
    """The span, with the sum of the basis vectors in i at index i."""
    words = [0]
    for vector in basis:
        words += [word ^ vector for word in words]
    return words
