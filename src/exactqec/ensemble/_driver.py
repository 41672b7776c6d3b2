"""Runs the kernel on chunks of shots, and translates between the model and the plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from exactqec._arrays import Bits, Floats, Indices, apply_mod2
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import numbers_of
from exactqec._native.ensemble import EnsembleKernel
from exactqec.batches._shots import Shots
from exactqec.ensemble._chances import departures
from exactqec.ensemble._completion import Completion
from exactqec.ensemble._effort import effort_for
from exactqec.ensemble._plan import plan, with_cuts
from exactqec.ensemble._reading import Reading
from exactqec.models._error_model import ErrorModel
from exactqec.models._parts import odd_probabilities

# The kernel's, in its order. One more stands for a shot that its parts cannot give.
OUTCOMES = ("gated", "summed", "pruned", "gave up")
_IMPOSSIBLE = len(OUTCOMES)


class UnforceableError(UnsupportedModelError):
    """An observable cannot be moved to the boundary, so matching has no gaps."""


@dataclass
class Answers:
    """For a chunk of shots. What was not asked for is None."""

    outcomes: Bits
    flips: Bits
    errors: Bits | None
    weights: Floats | None
    gaps: Floats | None
    posteriors: Floats | None


class Driver:
    """Correlated matching if `members` is 0, and else the ensemble."""

    def __init__(self, model: ErrorModel, reading: Reading, members: int, seed: int) -> None:
        self._model, self._reading = model, reading
        self._has_likely_errors = bool(reading.likeliest.any())
        self._plan = plan(
            reading, with_sums=members > 0, every_part_decides=model._predicts_errors()
        )
        is_colored = reading.decomposition.colors is not None
        self._effort = effort_for(members, seed, self._plan.distance, is_colored=is_colored)
        self._kernel = EnsembleKernel(self._plan, self._effort)

    def decode(
        self,
        shots: Shots,
        *,
        errors: bool = False,
        weights: bool = False,
        limit: float | None = None,
        posteriors: bool = False,
    ) -> Answers:
        """The flips, and whatever else is asked for. Gaps are asked for by their `limit`."""
        kernel = self._kernel if limit is None else self._gap_kernel
        model, count = self._model, len(shots)
        data, packed, likeliest, chances = shots.data, shots.packed, self._reading.likeliest, None
        if shots.probabilities is not None:
            likeliest, chances = departures(model, shots.probabilities)
            chances = np.ascontiguousarray(odd_probabilities(self._reading.merged, chances)[0])
        outcomes = np.empty(count, np.uint8)
        flips = np.zeros((count, model.num_observables), np.uint8)
        if self._has_likely_errors or chances is not None:
            data, packed = shots.bits ^ apply_mod2(model.check_matrix, likeliest), False
            flips ^= apply_mod2(model.observables, likeliest)
        parts = np.zeros((count, len(self._plan.parts)), np.uint8) if errors else None
        totals = np.empty(count) if weights else None
        gaps = None if limit is None else np.empty(count)
        relative = np.zeros((count, 2**model.num_observables)) if posteriors else None
        results = outcomes, flips, parts, totals, gaps, relative
        kernel.decode(data, packed, chances, limit or 0, *results)

        for row in np.flatnonzero(outcomes == _IMPOSSIBLE).tolist():
            syndrome = (shots.bits if packed else data)[row]
            own = None if chances is None else chances[row : row + 1]
            views = [None if each is None else each[row : row + 1] for each in results]
            if not self._explain_otherwise(kernel, syndrome, own, limit or 0, views):
                raise shots.impossible(row)
        if relative is not None:
            cosets = np.arange(relative.shape[1]) ^ numbers_of(flips)[:, np.newaxis]
            relative = np.take_along_axis(relative, cosets, axis=1)
        found = None if parts is None else self._completion.errors(shots, parts, likeliest, flips)
        return Answers(outcomes, flips, found, totals, gaps, relative)

    def _explain_otherwise(
        self,
        kernel: EnsembleKernel,
        syndrome: Bits,
        chances: Floats | None,
        limit: float,
        results: list[Any],
    ) -> bool:
        """For a shot that needs errors which matching leaves out: takes those, and goes again."""
        reading = self._reading
        is_left_out = reading.decomposition.is_left_out
        if reading.decomposition.colors is None and not is_left_out.any():
            return False
        own = None if chances is None else chances[0]
        error = self._completion.any_error(syndrome, own)
        if error is None:
            return False
        outcomes, flips, _, weights, gaps, relative = results
        for taken in (error & is_left_out, error):
            rest = syndrome ^ apply_mod2(reading.mechanisms.checks, taken[np.newaxis])
            kernel.decode(rest, False, chances, limit, *results)
            if outcomes[0] != _IMPOSSIBLE:
                break
        flips ^= apply_mod2(reading.mechanisms.observables, taken[np.newaxis])
        if weights is not None:
            added = (reading.chances if own is None else own)[taken == 1]
            weights += np.sum(np.log1p(-added) - np.log(added))
        if np.any(taken & ~is_left_out):
            outcomes[0] = OUTCOMES.index("gave up")
            # The kernel weighed an empty syndrome. Nothing ranks this shot's possible cosets.
            if gaps is not None:
                free = self._completion.free_flips(own)
                gaps[0] = 0 if free else limit
                if relative is not None:
                    relative[0] = _uniform_over_span(free, relative.shape[1])
        return True

    @cached_property
    def _gap_kernel(self) -> EnsembleKernel:
        """Raises unless every observable can be forced."""
        cut = self._plan if self._effort.stages else with_cuts(self._plan)
        for sector in cut.sectors:
            if sector.unforceable:
                raise no_gaps(sector.unforceable[0])
        return self._kernel if cut is self._plan else EnsembleKernel(cut, self._effort)

    @cached_property
    def _completion(self) -> Completion:
        return Completion(self._model, self._reading, self._plan.membership)


def _uniform_over_span(basis: list[int], count: int) -> Floats:
    cosets: Indices = np.zeros(1, int)
    for mask in basis:
        cosets = np.append(cosets, cosets ^ mask)
    return np.bincount(cosets, minlength=count) / len(cosets)


def no_gaps(observable: int) -> UnforceableError:
    """The refusal for that observable. The decoder adds the way out."""
    return UnforceableError(
        f"Matching cannot weigh one class against another in this model: a cycle of errors that "
        f"avoids the boundary flips L{observable}, as on a torus."
    )
