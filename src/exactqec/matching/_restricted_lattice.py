"""A colour code's restricted lattices, and the lift from their edges back to qubits.

Each qubit lies in one face of each colour, if a triangle's side counts as a face of the colour
that it lacks. The restricted lattice of two colours has their faces as vertices. Two faces that
touch share two qubits, and are joined by an edge that is flipped if just one of those is.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from exactqec._arrays import Indices, Sparse, mod2, parity_matrix
from exactqec.codes._color import ColorCode


@dataclass(frozen=True)
class RestrictedLattice:
    """The graph on the faces of two colours. Its boundary is the two sides of those colours."""

    faces: Indices  # the rows of `hz` that are its vertices
    check_matrix: Sparse  # vertices x edges
    qubits: Indices  # edges x 2

    @classmethod
    def of(cls, code: ColorCode, colors: tuple[int, int]) -> "RestrictedLattice":
        faces = np.flatnonzero(np.isin(code.check_colors, colors))
        shared = defaultdict(list)
        for qubit, pair in enumerate(
            zip(*(face_of(code, c).tolist() for c in colors), strict=True)
        ):
            shared[pair].append(qubit)
        # The corner between the two sides is in no face of these colours.
        shared.pop((-1, -1), None)
        qubits = np.array(list(shared.values()))
        return cls(faces, mod2(code.hz[faces][:, qubits[:, 0]]), qubits)


def face_of(code: ColorCode, color: int) -> Indices:
    """For each qubit, which of the faces of one colour it is in, or -1 on the side with none."""
    entries = code.hz[code.check_colors == color].tocoo()
    faces = np.full(code.num_qubits, -1)
    faces[entries.col] = entries.row
    return faces


def lift_matrix(lattices: list[RestrictedLattice], num_qubits: int) -> Sparse:
    """Qubits by the edges of two lattices with a colour in common: an error that flips just them.

    The two lattices' edges link the qubits round each face of that colour into a ring, and those
    along its side into a path. The first qubit of each is left alone, and the links fix the rest.
    A ring closes if both joins have the face's syndrome bit. The only other choice is the
    complement within a ring or path.
    """
    links: list[list[tuple[int, int]]] = [[] for _ in range(num_qubits)]
    pairs = np.vstack([lattice.qubits for lattice in lattices]).tolist()
    for edge, (first, second) in enumerate(pairs):
        links[first].append((second, edge))
        links[second].append((first, edge))
    paths: dict[int, list[int]] = {}
    for root in range(num_qubits):
        queue = [] if root in paths else [root]
        paths.setdefault(root, [])
        for qubit in queue:
            for other, edge in links[qubit]:
                if other not in paths:
                    paths[other] = [*paths[qubit], edge]
                    queue.append(other)
    rows = [qubit for qubit, path in paths.items() for _ in path]
    columns = [edge for path in paths.values() for edge in path]
    return scipy.sparse.csr_matrix(parity_matrix(rows, columns, (num_qubits, len(pairs))))
