"""The batch interface of the decoders that can say how far their answer leads."""

import math
from abc import abstractmethod
from numbers import Real

from numpy.typing import ArrayLike

from exactqec._arrays import Bits, Floats
from exactqec.batches._decoder import Decoder
from exactqec.batches._shots import Shots


class GapDecoder(Decoder):
    """A decoder with `gaps`."""

    @abstractmethod
    def _predict_with_gaps(self, shots: Shots, limit: float) -> tuple[Bits, Floats]:
        """For one chunk, the predictions of `_predict`, and their gaps from 0 to `limit`."""

    def gaps(
        self,
        shots: ArrayLike,
        limit: float = math.inf,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> Floats:
        """By how many nats each shot's answer leads the best with other flips: float64.

        A small gap marks a doubtful shot. The class says what it compares, and whether exactly.

        Args:
            shots: Zeros and ones, shots by detectors.
            limit: Wider gaps are given as this, which saves time. So is the gap of a shot that
                has only one possible answer.
            threads, bit_packed_shots, probabilities: As for `decode_batch`.
        """
        return self._decode_batch_with_gaps(
            shots, limit, threads, bit_packed_shots=bit_packed_shots, probabilities=probabilities
        )[1]

    def _decode_batch_with_gaps(
        self,
        shots: ArrayLike,
        limit: float = math.inf,
        threads: int | None = None,
        *,
        bit_packed_shots: bool = False,
        probabilities: ArrayLike | None = None,
    ) -> tuple[Bits, Floats]:
        """`decode_batch` and `gaps` in one pass, for the commands, sinter and studies."""
        if isinstance(limit, bool) or not isinstance(limit, Real) or not limit >= 0:
            raise ValueError(f"limit must be a number of nats, 0 or more, not {limit!r}.")
        flips, gaps = self._map(
            lambda chunk: self._predict_with_gaps(chunk, float(limit)),
            *(shots, threads, bit_packed_shots, probabilities),
        )
        return flips, gaps
