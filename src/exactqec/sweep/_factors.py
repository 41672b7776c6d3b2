"""A model as independent factors: single mechanisms, or the qubits of a Pauli model.

A factor's label says which of its columns fire. A qubit has the columns X and Z, so its labels
0 to 3 are I, X, Z and Y.
"""

import numpy as np
import scipy  # Loads scipy.special on first use.

from exactqec._arrays import Bits, Floats
from exactqec.models._error_model import ErrorModel

# The labels of a Pauli model's three blocks of mechanisms: X, Y, Z.
_PAULI_LABELS = np.array([1, 3, 2], np.uint8)


class Factors:
    """Translates between mechanisms and labels.

    Attributes:
        count: The number of factors.
        columns_per_factor: 1, or 2 for qubits.
        check_matrix, observables: With the columns of each factor side by side.
    """

    def __init__(self, model: ErrorModel) -> None:
        self._model = model
        self.columns_per_factor = 2 if model._has_exclusive_paulis() else 1
        self.count = model.num_mechanisms // (3 if model._has_exclusive_paulis() else 1)
        columns = np.arange(self.count)
        if model._has_exclusive_paulis():
            columns = np.stack([columns, columns + 2 * self.count], axis=1).ravel()
        self.check_matrix = model.check_matrix[:, columns]
        self.observables = model.observables[:, columns]

    def chances(self, probabilities: Floats | None) -> Floats:
        """Shots by factors by labels. Without per-shot probabilities there is one shot."""
        p = self._model.probabilities[np.newaxis] if probabilities is None else probabilities
        if not self._model._has_exclusive_paulis():
            return np.stack([1 - p, p], axis=-1)
        x, y, z = p.reshape(len(p), 3, self.count).transpose(1, 0, 2)
        return np.stack([_chance_of_identity(x, y, z), x, z, y], axis=-1)

    def log_chances(self, probabilities: Floats | None) -> Floats:
        """The logarithms of `chances`, also where the model's weights are too large for those."""
        weights = self._model._given_weights()
        if probabilities is None and weights is not None:
            return scipy.special.log_expit(np.stack([weights, -weights], axis=-1))[np.newaxis]
        with np.errstate(divide="ignore"):
            return np.log(self.chances(probabilities))

    def costs(self, probabilities: Floats | None) -> Floats:
        """Like `chances`: how many nats less likely each label is than its factor's likeliest."""
        logarithms = self.log_chances(probabilities)
        return logarithms.max(axis=2, keepdims=True) - logarithms

    def errors(self, labels: Bits) -> Bits:
        """Shots by mechanisms, from shots by factors."""
        if not self._model._has_exclusive_paulis():
            return labels
        fired = labels[:, np.newaxis, :] == _PAULI_LABELS[:, np.newaxis]
        return fired.reshape(len(labels), 3 * self.count).astype(np.uint8)


def _chance_of_identity(x: Floats, y: Floats, z: Floats) -> Floats:
    """1 - x - y - z. A total that rounds to 1, as three thirds do, leaves no chance."""
    rest, lost = np.ones_like(x), np.zeros_like(x)
    for term in (x, y, z):
        difference = rest - term
        lost += (rest - difference) - term
        rest = difference
    rest += lost
    return np.where(rest >= 2.0**-53, rest, 0.0)
