"""The signed Pfaffian of a sparse matrix of rationals, and Kasteleyn's orientation."""

import heapq
from collections.abc import Iterable, Sequence
from typing import Any

Dart = tuple[int, int]


def sparse_pfaffian(size: int, entries: Iterable[tuple[int, int, Any]]) -> Any:
    """Pf(A), where each (u, v, w) sets A[u, v] = w = -A[v, u] to an element of an exact field.

    Each step eliminates a row with the fewest entries, paired with its sparsest neighbour. Only
    nonzero entries are kept, so a pivot is never zero, and an empty row means that Pf(A) is.
    """
    rows: dict[int, dict[int, Any]] = {vertex: {} for vertex in range(size)}
    for u, v, value in entries:
        if value:
            rows[u][v], rows[v][u] = value, -value
    queue = [(len(row), vertex) for vertex, row in rows.items()]
    heapq.heapify(queue)
    product, order = 1, []
    while rows:
        length, u = heapq.heappop(queue)
        if u not in rows or length != len(rows[u]):
            continue
        if not length:
            return 0
        v = min(rows[u], key=lambda vertex: len(rows[vertex]))
        first, second = rows.pop(u), rows.pop(v)
        pivot = first.pop(v)
        del second[u]
        product *= pivot
        order += [u, v]
        for i in first:
            del rows[i][u]
        for j in second:
            del rows[j][v]
        for i, entry in first.items():
            factor, row = entry / pivot, rows[i]
            for j, other in second.items():
                if i != j:
                    value = row.get(j, 0) - factor * other
                    if value:
                        row[j], rows[j][i] = value, -value
                    else:
                        del row[j], rows[j][i]
        for vertex in first.keys() | second.keys():
            heapq.heappush(queue, (len(rows[vertex]), vertex))
    return _permutation_sign(order) * product


def _permutation_sign(order: list[int]) -> int:
    sign = 1
    for place in range(len(order)):
        while (target := order[place]) != place:
            order[place], order[target] = order[target], target
            sign = -sign
    return sign


def trace_faces(rotations: Sequence[Sequence[int]]) -> list[list[Dart]]:
    """The faces of a simple graph, given each vertex's neighbours in rotation order."""
    following = {
        (u, v): (v, around[place - 1])
        for v, around in enumerate(rotations)
        for place, u in enumerate(around)
    }
    faces = []
    while following:
        start, dart = following.popitem()
        faces.append([start])
        while dart != start:
            faces[-1].append(dart)
            dart = following.pop(dart)
    return faces


def pfaffian_orientation(rotations: Sequence[Sequence[int]]) -> set[Dart]:
    """One direction for each edge, such that an odd number follow the way round each face.

    Each face of a spanning tree of the dual graph, leaves first, is put right by turning the edge
    to its parent. The root is then right too, if the component has an even number of vertices.
    """
    faces = trace_faces(rotations)
    face_of = {dart: index for index, face in enumerate(faces) for dart in face}
    oriented = {(u, v) for u, v in face_of if u < v}
    reached: set[int] = set()
    for root in range(len(faces)):
        if root in reached:
            continue
        reached.add(root)
        tree: list[tuple[int, Dart | None]] = [(root, None)]
        for face, _ in tree:
            for u, v in faces[face]:
                if (child := face_of[v, u]) not in reached:
                    reached.add(child)
                    tree.append((child, (u, v)))
        for face, edge in reversed(tree):
            if edge and sum(dart in oriented for dart in faces[face]) % 2 == 0:
                oriented ^= {edge, edge[::-1]}
    return oriented
