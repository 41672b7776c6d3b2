"""The Pfaffian method for a whole model: solves its pieces, and combines their cosets."""

import gc
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import scipy  # Loads scipy.special on first use.

from exactqec._arrays import Bits, Floats, Indices, apply_mod2, as_binary_matrix
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec._gf2 import Span, bits_of, numbers_of, to_bits
from exactqec._native.pfaffian import Goal
from exactqec.batches._shots import Shots
from exactqec.graphs._graph import hyperedges
from exactqec.models._error_model import ErrorModel
from exactqec.pfaffian._odds import Odds
from exactqec.pfaffian._piece_cosets import (
    RUNGS,
    Answer,
    GraphCosets,
    UndetectedCosets,
    first_of_likeliest,
    leads,
)
from exactqec.pfaffian._pieces import Piece, split_into_pieces

MAX_EDGES = 600_000
MAX_WEIGHT = 1e6
MAX_LISTED_OBSERVABLES = 20
# A piece's cosets that are this many nats below the limit cannot move a gap by 1e-6 together.
_NEGLIGIBLE_NATS = 30


class _Block(NamedTuple):
    """Pieces that share observables."""

    members: list[int]
    bases: list[list[int]]  # Each member's basis, in the block's own.
    rank: int


class PfaffianCosets:
    """Exact cosets of a graphlike model that is planar, toroidal, or planar with holes.

    Raises:
        UnsupportedModelError: With a clause that says what rules the method out.
    """

    def __init__(self, model: ErrorModel, certified: bool = False) -> None:
        self._model = model
        self._certified = certified
        weights = model._given_weights()
        possible = model.probabilities > 0 if weights is None else weights < np.inf
        # Mechanisms of probability 0 stay in if they can, since a shot may give them another.
        with _collector_paused():
            try:
                self._plan(np.ones_like(possible))
            except UnsupportedModelError:
                if possible.all():
                    raise
                self._plan(possible)
        self.seconds_per_shot = sum(solver.seconds_per_shot for solver in self._solvers)
        self.rung_counts = [0] * len(RUNGS)
        self._lock = threading.Lock()
        first, count = self._solvers[0], model.num_observables
        self._only_graph = first if self._is_plain and isinstance(first, GraphCosets) else None
        self._flips_of_coset = list(bits_of(np.arange(2**count), count)) if self._only_graph else []

    def _plan(self, included: np.ndarray) -> None:
        model, count = self._model, self._model.num_observables
        _check_graphlike(model, included)
        self._left_out = np.flatnonzero(~included)
        pieces, by_detector = split_into_pieces(
            model.check_matrix, model.observables, np.flatnonzero(included)
        )
        self._blocks = _blocks(pieces)
        self._solvers = [_solver(model, piece, self._certified) for piece in pieces]
        self._flips_by_detector = None
        if any(by_detector):
            self._flips_by_detector = as_binary_matrix(to_bits(by_detector, count).T, "flips")
        self._is_whole = len(pieces) == 1 and len(pieces[0].mechanisms) == model.num_mechanisms
        self._is_plain = self._is_whole and len(pieces[0].basis) == count

    def decide(self, shots: Shots, with_weights: bool) -> tuple[Bits, Floats | None]:
        """The likeliest flips and, if asked for, -ln P(syndrome, flips)."""
        cosets, weights = self._likeliest(shots, with_weights)
        return self._flips(shots, cosets), weights

    def decide_one(self, syndrome: Bits, with_weight: bool) -> tuple[Bits, float | None] | None:
        """`decide` for one shot, with little overhead. None if that is not enough."""
        solver = self._only_graph
        if solver is None or (answer := solver.decide_one(syndrome, with_weight)) is None:
            return None
        rung, coset, weight = answer
        with self._lock:
            self.rung_counts[rung] += 1
        return self._flips_of_coset[coset].copy(), weight if with_weight else None

    def decide_with_gaps(self, shots: Shots, limit: float) -> tuple[Bits, Floats]:
        """The likeliest flips, and the logarithm of their lead, at most `limit`."""
        if limit == 0:
            return self.decide(shots, False)[0], np.zeros(len(shots))
        is_shared = len(self._blocks) < len(self._solvers)
        goals = [Goal.DECISION] * len(self._solvers)
        answers = self._answers(shots, goals, limit + is_shared * _NEGLIGIBLE_NATS)
        cosets, totals = self._combine(answers, self._blocks)
        gaps = reduce(np.minimum, (leads(total, limit) for total in totals))
        return self._flips(shots, cosets), gaps

    def _flips(self, shots: Shots, cosets: list[Indices]) -> Bits:
        if self._is_plain:
            return bits_of(cosets[0], self._model.num_observables)
        flips = self._flips_from_syndromes(shots)
        for solver, chosen in zip(self._solvers, cosets, strict=True):
            basis = solver.piece.basis
            flips ^= apply_mod2(to_bits(basis, flips.shape[1]).T, bits_of(chosen, len(basis)))
        return flips

    def errors(self, shots: Shots) -> Bits:
        """An error in each shot's likeliest coset."""
        errors = np.zeros((len(shots), self._model.num_mechanisms), np.uint8)
        for solver, cosets in zip(self._solvers, self._likeliest(shots, False)[0], strict=True):
            own = self._restrict(shots, solver.piece)
            errors[:, solver.piece.mechanisms] = solver.errors_in(own, cosets)
        return errors

    def log_cosets(self, shots: Shots, *, each_coset: bool) -> Floats:
        """ln P(syndrome, flips). Unless `each_coset`, each is accurate relative to their total."""
        goals = [Goal.LOGARITHMS if each_coset else Goal.POSTERIORS] * len(self._solvers)
        logs = [_logs(answer) for answer in self._answers(shots, goals)]
        if self._is_plain:
            return logs[0]
        count = self._model.num_observables
        total = _convolve(logs, [solver.piece.basis for solver in self._solvers], count)[-1]
        shift = numbers_of(self._flips_from_syndromes(shots))
        columns = np.bitwise_xor(np.arange(2**count), shift[:, np.newaxis])
        return np.take_along_axis(total, columns, axis=1)

    def flip_probabilities(self, shots: Shots) -> Floats:
        """P(observable flipped | syndrome). The pieces are independent, so no cosets multiply."""
        answers = self._answers(shots, [Goal.POSTERIORS] * len(self._solvers))
        flipped = self._flips_from_syndromes(shots).astype(float)
        for solver, answer in zip(self._solvers, answers, strict=True):
            basis = to_bits(solver.piece.basis, self._model.num_observables)
            touched = np.flatnonzero(basis.any(axis=0))
            own = flip_probabilities(_logs(answer), basis[:, touched])
            flipped[:, touched] += own * (1 - 2 * flipped[:, touched])
        return flipped

    def marginals(self, shots: Shots) -> Floats:
        """P(mechanism fired | syndrome): shots by mechanisms."""
        answers = self._answers(shots, [Goal.MARGINALS] * len(self._solvers))
        if self._is_whole and answers[0].marginals is not None:
            return answers[0].marginals
        priors = self._model.probabilities if shots.probabilities is None else shots.probabilities
        marginals = np.broadcast_to(priors, (len(shots), self._model.num_mechanisms)).copy()
        for solver, answer in zip(self._solvers, answers, strict=True):
            marginals[:, solver.piece.mechanisms] = answer.marginals
        return marginals

    def _likeliest(self, shots: Shots, with_weights: bool) -> tuple[list[Indices], Floats | None]:
        """Each piece's coset in the likeliest flips of the whole."""
        goals = [Goal.POSTERIORS] * len(self._solvers)
        for members, _, _ in self._blocks:
            if len(members) == 1 and not with_weights:
                goals[members[0]] = Goal.DECISION
        answers = self._answers(shots, goals, math.inf if with_weights else None)
        measured = [block for block in self._blocks if goals[block.members[0]] is Goal.POSTERIORS]
        cosets, totals = self._combine(answers, measured)
        if not with_weights:
            return cosets, None
        return cosets, -_sum_over_pieces([total.max(axis=1) for total in totals])

    @staticmethod
    def _combine(answers: list[Answer], blocks: list[_Block]) -> tuple[list[Indices], list[Floats]]:
        """The pieces' cosets in the likeliest of each of those blocks, and the blocks' logs."""
        cosets, totals = [answer.cosets for answer in answers], []
        for members, bases, rank in blocks:
            logs = [_logs(answers[member]) for member in members]
            if len(members) == 1:
                totals.append(logs[0])
                continue
            partial, rows = _convolve(logs, bases, rank), np.arange(len(logs[0]))
            totals.append(partial[-1])
            target = first_of_likeliest(partial[-1])
            for place in reversed(range(len(members))):
                before = target[:, np.newaxis] ^ _combinations(bases[place])
                chosen = (logs[place] + np.take_along_axis(partial[place], before, 1)).argmax(1)
                cosets[members[place]], target = chosen, before[rows, chosen]
        return cosets, totals

    def _answers(
        self, shots: Shots, goals: Sequence[Goal], limit: float | None = None
    ) -> list[Answer]:
        if shots.probabilities is not None and shots.probabilities[:, self._left_out].any():
            row, column = np.argwhere(shots.probabilities[:, self._left_out])[0]
            raise UnsupportedModelError(
                f"Shot {shots.first + row} gives a probability to "
                f"{self._model._describe(self._left_out[column])}, which the Pfaffian method had "
                'to leave out. Use method="sweep".'
            )
        answers, impossible = [], []
        for solver, goal in zip(self._solvers, goals, strict=True):
            try:
                answers.append(solver.answer(goal, self._restrict(shots, solver.piece), limit))
            except ImpossibleSyndromeError as error:
                impossible.append(error.shot)
        if impossible:
            raise ImpossibleSyndromeError(min(impossible))
        counts = np.bincount(reduce(np.maximum, (a.rungs for a in answers)), minlength=len(RUNGS))
        with self._lock:
            self.rung_counts = (counts + self.rung_counts).tolist()
        return answers

    def _restrict(self, shots: Shots, piece: Piece) -> Shots:
        if self._is_whole:
            return shots
        return replace(
            shots,
            data=shots.bits.take(piece.detectors, axis=1),
            packed=False,
            num_detectors=len(piece.detectors),
            probabilities=(
                None if shots.probabilities is None else shots.probabilities[:, piece.mechanisms]
            ),
        )

    def _flips_from_syndromes(self, shots: Shots) -> Bits:
        if self._flips_by_detector is None:
            return np.zeros((len(shots), self._model.num_observables), np.uint8)
        return apply_mod2(self._flips_by_detector, shots.bits)


