"""The Pfaffian orientation: edge signs with which every face adds to the sum, never subtracts."""

import numpy as np

from exactqec._arrays import Floats, Indices
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._cycles import spanning_forest
from exactqec.pfaffian._embedding import Embedding
from exactqec.pfaffian._regions import subtree_sums


def pfaffian_orientation(embedding: Embedding, last_halves: Indices) -> Floats:
    """For each edge, 1 if it points from its even half to its odd half, and -1 otherwise.

    Each vertex's gadget orders its half-edges round it, ending with its one of `last_halves`. A
    cycle counts positively if it takes an odd number of steps against the order of a gadget or
    the direction of an edge. The edges of a spanning tree of the dual graph mend each face in turn.
    """
    faces = embedding.faces
    dual = Graph(faces.max() + 1, faces.reshape(-1, 2))
    # A walk that arrives at an even half has run against its edge.
    against = np.bincount(np.r_[faces[::2], faces[last_halves]], minlength=dual.num_vertices)
    forest, parents = spanning_forest(dual), np.arange(dual.num_vertices)
    parents[faces[forest]] = faces[forest ^ 1]
    # An edge of the tree is reversed if an odd number of the faces below it need mending.
    signs = np.ones(len(dual.ends))
    signs[forest >> 1] = 1 - 2 * (subtree_sums(parents, against + 1)[faces[forest]] & 1)
    return signs
