"""The cosets of one piece of a model, by the native ladder and, past it, by ball arithmetic."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Bits, Floats, Indices, Sparse, apply_mod2, parity_matrix
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import Span
from exactqec._native import choose_instruction_set, pfaffian
from exactqec._native.matching import Matcher
from exactqec._native.pfaffian import Goal
from exactqec.batches._shots import Shots
from exactqec.graphs._graph import Graph
from exactqec.matching._join_plan import plan_joins
from exactqec.pfaffian._bundles import Bundles
from exactqec.pfaffian._cycle_bound import cycle_bounds
from exactqec.pfaffian._cycles import cycle_labels, fundamental_cycles, spanning_forest
from exactqec.pfaffian._embedding import embed
from exactqec.pfaffian._front_plan import plan_fronts
from exactqec.pfaffian._odds import Odds
from exactqec.pfaffian._pieces import Piece
from exactqec.pfaffian._seams import MAX_SEAMS, too_many_seams
from exactqec.pfaffian._tilts import Tilt, plan_tilts

# The names of the kernel's rungs. Two have 105 bits: within the range of float64, and past it.
# Two have balls: of a fixed width in the kernel, and of any width in `_balls`.
RUNGS = ("bound", "greedy", "min-weight", "wide", "wide", "balls", "balls")
# How many times longer a Pfaffian takes in the kernel's balls than in float64 with a shadow.
_COST_OF_BALLS = 10
# In nats. A coset that is this far behind moves no posterior by 1e-8.
_CERTAIN_LEAD = 20.0


@dataclass
class Answer:
    """What one piece says of a chunk of shots."""

    cosets: Indices  # The likeliest.
    logs: Floats | None  # shots x cosets: ln P(syndrome, coset), unless the goal is a decision
    marginals: Floats | None
    rungs: Bits


def first_of_likeliest(logs: Floats) -> Indices:
    """The best column of each row, with ties broken as the kernel does."""
    return np.asarray((logs >= logs.max(axis=-1, keepdims=True) - pfaffian.TIE).argmax(axis=-1))


def leads(logs: Floats, limit: float) -> Floats:
    """By how much the best column of each row exceeds the next, at most `limit`."""
    if logs.shape[1] == 1:
        return np.full(len(logs), limit)
    second, best = np.partition(logs, -2, axis=1)[:, -2:].T
    return np.asarray(np.minimum(best - second, limit))


def _seconds(
    sum_cycles: float, odds: Floats, bounds: list[tuple[float, float]], tilts: list[Tilt]
) -> float:
    """Roughly what a decision takes, by the model alone: a reference, then a proof or a sum."""
    cycles = 1000 * float(odds.sum()) + odds.size
    if not any(fraction < 1 for fraction, _ in bounds):
        cycles += 40 * odds.size * len(tilts) + sum_cycles * (0.15 if tilts else 1)
    return 2e-10 * cycles


def _decides_greedily(cycles: float, odds: Floats) -> bool:
    """Whether the passes that bad greedy references waste cost less than exact matching.

    Matching costs in proportion to the errors, and a reference goes bad where they crowd. With
    weights for each shot, a greedy reference is no cheaper than the best at any size.
    """
    return bool(cycles <= np.clip(4500 * odds.sum(), 2e5, 1e6) and np.sum(odds**2) <= 60)


class GraphCosets:
    """A piece with edges. Its methods take the piece's own detectors and mechanisms.

    The kernel and the balls see a graph whose parallel edges are merged.
    """

    def __init__(self, piece: Piece, odds: Odds, certified: bool) -> None:
        rank = len(piece.basis)
        if rank > MAX_SEAMS:
            raise too_many_seams(rank)
        self.piece = piece
        self._last_cycles: tuple[NDArray[np.bool_], Span, list[list[int]]] | None = None
        self._odds = odds
        self._all_labels = piece.labels.astype(np.int32)
        self._bundles = Bundles(piece.graph, self._all_labels)
        self._merged = self._bundles.merge(odds)
        self._graph = graph = Graph(piece.graph.num_vertices, piece.graph.ends[self._bundles.edges])
        self._labels = self._all_labels[self._bundles.edges]
        labels, weights = self._labels, self._merged.weights[0]
        embedding = embed(graph, labels)
        if embedding is None:
            raise UnsupportedModelError("its graph is not planar, nor a lattice on a torus")
        self.plan = plan_fronts(embedding, labels, rank)
        self._joins = plan_joins(graph, weights)
        cycles = self.plan.cycles * (_COST_OF_BALLS if certified else 1)
        tilts = plan_tilts(embedding, labels, rank, weights, cycles)
        bounds = cycle_bounds(graph, labels, rank, weights)
        self.seconds_per_shot = _seconds(cycles, self._merged.odds, bounds, tilts)
        self._measures_greedily = self.plan.cycles <= 2e5
        self._decides_greedily = _decides_greedily(self.plan.cycles, self._merged.odds)
        # Where leads are wide, most posteriors are too close to 0 and 1 to need the better shadow.
        has_wide_leads = self.plan.ends_in_ratio and tilts and tilts[0].lead > _CERTAIN_LEAD / 2
        self._certain_lead = _CERTAIN_LEAD if has_wide_leads else math.inf
        self._kernel = pfaffian.CosetSums(
            choose_instruction_set(pfaffian.instruction_sets()),
            self._joins,
            self.plan,
            self._merged.odds,
            self._labels,
            2**rank,
            bounds,
            tilts,
            certified,
        )
        self._log_of_no_error = float(self._merged.log_chance_of_likeliest()[0])
        # A larger plan would rather have threads.
        self._decides_one = not (odds.is_likely.any() or self.plan.wave_starts[1] > 1)

    def decide_one(self, syndrome: Bits, with_weight: bool) -> tuple[int, int, float] | None:
        """The rung, likeliest coset and weight of one shot, or None if that takes `answer`."""
        if not self._decides_one:
            return None
        greedily = self._measures_greedily if with_weight else self._decides_greedily
        rung, coset, log = self._kernel.decide_one(syndrome, with_weight, greedily)
        return None if coset < 0 else (rung, coset, -(log + self._log_of_no_error))

    def answer(self, goal: Goal, shots: Shots, limit: float | None = None) -> Answer:
        """The piece's cosets, as accurately as `goal` asks.

        A decision with a `limit` has logarithms too, whose differences give its lead up to that.
        """
        odds, merged, data, packed, shift = self._prepare(shots)
        count, own = len(shots), odds is self._odds
        has_logs = goal is not Goal.DECISION or limit is not None
        answer = Answer(
            np.empty(count, np.int32),
            np.empty((count, 2 ** len(self.piece.basis))) if has_logs else None,
            np.empty((count, len(self._labels))) if goal is Goal.MARGINALS else None,
            np.empty(count, np.uint8),
        )
        if limit is None:
            limit = {Goal.DECISION: 0, Goal.POSTERIORS: self._certain_lead}.get(goal, math.inf)
        solved = self._kernel.climb(
            goal,
            limit,
            data,
            packed,
            *((None, None) if own else (merged.weights, merged.odds)),
            own and (self._decides_greedily if limit == 0 else self._measures_greedily),
            shots.threads,
            answer.rungs,
            answer.cosets,
            answer.logs,
            answer.marginals,
        )
        if solved < count:
            raise shots.impossible(solved)
        if answer.rungs.max(initial=0) == len(RUNGS) - 1:
            for row in np.flatnonzero(answer.rungs == len(RUNGS) - 1).tolist():
                weights = None if own else merged.weights[row]
                reference = self._lightest(data[row : row + 1], packed, weights)
                assert reference is not None
                self._finish_in_balls(goal, reference, weights, answer, row)
        if answer.marginals is not None:
            answer.marginals = self._bundles.marginals(odds.weights, answer.marginals)
        elif answer.logs is not None:
            answer.logs += merged.log_chance_of_likeliest()[:, np.newaxis]
        if shift is not None:
            answer.cosets = answer.cosets ^ shift
            if answer.logs is not None:
                columns = np.arange(answer.logs.shape[1]) ^ shift[:, np.newaxis]
                answer.logs = np.take_along_axis(answer.logs, columns, axis=1)
            if answer.marginals is not None:
                np.subtract(1, answer.marginals, out=answer.marginals, where=odds.is_likely)
        return answer

    def errors_in(self, shots: Shots, cosets: Indices) -> Bits:
        """Errors in the given cosets: the lightest of all, plus cycles where that is in another."""
        odds, merged, data, packed, shift = self._prepare(shots)
        own = odds is self._odds
        errors = self._lightest(data, packed, None if own else merged.weights)
        assert errors is not None
        missing = cosets ^ _cosets_of(errors, self._labels) ^ (0 if shift is None else shift)
        for row in np.flatnonzero(missing):
            span, edges = self._cycles(None if own else merged.weights[row])
            combination = span.reduce(int(missing[row]))[1]
            for index, cycle in enumerate(edges):
                errors[row, cycle] ^= combination >> index & 1
        return self._bundles.errors(odds.weights, errors) ^ odds.is_likely

    def _prepare(self, shots: Shots) -> tuple[Odds, Odds, Bits, bool, Indices | None]:
        """The odds, plain and merged, and the syndromes and shift of cosets after likely edges."""
        odds = self._odds.for_shots(shots)
        merged = self._merged if odds is self._odds else self._bundles.merge(odds)
        if not odds.is_likely.any():
            return odds, merged, shots.data, shots.packed, None
        likely = odds.is_likely.view(np.uint8)
        syndromes = shots.bits ^ apply_mod2(self._checks, likely)
        return odds, merged, syndromes, False, _cosets_of(likely, self._all_labels)

    @cached_property
    def _checks(self) -> Sparse:
        graph = self.piece.graph
        shape = (graph.num_vertices, len(graph.ends))
        return parity_matrix(graph.ends.ravel(), np.arange(graph.ends.size) // 2, shape).tocsr()[
            :-1
        ]

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self._joins, (np.zeros(len(self._labels) + 1, np.int32), self._labels[:0]))

    def _lightest(self, data: Bits, packed: bool, weights: Floats | None) -> Bits | None:
        """None if a shot is impossible."""
        joins = np.zeros((len(data), len(self._labels)), np.uint8)
        flips = np.zeros((len(data), 0), np.uint8)
        solved, _ = self._matcher.solve(data, packed, weights, False, flips, joins, None)
        return joins if solved == len(data) else None

    def _cycles(self, weights: Floats | None) -> tuple[Span, list[list[int]]]:
        """The span of the cosets of cycles of usable edges, and a cycle for each basis vector."""
        usable = np.isfinite(self._merged.weights[0] if weights is None else weights)
        known = self._last_cycles
        if known is None or not np.array_equal(known[0], usable):
            span, forest = Span(), spanning_forest(self._graph, usable)
            sums = cycle_labels(self._graph, self._labels, forest).tolist()
            closing = [edge for edge in np.flatnonzero(usable).tolist() if span.add(sums[edge])]
            known = self._last_cycles = (
                usable,
                span,
                fundamental_cycles(self._graph, forest, closing),
            )
        return known[1:]

    def _finish_in_balls(
        self, goal: Goal, reference: Bits, weights: Floats | None, answer: Answer, row: int
    ) -> None:
        from exactqec.pfaffian._balls import sum_in_balls

        span, _ = self._cycles(weights)
        cosets = range(2 ** len(self.piece.basis))
        logs, marginals = sum_in_balls(
            self.plan,
            self._merged.weights[0] if weights is None else weights,
            reference[0],
            np.array([span.reduce(coset)[0] == 0 for coset in cosets]),
            each_coset=goal in (Goal.LOGARITHMS, Goal.DECISION) and answer.logs is not None,
            with_marginals=goal is Goal.MARGINALS,
        )
        logs = logs[np.array(cosets) ^ _cosets_of(reference, self._labels)]
        answer.cosets[row] = first_of_likeliest(logs)
        if answer.logs is not None:
            answer.logs[row] = logs
        if answer.marginals is not None:
            answer.marginals[row] = marginals


def _cosets_of(errors: Bits, labels: Indices) -> Indices:
    labelled = np.flatnonzero(labels)
    return np.bitwise_xor.reduce(errors[:, labelled] * labels[labelled], axis=1)


class UndetectedCosets:
    """A piece whose mechanisms, if it has any, flip no detector and all the same observables."""

    seconds_per_shot = 1e-8

    def __init__(self, piece: Piece, odds: Odds) -> None:
        self.piece = piece
        self._odds = odds

    def answer(self, goal: Goal, shots: Shots, limit: float | None = None) -> Answer:
        """The chances that an even and an odd number of the mechanisms fire."""
        if shots.data.any():
            raise shots.impossible(int(shots.data.any(axis=1).argmax()))
        odds = self._odds.for_shots(shots)
        logs = np.tile([0, -np.inf], (len(odds.odds), 1))
        # The chances total 1 after each mechanism, so the rounding does not grow with their number.
        for weights, totals in zip(odds.weights.T, np.log1p(odds.odds).T, strict=True):
            logs = np.logaddexp(logs, logs[:, ::-1] - weights[:, np.newaxis])
            logs -= totals[:, np.newaxis]
        logs = np.where(odds.is_likely.sum(axis=1, keepdims=True) % 2, logs[:, ::-1], logs)
        logs = np.broadcast_to(logs, (len(shots), 2))[:, : 2 ** len(self.piece.basis)].copy()
        chances = np.where(odds.is_likely, 1, odds.odds) / (1 + odds.odds)
        marginals = np.broadcast_to(chances, (len(shots), chances.shape[1])).copy()
        return Answer(first_of_likeliest(logs), logs, marginals, np.zeros(len(shots), np.uint8))

    def errors_in(self, shots: Shots, cosets: Indices) -> Bits:
        """The likeliest errors of the given parities."""
        odds = self._odds.for_shots(shots)
        errors = np.zeros((len(shots), len(self.piece.mechanisms)), np.uint8) | odds.is_likely
        if errors.size:
            wrong = (errors.sum(axis=1, dtype=int) + cosets) % 2 == 1
            errors[np.arange(len(shots)), odds.weights.argmin(axis=1)] ^= wrong
        return errors