def flip_probabilities(logs: Floats, basis: Bits) -> Floats:
    """From the logs of the cosets, where bit i of a coset's number stands for row i of `basis`."""
    posteriors = scipy.special.softmax(logs, axis=1)
    flipped = np.empty((len(logs), basis.shape[1]))
    cosets = np.arange(logs.shape[1])
    for observable, rows in enumerate(numbers_of(basis.T)):
        # A running sum adds in one order, whatever the shot's place in its chunk.
        chosen = posteriors * (np.bitwise_count(cosets & int(rows)) % 2)
        flipped[:, observable] = chosen.cumsum(axis=1)[:, -1]
    return flipped.clip(max=1)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Planning makes millions of small objects, and scanning them would add a third to its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _check_graphlike(model: ErrorModel, included: np.ndarray) -> None:
    if model._has_exclusive_paulis() and included.reshape(3, -1).sum(axis=0).max(initial=0) > 1:
        raise UnsupportedModelError("its X, Y and Z errors are not independent edges of a graph")
    for mechanism in hyperedges(model.check_matrix):
        if included[mechanism]:
            count = model.check_matrix[:, mechanism].nnz
            raise UnsupportedModelError(
                f"{model._describe(mechanism)} is a hyperedge that flips {count} detectors"
            )
    if included.sum() > MAX_EDGES:
        raise UnsupportedModelError(
            f"its graph has {included.sum():,} edges, past the limit of {MAX_EDGES:,}"
        )
    if (weights := model._given_weights()) is not None:
        largest = np.abs(weights[np.isfinite(weights)]).max(initial=0)
        if largest > MAX_WEIGHT:
            raise UnsupportedModelError(
                f"it has a finite weight of {largest:g}, past the limit of {MAX_WEIGHT:g}"
            )


