"""A CSS code, and the error models of noise on its qubits."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from exactqec._arrays import Floats, Sparse, as_probabilities, mod2
from exactqec.models._error_model import ErrorModel
from exactqec.models._parts import Parts, check_pauli_totals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CssCode:
    """A CSS code laid out in the plane. Get one from a function such as `rotated_code`.

    Attributes:
        name: The call that builds the code.
        hx, hz: The X and the Z checks by qubits, SciPy sparse uint8.
        lx, lz: The logical X and Z operators by qubits. `lx @ lz.T` is the identity modulo 2.
        qubit_coordinates, x_check_coordinates, z_check_coordinates: One (x, y) row for each.
        periods: The sides of the torus in those coordinates, or None in the plane.

    Examples:
        >>> import exactqec as xq
        >>> code = xq.rotated_code(3)
        >>> code.num_qubits, code.hz.shape, (code.lx @ code.lz.T).toarray().tolist()
        (9, (4, 9), [[1]])
    """

    name: str
    hx: Sparse
    hz: Sparse
    lx: Sparse
    lz: Sparse
    qubit_coordinates: Floats
    x_check_coordinates: Floats
    z_check_coordinates: Floats
    periods: tuple[float, float] | None = None
    # Whether the paper's theorems on dissolving degree-3 defects cover this lattice.
    _plain_defects: bool = field(default=False)

    @property
    def num_qubits(self) -> int:
        """The number of physical qubits."""
        return int(self.hx.shape[1])

    def bit_flip_model(self, p: ArrayLike) -> ErrorModel:
        """X errors, with one probability or one per qubit: detectors `hz`, observables `lz`."""
        return self._sector_model(self.hz, self.lz, p, "Z")

    def phase_flip_model(self, p: ArrayLike) -> ErrorModel:
        """Z errors, with one probability or one per qubit: detectors `hx`, observables `lx`."""
        return self._sector_model(self.hx, self.lx, p, "X")

    def depolarizing_model(self, p: ArrayLike) -> ErrorModel:
        """The `pauli_model` in which X, Y and Z each have probability p / 3."""
        third = as_probabilities(p, self.num_qubits, "p") / 3
        return self.pauli_model(third, third, third)

    def pauli_model(self, px: ArrayLike, py: ArrayLike, pz: ArrayLike) -> ErrorModel:
        """At most one of X, Y and Z on each qubit, each with one probability or one per qubit.

        The detectors are `hz` then `hx`, and the observables `lz` then `lx`. The mechanisms are X
        on each qubit, then Y on each, then Z on each.
        """
        count = self.num_qubits
        given = {"px": px, "py": py, "pz": pz}
        chances = np.stack([as_probabilities(p, count, name) for name, p in given.items()])
        check_pauli_totals(chances.sum(axis=0))
        each = scipy.sparse.identity(count, np.uint8)
        parts = Parts(
            check_matrix=mod2(scipy.sparse.block_diag([self.hz, self.hx])),
            observables=mod2(scipy.sparse.block_diag([self.lz, self.lx])),
            membership=mod2(scipy.sparse.bmat([[each, each, None], [None, each, each]])),
        )
        return ErrorModel._from_parts(
            parts, chances.ravel(), _is_pauli=True, _coordinates=self._detector_coordinates("ZX")
        )

    def _sector_model(
        self, checks: Sparse, logicals: Sparse, p: ArrayLike, basis: str
    ) -> ErrorModel:
        chances = as_probabilities(p, self.num_qubits, "p")
        return ErrorModel._create(
            mod2(checks),
            mod2(logicals),
            chances,
            _plain_defects=self._plain_defects,
            _coordinates=self._detector_coordinates(basis),
        )

    def _detector_coordinates(self, bases: str) -> Floats | None:
        """What a model keeps for the checks of each of `bases` in turn, if anything."""
        return None

    def __repr__(self) -> str:
        return f"<{self.name}: {self.num_qubits} qubits, {self.lx.shape[0]} logical>"
