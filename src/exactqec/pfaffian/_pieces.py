"""Splits a graphlike model into pieces whose errors are independent given the syndrome.

The boundary ties nothing together, so each connected set of detectors stands alone. A piece's
cycles span only some sets of observables: its cosets are numbered in a basis of those. What an
error flips beyond that follows from its syndrome.
"""

from dataclasses import dataclass

import numpy as np

from exactqec._arrays import Indices, Sparse
from exactqec._gf2 import Span, column_masks
from exactqec.graphs._graph import Graph, components
from exactqec.graphs._sorting import stable_order
from exactqec.pfaffian._cycles import Labels, cycle_labels, potentials, spanning_forest


@dataclass(frozen=True)
class Piece:
    """Detectors with their mechanisms, or mechanisms that flip just the same observables."""

    detectors: Indices
    mechanisms: Indices
    graph: Graph
    labels: Labels  # For each edge, the coset that it adds.
    basis: list[int]  # For each bit of a coset, the observables that it flips, as bits.


def split_into_pieces(
    checks: Sparse, observables: Sparse, mechanisms: Indices
) -> tuple[list[Piece], list[int]]:
    """The pieces of those `mechanisms`, and the observables that each detector flips besides."""
    ends = Graph.from_check_matrix(checks).ends.take(mechanisms, axis=0)
    graph, masks = Graph(checks.shape[0] + 1, ends), _masks(observables)[mechanisms]
    forest = spanning_forest(graph)
    round_cycles = cycle_labels(graph, masks, forest)

    inner = ends.compress(ends[:, 1] != graph.boundary, axis=0)
    keys = components(graph.num_vertices, *inner.T)[graph.ends[:, 0]].astype(np.int64)
    # There may be very many components without a choice of coset, so they share one piece.
    keys[~np.isin(keys, keys[round_cycles != 0])] = graph.num_vertices
    is_undetected = graph.ends[:, 0] == graph.boundary
    kinds = np.unique(masks[is_undetected], return_inverse=True)[1]
    keys[is_undetected] = graph.num_vertices + 1 + kinds
    order = np.flatnonzero(~is_undetected | (masks != 0))
    order = order[stable_order(keys[order])]

    pieces: list[Piece] = []
    rest = masks.copy()
    silent = np.flatnonzero(np.diff(graph.half_edges.starts)[:-1] == 0)
    numbers = np.empty(graph.num_vertices, np.int32)
    for edges in np.split(order, 1 + np.flatnonzero(np.diff(keys[order]))):
        basis = Span(set(np.unique(round_cycles[edges]).tolist())).reduced_basis()
        distinct = np.unique(masks[edges])
        splits = np.array([_split(mask, basis) for mask in distinct.tolist()], masks.dtype)
        places = np.searchsorted(distinct, masks[edges])
        labels, rest[edges] = splits.reshape(-1, 2).T.take(places, axis=1)
        # The first piece also answers for the detectors that nothing flips.
        own = ends.take(edges, axis=0)
        vertices = np.union1d(own, np.r_[silent[: 0 if pieces else None], graph.boundary])
        numbers[vertices] = np.arange(len(vertices))
        own_graph = Graph(len(vertices), numbers.take(own))
        pieces.append(Piece(vertices[:-1], mechanisms[edges], own_graph, labels, basis))
    if not rest.any():
        return pieces, [0] * graph.boundary
    return pieces, potentials(graph, rest, forest)[:-1].tolist()


def _masks(observables: Sparse) -> Labels:
    if observables.shape[0] > 62:
        return np.array(column_masks(observables), object)
    return np.asarray(observables.T @ (1 << np.arange(observables.shape[0], dtype=np.int64)))


def _split(mask: int, basis: list[int]) -> tuple[int, int]:
    """A combination of a reduced basis, and what it leaves of `mask`."""
    label = 0
    for index, vector in enumerate(basis):
        if mask >> (vector.bit_length() - 1) & 1:
            label |= 1 << index
            mask ^= vector
    return label, mask
