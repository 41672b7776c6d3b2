"""The restriction decoder for colour codes: match on restricted lattices, then lift locally."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, Floats, apply_mod2, mod2, parity_matrix
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.batches._shots import Shots
from exactqec.codes._color import ColorCode
from exactqec.codes._css_code import CssCode
from exactqec.decoders._min_weight import MinWeightDecoder
from exactqec.matching._edges import log_odds_against
from exactqec.matching._restricted_lattice import RestrictedLattice, face_of, lift_matrix
from exactqec.models._error_model import ErrorModel

# Costs are whole multiples of this, so that their sums are exact in any order and ties are ties.
_COST_UNIT = 2.0**-16
# The cost of going against a qubit of probability 0 or 1. A finite weight is below 745.
_CERTAIN = 2.0**20


class RestrictionDecoder(Decoder):
    """An approximate decoder for bit flips on a colour code: detectors `hz`, observables `lz`.

    This is the decoder of Kubica and Delfosse (arXiv:1905.07393). It finds a minimum join on the
    faces of colours 0 and 1, and another on those of colours 0 and 2. Inside each face of colour 0
    two sets of qubits fit both joins, and it takes the likelier. On a triangle it does that with
    each colour as the shared one, and keeps the lightest of the three corrections.

    The correction always has the syndrome, but need not be the lightest that does, nor avoid every
    qubit of probability 0. Its weight under `return_weights` is the sum of ln((1 - p) / p) over
    its qubits, without those of probability 1; it is infinite if the correction is impossible.

    Args:
        color_code: A code from `color_code`. Its X and Z checks are the same.
        p: One probability, or one for each qubit.
        method: How to match, as for `MinWeightDecoder`.

    Examples:
        >>> import exactqec as xq
        >>> code = xq.color_code(5, lattice="6.6.6", periodic=False)
        >>> syndrome = code.hz[:, 7].toarray().T
        >>> xq.RestrictionDecoder(code, 0.05).decode_batch_to_errors(syndrome).nonzero()[1]
        array([7])
    """

    _takes_probabilities = True

    def __init__(self, color_code: CssCode, p: ArrayLike, method: str = "auto") -> None:
        if not isinstance(color_code, ColorCode):
            raise UnsupportedModelError(
                f"RestrictionDecoder needs a code from color_code(), not {color_code!r}. For a "
                "surface code or an ErrorModel, use MinWeightDecoder or CosetDecoder."
            )
        super().__init__(color_code.bit_flip_model(p))
        self._code, self._method = color_code, method
        shared_colors = [0] if color_code.periods else [0, 1, 2]
        lattices = {
            pair: RestrictedLattice.of(color_code, pair)
            for pair in combinations(range(3), 2)
            if set(pair) & set(shared_colors)
        }
        self._lifts = [_Lift(color_code, color, lattices) for color in shared_colors]
        self._matchings = {
            pair: _Matching(lattice, self.model.probabilities, observables, method)
            for (pair, lattice), observables in zip(
                lattices.items(), self._edge_observables(lattices), strict=True
            )
        }
        self._seconds_per_shot = color_code.num_qubits * (1e-7 if method == "auto" else 2e-6)

    def _edge_observables(self, lattices: dict[tuple[int, int], RestrictedLattice]) -> list[Any]:
        """On a torus the lift's choices differ by checks, so the flips are linear in the joins."""
        if not self._code.periods:
            return [None] * len(lattices)
        flips = mod2(self._code.lz @ self._lifts[0].matrix)
        count = len(lattices[0, 1].qubits)
        return [flips[:, :count], flips[:, count:]]

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self._code, self.model.probabilities), {"method": self._method}

    def _predict(self, shots: Shots, with_weights: bool) -> tuple[Bits, Floats | None]:
        if self._code.periods and not with_weights:
            first, second = self._match(_Matching.flips, shots).values()
            return first ^ second, None
        errors = self._correct(shots)
        flips = apply_mod2(self.model.observables, errors)
        if not with_weights:
            return flips, None
        weights = self._weights(shots)
        totals = np.where(errors & np.isfinite(weights), weights, 0).sum(axis=1)
        totals[(np.isinf(weights) & (errors != (weights < 0))).any(axis=1)] = np.inf
        return flips, totals

    def _correct(self, shots: Shots) -> Bits:
        joins = self._match(_Matching.joins, shots)
        costs = np.round(np.clip(self._weights(shots).T, -_CERTAIN, _CERTAIN) / _COST_UNIT)
        errors, totals = zip(*(lift.lightest(joins, costs) for lift in self._lifts), strict=True)
        return np.stack(errors)[np.argmin(totals, axis=0), :, np.arange(len(shots))]

    def _match(
        self, solve: Callable[["_Matching", Shots], Bits], shots: Shots
    ) -> dict[tuple[int, int], Bits]:
        """Solves each lattice. Each may refuse a different shot, and the earliest is to blame."""
        results, refused = {}, []
        for pair, matching in self._matchings.items():
            try:
                results[pair] = solve(matching, shots)
            except ImpossibleSyndromeError as error:
                refused.append(error.shot)
        if refused:
            raise ImpossibleSyndromeError(min(refused))
        return results

    def _weights(self, shots: Shots) -> Floats:
        """ln((1 - p) / p) for each qubit, in one row or in one for each shot."""
        chances = shots.probabilities
        chances = self.model.probabilities[np.newaxis] if chances is None else chances
        return log_odds_against(chances, 1 - chances)


