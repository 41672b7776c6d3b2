"""Writes in a model's own mechanisms what a matching found in parts."""

from functools import cached_property

import numpy as np
import scipy.sparse

from exactqec._arrays import Bits, Sparse
from exactqec._gf2 import Basis
from exactqec.models._error_model import ErrorModel


class MechanismSums:
    """Linear algebra, for the parts that are no mechanism by themselves."""

    def __init__(self, model: ErrorModel) -> None:
        self._model = model

    @cached_property
    def symptoms(self) -> Sparse:
        """The detectors and then the observables, by the mechanisms."""
        return scipy.sparse.vstack([self._model.check_matrix, self._model.observables], "csc")

    def solve(self, symptoms: Bits, shot: int) -> Bits:
        """An error with those detectors and observables, from the likeliest mechanisms."""
        error = self._basis.solve(symptoms)
        if error is None:
            raise ValueError(
                f"The matching of shot {shot} uses a `^` part that no sum of the model's errors "
                "gives, so it cannot be written as mechanisms. decode_batch gives its prediction."
            )
        return error

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self.symptoms, np.argsort(-self._model.probabilities, kind="stable"))


def exclusive_paulis(x: Bits, z: Bits) -> Bits:
    """The X, Y and Z mechanisms of errors with those components, shot by shot."""
    return np.hstack([x & ~z, x & z, z & ~x])
