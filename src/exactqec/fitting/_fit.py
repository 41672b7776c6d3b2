"""Refines a model's probabilities from detection events, by expectation-maximisation.

One step replaces each probability by the mechanism's mean posterior over the shots, which cannot
lower the likelihood. Plain steps crawl where the syndromes say little, so every two are followed
by a longer stride along the same path, which is kept only if it raises the likelihood.
"""

import math
import warnings
from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Floats, as_integer
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec.batches._chunks import thread_count
from exactqec.batches._shots import Batch
from exactqec.decoders._coset import CosetDecoder
from exactqec.models._error_model import ErrorModel

_VALUES_PER_CHUNK = 2**22


def fit(
    model: ErrorModel,
    shots: ArrayLike,
    *,
    max_iterations: int = 100,
    tolerance: float = 0.01,
    bit_packed_shots: bool = False,
    threads: int | None = None,
    on_iteration: Callable[[int, float], object] | None = None,
) -> ErrorModel:
    """The same mechanisms, with probabilities under which the shots' syndromes are likelier.

    It climbs from the model's probabilities to a local maximum of the likelihood. A probability of
    0 or 1 stays, and no other is taken closer to those than half a shot in all the shots.

    Args:
        model: The starting point: independent mechanisms that the Pfaffian method accepts.
        shots: Detection events, shots by detectors. No observables are needed.
        max_iterations: After this many it stops, with a `UserWarning`.
        tolerance: It stops once an iteration adds less to the log-likelihood of all the shots.
        bit_packed_shots: Whether `shots` holds eight detectors to a byte, little-endian.
        threads: How many threads to use. By default, one for each core.
        on_iteration: Called with the number of iterations so far, from 0, and the log-likelihood.

    Examples:
        >>> import exactqec as xq
        >>> checks = [[1, 1, 0], [0, 1, 1]]
        >>> truth = xq.ErrorModel.from_check_matrix(checks, [0.1, 0.2, 0.3])
        >>> shots, _ = truth.sample(100_000, seed=1)
        >>> xq.fit(xq.ErrorModel.from_check_matrix(checks, 0.05), shots).probabilities.round(1)
        array([0.1, 0.2, 0.3])
    """
    if not isinstance(model, ErrorModel):
        raise ValueError(
            f"fit needs an ErrorModel, not {type(model).__name__}. Make one with "
            "ErrorModel.from_dem, from_circuit or from_check_matrix."
        )
    max_iterations = as_integer(max_iterations, "max_iterations", minimum=1)
    if not (isinstance(tolerance, Real) and tolerance >= 0):
        raise ValueError(f"tolerance must be a number of at least 0, not {tolerance!r}.")
    data = _Likelihood(model, Batch(model, shots, bit_packed_shots, None), thread_count(threads))
    report = on_iteration or (lambda *_: None)
    chances = model.probabilities
    height = data.logarithm(chances)
    report(0, height)
    for iteration in range(1, max_iterations + 1):
        candidate, reached = _iterate(data, chances)
        gain = reached - height
        if gain > 0:
            chances, height = candidate, reached
        report(iteration, height)
        if gain <= tolerance:
            break
    else:
        warnings.warn(
            f"The fit stopped at its limit of {max_iterations} iterations, while the last still "
            f"added {gain:.3g} to the log-likelihood. Raise max_iterations to go on.",
            stacklevel=2,
        )
    return model._with_probabilities(chances)


def _iterate(data: "_Likelihood", start: Floats) -> tuple[Floats, float]:
    """New probabilities and their log-likelihood."""
    once = data.step(start)
    twice = data.step(once)
    height = data.logarithm(twice)
    velocity = once - start
    bend = twice - once - velocity
    # If the steps shrank by a constant factor, a stride of this length would land on their limit.
    length = min(math.hypot(*velocity) / max(math.hypot(*bend), 1e-300), 1e3)
    while length > 1.5:
        landing = start + 2 * length * velocity + length**2 * bend
        # Steps are slow to leave the ends of the range, so a stride may only approach them.
        landing = data.bounded(landing.clip(twice / 8, 1 - (1 - twice) / 8))
        landing = data.step(landing)
        if (reached := data.logarithm(landing)) > height:
            return landing, reached
        length /= 3
    return twice, height


class _Likelihood:
    """The distinct syndromes with their counts, as a function of the probabilities."""

    def __init__(self, model: ErrorModel, batch: Batch, threads: int) -> None:
        self._decoder = _syndrome_decoder(model)
        self._threads = threads
        if not len(batch):
            raise ValueError("There are no shots to fit the model to.")
        self._chunk = max(8 * threads, _VALUES_PER_CHUNK // (model.num_mechanisms + 1))
        packed = np.zeros((len(batch), model.num_detectors // 8 + 1), np.uint8)
        for start in range(0, len(batch), self._chunk):
            bits = batch.chunk(start, min(len(batch), start + self._chunk)).bits
            rows = np.packbits(bits, axis=1, bitorder="little")
            packed[start : start + len(rows), : rows.shape[1]] = rows
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        order = np.argsort(first)
        self._first, self._counts = first[order], counts[order].astype(np.float64)
        self._syndromes = packed[self._first, : (model.num_detectors + 7) // 8]

        # A probability of 0 would make a later shot impossible. Clipping a step to a range that
        # holds the starting point keeps its guarantee.
        p, margin = model.probabilities, 0.5 / len(batch)
        fixed = (p == 0) | (p == 1) | (np.diff(model.check_matrix.indptr) == 0)
        self._lowest = np.where(fixed, p, np.minimum(p, margin))
        self._highest = np.where(fixed, p, np.maximum(p, 1 - margin))

    def bounded(self, chances: Floats) -> Floats:
        """The nearest probabilities that a fit may give."""
        return chances.clip(self._lowest, self._highest)

    def logarithm(self, chances: Floats) -> float:
        """ln P(all the syndromes)."""
        return float(self._total(self._decoder.log_coset_probabilities, chances)[0])

    def step(self, chances: Floats) -> Floats:
        """One step of expectation-maximisation."""
        return self.bounded(self._total(self._decoder.marginals, chances) / self._counts.sum())

    def _total(self, method: Callable[..., Floats], chances: Floats) -> Floats:
        totals = []
        for start in range(0, len(self._counts), self._chunk):
            syndromes = self._syndromes[start : start + self._chunk]
            each = np.broadcast_to(chances, (len(syndromes), len(chances)))
            try:
                values = method(syndromes, self._threads, bit_packed_shots=True, probabilities=each)
            except ImpossibleSyndromeError as error:
                raise ImpossibleSyndromeError(self._first[start + error.shot]) from None
            totals.append(self._counts[start : start + self._chunk] @ values)
        return np.sum(totals, axis=0)


def _syndrome_decoder(model: ErrorModel) -> CosetDecoder:
    if model._has_exclusive_paulis():
        raise UnsupportedModelError(
            "fit needs independent mechanisms, and the X, Y and Z of a Pauli model exclude each "
            "other. Fit the code's bit_flip_model and phase_flip_model, each on its own detectors."
        )
    # Without observables there is one coset, whose probability is the syndrome's.
    blind = ErrorModel._create(model.check_matrix, model.observables[:0], model.probabilities)
    try:
        return CosetDecoder(blind, "pfaffian")
    except UnsupportedModelError as refusal:
        raise UnsupportedModelError(
            f"fit needs the marginals of the Pfaffian method, and the model rules it out: "
            f"{refusal.__cause__}. It takes planar graphs, such as a repetition code's with "
            "ancilla reset."
        ) from None