class _Matching:
    """Minimum joins on one restricted lattice, from the colour code's shots."""

    def __init__(
        self, lattice: RestrictedLattice, chances: Floats, observables: Any, method: str
    ) -> None:
        self._lattice = lattice
        model = ErrorModel.from_check_matrix(
            lattice.check_matrix, self._edge_chances(chances), observables
        )
        self._decoder = MinWeightDecoder(model, method)

    def joins(self, shots: Shots) -> Bits:
        return self._decoder._correct(self._restrict(shots))

    def flips(self, shots: Shots) -> Bits:
        return self._decoder._predict(self._restrict(shots), False)[0]

    def _restrict(self, shots: Shots) -> Shots:
        faces = self._lattice.faces
        chances = None if shots.probabilities is None else self._edge_chances(shots.probabilities)
        return Shots(np.take(shots.bits, faces, axis=1), False, len(faces), shots.first, chances)

    def _edge_chances(self, chances: Floats) -> Floats:
        first, second = (np.take(chances, ends, axis=-1) for ends in self._lattice.qubits.T)
        return np.asarray(first * (1 - second) + second * (1 - first))


class _Lift:
    """From the joins of the two lattices that share one colour to a correction."""

    def __init__(
        self, code: ColorCode, color: int, lattices: dict[tuple[int, int], RestrictedLattice]
    ) -> None:
        count = code.num_qubits
        self._pairs = [pair for pair in lattices if color in pair]
        self.matrix = lift_matrix([lattices[pair] for pair in self._pairs], count)
        # Group 0 is the side that has no face of this colour. Its complement is the other coset.
        self._group_of = face_of(code, color) + 1
        shape = (self._group_of.max() + 1, count)
        groups = parity_matrix(self._group_of, np.arange(count), shape)
        self._groups = scipy.sparse.csr_matrix(groups, dtype=np.float64)

    def lightest(self, joins: dict[tuple[int, int], Bits], costs: Floats) -> tuple[Bits, Floats]:
        """The lightest lift and its cost. `costs` and the lift are qubits by shots."""
        errors = (self.matrix @ np.hstack([joins[pair] for pair in self._pairs]).T) & 1
        kept = self._groups @ (errors * costs)
        complemented = self._groups @ costs - kept
        errors ^= (complemented < kept)[self._group_of]
        return errors, np.minimum(kept, complemented).sum(axis=0)
