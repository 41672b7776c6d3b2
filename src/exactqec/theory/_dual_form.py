"""Coset probabilities by the paper's own route, in exact rational arithmetic.

A coset's probability is the mean, over the cycles of the dual lattice, of a product of weights
+-(1 - 2p). Fisher gadgets turn cycles into perfect matchings, and Kasteleyn's orientation turns
the sum over those into Pfaffians. This shares no numerical code with `CosetDecoder`.

The cycles fall into 2^k homology classes, and the matchings of one class have one sign in a
Pfaffian. Adding a logical error changes the sign of whole classes. So 2^k Pfaffians give the sum
of each class, and those give every coset: two Pfaffians in the plane, and four on the torus.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, mod2
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec._gf2 import Span, column_masks, to_bits
from exactqec.codes._css_code import CssCode
from exactqec.graphs._dissection import dissect
from exactqec.graphs._graph import Graph
from exactqec.matching._gadgets import planar_gadget
from exactqec.theory._decoration import boundary_rotations, decorate
from exactqec.theory._duality import character, reference_error, span_words
from exactqec.theory._inputs import as_fractions
from exactqec.theory._pfaffian import Dart, pfaffian_orientation, sparse_pfaffian
from exactqec.theory._sector import Sector

MAX_QUBITS = 5_000
MAX_LOGICAL_QUBITS = 8


def exact_coset_probabilities(
    code: CssCode, syndrome: ArrayLike, p: Any, *, noise: str = "bit-flip"
) -> list[Fraction]:
    """P(syndrome, flips = i) as exact fractions, with i little-endian over the observables.

    An impossible syndrome gives zeros.

    Args:
        code: A toric, planar or rotated code, or one with holes: at most 5,000 qubits, 8 logical.
        syndrome: One bit for each detector of `code.bit_flip_model` or `code.phase_flip_model`.
        p: One probability, or one for each qubit: a `Fraction`, text such as "1/10", or a float,
            which stands for its exact binary value. Short fractions are the fastest.
        noise: "bit-flip" or "phase-flip".

    Examples:
        >>> import exactqec as xq
        >>> exact_coset_probabilities(xq.rotated_code(3), [1, 0, 0, 0], "1/10")
        [Fraction(926469, 62500000), Fraction(5483781, 62500000)]
    """
    sector = Sector.of(code, noise)
    sector.dual.graph()  # Refuses a colour code.
    if code.num_qubits > MAX_QUBITS or code.lx.shape[0] > MAX_LOGICAL_QUBITS:
        raise UnsupportedModelError(
            f"{code!r} is past the limit of {MAX_QUBITS:,} qubits and {MAX_LOGICAL_QUBITS} logical "
            "qubits for exact arithmetic. CosetDecoder takes larger codes."
        )
    chances = as_fractions(p, code.num_qubits)
    error = reference_error(sector.checks, sector.observables, syndrome)
    if error is None:
        return [Fraction(0)] * 2 ** code.lx.shape[0]
    weights = [(2 * q - 1) if bit else (1 - 2 * q) for q, bit in zip(chances, error, strict=True)]
    cycles = _dual_cycle_sums(code, noise)
    sums = cycles.by_class(weights)
    return [
        sum((character(coset, h) * total for h, total in sums.items()), Fraction(0))
        / cycles.num_cycles
        for coset in range(len(sums))
    ]


def most_likely_cosets(
    code: CssCode, syndrome: ArrayLike, p: Any, *, noise: str = "bit-flip"
) -> list[int]:
    """Every index at which `exact_coset_probabilities` is largest: several on an exact tie.

    Raises:
        ImpossibleSyndromeError: If every coset has probability 0.

    Examples:
        >>> import exactqec as xq
        >>> most_likely_cosets(xq.rotated_code(2), [1, 0], "1/10", noise="phase-flip")
        [0, 1]
    """
    chances = exact_coset_probabilities(code, syndrome, p, noise=noise)
    best = max(chances)
    if best == 0:
        raise ImpossibleSyndromeError(0)
    return [coset for coset, chance in enumerate(chances) if chance == best]


class _CycleSums:
    """Sums over a lattice's cycles, by homology class. Only the weights depend on the syndrome.

    Bit j of a class says whether its cycles cross `lattice.observables[j]` an odd number of times.
    """

    def __init__(self, lattice: Sector) -> None:
        count = lattice.code.num_qubits
        self.num_cycles = 2 ** (count - len(Span(column_masks(mod2(lattice.checks))).basis))
        cycle_of = to_bits(span_words(column_masks(mod2(lattice.dual.observables.T))), count)
        seam_of = to_bits(span_words(column_masks(mod2(lattice.observables.T))), count)
        rotations = lattice.rotations()
        boundaries = boundary_rotations(rotations, count)

        # One gadget for all the boundaries would not be planar if there are holes. So each has its
        # own, and the classes are taken in groups that end equally often, modulo 2, at each.
        groups = defaultdict(list)
        for h, cycle in enumerate(cycle_of):
            groups[tuple(bool(cycle[edges].sum() % 2) for edges in boundaries)].append(h)
        even = groups[(False,) * len(boundaries)]
        # One seam for each pattern of signs tells the classes of a group apart.
        seams = {tuple(character(s, h) for h in even): s for s in range(len(seam_of))}
        self._seams = {s: seam_of[s] for s in seams.values()}
        self._groups = []
        for parities, classes in groups.items():
            matrix = _KasteleynMatrix(
                [*rotations, *boundaries], [False] * len(rotations) + [*parities]
            )
            self._groups.append((matrix, {h: matrix.sign(cycle_of[h]) for h in classes}))

    def by_class(self, weights: Sequence[Fraction]) -> dict[int, Fraction]:
        """For each class, the sum over its cycles of the product of their edges' weights."""
        from flint import fmpq

        exact = [fmpq(weight.numerator, weight.denominator) for weight in weights]
        sums = {}
        for matrix, signs in self._groups:
            pfaffians = {s: matrix.pfaffian(_negated(exact, at)) for s, at in self._seams.items()}
            for h, sign in signs.items():
                total = fmpq(sign * sum(character(s, h) * pf for s, pf in pfaffians.items()))
                sums[h] = Fraction(int(total.p), int(total.q) * len(signs))
        return sums


