"""The noise that a decoder is given: mechanisms, what they flip, and how likely they are."""

import os
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike

from exactqec._arrays import (
    Bits,
    Floats,
    Sparse,
    as_binary_matrix,
    as_integer,
    as_probabilities,
    as_values,
    column_rows,
    mod2,
)
from exactqec.models import _from_stim, _sampling, _to_stim
from exactqec.models._parts import Parts

_PICKLE_VERSION = 1


class ErrorModel:
    """Error mechanisms, each with a probability and the detectors and observables that it flips.

    Mechanisms are independent, except in a code's Pauli model. There the mechanisms are X on
    each qubit, then Y on each, then Z on each, and the three of one qubit exclude each other.
    Build a model with a `from_` method or from a code. It does not change afterwards.

    Attributes:
        check_matrix: SciPy sparse uint8, detectors by mechanisms.
        observables: SciPy sparse uint8, observables by mechanisms.
        probabilities: float64, one for each mechanism.

    Examples:
        >>> import exactqec as xq
        >>> xq.ErrorModel.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1, observables=[[1, 0, 0]])
        <ErrorModel: 2 detectors, 1 observables, 3 mechanisms>
    """

    check_matrix: Sparse
    observables: Sparse
    probabilities: Floats
    # None if every mechanism is its own single part.
    _parts: Parts | None = None
    # True if mechanisms q, n + q and 2n + q are the exclusive X, Y and Z of qubit q. The parts
    # are then the X component of each qubit, followed by the Z component of each.
    _is_pauli: bool = False
    # The weights as the user gave them: probabilities cannot hold large ones.
    _weights: Floats | None = None
    # False if the user gave no observables at all, which differs from giving none.
    _observables_given: bool = True
    # True if the graph is a lattice on which the paper proves that, at uniform weights, some
    # minimum join has no defect of degree 3.
    _plain_defects: bool = False

    def __init__(self) -> None:
        raise TypeError("Use ErrorModel.from_check_matrix, from_dem, from_circuit or a code.")

    @classmethod
    def _create(
        cls, check_matrix: Sparse, observables: Sparse, probabilities: Floats, **private: Any
    ) -> "ErrorModel":
        model = object.__new__(cls)
        probabilities.setflags(write=False)
        vars(model).update(
            private, check_matrix=check_matrix, observables=observables, probabilities=probabilities
        )
        return model

    @classmethod
    def _from_parts(cls, parts: Parts, probabilities: Floats, **private: Any) -> "ErrorModel":
        return cls._create(
            mod2(parts.check_matrix @ parts.membership),
            mod2(parts.observables @ parts.membership),
            probabilities,
            _parts=parts,
            **private,
        )

    @classmethod
    def from_check_matrix(
        cls,
        check_matrix: Any,
        probabilities: ArrayLike | None = None,
        observables: Any = None,
        *,
        weights: ArrayLike | None = None,
    ) -> "ErrorModel":
        """A model with one independent mechanism for each column.

        Args:
            check_matrix: Detectors by mechanisms: dense, sparse or nested lists of 0 and 1.
            probabilities: One number, or one for each mechanism.
            observables: Observables by mechanisms, or a single row.
            weights: ln((1 - p) / p), in place of `probabilities`.
        """
        checks = as_binary_matrix(check_matrix, "check_matrix")
        count = checks.shape[1]
        if observables is None:
            flips = scipy.sparse.csc_matrix((0, count), dtype=np.uint8)
        else:
            if np.ndim(observables) == 1:
                observables = np.reshape(observables, (1, -1))
            flips = as_binary_matrix(observables, "observables")
        if flips.shape[1] != count:
            raise ValueError(
                f"observables has {flips.shape[1]} columns and check_matrix has {count}. "
                "Both need one column for each mechanism."
            )
        exact_weights = None
        if weights is not None and probabilities is None:
            exact_weights = as_values(weights, count, "weights")
            if np.isnan(exact_weights).any():
                raise ValueError(f"weights has NaN at entry {np.isnan(exact_weights).argmax()}.")
            chances = scipy.special.expit(-exact_weights)
        elif probabilities is not None and weights is None:
            chances = as_probabilities(probabilities, count)
        else:
            raise ValueError("Give either probabilities or weights, and not both.")
        return cls._create(
            checks,
            flips,
            chances,
            _weights=exact_weights,
            _observables_given=observables is not None,
        )

    @classmethod
    def from_dem(cls, dem: stim.DetectorErrorModel | str | os.PathLike[str]) -> "ErrorModel":
        """A model with one mechanism for each `error` of a Stim model, or of the file at a path.

        Examples:
            >>> import stim, exactqec as xq
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 ^ D1 L0")
            >>> xq.ErrorModel.from_dem(dem).check_matrix.toarray().tolist()
            [[1], [1]]
        """
        return cls._from_parts(*_from_stim.read_dem(_from_stim.load(dem, stim.DetectorErrorModel)))

    @classmethod
    def from_circuit(
        cls,
        circuit: stim.Circuit | str | os.PathLike[str],
        *,
        approximate_disjoint_errors: bool = False,
    ) -> "ErrorModel":
        """The model of a Stim circuit, or of the file at a path.

        Stim refuses channels that it cannot write as independent errors, unless
        `approximate_disjoint_errors` allows it to approximate them.
        """
        loaded = _from_stim.load(circuit, stim.Circuit)
        return cls.from_dem(_from_stim.circuit_to_dem(loaded, approximate_disjoint_errors))

    @property
    def num_detectors(self) -> int:
        """The width of a syndrome."""
        return int(self.check_matrix.shape[0])

    @property
    def num_observables(self) -> int:
        """The width of a prediction."""
        return int(self.observables.shape[0])

    @property
    def num_mechanisms(self) -> int:
        """The width of an error."""
        return int(self.check_matrix.shape[1])

    def sample(
        self, shots: int, *, seed: int | np.random.Generator | None = None
    ) -> tuple[Bits, Bits]:
        """Random shots: their syndromes and their true observable flips, both uint8.

        A seed gives the same shots on every machine, and fewer shots are the beginning of more.

        Examples:
            >>> import exactqec as xq
            >>> syndromes, flips = xq.rotated_code(3).bit_flip_model(0.1).sample(5, seed=1)
            >>> syndromes.shape, flips.shape
            ((5, 4), (5, 1))
        """
        return _sampling.sample(self, as_integer(shots, "shots", minimum=0), seed)

    def to_dem(self) -> stim.DetectorErrorModel:
        """The same noise as a Stim model, with its `^` parts.

        A Pauli model's exclusive X, Y and Z become independent errors with the same joint effect,
        and Y is written as its X part `^` its Z part. For some channels, such as px = pz > 0 with
        py = 0, no such errors exist. That raises `UnsupportedModelError`; use `to_circuit`.

        Examples:
            >>> import exactqec as xq
            >>> print(xq.ErrorModel.from_check_matrix([[1, 1]], 0.25, [[1, 0]]).to_dem())
            error(0.25) D0 L0
            error(0.25) D0
            detector D0
            logical_observable L0
        """
        return _to_stim.to_dem(self)

    def to_circuit(self) -> stim.Circuit:
        """A Stim circuit whose detectors and observables have this model's distribution.

        It is for sampling and for sinter, and is not a circuit that measures a code's checks.
        Stim rounds probabilities to six digits when it prints or pickles a circuit.

        Examples:
            >>> import exactqec as xq
            >>> circuit = xq.rotated_code(3).depolarizing_model(0.1).to_circuit()
            >>> circuit.num_detectors, circuit.num_observables
            (8, 2)
        """
        return _to_stim.to_circuit(self)

    # What the rest of the package may ask. Nothing outside `models` reads a private field.

    def _has_exclusive_paulis(self) -> bool:
        """Whether mechanisms q, n + q and 2n + q are the exclusive X, Y and Z of qubit q."""
        return self._is_pauli

    def _has_parts(self) -> bool:
        """Whether the mechanisms are written as sums of parts."""
        return self._parts is not None

    def _as_parts(self) -> Parts:
        """The parts, which are the mechanisms themselves if the model was given none."""
        if self._parts is not None:
            return self._parts
        each = scipy.sparse.identity(self.num_mechanisms, np.uint8, format="csc")
        return Parts(self.check_matrix, self.observables, each)

    def _given_weights(self) -> Floats | None:
        """The user's own weights, if the model was built from weights."""
        return self._weights

    def _predicts_errors(self) -> bool:
        """Whether a prediction is the correction itself, because no observables were given."""
        return not self._observables_given

    def _allows_plain_defects(self) -> bool:
        """Whether, at uniform weights, some minimum join has no defect of degree 3."""
        return self._plain_defects

    def _with_probabilities(self, probabilities: Floats) -> "ErrorModel":
        """The same mechanisms, with other chances."""
        private = {name: value for name, value in vars(self).items() if name.startswith("_")}
        private["_weights"] = None
        return self._create(self.check_matrix, self.observables, probabilities.copy(), **private)

    def _describe(self, mechanism: int) -> str:
        """One mechanism in Stim's notation, for error messages."""
        targets = [f"D{row}" for row in column_rows(self.check_matrix, mechanism)]
        targets += [f"L{row}" for row in column_rows(self.observables, mechanism)]
        return " ".join([f"error({self.probabilities[mechanism]:g})", *targets])

    def __repr__(self) -> str:
        return (
            f"<ErrorModel: {self.num_detectors} detectors, {self.num_observables} observables, "
            f"{self.num_mechanisms} mechanisms>"
        )

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return _PICKLE_VERSION, vars(self)

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        version, attributes = state
        if version > _PICKLE_VERSION:
            raise ValueError("This model was pickled by a later release. Upgrade exactqec.")
        vars(self).update(attributes)
        self.probabilities.setflags(write=False)
