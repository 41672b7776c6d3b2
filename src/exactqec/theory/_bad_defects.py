"""The bad-defect resolution algorithm: a minimum join in which each defect has one edge.

A defect is bad if three edges of the join meet there. Adding a plaquette that holds two of them
keeps the join's size and homology, and makes the defect good. If the plaquette's far corner, the
diagonal partner, is a defect too, then that one turns bad, and the walk goes on from there.
"""

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Bits
from exactqec.codes._css_code import CssCode
from exactqec.theory._inputs import as_bit_vector
from exactqec.theory._sector import Sector


def resolve_bad_defects(code: CssCode, join: ArrayLike, *, noise: str = "bit-flip") -> Bits:
    """A join with the same size, syndrome and coset, in which each defect has just one edge.

    The paper proves that this succeeds on the planar code and on a torus of even distance from 4.
    On the rotated code such a join need not exist. There a defect of three edges may remain, but
    only at a check of weight 4 that is joined to one of weight 2, where a plaquette is missing.

    Args:
        code: A toric, planar or rotated code, or one with holes.
        join: One bit for each qubit: an error of the least Hamming weight for its syndrome.
        noise: "bit-flip" or "phase-flip".

    Raises:
        ValueError: If the walk comes upon a lighter join, or never ends. The proofs rule out the
            second for a minimum join, except on a torus of odd distance.

    Examples:
        >>> import exactqec as xq
        >>> code = xq.toric_code(6)
        >>> join = code.hz[14].toarray()[0]
        >>> join[join.argmax()] = 0  # Three edges at check 14.
        >>> int((code.hz @ join).max()), int((code.hz @ resolve_bad_defects(code, join))[14])
        (3, 1)
    """
    walk = _Walk(Sector.of(code, noise), as_bit_vector(join, code.num_qubits, "join"))
    # A walk that is stuck at a missing plaquette may get through once others have moved the join.
    remaining = len(walk.edges_at) + 1
    while 0 < len(bad := [v for v in range(len(walk.edges_at)) if walk.is_bad(v)]) < remaining:
        remaining = len(bad)
        for vertex in bad:
            if walk.is_bad(vertex):
                walk.resolve(vertex)
    result = np.zeros(code.num_qubits, np.uint8)
    result[list(walk.join)] = 1
    return result


class _Walk:
    """A join on a lattice, and the steps that move its bad defects."""

    def __init__(self, sector: Sector, join: Bits) -> None:
        self.join = set(np.flatnonzero(join).tolist())
        self._ends = sector.graph().ends.tolist()
        self.edges_at = [set(row) for row in sector.checks.tolil().rows]
        self._plaquettes = [set(row) for row in sector.dual.checks.tolil().rows]
        self._plaquettes_of = sector.dual.checks.T.tolil().rows

    def _degree(self, vertex: int) -> int:
        """How many edges of the join meet at a check. The boundary is never a defect."""
        return len(self.edges_at[vertex] & self.join) if vertex < len(self.edges_at) else 0

    def is_bad(self, vertex: int) -> bool:
        return self._degree(vertex) == 3

    def resolve(self, vertex: int) -> None:
        """The paper's inner loop. At a missing plaquette it turns back once, and then gives up."""
        previous, has_turned = None, False
        # A walk that goes on for ever repeats itself after two steps to each check.
        for _ in range(8 * len(self.edges_at)):
            moves = self._moves(vertex)
            onward = [plaquette for plaquette in moves if plaquette != previous]
            if not onward:
                if has_turned or not moves:
                    return
                onward, has_turned = list(moves), True
            previous = min(onward, key=lambda plaquette: self._degree(moves[plaquette]) % 2)
            self.join ^= self._plaquettes[previous]
            vertex = moves[previous]
            if not self.is_bad(vertex):
                return
        raise ValueError(
            "The walk of a bad defect does not end. Either the join is not of minimum size, or "
            "the lattice is a torus of odd distance, which the paper's proof does not cover."
        )

    def _moves(self, vertex: int) -> dict[int, int]:
        """Each plaquette that holds two of a bad defect's edges, with its diagonal partner."""
        edges = self.edges_at[vertex] & self.join
        moves = {}
        for index in sorted({p for edge in edges for p in self._plaquettes_of[edge]}):
            plaquette = self._plaquettes[index]
            if 2 * len(plaquette & self.join) > len(plaquette):
                raise ValueError(
                    f"The join is not of minimum size: adding plaquette {index} makes it lighter. "
                    "Take it from MinWeightDecoder, at one p below 1/2 for all qubits."
                )
            if len(plaquette & edges) == 2:
                first, second = (set(self._ends[edge]) for edge in plaquette - edges)
                moves[index] = min(first & second)
        return moves
