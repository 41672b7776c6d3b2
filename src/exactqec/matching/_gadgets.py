"""Fisher gadgets: small graphs whose perfect matchings enforce the parity of one vertex.

Remove from an odd (even) gadget any odd (even) set of its external vertices, and the rest has a
perfect matching. For the planar gadgets that matching is unique.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from exactqec.graphs._graph import Graph


@dataclass(frozen=True)
class Gadget:
    """A graph on the vertices 0 to size - 1.

    Attributes:
        size: The number of vertices.
        external: The vertex at which each edge of the lattice attaches, in rotation order.
        edges: The gadget's own edges, all of weight 0.
    """

    size: int
    external: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]


@cache
def planar_gadget(degree: int, odd: bool) -> Gadget:
    """The paper's chain of triangles, each glued to the next along an internal vertex.

    Odd, degree 4::    0       3      Even, degree 3::    0
                       | > 4 < |                          | > 3 - 2
                       1       2                          1

    An even gadget is the odd one of the next degree with its last external vertex removed, which
    leaves the last triangle's far side as the parity-flipping edge.
    """
    corners = degree if odd else degree + 1
    if corners <= 1:
        # With no edges to attach, the odd gadget is one vertex that nothing can match.
        return Gadget(int(odd), tuple(range(degree)), ())
    if corners == 2:
        return Gadget(3, (0, 1), ((0, 2), (1, 2))) if odd else Gadget(2, (0,), ((0, 1),))
    size = degree + corners - 3
    spine = [0, *range(degree, size), degree - 1 if odd else None]
    edges = [
        (a, b)
        for step in range(corners - 2)
        for a, b in combinations((spine[step], step + 1, spine[step + 1]), 2)
        if a is not None and b is not None
    ]
    return Gadget(size, tuple(range(degree)), tuple(edges))


def vertex_gadget(degree: int, odd: bool, *, planar: bool, plain_defects: bool) -> Gadget:
    """The smallest gadget for one vertex of the lattice.

    Unless `planar`, an even vertex of degree 4 gets the complete graph. With `plain_defects`, a
    defect is one plain vertex, which allows just one edge of the join there.
    """
    if odd and plain_defects:
        return Gadget(1, (0,) * degree, ())
    if not odd and degree == 4 and not planar:
        return Gadget(4, (0, 1, 2, 3), tuple(combinations(range(4), 2)))
    return planar_gadget(degree, odd)


def plain_defect_sites(graph: Graph) -> list[bool]:
    r"""Which checks of a toric, planar or rotated code may be a plain vertex when they are defects.

    The paper allows all of them, but on the rotated code that loses the minimum. With the defects
    (o) below along a side, the only minimum joins have four edges and give one defect three::

        o   o   o
         \ /   /
          o   o
           \
            o

    The bad-defect walk ends, unresolved, only at a check of weight 4 that is joined to one of
    weight 2, since a plaquette is missing there. So those checks keep their odd gadgets.
    """
    degrees = np.diff(graph.half_edges.starts)
    is_light = degrees == 2
    is_light[graph.boundary] = False
    on_rim = (graph.adjacency() @ is_light) & (degrees == 4)
    return list((~on_rim[: graph.boundary]).tolist())
