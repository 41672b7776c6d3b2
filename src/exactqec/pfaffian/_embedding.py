"""Draws a decoding graph on a sphere or a surface with few handles, without coordinates.

A drawing is a rotation: the cyclic order of the half-edges at each vertex. Any rotation gives right
answers, since its genus is counted and never assumed, but each handle makes four Pfaffians of one.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactqec._gf2 import Span
from exactqec.graphs._cycles import cycle_labels, spanning_forest
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._torus import Neighbors, rotations_from_faces

_MOST_TERMINALS = 8


@dataclass(frozen=True)
class Embedding:
    """A graph with a rotation. Corner h lies between half-edge h and `following[h]`."""

    graph: Graph
    following: list[int]

    @classmethod
    def of(cls, graph: Graph, rotations: Iterable[Sequence[int]]) -> "Embedding":
        following = [0] * graph.ends.size
        for rotation in rotations:
            for place, half in enumerate(rotation):
                following[rotation[place - 1]] = half
        return cls(graph, following)

    @cached_property
    def faces(self) -> list[int]:
        """The face of each corner. Its walk goes on along `following[h]`, to the far corner."""
        faces, count = [-1] * len(self.following), 0
        for corner in range(len(faces)):
            if faces[corner] < 0:
                while faces[corner] < 0:
                    faces[corner] = count
                    corner = self.following[corner] ^ 1
                count += 1
        return faces


def embed(graph: Graph, labels: Sequence[int]) -> Embedding | None:
    """A drawing of a graph without loops, or None if none is found.

    The boundary is first tried as several terminals, one for each side or hole that the edges'
    `labels` tell apart. That keeps each side's edges together, and untangles holes.
    """
    pairs = np.unique(np.sort(graph.ends, axis=1), axis=0)
    if np.count_nonzero(pairs[:, 1] != graph.boundary) > 3 * graph.num_vertices:
        return None  # Too many edges even for a torus.
    split = _split_boundary(graph, labels)
    terminals = range(graph.boundary, split.num_vertices)
    if not len(terminals) and (rotations := _toroidal(graph, labels)):
        return Embedding.of(graph, rotations)
    if 2 <= len(terminals) <= _MOST_TERMINALS:
        if len(terminals) == 2 and (rotations := _planar(split, labels, [tuple(terminals)])):
            return _join_terminals(graph, split, rotations)
        whole = _planar(graph, labels)
        if not whole and (rotations := _planar(split, labels)):
            return _join_terminals(graph, split, rotations)
    else:
        whole = _planar(graph, labels)
    return Embedding.of(graph, whole) if whole else None


def _split_boundary(graph: Graph, labels: Sequence[int]) -> Graph:
    inner = graph.ends[:, 1] != graph.boundary
    sums = np.array(cycle_labels(graph, labels, spanning_forest(graph, inner)), object)
    enclosed = Span(set(sums[inner]))
    sides: dict[int, int] = {}
    ends = graph.ends.copy()
    for edge in np.flatnonzero(~inner):
        ends[edge, 1] += sides.setdefault(enclosed.reduce(sums[edge])[0], len(sides))
    return Graph(graph.boundary + len(sides), ends)


def _join_terminals(graph: Graph, split: Graph, rotations: list[list[int]]) -> Embedding:
    """Splices terminals together, across a shared face where there is one."""
    embedding = Embedding.of(split, rotations)
    joined, *others = rotations[graph.boundary :]
    for halves in others:
        faces, following = embedding.faces, embedding.following.copy()
        corner_in = {faces[corner]: corner for corner in joined}
        theirs = next((corner for corner in halves if faces[corner] in corner_in), halves[0])
        ours = corner_in.get(faces[theirs], joined[0])
        following[ours], following[theirs] = following[theirs], following[ours]
        embedding, joined = Embedding(graph, following), joined + halves
    return embedding


def _planar(
    graph: Graph, labels: Sequence[int], extra_edges: Sequence[tuple[int, ...]] = ()
) -> list[list[int]] | None:
    """Planar rotations that leave room for `extra_edges`."""
    import networkx

    simple = networkx.Graph()
    simple.add_edges_from([*graph.ends.tolist(), *extra_edges])
    is_planar, drawing = networkx.check_planarity(simple)
    return _with_parallel_edges(graph, labels, drawing.get_data()) if is_planar else None


def _toroidal(graph: Graph, labels: Sequence[int]) -> list[list[int]] | None:
    neighbors = rotations_from_faces(graph, labels)
    return _with_parallel_edges(graph, labels, neighbors) if neighbors else None


def _with_parallel_edges(
    graph: Graph, labels: Sequence[int], neighbors: Neighbors
) -> list[list[int]]:
    """The half-edges at each vertex, given its neighbours in order."""
    ends = graph.ends.tolist()
    bundles = defaultdict(list)
    for edge in sorted(range(len(ends)), key=labels.__getitem__):
        a, b = ends[edge]
        bundles[a, b].append(2 * edge)
        bundles[b, a].append(2 * edge + 1)
    return [
        [
            half
            for other in neighbors.get(vertex, ())
            for half in bundles[vertex, other][:: 1 if vertex < other else -1]
        ]
        for vertex in range(graph.num_vertices)
    ]