def _solver(model: ErrorModel, piece: Piece, certified: bool) -> GraphCosets | UndetectedCosets:
    if (weights := model._given_weights()) is None:
        odds = Odds.from_probabilities(model.probabilities[np.newaxis, piece.mechanisms])
    else:
        odds = Odds.from_weights(weights[np.newaxis, piece.mechanisms])
    has_edges = np.any(piece.graph.ends != piece.graph.boundary)
    return GraphCosets(piece, odds, certified) if has_edges else UndetectedCosets(piece, odds)


def _blocks(pieces: list[Piece]) -> list[_Block]:
    groups: list[tuple[int, list[int]]] = []
    for index, piece in enumerate(pieces):
        support = reduce(or_, piece.basis, 0)
        touched = [group for group in groups if group[0] & support]
        groups = [group for group in groups if not group[0] & support]
        members = sorted([index, *(member for _, others in touched for member in others)])
        groups.append((reduce(or_, (mask for mask, _ in touched), support), members))
    blocks = []
    for _, members in groups:
        span = Span(Span(v for member in members for v in pieces[member].basis).reduced_basis())
        if len(span.basis) > MAX_LISTED_OBSERVABLES:
            raise UnsupportedModelError(
                f"it has 2^{len(span.basis)} cosets that depend on each other, past the limit of "
                f"2^{MAX_LISTED_OBSERVABLES}"
            )
        bases = [[span.reduce(v)[1] for v in pieces[member].basis] for member in members]
        blocks.append(_Block(members, bases, len(span.basis)))
    return blocks


