"""Looks for an order of the factors that keeps few detectors open, without coordinates.

The best order is NP-hard to find. We try the given numbering, a breadth-first one, and greedy
fronts that the graph's two slowest modes of vibration steer, as they recover a lattice's axes. The
effort follows the cost of the sweep, and no clock or random seed of the caller affects the result.
"""

import heapq
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from exactqec._arrays import Floats, Indices, Sparse
from exactqec.sweep._trellis import count_open

MAX_WIDTH = 24
_FINALISTS = 3
_DIRECTIONS = 12
# A narrower sweep than this is not worth a search.
_NARROW = 5
# How many entries of the adjacency matrix all the greedy fronts may visit together.
_SEARCH_BUDGET = 1_000_000
# No search, and no dependent rows, are expected to narrow a large model by this factor.
FAR_WIDER = 1.5


def log2_entries(widths: Indices) -> float:
    """The base-2 logarithm of the total size of tables with these numbers of index bits."""
    widest = int(widths.max(initial=0))
    return widest + float(np.log2(max(1.0, np.exp2(np.maximum(widths - widest, -60)).sum())))


def candidate_orders(incidence: Sparse, max_width: int) -> tuple[list[Indices], int]:
    """A few good orders of the columns of a CSR matrix, and how many rows the best keeps open."""
    from scipy.sparse.csgraph import connected_components

    graph = _Incidence(incidence)
    if not graph.rows.nnz:
        return [np.arange(incidence.shape[1])], 0
    # The whole is at least as wide as a part, which is quick to search however large the whole is.
    if incidence.shape[1] > 4 * _sample_size(max_width):
        outwards = graph.outwards()
        if _widths_of_start(graph, outwards, max_width).max() > FAR_WIDER * MAX_WIDTH:
            orders = graph.best([np.arange(len(outwards)), outwards])
            return orders, graph.width(orders[0])
    orders = graph.best(list(graph.plain_orders()))
    if graph.width(orders[0]) > _NARROW:
        _, labels = connected_components(graph.bipartite(), directed=False)
        labels = labels[graph.rows.shape[0] :]
        by_component = orders[0][np.argsort(labels[orders[0]], kind="stable")]
        components = np.split(by_component, np.flatnonzero(np.diff(labels[by_component])) + 1)
        found = []
        for columns in components:
            choices: list[Indices] = [np.arange(len(columns))]
            if len(columns) > 2 * _NARROW:
                columns = np.sort(columns)
                part = _Incidence(graph.columns[:, columns])
                choices = _search(part, max_width, _SEARCH_BUDGET * part.rows.nnz // incidence.nnz)
            found.append([columns[choices[k % len(choices)]] for k in range(_FINALISTS)])
        orders = graph.best([np.concatenate(pieces) for pieces in zip(*found, strict=True)])
    return orders, graph.width(orders[0])


def sampled_widths(incidence: Sparse, max_width: int) -> Indices:
    """The open rows after each of some neighbouring columns of a CSR matrix, in a good order."""
    if not incidence.nnz:
        return np.zeros(0, np.int64)
    graph = _Incidence(incidence)
    return _widths_of_start(graph, graph.outwards(), max_width)


def _sample_size(max_width: int) -> int:
    """Enough factors for a ball in a circuit's lattice to be well over `max_width` wide."""
    return max(2000, max_width**3)


def _widths_of_start(graph: "_Incidence", order: Indices, max_width: int) -> Indices:
    sample = _Incidence(graph.columns[:, np.sort(order[: _sample_size(max_width)])])
    return sample.widths(_search(sample, max_width, budget=4 * sample.rows.nnz)[0])


class _Incidence:
    """Detectors by factors, without the detectors that nothing flips."""

    def __init__(self, matrix: Sparse) -> None:
        rows = matrix.tocsr()
        self.rows = rows[np.diff(rows.indptr) > 0]
        self.columns = self.rows.tocsc()

    def bipartite(self) -> Sparse:
        """The graph whose nodes are the detectors and then the factors."""
        rows, columns = self.rows, self.columns
        neighbours = np.append(rows.indices + rows.shape[0], columns.indices)
        bounds = np.append(rows.indptr, columns.indptr[1:] + rows.nnz)
        arrays = np.ones(len(neighbours), bool), neighbours, bounds
        return scipy.sparse.csr_matrix(arrays, (sum(rows.shape),) * 2)

    def outwards(self) -> Indices:
        """The factors by their distance from the busiest detector."""
        from scipy.sparse.csgraph import breadth_first_order

        detectors, factors = self.rows.shape
        busiest = np.diff(self.rows.indptr).argmax()
        visited = breadth_first_order(self.bipartite(), busiest, return_predecessors=False)
        near = visited[visited >= detectors] - detectors
        return np.append(near, np.delete(np.arange(factors), near))

    def plain_orders(self) -> Iterator[Indices]:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        detectors, factors = self.rows.shape
        yield np.arange(factors)
        yield self.tighten(np.arange(factors))
        yield self.opening_in_turn(np.arange(detectors))
        visited = reverse_cuthill_mckee(self.bipartite(), symmetric_mode=True)
        yield self.tighten(visited[visited >= detectors] - detectors)

    def spans(self, order: Indices) -> tuple[Indices, Indices]:
        """The positions at which each detector opens and closes."""
        positions = np.empty(len(order), np.int64)
        positions[order] = np.arange(len(order))
        values, starts = positions[self.rows.indices], self.rows.indptr[:-1]
        return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)

    def widths(self, order: Indices) -> Indices:
        return count_open(*self.spans(order), len(order))

    def width(self, order: Indices) -> int:
        return int(self.widths(order).max())

    def best(self, orders: list[Indices]) -> list[Indices]:
        """The cheapest few, leaving out those that cost the same as another or far more."""
        by_cost = {log2_entries(self.widths(order)): order for order in reversed(orders)}
        costs = sorted(by_cost)[:_FINALISTS]
        return [by_cost[cost] for cost in costs if cost < costs[0] + 2]

    def opening_in_turn(self, times: Indices) -> Indices:
        """Takes each factor as soon as all its detectors are open, if they open at `times`."""
        last = self._over_factors(np.maximum, times)
        return self.tighten(np.lexsort((self._over_factors(np.minimum, times), last)))

    def tighten(self, order: Indices) -> Indices:
        """Opens each detector as late, and then closes each as early, as the others allow."""
        _, closes = self.spans(order)
        order = order[np.argsort(self._over_factors(np.minimum, closes)[order], kind="stable")]
        opens, _ = self.spans(order)
        return order[np.argsort(self._over_factors(np.maximum, opens)[order], kind="stable")]

    def _over_factors(self, operation: np.ufunc, values: Indices) -> Indices:
        result = np.full(self.rows.shape[1], -1)
        used = np.flatnonzero(np.diff(self.columns.indptr))
        result[used] = operation.reduceat(values[self.columns.indices], self.columns.indptr[used])
        return result


