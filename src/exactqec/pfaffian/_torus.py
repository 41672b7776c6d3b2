"""Recognises a lattice on a torus, by taking its short cycles as faces."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

from exactqec.graphs._graph import Graph

Neighbors: TypeAlias = dict[int, list[int]]

# The triangular, square and hexagonal lattices: the length of a face, by the degree of a vertex.
_FACE_LENGTHS = {6: 3, 4: 4, 3: 6}


def rotations_from_faces(graph: Graph, labels: Sequence[int]) -> Neighbors | None:
    """Each vertex's neighbours in cyclic order, or None if the graph is no such lattice.

    On a narrow torus some short cycles wind round it. Their `labels` tell them from the faces.
    """
    links: dict[int, dict[int, int]] = defaultdict(dict)
    for (a, b), label in zip(graph.ends.tolist(), labels, strict=True):
        links[a][b] = links[b][a] = label
    degrees = {len(others) for others in links.values()}
    if len(degrees) != 1 or (length := _FACE_LENGTHS.get(degrees.pop())) is None:
        return None
    cycles = _cycles(links, length)
    for faces in [c for c, _ in cycles], [c for c, label in cycles if label == 0]:
        if oriented := _orient(faces, sum(map(len, links.values())) // 2):
            return _rotations(oriented, links)
    return None


def _cycles(links: dict[int, dict[int, int]], length: int) -> list[tuple[list[int], int]]:
    """Each cycle of that length, once, with the sum of its labels."""
    cycles = []
    for least in links:
        paths = [([least], 0)]
        for _ in range(length - 1):
            paths = [
                ([*path, vertex], total ^ label)
                for path, total in paths
                for vertex, label in links[path[-1]].items()
                if vertex > least and vertex not in path
            ]
        cycles += [
            (path, total ^ links[least][path[-1]])
            for path, total in paths
            if path[1] < path[-1] and path[-1] in links[least]
        ]
    return cycles


def _orient(faces: list[list[int]], num_edges: int) -> dict[tuple[int, int], int] | None:
    """Turns faces so that each edge is walked once each way: (from, to) -> the vertex after."""
    beside = defaultdict(list)
    for face in faces:
        for place, vertex in enumerate(face):
            beside[frozenset((face[place - 1], vertex))].append(face)
    if len(beside) != num_edges or any(len(pair) != 2 for pair in beside.values()):
        return None
    after: dict[tuple[int, int], int] = {}
    seen, queue = {id(faces[0])}, [faces[0]]
    for face in queue:
        for place, vertex in enumerate(face):
            a, b = face[place - 2], face[place - 1]
            after[a, b] = vertex
            for other in beside[frozenset((a, b))]:
                if id(other) not in seen:
                    seen.add(id(other))
                    queue.append(other[::-1] if other[other.index(b) - 1] == a else other)
    return after if len(after) == 2 * num_edges else None


def _rotations(
    after: dict[tuple[int, int], int], links: dict[int, dict[int, int]]
) -> Neighbors | None:
    rotations = {vertex: [next(iter(others))] for vertex, others in links.items()}
    degree = len(next(iter(links.values())))
    for (vertex, rotation), _ in product(rotations.items(), range(degree - 1)):
        rotation.append(after[rotation[-1], vertex])
    return rotations if all(len(set(r)) == degree for r in rotations.values()) else None
