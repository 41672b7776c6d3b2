"""Draws a decoding graph on a sphere or a surface with few handles, without coordinates.

A drawing is a rotation: the cyclic order of the half-edges at each vertex. Any rotation gives right
answers, since its genus is counted and never assumed, but each handle makes four Pfaffians of one.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactqec._arrays import Indices
from exactqec._gf2 import Span
from exactqec.graphs._graph import Graph, components, orbits
from exactqec.pfaffian._cycles import cycle_labels, spanning_forest
from exactqec.pfaffian._short_faces import following_from_short_faces
from exactqec.pfaffian._torus import Neighbors, rotations_from_faces

_MOST_TERMINALS = 8
_SAMPLE = 300


@dataclass(frozen=True)
class Embedding:
    """A graph with a rotation. Corner h lies between half-edge h and `following[h]`."""

    graph: Graph
    following: Indices

    @classmethod
    def of(cls, graph: Graph, rotations: Iterable[Sequence[int]]) -> "Embedding":
        following = [0] * graph.ends.size
        for rotation in rotations:
            for place, half in enumerate(rotation):
                following[rotation[place - 1]] = half
        return cls(graph, np.array(following))

    @cached_property
    def faces(self) -> Indices:
        """The face of each corner. Its walk goes on along `following[h]`, to the far corner."""
        return orbits(self.following ^ 1)

    @cached_property
    def genus(self) -> int:
        """The number of handles, over all components."""
        graph = self.graph
        unused = np.count_nonzero(np.diff(graph.half_edges.starts) == 0)
        parts = components(graph.num_vertices, *graph.ends.T).max() + 1 - unused
        euler = graph.num_vertices - unused - len(graph.ends) + self.faces.max() + 1
        return int(parts - euler // 2)


def embed(graph: Graph, labels: Indices) -> Embedding | None:
    """A drawing of a graph without loops, or None if none is found.

    The boundary is first tried as several terminals, one for each side or hole that the edges'
    `labels` tell apart. That keeps each side's edges together, and untangles holes.
    """
    most = 3 * graph.num_vertices
    if len(graph.ends) > most and graph.adjacency()[:-1, :-1].nnz > 2 * most:
        return None  # Too many edges even for a torus.
    split = _split_boundary(graph, labels)
    terminals = range(graph.boundary, split.num_vertices)
    if (following := following_from_short_faces(graph)) is not None:
        embedding = Embedding(graph, following)
        if _is_best(embedding, split):
            return embedding
    if not len(terminals) and (rotations := _toroidal(graph, labels)):
        return Embedding.of(graph, rotations)
    if not _has_planar_sample(graph):
        return None
    if 2 <= len(terminals) <= _MOST_TERMINALS:
        if len(terminals) == 2 and (rotations := _planar(split, labels, [tuple(terminals)])):
            return _join_terminals(graph, split, rotations)
        whole = _planar(graph, labels)
        if not whole and (rotations := _planar(split, labels)):
            return _join_terminals(graph, split, rotations)
    else:
        whole = _planar(graph, labels)
    return Embedding.of(graph, whole) if whole else None


def _is_best(embedding: Embedding, split: Graph) -> bool:
    """Whether it is a torus with no boundary, or a sphere that keeps each side's edges together."""
    graph, owner = embedding.graph, split.ends.ravel()
    num_sides = split.num_vertices - graph.boundary
    changes = np.count_nonzero(owner != owner[embedding.following])
    return bool(embedding.genus <= (num_sides == 0) and changes <= num_sides)


def _has_planar_sample(graph: Graph) -> bool:
    """A circuit's graph is seldom planar even near one detector, which is quick to find out."""
    if graph.boundary <= _SAMPLE:
        return True
    import networkx
    from scipy.sparse.csgraph import breadth_first_order

    links = graph.adjacency()[:-1, :-1]
    near = breadth_first_order(links, np.diff(links.indptr).argmax())[0][:_SAMPLE]
    return bool(networkx.is_planar(networkx.from_scipy_sparse_array(links[near][:, near])))


def _split_boundary(graph: Graph, labels: Indices) -> Graph:
    inner = graph.ends[:, 1] != graph.boundary
    sums = cycle_labels(graph, labels, spanning_forest(graph, inner))
    enclosed = Span(np.unique(sums[inner]).tolist())
    sides: dict[int, int] = {}
    outer = sums[~inner].tolist()
    side_of = {
        label: sides.setdefault(enclosed.reduce(label)[0], len(sides))
        for label in dict.fromkeys(outer)
    }
    ends = graph.ends.copy()
    ends[~inner, 1] = [graph.boundary + side_of[label] for label in outer]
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
    graph: Graph, labels: Indices, extra_edges: Sequence[tuple[int, ...]] = ()
) -> list[list[int]] | None:
    """Planar rotations that leave room for `extra_edges`."""
    import networkx

    simple = networkx.Graph()
    simple.add_edges_from([*graph.ends.tolist(), *extra_edges])
    is_planar, drawing = networkx.check_planarity(simple)
    return _with_parallel_edges(graph, labels, drawing.get_data()) if is_planar else None


def _toroidal(graph: Graph, labels: Indices) -> list[list[int]] | None:
    neighbors = rotations_from_faces(graph, labels.tolist())
    return _with_parallel_edges(graph, labels, neighbors) if neighbors else None


def _with_parallel_edges(graph: Graph, labels: Indices, neighbors: Neighbors) -> list[list[int]]:
    """The half-edges at each vertex, given its neighbours in order."""
    ends = graph.ends.tolist()
    bundles = defaultdict(list)
    for edge in np.argsort(labels, kind="stable").tolist():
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
