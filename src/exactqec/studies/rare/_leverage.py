"""How much each mechanism helps a shot to fail, which says how far annealing should raise it.

Annealing is the more precise, the more the failures at its start resemble those under the model's
own noise. Raising every mechanism alike gives long, winding chains of faults, and a crowd of others
that only slow the decoder. Raising mostly those that lead across the code keeps the chains short.

A small weak place would hardly show among the failures of a large code under strong noise. So the
heavier a place's logical errors are, the less it is raised. Any choice leaves the mean of a run as
it is.
"""

import numpy as np
import scipy.sparse

from exactqec._arrays import Floats, Indices
from exactqec.models._error_model import ErrorModel

# The share of its weight that a mechanism has as leverage if it leads nowhere, and if it is not
# even connected to an observable. On Stim's rotated memory, these about minimise the spread of the
# total leverage of the faults that failures need. None is 0, so other kinds of failure are seen.
_SIDEWAYS_SHARE, _UNCONNECTED_SHARE = 0.4, 0.15
# Logical errors up to this many times the weight of the lightest count as just as light.
_LIGHT_RATIO = 1.25
_LEAST_WEIGHT = 1e-9  # A sparse matrix takes a weight of 0 for no edge.


def weights_of(probabilities: Floats) -> Floats:
    """ln((1 - p) / p), or 0 for a mechanism that never fires."""
    p = np.where(probabilities > 0, np.minimum(probabilities, 0.5), 0.5)
    return np.asarray(np.log1p(-p) - np.log(p))


def leverages(model: ErrorModel, probabilities: Floats) -> Floats:
    """For each mechanism, in nats: all of its weight if it leads straight across, and else less.

    If the mechanisms' parts are not the edges of a graph, each has all of its weight.
    """
    parts, weights = model._as_parts(), weights_of(probabilities)
    checks, totals = parts.check_matrix.tocsc(), parts.membership @ probabilities
    sizes = np.diff(checks.indptr)
    if sizes[totals > 0].max(initial=0) > 2:
        return weights
    (edges,) = np.nonzero((totals > 0) & (sizes > 0))
    ends = checks.indices[[checks.indptr[edges], checks.indptr[edges + 1] - 1]].astype(np.int64)
    advances, spans = weights_of(totals), np.full(len(totals), np.inf)
    lengths, advances[edges] = np.maximum(advances[edges], _LEAST_WEIGHT), np.nan
    for row in parts.observables.tocsr():
        found = _survey(checks.shape[0], ends, lengths, row.toarray()[0, edges].astype(np.int64))
        advances[edges] = np.fmax(advances[edges], found[0])
        spans[edges] = np.minimum(spans[edges], found[1])
    scales, is_known = np.isfinite(advances).astype(np.float64), np.isfinite(spans)
    scales[is_known] = np.minimum(1, _LIGHT_RATIO * spans.min(initial=np.inf) / spans[is_known])
    greatest, members = np.zeros(len(weights)), parts.membership.tocoo()
    np.maximum.at(greatest, members.col, scales[members.row])
    advanced = np.minimum(parts.membership.T @ np.nan_to_num(advances), weights)
    connected = _SIDEWAYS_SHARE * weights + (1 - _SIDEWAYS_SHARE) * advanced
    return np.where(greatest > 0, greatest * connected, _UNCONNECTED_SHARE * weights)


def _survey(
    detectors: int, ends: Indices, lengths: Floats, flips: Indices
) -> tuple[Floats, Floats]:
    """For one observable, each edge's advance and its span.

    Its *advance* is how far it leads from one side of the code to the other, or NaN if its graph
    has one side only. That is the difference in height of its ends, where a detector's height is
    half the difference between its shortest paths to the two sides. Its *span* is the weight of the
    lightest path through it from side to side. A boundary edge has both `ends` at its detector.
    """
    from scipy.sparse.csgraph import dijkstra

    # Node 2 v + f is detector v, reached with flip f. The last node is the boundary.
    (first, second), boundary = ends, 2 * detectors
    is_inner = first != second
    tails = np.concatenate([np.where(is_inner, 2 * first, boundary), 2 * first[is_inner] + 1])
    heads = np.concatenate([2 * second + flips, (2 * second + 1 - flips)[is_inner]])
    both = np.concatenate([lengths, lengths[is_inner]])
    # Of parallel edges only the shortest is kept, where a sparse matrix would add them up.
    order = np.argsort(both)
    kept = order[np.unique((tails * boundary + heads)[order], return_index=True)[1]]
    graph = scipy.sparse.csr_matrix((both[kept], (tails[kept], heads[kept])), (boundary + 1,) * 2)
    paths = dijkstra(graph, directed=False, indices=boundary)[:-1].reshape(-1, 2)
    reached = np.isfinite(paths)
    heights = np.diff(np.where(reached, paths, 0))[:, 0] / 2
    climbs = np.where(is_inner, np.abs(heights[first] - (1 - 2 * flips) * heights[second]), lengths)
    onward = paths[second[:, np.newaxis], flips[:, np.newaxis] ^ [1, 0]]
    spans = lengths + np.where(is_inner, (paths[first] + onward).min(axis=1), onward[:, 0])
    # With no boundary, as on a torus, any edge may lead round.
    return np.choose(reached.sum(axis=1)[first], [lengths, np.nan, climbs]), spans
