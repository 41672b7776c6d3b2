"""The paper's joint minimum-weight problem: the most likely error, with X and Z taken together."""

from numbers import Real
from typing import Any

import numpy as np

from exactqec._arrays import Bits, Floats, apply_mod2
from exactqec._errors import UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.batches._shots import Shots
from exactqec.models._error_model import ErrorModel
from exactqec.sweep._driver import Sweep
from exactqec.sweep._factors import Factors
from exactqec.sweep._integer_program import IntegerProgram

# Past this many seconds a shot, the integer program is the faster below the threshold.
_SLOWEST_SWEEP = 0.25


class JointMinWeightDecoder(Decoder):
    """Finds a most likely error with each syndrome, in any model, hyperedges included.

    Under depolarizing noise that is an error on the fewest qubits. The problem is NP-hard, so a
    large model near its threshold can take very long.

    A mechanism weighs ln((1 - p) / p), and a qubit's X, Y or Z weighs ln(p(I) / p). The weight that
    `return_weights` gives is the sum over the error. Where an error is certain, the likeliest one
    takes the place of none. If the model was given no observables, the prediction is the error.

    Args:
        model: The noise.
        method: "sweep" is optimal to rounding, and exponential in the model's width.
            "integer-program" runs HiGHS, and is optimal to 1e-6 plus 1e-9 relative.
            "auto" takes the sweep where it is narrow.
        time_limit: The seconds that the integer program may spend on one shot. If it has not
            proved an answer by then, decoding raises `TimeoutError`.

    Attributes:
        method: The method chosen.

    Examples:
        >>> import exactqec as xq
        >>> model = xq.rotated_code(3).depolarizing_model(0.1)
        >>> y_in_the_middle = model.check_matrix[:, [9 + 4]].toarray().T
        >>> xq.JointMinWeightDecoder(model).decode_batch_to_errors(y_in_the_middle).nonzero()[1]
        array([13])
    """

    _takes_probabilities = True

    def __init__(
        self, model: ErrorModel, method: str = "auto", *, time_limit: float | None = None
    ) -> None:
        super().__init__(model)
        if method not in ("auto", "sweep", "integer-program"):
            raise ValueError(
                f'method must be "auto", "sweep" or "integer-program", not {method!r}.'
            )
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise ValueError(
                f"time_limit must be a positive number of seconds or None, not {time_limit!r}."
            )
        self._options = {"method": method, "time_limit": time_limit}
        model = self._without_idle_detectors()
        self._factors = Factors(model)
        self._solver = _sweep_for(model, method) or IntegerProgram(self._factors, time_limit)
        self.method = "sweep" if isinstance(self._solver, Sweep) else "integer-program"
        self._seconds_per_shot = self._solver.seconds_per_shot

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.model,), self._options

    def _predict(self, shots: Shots, with_weights: bool) -> tuple[Bits, Floats | None]:
        labels = self._solver.lightest_labels(shots)
        flips = self._factors.errors(labels)
        if not self.model._predicts_errors():
            flips = apply_mod2(self.model.observables, flips)
        if not with_weights:
            return flips, None
        logarithms = self._factors.log_chances(shots.probabilities)
        none = np.where(np.isinf(logarithms[..., 0]), logarithms.max(axis=2), logarithms[..., 0])
        chosen = np.take_along_axis(logarithms, labels[..., np.newaxis], axis=2)[..., 0]
        return flips, (none - chosen).sum(axis=1)

    def _correct(self, shots: Shots) -> Bits:
        return self._factors.errors(self._solver.lightest_labels(shots))


def _sweep_for(model: ErrorModel, method: str) -> Sweep | None:
    if method == "integer-program":
        return None
    try:
        sweep = Sweep(model, with_observables=False)
    except UnsupportedModelError as refusal:
        if method == "auto":
            return None
        raise UnsupportedModelError(
            f'Cannot decode this model with method="sweep": {refusal}. '
            'method="integer-program" accepts it.'
        ) from None
    return sweep if method == "sweep" or sweep.seconds_per_shot <= _SLOWEST_SWEEP else None
