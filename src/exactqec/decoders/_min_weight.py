"""Minimum-weight decoding by Fisher gadgets and separators."""

from typing import Any

import numpy as np

from exactqec._arrays import Bits, Floats, apply_mod2
from exactqec._native.matching import Matcher
from exactqec.batches._decoder import Decoder
from exactqec.batches._shots import Shots
from exactqec.matching._edges import MatchingEdges
from exactqec.matching._join_plan import plan_joins
from exactqec.models._error_model import ErrorModel


class MinWeightDecoder(Decoder):
    """Finds a lightest set of edges with each syndrome, optimal to 1e-9 relative.

    It takes any graphlike or decomposed model, planar or not. Each `^` part of a Stim model is an
    edge, and equal parts merge as independent errors; the X and Z parts of a Pauli model are
    matched apart. An edge of probability p weighs ln((1 - p) / p). The weight that
    `return_weights` gives is the sum over the correction, without the edges of probability 1.

    If the model was given no observables, the prediction is the correction itself.

    Args:
        model: The noise.
        method: "separator" is the paper's O(n^1.5 log n) algorithm with no short cuts. "auto"
            first matches the defects directly, which is as exact and usually far faster, and
            hands a shot to the separator solver if that takes too long.

    Examples:
        >>> import exactqec as xq
        >>> model = xq.ErrorModel.from_check_matrix([[1, 1, 0], [0, 1, 1]], weights=[4, 1, 2])
        >>> xq.MinWeightDecoder(model).decode_batch([[1, 0]], return_weights=True)
        (array([[0, 1, 1]], dtype=uint8), array([3.]))
    """

    _takes_probabilities = True

    def __init__(self, model: ErrorModel, method: str = "auto") -> None:
        super().__init__(model)
        if method not in ("auto", "separator"):
            raise ValueError(f'method must be "auto" or "separator", not {method!r}.')
        self._method = method
        model = self._without_idle_detectors()
        self._edges = MatchingEdges(model)
        self._weights = self._edges.weights()
        sizes = np.abs(self._weights)
        uniform = len(np.unique(sizes)) == 1 and 0 < sizes[0] < np.inf
        self._plan = plan_joins(
            self._edges.graph, sizes, plain_defects=bool(model._allows_plain_defects() and uniform)
        )
        observables = self._edges.parts.observables
        self._matcher = Matcher(self._plan, (observables.indptr, observables.indices))
        self._has_likely_edges = bool(np.any(self._weights < 0))
        self._seconds_per_shot = (len(sizes) + 1) * (2e-8 if method == "auto" else 1e-6)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.model,), {"method": self._method}

    def _predict(self, shots: Shots, with_weights: bool) -> tuple[Bits, Floats | None]:
        flips, joins, totals = self._match(shots, self.model._predicts_errors(), with_weights)
        return (flips if joins is None else joins), totals

    def _correct(self, shots: Shots) -> Bits:
        _, joins, _ = self._match(shots, True, False)
        assert joins is not None
        return self._edges.to_mechanisms(joins, shots.first)

    def _match(
        self, shots: Shots, with_joins: bool, with_weights: bool
    ) -> tuple[Bits, Bits | None, Floats | None]:
        flips = np.zeros((len(shots), self.model.num_observables), np.uint8)
        joins = np.zeros((len(shots), len(self._weights)), np.uint8) if with_joins else None
        totals = np.zeros(len(shots)) if with_weights else None
        data, packed, sizes = shots.data, shots.packed, None
        if shots.probabilities is not None or self._has_likely_edges:
            weights = self._weights[np.newaxis]
            if shots.probabilities is not None:
                weights = self._edges.weights(shots.probabilities)
                sizes = np.abs(weights)
            # An edge of negative weight starts in the correction, and leaving it out has a cost.
            likely = (weights < 0).view(np.uint8)
            data, packed = shots.bits ^ apply_mod2(self._edges.parts.check_matrix, likely), False
            flips ^= apply_mod2(self._edges.parts.observables, likely)
            if joins is not None:
                joins ^= likely
            if totals is not None:
                totals += weights.sum(axis=1, where=(weights < 0) & np.isfinite(weights))
        separator = self._method == "separator"
        solved, _ = self._matcher.solve(data, packed, sizes, separator, flips, joins, totals)
        if solved < len(shots):
            raise shots.impossible(solved)
        return flips, joins, totals