def _search(graph: _Incidence, max_width: int, budget: int) -> list[Indices]:
    """The best orders found for one connected component."""
    orders = graph.best(list(graph.plain_orders()))
    plain_width = width = graph.width(orders[0])
    pairs = (np.diff(graph.columns.indptr).astype(np.int64) ** 2).sum()
    if width <= _NARROW or pairs > 20 * _SEARCH_BUDGET:
        return orders
    adjacency = (graph.rows @ graph.rows.T).tocsr()
    # A breadth-first front is within a small factor of the best on a lattice, though not on a tree.
    steered = plain_width <= 3 * max_width and adjacency.shape[0] > 3
    for tried, (start, potential) in enumerate(_steerings(adjacency, graph, orders[0], steered)):
        times = _greedy_front(adjacency, start, potential, min(width + 3, 3 * max_width))
        if times is not None:
            orders = graph.best([*orders, graph.opening_in_turn(times)])
            width = graph.width(orders[0])
        # On a wide sweep, one bit less soon repays a longer search.
        allowed = budget * (4 if max_width // 2 < width <= max_width + 4 else 1)
        # A refusal should be quick, and the later directions gain only a little on the first two.
        hopeless = width > (1.3 if tried >= 7 else 2) * max_width
        if width <= _NARROW or (tried >= 1 and (tried + 1) * adjacency.nnz > allowed):
            break
        if tried >= 4 and hopeless:
            break
    return orders


def _steerings(
    adjacency: Sparse, graph: _Incidence, order: Indices, steered: bool
) -> Iterator[tuple[int, list[float] | None]]:
    """Detectors to start a front at, each with the potential that breaks its ties."""
    opens, closes = graph.spans(order)
    yield int(closes.argmax()), None
    if not steered:
        return
    yield int(opens.argmin()), opens.tolist()
    first, second = _slowest_modes(adjacency)
    # Coarse directions come first, in case the budget ends the search.
    for step in sorted(range(_DIRECTIONS), key=lambda step: (step % 6, step)):
        angle = np.pi * step / _DIRECTIONS
        potential = np.cos(angle) * first + np.sin(angle) * second
        yield int(potential.argmin()), potential.tolist()
        yield int(potential.argmin()), None
        yield int(potential.argmax()), (-potential).tolist()


def _slowest_modes(adjacency: Sparse) -> tuple[Floats, Floats]:
    """Near the two lowest nonconstant eigenvectors of the Laplacian, by inverse iteration."""
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import splu

    count = adjacency.shape[0]
    matrix = laplacian(adjacency.astype(np.float64)) + 1e-10 * scipy.sparse.identity(count)
    solver = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
    modes = np.random.default_rng(0).standard_normal((count, 2))
    for _ in range(20):
        modes = solver.solve(modes - modes.mean(axis=0))
        modes, _ = np.linalg.qr(modes - modes.mean(axis=0))
    return modes[:, 0], modes[:, 1]


def _greedy_front(
    adjacency: Sparse, start: int, potential: list[float] | None, give_up_at: int
) -> Indices | None:
    """When each detector opens, if we always close the one with the fewest unopened neighbours.

    Ties go to the lowest potential, or without one to the detector that was touched last.
    """
    indices, bounds = adjacency.indices, adjacency.indptr
    unopened = np.diff(bounds).tolist()
    times = [-1] * len(unopened)
    queue: list[tuple[int, float, int]] = [(unopened[start], 0, start)]
    clock = width = 0
    while queue:
        count, _, closing = heapq.heappop(queue)
        if count != unopened[closing]:
            continue
        for detector in [closing, *indices[bounds[closing] : bounds[closing + 1]].tolist()]:
            if times[detector] >= 0:
                continue
            times[detector] = clock = clock + 1
            width += 1
            for other in indices[bounds[detector] : bounds[detector + 1]].tolist():
                unopened[other] -= 1
                if not unopened[other]:
                    width -= 1
                elif times[other] >= 0:
                    tie = potential[other] if potential else -clock
                    heapq.heappush(queue, (unopened[other], tie, other))
            if width > give_up_at:
                return None
    return np.array(times)
