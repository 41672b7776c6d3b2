"""Refines a model's probabilities from detection events, by the best method that is affordable."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Floats
from exactqec._errors import UnsupportedModelError
from exactqec.batches._chunks import thread_count
from exactqec.batches._shots import Batch
from exactqec.fitting._correlations import fit_correlations
from exactqec.fitting._likelihood import Sums, fit_likelihood
from exactqec.fitting._pfaffian_sums import PfaffianSums
from exactqec.fitting._progress import Progress
from exactqec.fitting._sweep_sums import SweepSums
from exactqec.models._error_model import ErrorModel
from exactqec.models._pauli import independent_probabilities

# The updates of one sweep over all the shots that "auto" allows. A fit takes dozens of sweeps.
_AFFORDABLE_SWEEP = 2**30


def fit(
    model: ErrorModel,
    shots: ArrayLike,
    method: str = "auto",
    *,
    max_iterations: int = 100,
    tolerance: float = 0.01,
    bit_packed_shots: bool = False,
    threads: int | None = None,
    on_iteration: Callable[[int, float], object] | None = None,
) -> ErrorModel:
    """The same mechanisms, with probabilities under which the shots' syndromes are likelier.

    It climbs from the model's probabilities to a local maximum. A probability of 0 or 1 stays, and
    no other becomes 0 or 1.

    Args:
        model: The starting point.
        shots: Detection events, shots by detectors. No observables are needed.
        method: "likelihood" climbs the exact likelihood, and needs a planar or a narrow model.
            "correlations" takes any model. It fits the joint firings of nearby detectors, pools
            the rounds, and keeps near the starting point what the shots leave vague. "auto" takes
            the first wherever the model and the number of shots make it affordable.
        max_iterations: After this many it stops, with a `UserWarning`.
        tolerance: It stops once an iteration adds less to the log-likelihood of all the shots.
            With "correlations": once three iterations add less for each detector.
        bit_packed_shots: Whether `shots` holds eight detectors to a byte, little-endian.
        threads: How many threads to use. By default, one for each core.
        on_iteration: Called with the number of iterations so far, from 0, and the log-likelihood,
            which with "correlations" is approximate.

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
    if method not in ("auto", "likelihood", "correlations"):
        raise ValueError(f'method must be "auto", "likelihood" or "correlations", not {method!r}.')
    progress = Progress(max_iterations, tolerance, on_iteration or (lambda *_: None))
    batch = Batch(model, shots, bit_packed_shots, None)
    if not len(batch):
        raise ValueError("There are no shots to fit the model to.")
    return fit_batch(model, batch, method, thread_count(threads), progress)[0]


def fit_batch(
    model: ErrorModel, batch: Batch, method: str, threads: int, progress: Progress
) -> tuple[ErrorModel, str]:
    """`fit` on checked arguments. It also gives the method that it took."""
    start = _as_independent(model)
    if sums := _exact_sums(start, batch, threads, method):
        method, chances = "likelihood", fit_likelihood(start, sums, len(batch), progress)
    else:
        method, chances = "correlations", fit_correlations(start, batch, threads, progress)
    if not progress.has_arrived:
        warnings.warn(
            f"The fit stopped at its limit of {progress.iterations} iterations, while the last "
            f"still added {progress.gain:.3g} to the log-likelihood. "
            "Raise max_iterations to go on.",
            stacklevel=3,
        )
    if model._has_exclusive_paulis():
        chances = _as_exclusive(chances)
    return model._with_probabilities(chances), method


def _exact_sums(model: ErrorModel, batch: Batch, threads: int, method: str) -> Sums | None:
    """None if the fit is to be by correlations."""
    if method == "correlations":
        return None
    try:
        return PfaffianSums(model, batch, threads)
    except UnsupportedModelError as refusal:
        reason = str(refusal)
    try:
        return SweepSums(model, batch, threads, _AFFORDABLE_SWEEP if method == "auto" else math.inf)
    except UnsupportedModelError as refusal:
        if method == "auto":
            return None
        raise UnsupportedModelError(
            f"Cannot fit this model by its exact likelihood: {reason}, which rules out the "
            f'Pfaffian method, and {refusal}. The method "correlations" takes any model.'
        ) from None


def _as_independent(model: ErrorModel) -> ErrorModel:
    """The same noise, with independent X, Y and Z errors in place of a Pauli model's."""
    if not model._has_exclusive_paulis():
        return model
    try:
        chances = independent_probabilities(model.probabilities)
    except UnsupportedModelError:
        raise UnsupportedModelError(
            "fit needs a Pauli channel that independent X, Y and Z errors can make, which takes "
            "each of px, py and pz to be about the product of the other two or more. Start from "
            "such a channel, as depolarizing noise is."
        ) from None
    return ErrorModel._create(model.check_matrix, model.observables, chances)


def _as_exclusive(independent: Floats) -> Floats:
    """A qubit ends with one Pauli if that fires alone, or if just the other two do."""
    own = independent.reshape(3, -1)
    second, third = np.roll(own, 1, axis=0), np.roll(own, 2, axis=0)
    return (own * (1 - second) * (1 - third) + (1 - own) * second * third).ravel()
