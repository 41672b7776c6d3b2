"""Puts a gadget in the place of each vertex of a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass

from exactqec.matching._gadgets import Gadget
from exactqec.theory._pfaffian import trace_faces


@dataclass(frozen=True)
class Decoration:
    """A decorated graph on the vertices 0 to `len(owners) - 1`."""

    owners: list[int]  # the lattice vertex that each vertex belongs to
    gadget_edges: list[tuple[int, int]]
    lattice_edges: dict[int, list[int]]  # the two ends of each edge that the lattice passed on
    # Each vertex's neighbours in rotation order. They embed the graph in the lattice's surface
    # if the gadgets are planar.
    rotations: list[list[int]]


def decorate(rotations: Sequence[Sequence[int]], gadgets: Sequence[Gadget]) -> Decoration:
    """From the edges round each vertex of the lattice, and a gadget of that degree for each."""
    owners: list[int] = []
    gadget_edges = []
    # Each gadget's vertices, in their order round a circle inside which its edges do not cross.
    circles = []
    ends: dict[int, list[int]] = {}
    for vertex, (edges, gadget) in enumerate(zip(rotations, gadgets, strict=True)):
        first = len(owners)
        owners += [vertex] * gadget.size
        gadget_edges += [(first + a, first + b) for a, b in gadget.edges]
        for edge, port in zip(edges, gadget.external, strict=True):
            ends.setdefault(edge, []).append(first + port)
        # The internal vertex that glues two triangles lies between their tips.
        places = [v if v < len(edges) else v - len(edges) + 1.5 for v in range(gadget.size)]
        circles.append([first + v for v in sorted(range(gadget.size), key=places.__getitem__)])

    place = {vertex: index for circle in circles for index, vertex in enumerate(circle)}
    around: list[list[int]] = [[] for _ in owners]
    for a, b in gadget_edges:
        around[a].append(b)
        around[b].append(a)
    for vertex, inside in enumerate(around):
        inside.sort(key=lambda other: (place[other] < place[vertex], place[other]))
    for edges in rotations:
        for edge in edges:
            a, b = ends[edge]
            around[a].append(b)
            ends[edge].reverse()
    return Decoration(owners, gadget_edges, ends, around)


def boundary_rotations(rotations: Sequence[Sequence[int]], num_edges: int) -> list[list[int]]:
    """The edges round one new vertex in each face that dangling edges point into.

    That is the outer face, and any hole at which strings can end. The embedding keeps its genus.
    """
    # A vertex in the middle of each edge makes the graph simple, and a dangling edge a leaf.
    middles: list[list[int]] = [[] for _ in range(num_edges)]
    for vertex, edges in enumerate(rotations):
        for edge in edges:
            middles[edge].append(num_edges + vertex)
    leaves = (
        [edge for edge, _ in face if edge < num_edges and len(middles[edge]) == 1]
        for face in trace_faces([*middles, *rotations])
    )
    return [edges for edges in leaves if edges]
