"""Seeded random graphlike models, with their rows and columns shuffled."""

import numpy as np
from scipy.spatial import Delaunay

import exactqec as xq


def random_planar_graph(rng, points):
    """A check matrix: part of a triangulation, with doubled edges and one vertex as boundary."""
    triangles = Delaunay(rng.random((points, 2))).simplices
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    edges = edges[rng.choice(len(edges), int(len(edges) * rng.uniform(0.5, 1.2)))]
    checks = np.zeros((points, len(edges)), np.uint8)
    checks[edges.T, np.arange(len(edges))] = 1
    return checks[rng.permutation(points)[rng.integers(2) :]]


def random_probabilities(rng, count, kind):
    if kind == "moderate":
        return rng.uniform(0.01, 0.4, count)
    if kind == "any":
        special = rng.choice([0, 0.5, 1, 1 - 1e-12], count)
        return np.where(rng.random(count) < 0.3, special, rng.random(count))
    return 10 ** -rng.uniform(1, {"small": 9, "tiny": 300}[kind], count)


def random_planar_model(rng, points, kind, observables=None):
    """Its observables are sparse or dense sets of edges that follow no side or hole."""
    checks = random_planar_graph(rng, points)
    count = checks.shape[1]
    shape = (rng.integers(4) if observables is None else observables, count)
    flips = rng.random(shape) < rng.choice([0.1, 0.5])
    return xq.ErrorModel.from_check_matrix(checks, random_probabilities(rng, count, kind), flips)


def possible_syndromes(rng, model, shots, rate=0.3, probabilities=None):
    """Syndromes that the model allows, at a `rate` of errors that it need not find likely."""
    p = model.probabilities if probabilities is None else probabilities
    errors = ((rng.random((shots, model.num_mechanisms)) < rate) & (p > 0)) | (p == 1)
    return (errors.astype(np.uint8) @ model.check_matrix.T % 2).astype(np.uint8)


def shuffled(rng, model):
    """The same problem as a bare matrix, and the new order of its detectors."""
    rows, columns = rng.permutation(model.num_detectors), rng.permutation(model.num_mechanisms)
    checks = model.check_matrix.toarray()[rows][:, columns]
    flips = model.observables.toarray()[:, columns]
    return xq.ErrorModel.from_check_matrix(checks, model.probabilities[columns], flips), rows
