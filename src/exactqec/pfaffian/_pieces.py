"""Splits a graphlike model into pieces whose errors are independent given the syndrome.

The boundary ties nothing together, so each connected set of detectors stands alone. A piece's
cycles span only some sets of observables: its cosets are numbered in a basis of those. What an
error flips beyond that follows from its syndrome.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Indices, Sparse
from exactqec._gf2 import Span, column_masks
from exactqec.graphs._cycles import cycle_labels, potentials, spanning_forest
from exactqec.graphs._graph import Graph


@dataclass(frozen=True)
class Piece:
    """Detectors with their mechanisms, or mechanisms that flip just the same observables."""

    detectors: Indices
    mechanisms: Indices
    graph: Graph
    labels: list[int]  # For each edge, the coset that it adds.
    basis: list[int]  # For each bit of a coset, the observables that it flips, as bits.


def split_into_pieces(
    checks: Sparse, observables: Sparse, mechanisms: Indices
) -> tuple[list[Piece], list[int]]:
    """The pieces of those `mechanisms`, and the observables that each detector flips besides."""
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    graph = Graph.from_check_matrix(checks[:, mechanisms])
    masks = column_masks(observables[:, mechanisms])
    forest = spanning_forest(graph)
    round_cycles = cycle_labels(graph, masks, forest)
    _, components = connected_components(graph.adjacency()[:-1, :-1], directed=False)
    component_of = components.tolist()

    groups: dict[int, list[int]] = defaultdict(list)
    undetected: dict[int, list[int]] = defaultdict(list)
    for edge, vertex in enumerate(graph.ends[:, 0].tolist()):
        if vertex != graph.boundary:
            groups[component_of[vertex]].append(edge)
        elif masks[edge]:
            undetected[masks[edge]].append(edge)
    # There may be very many components without a choice of coset, so they share one piece.
    dull = [key for key, edges in groups.items() if not any(round_cycles[e] for e in edges)]
    if dull:
        groups[-1] = sorted(edge for key in dull for edge in groups.pop(key))

    pieces: list[Piece] = []
    rest = list(masks)
    silent = np.setdiff1d(np.arange(graph.boundary), graph.ends)
    for edges in [*groups.values(), *undetected.values()] or [[]]:
        basis = Span({round_cycles[edge] for edge in edges}).reduced_basis()
        splits = {mask: _split(mask, basis) for mask in {masks[edge] for edge in edges}}
        for edge in edges:
            rest[edge] = splits[masks[edge]][1]
        # The first piece also answers for the detectors that nothing flips.
        vertices = np.union1d(
            graph.ends[edges], np.r_[silent[: 0 if pieces else None], graph.boundary]
        )
        ends = np.searchsorted(vertices, graph.ends[edges]).astype(np.int32)
        labels = [splits[masks[edge]][0] for edge in edges]
        pieces.append(
            Piece(vertices[:-1], mechanisms[edges], Graph(len(vertices), ends), labels, basis)
        )
    return pieces, potentials(graph, rest, forest)[:-1]


def _split(mask: int, basis: list[int]) -> tuple[int, int]:
    """A combination of a reduced basis, and what it leaves of `mask`."""
    label = 0
    for index, vector in enumerate(basis):
        if mask >> (vector.bit_length() - 1) & 1:
            label |= 1 << index
            mask ^= vector
    return label, mask
