"""The likelihood and the posteriors of a graph that the Pfaffian method accepts."""

from collections.abc import Callable

import numpy as np

from exactqec._arrays import Floats
from exactqec._errors import ImpossibleSyndromeError, UnsupportedModelError
from exactqec.batches._shots import Batch
from exactqec.decoders._coset import CosetDecoder
from exactqec.fitting._syndromes import distinct_syndromes
from exactqec.models._error_model import ErrorModel

_VALUES_PER_CHUNK = 2**22


class PfaffianSums:
    """Sums over a batch, in which equal syndromes are computed once.

    Raises:
        UnsupportedModelError: With a clause that says what rules the method out.
    """

    def __init__(self, model: ErrorModel, batch: Batch, threads: int) -> None:
        # Without observables there is one coset, whose probability is the syndrome's.
        blind = ErrorModel._create(model.check_matrix, model.observables[:0], model.probabilities)
        try:
            self._decoder = CosetDecoder(blind, "pfaffian")
        except UnsupportedModelError as refusal:
            raise UnsupportedModelError(str(refusal.__cause__)) from None
        self._syndromes = distinct_syndromes(batch, model.num_detectors)
        self._threads = threads
        self._chunk = max(8 * threads, _VALUES_PER_CHUNK // (model.num_mechanisms + 1))

    def log_likelihood(self, chances: Floats) -> float:
        """ln P(all the syndromes)."""
        return float(self._total(self._decoder.log_coset_probabilities, chances)[0])

    def firings(self, chances: Floats) -> Floats:
        """In how many of the shots each mechanism is expected to have fired."""
        return self._total(self._decoder.marginals, chances)

    def _total(self, method: Callable[..., Floats], chances: Floats) -> Floats:
        totals = []
        for start in range(0, len(self._syndromes), self._chunk):
            chunk = self._syndromes[start : start + self._chunk]
            each = np.broadcast_to(chances, (len(chunk), len(chances)))
            try:
                values = method(
                    chunk.packed, self._threads, bit_packed_shots=True, probabilities=each
                )
            except ImpossibleSyndromeError as error:
                raise ImpossibleSyndromeError(chunk.first[error.shot]) from None
            totals.append(chunk.counts @ values)
        return np.sum(totals, axis=0)