@lru_cache(maxsize=2)
def _dual_cycle_sums(code: CssCode, noise: str) -> _CycleSums:
    return _CycleSums(Sector.of(code, noise).dual)


def _negated(weights: Sequence[Any], where: Bits) -> list[Any]:
    return [-weight if bit else weight for weight, bit in zip(weights, where, strict=True)]


class _KasteleynMatrix:
    """The decorated graph of a lattice, with a Pfaffian orientation."""

    def __init__(self, rotations: Sequence[Sequence[int]], odd: Sequence[bool]) -> None:
        gadgets = [planar_gadget(len(r), parity) for r, parity in zip(rotations, odd, strict=True)]
        self._graph = decorate(rotations, gadgets)
        self._oriented = pfaffian_orientation(self._graph.rotations)
        decorated = Graph(len(self._graph.owners), np.array(sorted(self._oriented), np.int32))
        self._order = list(chain.from_iterable(dissect(decorated, []).separators))

    def pfaffian(self, weights: Sequence[Any]) -> Any:
        """With these weights on the lattice's edges, and 1 on the gadgets'."""
        edges = [(u, v, weights[edge]) for edge, (u, v) in self._graph.lattice_edges.items()]
        return self._pfaffian(edges, self._graph.gadget_edges)

    def sign(self, cycle: Bits) -> Any:
        """The sign in the Pfaffian of the one perfect matching that stands for a cycle.

        Weight 0 off the cycle would not single it out: every cycle inside it would count too, the
        empty one among them. So its edges' ends lose their gadget edges as well.
        """
        edges = [(u, v, 1) for edge, (u, v) in self._graph.lattice_edges.items() if cycle[edge]]
        matched = {end for u, v, _ in edges for end in (u, v)}
        return self._pfaffian(edges, filter(matched.isdisjoint, self._graph.gadget_edges))

    def _pfaffian(self, weighted: Iterable[tuple[int, int, Any]], plain: Iterable[Dart]) -> Any:
        from flint import fmpq

        edges = [*weighted, *((u, v, 1) for u, v in plain)]
        entries = ((u, v, fmpq(w if (u, v) in self._oriented else -w)) for u, v, w in edges)
        return sparse_pfaffian(self._order, entries)
