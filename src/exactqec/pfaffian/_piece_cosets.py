"""The cosets of one piece of a model, by the native ladder and, past it, by ball arithmetic."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Bits, Floats, Indices, apply_mod2, parity_matrix
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import Span
from exactqec._native import choose_instruction_set, pfaffian
from exactqec._native.matching import Matcher
from exactqec._native.pfaffian import Goal
from exactqec.batches._shots import Shots
from exactqec.graphs._cycles import cycle_labels, fundamental_cycles, spanning_forest
from exactqec.matching._join_plan import plan_joins
from exactqec.pfaffian._cycle_bound import cycle_bounds
from exactqec.pfaffian._embedding import embed
from exactqec.pfaffian._front_plan import MAX_SEAMS, plan_fronts, too_many_seams
from exactqec.pfaffian._odds import Odds
from exactqec.pfaffian._pieces import Piece

# The names of the kernel's rungs. Two have 105 bits: within the range of float64, and past it.
RUNGS = ("bound", "greedy", "min-weight", "wide", "wide", "balls")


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


def _most_cycles_for_greedy(goal: Goal) -> float:
    """In a larger plan, the passes wasted on bad greedy references cost more than matching does.

    With weights for each shot, a greedy reference is no cheaper than the best at any size.
    """
    return 1e6 if goal is Goal.DECISION else 2e5


class GraphCosets:
    """A piece with edges. Its methods take the piece's own detectors and mechanisms."""

    def __init__(self, piece: Piece, odds: Odds) -> None:
        graph, labels, rank = piece.graph, piece.labels, len(piece.basis)
        if rank > MAX_SEAMS:
            raise too_many_seams(rank)
        embedding = embed(graph, labels)
        if embedding is None:
            raise UnsupportedModelError("its graph is not planar, nor a lattice on a torus")
        self.piece = piece
        self.plan = plan_fronts(embedding, labels, rank)
        self.seconds_per_shot = 2e-10 * self.plan.cycles
        self._odds = odds
        self._labels = np.array(labels, np.int32)
        self._joins = plan_joins(graph, odds.weights[0])
        edges = np.arange(graph.ends.size) // 2
        shape = (graph.num_vertices, len(labels))
        self._checks = parity_matrix(graph.ends.ravel(), edges, shape).tocsr()[:-1]
        self._kernel = pfaffian.CosetSums(
            choose_instruction_set(pfaffian.instruction_sets()),
            self._joins,
            self.plan,
            odds.odds,
            self._labels,
            2**rank,
            cycle_bounds(graph, labels, rank, odds.weights[0]),
        )

    def answer(self, goal: Goal, shots: Shots, limit: float = 0) -> Answer:
        """The piece's cosets, as accurately as `goal` asks.

        A decision with a `limit` has logarithms too, whose differences give its lead up to that.
        """
        has_logs = goal is not Goal.DECISION or limit > 0
        odds, data, packed, shift = self._prepare(shots)
        count, own = len(shots), odds is self._odds
        answer = Answer(
            np.empty(count, np.int32),
            np.empty((count, 2 ** len(self.piece.basis))) if has_logs else None,
            np.empty((count, len(self._labels))) if goal is Goal.MARGINALS else None,
            np.empty(count, np.uint8),
        )
        solved = self._kernel.climb(
            goal,
            limit if goal is Goal.DECISION else math.inf,
            data,
            packed,
            *((None, None) if own else (odds.weights, odds.odds)),
            own and self.plan.cycles <= _most_cycles_for_greedy(goal),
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
                weights = odds.weights[0 if own else row]
                self._finish_in_balls(goal, data[row : row + 1], packed, weights, answer, row)
        if answer.logs is not None and goal is not Goal.MARGINALS:
            answer.logs += odds.log_chance_of_likeliest()[:, np.newaxis]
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
        odds, data, packed, _ = self._prepare(shots)
        own = odds is self._odds
        errors = self._lightest(data, packed, None if own else odds.weights) ^ odds.is_likely
        missing = cosets ^ self._cosets_of(errors)
        cycles: dict[bytes, tuple[Span, list[list[int]]]] = {}
        for row in np.flatnonzero(missing):
            usable = np.isfinite(odds.weights[0 if own else row])
            if (key := usable.tobytes()) not in cycles:
                cycles[key] = self._cycles(usable)
            span, edges = cycles[key]
            combination = span.reduce(int(missing[row]))[1]
            for index, cycle in enumerate(edges):
                errors[row, cycle] ^= combination >> index & 1
        return errors

    def _prepare(self, shots: Shots) -> tuple[Odds, Bits, bool, Indices | None]:
        """The odds, and the syndromes and the shift of cosets once the likely edges have fired."""
        odds = self._odds.for_shots(shots)
        if not odds.is_likely.any():
            return odds, shots.data, shots.packed, None
        likely = odds.is_likely.view(np.uint8)
        return odds, shots.bits ^ apply_mod2(self._checks, likely), False, self._cosets_of(likely)

    def _cosets_of(self, errors: Bits) -> Indices:
        labelled = np.flatnonzero(self._labels)
        return np.bitwise_xor.reduce(errors[:, labelled] * self._labels[labelled], axis=1)

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self._joins, (np.zeros(len(self._labels) + 1, np.int32), self._labels[:0]))

    def _lightest(self, data: Bits, packed: bool, weights: Floats | None) -> Bits:
        joins = np.zeros((len(data), len(self._labels)), np.uint8)
        flips = np.zeros((len(data), 0), np.uint8)
        self._matcher.solve(data, packed, weights, False, flips, joins, None)
        return joins

    def _cycles(self, usable: NDArray[np.bool_]) -> tuple[Span, list[list[int]]]:
        """The span of the cosets of cycles of usable edges, and a cycle for each basis vector."""
        graph, span = self.piece.graph, Span()
        forest = spanning_forest(graph, usable)
        sums = cycle_labels(graph, self.piece.labels, forest)
        closing = [edge for edge in np.flatnonzero(usable).tolist() if span.add(sums[edge])]
        return span, fundamental_cycles(graph, forest, closing)

    def _finish_in_balls(
        self, goal: Goal, data: Bits, packed: bool, weights: Floats, answer: Answer, row: int
    ) -> None:
        from exactqec.pfaffian._balls import sum_in_balls

        reference = self._lightest(data, packed, weights)
        span, _ = self._cycles(np.isfinite(weights))
        cosets = range(2 ** len(self.piece.basis))
        logs, marginals = sum_in_balls(
            self.plan,
            weights,
            reference[0],
            np.array([span.reduce(coset)[0] == 0 for coset in cosets]),
            each_coset=goal in (Goal.LOGARITHMS, Goal.DECISION) and answer.logs is not None,
            with_marginals=goal is Goal.MARGINALS,
        )
        logs = logs[np.array(cosets) ^ self._cosets_of(reference)]
        answer.cosets[row] = first_of_likeliest(logs)
        if answer.logs is not None:
            answer.logs[row] = logs
        if answer.marginals is not None:
            answer.marginals[row] = marginals


class UndetectedCosets:
    """A piece whose mechanisms, if it has any, flip no detector and all the same observables."""

    seconds_per_shot = 1e-8

    def __init__(self, piece: Piece, odds: Odds) -> None:
        self.piece = piece
        self._odds = odds

    def answer(self, goal: Goal, shots: Shots, limit: float = 0) -> Answer:
        """The chances that an even and an odd number of the mechanisms fire."""
        if shots.data.any():
            raise shots.impossible(int(shots.data.any(axis=1).argmax()))
        odds = self._odds.for_shots(shots)
        logs = np.tile([0, -np.inf], (len(odds.odds), 1))
        for weights in odds.weights.T:
            logs = np.logaddexp(logs, logs[:, ::-1] - weights[:, np.newaxis])
        logs += odds.log_chance_of_likeliest()[:, np.newaxis]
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
