"""Maximum-likelihood decoding: the likeliest coset, with its exact probability."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, Floats
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import bits_of
from exactqec._native.pfaffian import TIE
from exactqec.batches._gaps import GapDecoder
from exactqec.batches._shots import Shots
from exactqec.decoders._listing import list_cosets
from exactqec.models._error_model import ErrorModel
from exactqec.pfaffian._model_cosets import PfaffianCosets, flip_probabilities
from exactqec.pfaffian._piece_cosets import RUNGS, first_of_likeliest, leads
from exactqec.sweep._driver import SweepCosets


class CosetDecoder(GapDecoder):
    """Predicts the likeliest observable flips, summing over all errors with each syndrome.

    Every finite log probability is within 1e-6 of the truth, and decisions are optimal up to ties
    of that size. The weight that `return_weights` gives is -ln P(syndrome, predicted flips).
    `gaps` gives ln of the ratio of the two likeliest cosets' probabilities, also within 1e-6.

    Args:
        model: The noise.
        method: "pfaffian" takes O(n^1.5) time for a graphlike model that is planar, planar with
            holes, or a lattice on a torus. "sweep" takes any model, in time exponential in its
            width. "auto" uses the first that applies.
        certified: Whether to prove every result, by a bound or by ball arithmetic, in place of the
            statistical check on rounding. It needs the Pfaffian method, and is up to about ten
            times slower, or thousands for a shot that cancels past 100 bits.

    Attributes:
        method: The method in use, "pfaffian" or "sweep".

    Examples:
        >>> import exactqec as xq
        >>> decoder = xq.CosetDecoder(xq.rotated_code(3).bit_flip_model(0.1))
        >>> decoder.decode([0, 1, 0, 0])
        array([1], dtype=uint8)
        >>> decoder.posteriors([[0, 1, 0, 0]]).round(3)
        array([[0.183, 0.817]])
    """

    _takes_probabilities = True

    def __init__(self, model: ErrorModel, method: str = "auto", *, certified: bool = False) -> None:
        super().__init__(model)
        if method not in ("auto", "pfaffian", "sweep"):
            raise ValueError(f'method must be "auto", "pfaffian" or "sweep", not {method!r}.')
        self._asked_method = method
        if not isinstance(certified, bool | np.bool_):
            raise ValueError(f"certified must be True or False, not {certified!r}.")
        if certified and method == "sweep":
            raise ValueError(
                'certified=True needs the Pfaffian method, so leave out method="sweep".'
            )
        self._certified = bool(certified)
        self._solver = _plan(self._without_idle_detectors(), method, self._certified)
        self.method = "sweep" if isinstance(self._solver, SweepCosets) else "pfaffian"
        self._seconds_per_shot = self._solver.seconds_per_shot

    @property
    def rung_counts(self) -> dict[str, int]:
        """How many shots, in all calls so far, ended on each rung of the Pfaffian's ladder.

        "bound" is an answer proved without a Pfaffian. "greedy" and "min-weight" are float64 from
        those reference errors, "wide" is 105 bits, and "balls" is as many as it takes. A certified
        decoder has only the first and the last. The sweep has no ladder, and gives no counts.
        """
        if isinstance(self._solver, SweepCosets):
            return {}
        counts = dict.fromkeys(RUNGS, 0)
        for name, count in zip(RUNGS, self._solver.rung_counts, strict=True):
            counts[name] += count
        return counts

    def log_coset_probabilities(
        self,
        shots: ArrayLike,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """ln P(syndrome, flips = i): shots by 2^observables, with observable j in bit j of i.

        An impossible coset gives -inf. The arguments are those of `decode_batch`.
        """
        return list_cosets(
            self,
            lambda chunk: self._log_cosets(chunk, each_coset=True),
            *(shots, threads, bit_packed_shots, probabilities),
        )

    def posteriors(
        self,
        shots: ArrayLike,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """P(flips = i | syndrome), laid out as `log_coset_probabilities` is.

        Each is right to 1e-6, absolutely. For the size of a tiny one, use the logarithms.
        """

        def normalized(chunk: Shots) -> Floats:
            logs = self._log_cosets(chunk, each_coset=False)
            chances = np.exp(logs - logs.max(axis=1, keepdims=True))
            return chances / chances.sum(axis=1, keepdims=True)

        return list_cosets(self, normalized, shots, threads, bit_packed_shots, probabilities)

    def flip_probabilities(
        self,
        shots: ArrayLike,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """P(observable flipped | syndrome): shots by observables, each right to 1e-6, absolutely.

        Unlike `posteriors`, it works for any number of observables that the decoder takes. The
        arguments are those of `decode_batch`.
        """
        solver, count = self._solver, self.model.num_observables

        def work(chunk: Shots) -> tuple[Floats]:
            if isinstance(solver, PfaffianCosets):
                return (solver.flip_probabilities(chunk),)
            return (flip_probabilities(solver.log_cosets(chunk), np.eye(count, dtype=np.uint8)),)

        values = 2**count if isinstance(solver, SweepCosets) else count
        arguments = shots, threads, bit_packed_shots, probabilities
        return self._map(work, *arguments, values_per_shot=values)[0]

    def marginals(
        self,
        shots: ArrayLike,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """P(mechanism fired | syndrome): shots by mechanisms, each right to 1e-6, absolutely.

        Only the Pfaffian method gives them. The arguments are those of `decode_batch`.
        """
        solver = self._solver
        if isinstance(solver, SweepCosets):
            raise UnsupportedModelError(
                "Marginals need the Pfaffian method, and this decoder uses the sweep. "
                'CosetDecoder(model, method="pfaffian") says whether the model allows it.'
            )
        return self._map(
            lambda chunk: (solver.marginals(chunk),),
            *(shots, threads, bit_packed_shots, probabilities),
            values_per_shot=self.model.num_mechanisms,
        )[0]

    def _log_cosets(self, shots: Shots, *, each_coset: bool) -> Floats:
        if isinstance(self._solver, SweepCosets):
            return self._solver.log_cosets(shots)
        return self._solver.log_cosets(shots, each_coset=each_coset)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.model,), {"method": self._asked_method, "certified": self._certified}

    def _predict(self, shots: Shots, with_weights: bool) -> tuple[Bits, Floats | None]:
        if isinstance(self._solver, PfaffianCosets):
            return self._solver.decide(shots, with_weights)
        logs = self._solver.log_cosets(shots)
        cosets = first_of_likeliest(logs)
        return bits_of(cosets, self.model.num_observables), -logs[np.arange(len(logs)), cosets]

    def _predict_one(self, syndrome: Bits, with_weight: bool) -> tuple[Bits, float | None]:
        if isinstance(self._solver, SweepCosets):
            return self._solver.decide_one(syndrome, TIE)
        answer = self._solver.decide_one(syndrome, with_weight)
        return answer or super()._predict_one(syndrome, with_weight)

    def _predict_with_gaps(self, shots: Shots, limit: float) -> tuple[Bits, Floats]:
        if isinstance(self._solver, PfaffianCosets):
            return self._solver.decide_with_gaps(shots, limit)
        logs = self._solver.log_cosets(shots)
        return bits_of(first_of_likeliest(logs), self.model.num_observables), leads(logs, limit)

    def _correct(self, shots: Shots) -> Bits:
        if isinstance(self._solver, PfaffianCosets):
            return self._solver.errors(shots)
        return self._solver.errors_in_cosets(shots, self._predict(shots, False)[0])


def _plan(model: ErrorModel, method: str, certified: bool) -> PfaffianCosets | SweepCosets:
    """A refusal's `__cause__` is the Pfaffian's own clause, for callers that need marginals."""
    reasons, cause = [], None
    if method != "sweep":
        try:
            return PfaffianCosets(model, certified)
        except UnsupportedModelError as refusal:
            reasons.append(f"{refusal}, which rules out the Pfaffian method")
            cause = refusal.with_traceback(None)
    if method != "pfaffian" and not certified:
        try:
            return SweepCosets(model)
        except UnsupportedModelError as refusal:
            reasons.append(str(refusal))
    advice = (
        "EnsembleDecoder is approximate and takes any size, and decoder_for(model) picks for you"
    )
    if certified:
        advice = "Only that method has certified=True. The sweep, which never subtracts, needs none"
    elif method == "pfaffian":
        advice = f'method="sweep" accepts it if it is narrow. {advice}'
    raise UnsupportedModelError(
        f"Cannot sum this model's cosets exactly: {', and '.join(reasons)}. {advice}."
    ) from cause
