"""Lays the boundary gadget's chain of triangles round the lattice, and then inside each hole."""

import numpy as np

from exactqec._arrays import Floats
from exactqec.pictures._canvas import Spokes
from exactqec.theory._decoration import boundary_rotations
from exactqec.theory._sector import Sector

_POINTS_PER_PATH = 60


class BoundaryLayout:
    """A point is an angle and a radius, with radius 1 on the rectangle round the lattice.

    Attributes:
        qubits: The edges that end at the boundary, in the order of the external vertices.
    """

    def __init__(self, sector: Sector, spokes: Spokes) -> None:
        reach = spokes.tips + spokes.steps / 2
        low, high = reach.min(axis=0), reach.max(axis=0)
        self._center, self._half = (low + high) / 2, (high - low) / 2
        self._margin = spokes.length / self._half.min()
        ends = np.zeros((sector.code.num_qubits, 2))
        ends[spokes.qubits] = reach
        angles, radii = self._polar(ends)
        faces = boundary_rotations(sector.rotations(), len(ends))
        outer, *holes = sorted(faces, key=lambda face: -radii[face].max()) or [[]]
        if outer:
            # The chain's two ends face each other across the widest gap.
            outer = sorted(outer, key=angles.__getitem__)
            start = 1 + np.diff(angles[outer], append=angles[outer[0]] + 2 * np.pi).argmax()
            outer = outer[start:] + outer[:start]
        self.qubits = [qubit for face in (outer, *holes) for qubit in face]
        self._external = ends[self.qubits]

        # Each external vertex has a place for an internal one between it and the next.
        turns = np.unwrap(angles[outer])
        between = (turns + np.append(turns[1:], turns[-1:])) / 2
        beside = [self._point(between, np.full(len(outer), 1 + self._margin))]
        for hole in holes:
            beside.append((ends[hole] + np.roll(ends[hole], -1, axis=0) + ends[hole].mean(0)) / 3)
        self._beside = np.vstack(beside)

    def places(self, size: int) -> Floats:
        """The gadget's vertices. Internal vertex i is joined to external ones i + 1 and i + 2."""
        return np.vstack([self._external, self._beside[1 : 1 + size - len(self.qubits)]])

    def path(self, ends: Floats) -> Floats:
        """A way between two vertices, which keeps clear of the lattice if both are outside it."""
        angles, radii = self._polar(ends)
        if radii.min() < 1 - 1e-9:
            return ends
        steps = np.linspace(0, 1, _POINTS_PER_PATH)
        return self._point(
            np.interp(steps, (0, 1), np.unwrap(angles)), np.interp(steps, (0, 1), radii)
        )

    def _polar(self, points: Floats) -> tuple[Floats, Floats]:
        scaled = (points - self._center) / self._half
        return np.arctan2(scaled[:, 1], scaled[:, 0]), np.abs(scaled).max(axis=1)

    def _point(self, angles: Floats, radii: Floats) -> Floats:
        circle = np.stack([np.cos(angles), np.sin(angles)])
        return np.asarray(
            self._center + (circle * radii / np.abs(circle).max(axis=0)).T * self._half
        )
