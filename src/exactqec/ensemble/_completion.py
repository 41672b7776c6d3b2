"""Finds the model's own mechanisms for an answer that was found in parts."""

from functools import cached_property

import numpy as np
import scipy.sparse

from exactqec._arrays import Bits, Floats, Sparse, apply_mod2
from exactqec._gf2 import Basis
from exactqec.batches._shots import Shots
from exactqec.ensemble._reading import Reading
from exactqec.models._error_model import ErrorModel


class Completion:
    """Most parts are a mechanism each. Linear algebra finds mechanisms for the rest."""

    def __init__(self, model: ErrorModel, reading: Reading, membership: Sparse) -> None:
        self._model, self._reading = model, reading
        lone = np.flatnonzero((np.diff(membership.indptr) == 1) & (reading.chances > 0))
        self._lone_parts = membership.indices[membership.indptr[lone]]
        self._lone_mechanisms = reading.originals[lone]
        self._symptoms = scipy.sparse.vstack([model.check_matrix, model.observables], "csc")

    def errors(self, shots: Shots, parts: Bits, likeliest: Bits, flips: Bits) -> Bits:
        """Errors with the shots' syndromes and `flips`, from `parts` that change `likeliest`."""
        errors = np.zeros((len(shots), self._model.num_mechanisms), np.uint8)
        errors[:, self._lone_mechanisms] = parts[:, self._lone_parts]
        errors ^= likeliest
        missing = np.hstack([shots.bits, flips]) ^ apply_mod2(self._symptoms, errors)
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            rest = self._whole_basis.solve(missing[row])
            if rest is None:
                raise ValueError(
                    f"No sum of the model's errors has both the syndrome of shot "
                    f"{shots.first + row} and the flips that its matching gives, so the answer "
                    "cannot be written as mechanisms. decode_batch gives its prediction."
                )
            errors[row] ^= rest
        if not self._model._has_exclusive_paulis():
            return errors
        x, y, z = np.split(errors, 3, axis=1)
        x, z = x ^ y, z ^ y
        return np.hstack([x & ~z, x & z, z & ~x])

    def any_error(self, syndrome: Bits, chances: Floats | None) -> Bits | None:
        """Possible mechanisms of the reading with that syndrome, left-out ones only if need be."""
        basis = self._own_detector_basis if chances is None else self._detector_basis(chances)
        return basis.solve(syndrome & ~self._reading.is_ignored)

    @cached_property
    def _whole_basis(self) -> Basis:
        return Basis(self._symptoms, np.argsort(-self._model.probabilities, kind="stable"))

    @cached_property
    def _own_detector_basis(self) -> Basis:
        return self._detector_basis(self._reading.chances)

    def _detector_basis(self, chances: Floats) -> Basis:
        order = np.lexsort((-chances, self._reading.decomposition.is_left_out))
        return Basis(self._reading.mechanisms.checks, order[chances[order] > 0])
