"""The signed Pfaffian of a sparse matrix of rationals, and Kasteleyn's orientation."""

from collections.abc import Iterable, Sequence
from typing import Any

Dart = tuple[int, int]


def sparse_pfaffian(order: Sequence[int], entries: Iterable[tuple[int, int, Any]]) -> Any:
    """Pf(A), where each (u, v, w) sets A[u, v] = w = -A[v, u] to an element of an exact field.

    The rows 0 to n - 1 come up in `order`. Each is eliminated together with an earlier one with
    which it has a nonzero entry, or else waits for a later one. So a pivot is never zero, and the
    fill of a nested-dissection order stays inside its regions and their separators. The rows that
    wait have no entries among themselves, so if any are left over, Pf(A) is zero.
    """
    rows: dict[int, dict[int, Any]] = {vertex: {} for vertex in order}
    for u, v, value in entries:
        if value:
            rows[u][v], rows[v][u] = value, -value
    product, paired = 1, []
    waiting: set[int] = set()
    for u in order:
        if not (partners := waiting.intersection(rows[u])):
            waiting.add(u)
            continue
        v = min(partners, key=lambda vertex: len(rows[vertex]))
        waiting.remove(v)
        first, second = rows.pop(u), rows.pop(v)
        pivot = first.pop(v)
        del second[u]
        product *= pivot
        paired += [u, v]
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
    return 0 if waiting else _permutation_sign(paired) * product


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
