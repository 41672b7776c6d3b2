"""The ensemble: matchings or beliefs propose a region, and a sum over its cosets decides."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Floats, as_integer
from exactqec.batches._shots import Shots
from exactqec.decoders._correlated import MatchingsDecoder
from exactqec.decoders._listing import list_cosets
from exactqec.ensemble._driver import OUTCOMES, Answers
from exactqec.models._error_model import ErrorModel

MAX_MEMBERS = 1024
# A coset that is farther behind than this many nats gets a posterior of 0.
_POSTERIOR_REACH = 30.0


class EnsembleDecoder(MatchingsDecoder):
    """Estimates the likeliest observable flips. It is approximate, and close to optimal.

    It takes any model. Where the errors are sums of edges, a shot whose correlated matching leads
    by a wide gap is done. For the others, members with perturbed probabilities match each class
    (Shutty, Newman and Villalonga, arXiv:2401.12434). On any other model, as with transversal gates
    or an LDPC code, the members run belief propagation instead. Each coset is then summed over
    the likely errors near those corrections.

    The weight that `return_weights` gives is the sum of ln((1 - p) / p) over the correction's edges
    or mechanisms. The correction is in the predicted coset, and need not be its lightest.

    `posteriors`, `flip_probabilities` and `gaps` are estimates. A shot's answer depends on the
    seed, and never on the threads or its place in the batch.

    Args:
        model: The noise.
        members: The most that a shot may use. More are slower on hard shots, and fail less.
        seed: Fixes the perturbations.

    Examples:
        >>> import exactqec as xq
        >>> model = xq.rotated_code(3).bit_flip_model(0.1)
        >>> xq.EnsembleDecoder(model).posteriors([[0, 1, 0, 0]]).round(1)
        array([[0.2, 0.8]])
    """

    def __init__(self, model: ErrorModel, members: int = 16, seed: int = 0) -> None:
        members, seed = (
            as_integer(members, "members", minimum=1),
            as_integer(seed, "seed", minimum=0),
        )
        if members > MAX_MEMBERS:
            raise ValueError(f"members must be at most {MAX_MEMBERS}, not {members}.")
        super().__init__(model, members=members, seed=seed)
        self._options = {"members": members, "seed": seed}
        self._counts = np.zeros(len(OUTCOMES), np.int64)
        self._lock = threading.Lock()

    @property
    def sum_counts(self) -> dict[str, int]:
        """How many shots, in all calls so far, ended in each way.

        "gated" needed no sum. "summed" dropped only partial errors far behind the best. "pruned"
        had more than its sum has room for, and kept the best. "gave up" keeps its first correction,
        because a sum failed or the shot has far too many defects for the model. Every answer is a
        valid correction.
        """
        return dict(zip(OUTCOMES, self._counts.tolist(), strict=True))

    def posteriors(
        self,
        shots: ArrayLike,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """Estimates of P(flips = i | syndrome): shots by 2^observables, with observable j in bit j.

        The arguments are those of `decode_batch`.
        """

        def work(chunk: Shots) -> Floats:
            answers = self._answer(chunk, limit=_POSTERIOR_REACH, posteriors=True)
            return np.asarray(answers.posteriors)

        return list_cosets(self, work, shots, threads, bit_packed_shots, probabilities)

    def flip_probabilities(
        self,
        shots: ArrayLike,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """Estimates of P(observable flipped | syndrome): float64, shots by observables.

        It takes any number of observables. The arguments are those of `decode_batch`.
        """

        def work(chunk: Shots) -> tuple[Floats]:
            answers = self._answer(chunk, limit=_POSTERIOR_REACH, flip_probabilities=True)
            return (np.asarray(answers.flip_probabilities),)

        arguments = shots, threads, bit_packed_shots, probabilities
        return self._map(work, *arguments, values_per_shot=self.model.num_observables)[0]

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.model,), self._options

    def _answer(self, shots: Shots, **wanted: Any) -> Answers:
        answers = super()._answer(shots, **wanted)
        with self._lock:
            self._counts += np.bincount(answers.outcomes, minlength=len(OUTCOMES))
        return answers
