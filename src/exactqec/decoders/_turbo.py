"""Approximate decoding of correlated X and Z errors, by two exact decoders that take turns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # Loads scipy.special on first use.

from exactqec._arrays import Bits, Floats, Indices, as_integer
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.batches._shots import Shots
from exactqec.decoders._coset import CosetDecoder
from exactqec.matching._edges import MatchingEdges
from exactqec.models._error_model import ErrorModel
from exactqec.turbo._channels import PartsChannel, PauliChannel, extrinsic_evidence
from exactqec.turbo._sectors import Sector, split_in_two

# A shot has converged once no prior's odds move by this factor.
_SETTLED_RATIO = 1.4


class TurboDecoder(Decoder):
    """Approximates the most likely coset under depolarizing noise, in O(n^1.5) an iteration.

    One sector computes the exact posterior of each of its edges. What its syndrome added to the
    prior passes through the noise and becomes the other sector's prior, and so on in turn until
    the priors settle. Each sector then picks its most likely coset. It is within a few percent of
    the optimal failure rate under depolarizing noise, but where Y errors dominate it can fail many
    times as often as `CosetDecoder`. docs/benchmarks.md compares it with `EnsembleDecoder`.

    It takes a surface code's Pauli model, or a Stim model whose `^` parts form two sectors that the
    Pfaffian method accepts. The weight that `return_weights` gives is -ln of the product of the two
    sectors' posteriors: an estimate of the doubt, near 0 for a clear shot.

    Args:
        model: The noise.
        max_iterations: How many turns each sector may take on one shot.

    Examples:
        >>> import exactqec as xq
        >>> model = xq.rotated_code(9).depolarizing_model(0.05)
        >>> syndromes, flips = model.sample(20, seed=1)
        >>> bool((xq.TurboDecoder(model).decode_batch(syndromes) == flips).all())
        True
    """

    _takes_probabilities = True

    def __init__(self, model: ErrorModel, *, max_iterations: int = 8) -> None:
        super().__init__(model)
        self._max_iterations = as_integer(max_iterations, "max_iterations", minimum=1)
        if model._predicts_errors():
            raise UnsupportedModelError(
                "TurboDecoder chooses among cosets, so the model needs observables. Pass them to "
                "from_check_matrix, or use JointMinWeightDecoder."
            )
        model = self._without_idle_detectors()
        try:
            self._edges = MatchingEdges(model)
        except UnsupportedModelError:
            raise UnsupportedModelError(
                "TurboDecoder needs errors whose X and Z parts, or `^` parts, flip at most two "
                "detectors each. Build a Stim model with decompose_errors=True, or use "
                "EnsembleDecoder, CosetDecoder or JointMinWeightDecoder, which accept hyperedges."
            ) from None
        parts = self._edges.parts
        try:
            self._sectors = split_in_two(model, parts)
        except UnsupportedModelError as refusal:
            raise UnsupportedModelError(
                f"TurboDecoder needs two sectors with at most one part of each error, but "
                f"{refusal}. MinWeightDecoder accepts this model, and "
                "decoder_for(model) picks a more accurate one."
            ) from None
        self._members = [parts.membership.tocsr()[sector.parts] for sector in self._sectors]
        self._channels = self._channels_for(model.probabilities[np.newaxis])
        self._decoders = [self._sector_decoder(index) for index in (0, 1)]
        # A shot takes several turns, and each costs many times what a plain decision does.
        self._seconds_per_shot = 100 * sum(each._seconds_per_shot for each in self._decoders)

    def _sector_decoder(self, index: int) -> CosetDecoder:
        sector, parts = self._sectors[index], self._edges.parts
        # Every call brings its own priors. These only have to rule no edge out.
        model = ErrorModel.from_check_matrix(
            parts.check_matrix[:, sector.parts][sector.detectors],
            0.1,
            parts.observables[:, sector.parts][sector.observables],
        )
        try:
            return CosetDecoder(model, "pfaffian")
        except UnsupportedModelError as refusal:
            raise UnsupportedModelError(
                "TurboDecoder needs the Pfaffian method for both sectors, and one rules it out: "
                f"{refusal.__cause__}. MinWeightDecoder accepts this model."
            ) from None

    def _channels_for(self, probabilities: Floats) -> list[PauliChannel | PartsChannel]:
        if self.model._has_exclusive_paulis():
            return [PauliChannel(index, probabilities) for index in (0, 1)]
        a, b = self._members
        return [PartsChannel(a, b, probabilities), PartsChannel(b, a, probabilities)]

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.model,), {"max_iterations": self._max_iterations}

    def _predict(self, shots: Shots, with_weights: bool) -> tuple[Bits, Floats | None]:
        flips = np.zeros((len(shots), self.model.num_observables), np.uint8)
        weights = np.zeros(len(shots))
        for sector, decoder, priors in self._settle(shots):
            flips[:, sector.observables] ^= _ask(decoder.decode_batch, sector, shots, priors)
            if with_weights:
                logarithms = _ask(decoder.log_coset_probabilities, sector, shots, priors)
                weights -= scipy.special.log_softmax(logarithms, axis=1).max(axis=1)
        return flips, weights if with_weights else None

    def _correct(self, shots: Shots) -> Bits:
        joins = np.zeros((len(shots), self._edges.parts.membership.shape[0]), np.uint8)
        for sector, decoder, priors in self._settle(shots):
            joins[:, sector.parts] = _ask(decoder.decode_batch_to_errors, sector, shots, priors)
        return self._edges.to_mechanisms(joins, shots.first)

    def _settle(self, shots: Shots) -> list[tuple[Sector, CosetDecoder, Floats]]:
        """Each sector with its decoder and its final priors, shots by parts."""
        channels = self._channels
        if shots.probabilities is not None:
            channels = self._channels_for(shots.probabilities)
        active: Indices = np.arange(len(shots))
        priors = [
            channel.priors(np.ones((len(shots), len(other.parts))), active)
            for channel, other in zip(channels, self._sectors[::-1], strict=True)
        ]
        for turn in range(2 * self._max_iterations if len(self._sectors[1].parts) else 0):
            if not len(active):
                break
            own, other = turn % 2, 1 - turn % 2
            given = priors[own][active]
            marginals = _ask(
                self._decoders[own].marginals, self._sectors[own], shots, given, active
            )
            fresh = channels[other].priors(extrinsic_evidence(marginals, given), active)
            # After the first turn, the second sector has yet to be heard.
            moving = _moved(priors[other][active], fresh) | (turn == 0)
            priors[other][active] = fresh
            active = active[moving]
        return list(zip(self._sectors, self._decoders, priors, strict=True))


def _moved(old: Floats, new: Floats) -> Any:
    up, down = new * (1 - old), old * (1 - new)
    return ((up > _SETTLED_RATIO * down) | (down > _SETTLED_RATIO * up)).any(axis=1)


def _ask(
    method: Callable[..., Any],
    sector: Sector,
    shots: Shots,
    priors: Floats,
    rows: Any = slice(None),
) -> Any:
    """Calls a method of a sector's decoder on some rows of a chunk."""
    try:
        return method(shots.bits[rows][:, sector.detectors], shots.threads, probabilities=priors)
    except ImpossibleSyndromeError as error:
        raise shots.impossible(np.arange(len(shots))[rows][error.shot]) from None