def _convolve(logs: list[Floats], bases: list[list[int]], rank: int) -> list[Floats]:
    """The log distribution of the sum of the cosets of no piece, the first, the first two...

    All but the last are scaled to a total of 1, so the rounding does not grow with the pieces.
    """
    scales = [np.logaddexp.reduce(own, axis=1) for own in logs]
    states = np.arange(2**rank)
    partial = [np.broadcast_to(np.where(states, -np.inf, 0), (len(logs[0]), len(states)))]
    for unscaled, scale, basis in zip(logs, scales, bases, strict=True):
        own = unscaled - scale[:, np.newaxis]
        total = np.full(partial[0].shape, -np.inf)
        if len(partial) == 1:
            total[:, _combinations(basis)] = own
        else:
            for coset, shift in enumerate(_combinations(basis)):
                np.logaddexp(total, partial[-1][:, states ^ shift] + own[:, [coset]], out=total)
        partial.append(total)
    partial[-1] += _sum_over_pieces(scales)[:, np.newaxis]
    return partial


def _sum_over_pieces(terms: list[Floats]) -> Floats:
    """NumPy adds in pairs, which rounds far less, only along the last axis."""
    return np.asarray(np.stack(terms, axis=1).sum(axis=1))


def _combinations(basis: list[int]) -> Indices:
    sums = np.zeros(1, np.int64)
    for vector in basis:
        sums = np.concatenate([sums, sums ^ vector])
    return sums


def _logs(answer: Answer) -> Floats:
    assert answer.logs is not None
    return answer.logs
