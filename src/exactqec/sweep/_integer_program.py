"""The most likely error as an integer program, for HiGHS.

Start from each factor's likeliest label, so that no cost is negative. A binary variable then stands
for each change of one label, and each detector's count of changes is its remaining syndrome bit
plus twice an integer.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
import scipy.sparse

from exactqec._arrays import Bits, Floats, apply_mod2, mod2
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import Span, column_masks, to_mask
from exactqec.batches._abandon import stop_if_abandoned
from exactqec.batches._shots import Shots
from exactqec.sweep._factors import Factors

_ABSOLUTE_GAP = 1e-6
_RELATIVE_GAP = 1e-9
# HiGHS stops at an absolute gap of 1e-6. Larger units put that well inside ours.
_UNITS_PER_NAT = 64
_MAX_COST = 1e6


class IntegerProgram:
    """The constraints of one model. Only the costs and the syndrome change from shot to shot."""

    seconds_per_shot = 1.0

    def __init__(self, factors: Factors, time_limit: float | None) -> None:
        self._factors = factors
        self._options = {"mip_rel_gap": 0.0, "time_limit": float(time_limit or np.inf)}
        columns = [[1]] if factors.columns_per_factor == 1 else [[1, 0, 1], [0, 1, 1]]
        self._changes = np.arange(1, 2**factors.columns_per_factor, dtype=np.uint8)
        each = scipy.sparse.identity(factors.count, np.uint8)
        # Detectors by changes, with those of one factor side by side.
        spread = scipy.sparse.kron(each, columns).astype(np.uint8)
        self._symptoms = mod2(factors.check_matrix @ spread)
        detectors = self._symptoms.shape[0]
        self._constraints = scipy.sparse.bmat(
            [
                [self._symptoms, -2 * scipy.sparse.identity(detectors)],
                [scipy.sparse.kron(each, np.ones((1, len(self._changes)))), None],
            ],
            format="csc",
        )
        self._most_pairs = self._symptoms.getnnz(axis=1) // 2
        self._costs = factors.costs(None)
        _require_moderate(self._costs)
        self._last_span = (np.zeros(0, bool), Span())

    def lightest_labels(self, shots: Shots) -> Bits:
        """Each factor's label in the most likely error: shots by factors."""
        costs = self._costs
        if shots.probabilities is not None:
            costs = self._factors.costs(shots.probabilities)
        costs = np.broadcast_to(costs, (len(shots), *costs.shape[1:]))
        labels = costs.argmin(axis=2).astype(np.uint8)
        for row, syndrome in enumerate(shots.bits):
            start = labels[row, :, np.newaxis]
            left = syndrome ^ self._syndrome_of(start == self._changes)
            if left.any():
                prices = np.take_along_axis(costs[row], start ^ self._changes, axis=1).ravel()
                labels[row] ^= self._solve(left, prices, shots, row) @ self._changes
        return labels

    def _solve(self, syndrome: Bits, costs: Floats, shots: Shots, row: int) -> Bits:
        """The cheapest changes with this syndrome: factors by changes."""
        from scipy.optimize import milp

        allowed = np.isfinite(costs)
        # Branching can take exponential time to find out what elimination shows at once.
        if self._span(allowed).reduce(to_mask(syndrome))[0]:
            raise shots.impossible(row)
        count = self._factors.count
        objective = np.append(np.where(allowed, costs, 0), np.zeros(len(syndrome)))
        lower, upper = np.append(syndrome, np.zeros(count)), np.append(syndrome, np.ones(count))
        result = _interruptibly(
            lambda: milp(
                _UNITS_PER_NAT * objective,
                integrality=1,
                bounds=(0, np.append(allowed, self._most_pairs)),
                constraints=(self._constraints, lower, upper),
                options=dict(self._options),
            )
        )
        shot = shots.first + row
        if result.status == 1:
            raise TimeoutError(
                f"No error was proved the lightest for shot {shot} (counting from 0) within "
                f"time_limit={self._options['time_limit']:g} seconds. Raise the limit, or use "
                "TurboDecoder or MinWeightDecoder."
            )
        if result.status == 2:
            raise shots.impossible(row)
        if result.status == 0:
            # HiGHS takes nearly whole numbers for whole, so check the rounded answer afresh.
            chosen = result.x[: len(costs)] > 0.5
            excess = costs[chosen].sum() - result.mip_dual_bound / _UNITS_PER_NAT
            tolerance = _ABSOLUTE_GAP + _RELATIVE_GAP * objective[: len(costs)] @ chosen
            if excess <= tolerance and np.array_equal(self._syndrome_of(chosen), syndrome):
                return chosen.reshape(count, len(self._changes)).view(np.uint8)
        raise UnsupportedModelError(
            f"HiGHS could not prove an error the lightest for shot {shot} (counting from 0). "
            'Narrow the range of the weights, or use method="sweep".'
        )

    def _syndrome_of(self, chosen: Any) -> Bits:
        return apply_mod2(self._symptoms, chosen.reshape(1, -1).astype(np.uint8))[0]

    def _span(self, allowed: Any) -> Span:
        """The syndromes that sums of the allowed changes give."""
        known, span = self._last_span
        if not np.array_equal(known, allowed):
            span = Span(column_masks(self._symptoms[:, allowed]))
            self._last_span = allowed, span
        return span


def _require_moderate(costs: Floats) -> None:
    largest = costs.max(initial=0, where=np.isfinite(costs))
    if largest > _MAX_COST:
        raise UnsupportedModelError(
            f"The model has a weight of {largest:g}, and the integer program is accurate only up "
            f"to {_MAX_COST:g}. Scale the weights down, or forbid an error by an infinite one."
        )


def _interruptibly(call: Callable[[], Any]) -> Any:
    """HiGHS does not look for signals, so it runs on a thread that Ctrl-C can leave behind."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([future], timeout=0.05).done:
        stop_if_abandoned()
    return future.result()
