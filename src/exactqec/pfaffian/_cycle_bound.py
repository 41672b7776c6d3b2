"""The model's half of the proof that settles most decisions at low noise without a Pfaffian.

Weigh each edge by its odds t, or by 1/t if it is in a reference error. An even subgraph that flips
an observable holds a simple cycle that does, and the rest of it is even too. So if such cycles
weigh less than 1 in total, no other coset can be the likeliest. native/pfaffian/proof.h bounds that
total by the same cycles' total under odds raised to a power, which walks that never turn straight
back bound in turn.
"""

import math

import numpy as np
import scipy.sparse

from exactqec._arrays import Floats, Indices
from exactqec.graphs._graph import Graph
from exactqec.pfaffian._cycles import cycle_labels, spanning_forest

_MOST_WORK = 2e8
# Added to every walk's weight, so that underflow can only loosen the bound.
_FLOOR = 1e-150


def cycle_bounds(
    graph: Graph, labels: Indices, num_observables: int, weights: Floats
) -> list[tuple[float, float]]:
    """Pairs of a fraction of the weights, and the excess below which a decision is proved.

    The whole weight suits a shot with few errors. A third is the most that leaves enough to pay
    for any number of scattered ones.
    """
    bounds = []
    has_few_errors = np.exp(-weights).sum() < math.sqrt(len(weights))
    for fraction in (1, 1 / 3) if has_few_errors else (1 / 3,):
        total = log_cycle_total(graph, labels, num_observables, np.exp(-fraction * weights))
        # Keeping every other coset below 0.9 of the reference's leaves 0.1 nats for rounding, which
        # certified results rely on. The total has only positive terms, and `_MOST_WORK` limits both
        # it and a shot's excess to sums that float64 rounds by less than 1e-3 nats.
        if (most_excess := math.log(0.9) - total) > 0:
            bounds.append((fraction, most_excess))
    return bounds


def log_cycle_total(graph: Graph, labels: Indices, num_observables: int, odds: Floats) -> float:
    """At least ln of the sum, over simple cycles that flip an observable, of their odds' product.

    It is infinite where the walks diverge or would take too long.
    """
    if num_observables == 0:
        return -math.inf
    owner = graph.ends.ravel()
    degrees = np.diff(graph.half_edges.starts)[:-1].astype(float)
    if np.sum(degrees**2) > _MOST_WORK / 20:
        return math.inf
    weights = np.repeat(np.maximum(odds, _FLOOR), 2)
    onward = np.bincount(owner, weights)[owner] * (1 + 1e-9) - weights
    growth = float(onward[owner != graph.boundary].max())
    if growth > 0.9:
        return math.inf
    # State h is a walk that has just left by half-edge h. None goes on through the boundary.
    halves = np.flatnonzero(owner != graph.boundary)
    shape = (len(owner), graph.num_vertices)
    leaves = scipy.sparse.csr_matrix((np.ones(len(halves)), (halves, owner[halves])), shape)
    reverse = np.arange(len(owner)) ^ 1
    turns = leaves @ leaves.T
    turns.setdiag(0)
    turns.eliminate_zeros()
    step = scipy.sparse.diags(weights) @ turns[:, reverse]

    inner = graph.ends[:, 1] != graph.boundary
    sums = cycle_labels(graph, labels, spanning_forest(graph, inner))
    # Each cycle that flips an observable passes through one of these.
    roots = np.unique(np.r_[graph.ends[inner & (sums != 0), 0], graph.boundary])
    work_per_step = 2 * num_observables * len(roots) * (step.nnz + 4 * len(owner) + 5000)
    if work_per_step * math.sqrt(len(owner)) / 2 > _MOST_WORK * 4:
        return math.inf
    starts = (owner[:, np.newaxis] == roots) * weights[:, np.newaxis]
    ends = np.nonzero(owner[reverse, np.newaxis] == roots)
    most_steps = int(min(4 * _MOST_WORK / work_per_step, graph.num_vertices))
    totals = []
    for bit in range(num_observables):
        flips = np.repeat(sums >> bit & 1 == 1, 2)[:, np.newaxis]
        even, odd = starts * ~flips, starts * flips
        log_scale, total = 0.0, -math.inf
        for _ in range(most_steps + 1):
            total = np.logaddexp(total, log_scale + math.log(odd[ends].sum() + _FLOOR))
            mass = even.sum() + odd.sum() + _FLOOR
            log_scale += math.log(mass)
            longer = log_scale + math.log(growth / (1 - growth) + _FLOOR)
            if longer < total - 3:
                break
            even, odd = step @ (even / mass + _FLOOR), step @ (odd / mass + _FLOOR)
            even, odd = np.where(flips, odd, even), np.where(flips, even, odd)
        totals.append(np.logaddexp(total, longer))
    # Each cycle was walked in both directions.
    return float(np.logaddexp.reduce(totals)) - math.log(2)
