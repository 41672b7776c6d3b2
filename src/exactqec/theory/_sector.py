"""One of a CSS code's two decoding problems, with the geometry of its lattice."""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Floats, Indices, Sparse
from exactqec._errors import UnsupportedModelError
from exactqec.codes._css_code import CssCode
from exactqec.graphs._graph import Graph, hyperedges


@dataclass(frozen=True)
class Sector:
    """Bit flips or phase flips. Its lattice has `checks` as vertices and qubits as edges."""

    code: CssCode
    noise: str
    checks: Sparse
    observables: Sparse
    check_coordinates: Floats

    @classmethod
    def of(cls, code: CssCode, noise: str) -> "Sector":
        require_code(code)
        if noise == "bit-flip":
            return cls(code, noise, code.hz, code.lz, code.z_check_coordinates)
        if noise == "phase-flip":
            return cls(code, noise, code.hx, code.lx, code.x_check_coordinates)
        raise ValueError(f"noise must be 'bit-flip' or 'phase-flip', not {noise!r}.")

    @property
    def dual(self) -> "Sector":
        """The other sector. Its checks are this one's plaquettes, and its observables are this
        one's logical errors."""
        return Sector.of(self.code, "phase-flip" if self.noise == "bit-flip" else "bit-flip")

    def graph(self) -> Graph:
        """The lattice, with one last vertex for all of its boundaries."""
        checks = self.checks.tocsc()
        if len(hyperedges(checks)):
            raise UnsupportedModelError(
                f"{self.code.name} has a qubit in more than two checks of one type, so its "
                "lattice is no graph. Use a toric, planar or rotated code, or one with holes."
            )
        return Graph.from_check_matrix(checks)

    def offsets(self, check: int | Indices, qubits: list[int] | Indices) -> Floats:
        """The steps to qubits from one check or from one each, the short way round on a torus."""
        steps = self.code.qubit_coordinates[qubits] - self.check_coordinates[check]
        if self.code.periods:
            steps -= np.round(steps / self.code.periods) * self.code.periods
        return np.asarray(steps)

    def rotations(self) -> list[list[int]]:
        """The qubits of each check, in the order of their angles round it."""
        rotations = []
        for check, qubits in enumerate(self.checks.tolil().rows):
            x, y = self.offsets(check, qubits).T
            rotations.append([qubits[i] for i in np.argsort(np.arctan2(y, x))])
        return rotations


def require_code(code: CssCode) -> None:
    """Refuses anything but a code: most often its error model."""
    if not isinstance(code, CssCode):
        raise ValueError(f"code must be a code such as rotated_code(5), not {type(code).__name__}.")
