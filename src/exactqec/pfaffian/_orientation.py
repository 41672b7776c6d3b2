"""The Pfaffian orientation: edge signs with which every face adds to the sum, never subtracts."""

from collections.abc import Iterable

import numpy as np

from exactqec._arrays import Floats
from exactqec.graphs._cycles import spanning_forest
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._embedding import Embedding


def pfaffian_orientation(embedding: Embedding, last_halves: Iterable[int]) -> Floats:
    """For each edge, 1 if it points from its even half to its odd half, and -1 otherwise.

    Each vertex's gadget orders its half-edges round it, ending with its one of `last_halves`. A
    cycle counts positively if it takes an odd number of steps against the order of a gadget or
    the direction of an edge. The edges of a spanning tree of the dual graph mend each face in turn.
    """
    faces = np.array(embedding.faces)
    dual = Graph(faces.max() + 1, faces.reshape(-1, 2))
    # A walk that arrives at an even half has run against its edge.
    against = np.bincount(np.r_[faces[::2], faces[list(last_halves)]], minlength=dual.num_vertices)
    counts, signs = against.tolist(), np.ones(len(dual.ends))
    for half in reversed(spanning_forest(dual)):
        if counts[embedding.faces[half]] % 2 == 0:
            signs[half >> 1] = -1
            counts[embedding.faces[half ^ 1]] += 1
    return signs
