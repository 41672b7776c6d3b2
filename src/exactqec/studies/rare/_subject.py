"""A decoder under test: which sets of faults make it fail, and how near it comes to failing."""

import math
import time
import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactqec._arrays import Bits, Floats, Indices, Sparse
from exactqec._errors import UnsupportedModelError
from exactqec.batches._decoder import Decoder
from exactqec.batches._gaps import GapDecoder
from exactqec.decoders._correlated import CorrelatedDecoder
from exactqec.decoders._ensemble import EnsembleDecoder
from exactqec.models._error_model import ErrorModel
from exactqec.studies.rare._faults import Effects, Faults, FaultSets, Noise
from exactqec.studies.rare._leverage import leverages

# Below every gap, so that a set that fails is nearer to failing than any other.
FAILED = -1.0

# Shots are drawn in batches of about so many bytes, which stay in the processor's cache.
_BATCH_BYTES = 2**21
_BYTES_PER_FAULT = 100
# The clock is read about this often.
_CHUNK_SECONDS = 0.5
_FIRST_CHUNK_SHOTS = 16


class OutOfTimeError(Exception):
    """Ends a piece of work that has passed its deadline."""


class Subject:
    """All that an estimate builds once for its decoder. Threads share it, so it keeps no counts."""

    def __init__(self, model: ErrorModel, decoder: Decoder) -> None:
        self.decoder, self.decodes_own_model = decoder, decoder.model is model
        decoder._has_judged_crowding = True  # Or it would warn of the stronger noise.
        self._model = model = _with_independent_mechanisms(model)
        self.effects = Effects(model.check_matrix, model.observables, model.probabilities)
        self.rates = self.effects.rates
        self.lone_faults: Indices | None = None  # `Trials.lone_faults`, once it is known.

    @cached_property
    def has_gaps(self) -> bool:
        """Whether the decoder has gaps on its model."""
        try:
            return isinstance(self.decoder, GapDecoder) and self.decoder.gaps([]) is not None
        except UnsupportedModelError:
            return False

    @cached_property
    def leverages(self) -> Floats:
        """Those of the mechanisms, in nats."""
        return leverages(self._model, self.effects.probabilities)

    @cached_property
    def guide(self) -> Decoder | None:
        """A far quicker decoder that fails on much the same shots, if one is known.

        The ensemble departs from correlated matching only in close calls, which are slow.
        """
        decoder = self.decoder
        if type(decoder) is not EnsembleDecoder or not decoder._typical_driver.is_matched:
            return None
        with warnings.catch_warnings(action="ignore"):  # Its advice is to use the ensemble.
            guide = CorrelatedDecoder(decoder.model)
        guide._has_judged_crowding = True
        return guide

    def has_logical_error(self, *, in_parts: bool = False) -> bool:
        """Whether some faults flip an observable and no detector, or some of their parts do."""
        source, columns = self._model, np.flatnonzero(self.rates)
        if not in_parts:
            return _has_logical(source.check_matrix[:, columns], source.observables[:, columns])
        parts = source._as_parts()
        columns = np.unique(parts.membership[:, columns].tocsc().indices)
        return _has_logical(parts.check_matrix[:, columns], parts.observables[:, columns])


class Trials:
    """The decodes of one piece of work, which raise `OutOfTimeError` past its deadline."""

    def __init__(self, subject: Subject, deadline: float, random: np.random.Generator) -> None:
        self.subject, self.effects, self.random = subject, subject.effects, random
        self._decoder, self._decodes = subject.decoder, 0
        self._deadline, self._chunk_shots = deadline, _FIRST_CHUNK_SHOTS
        self._guided: Trials | None = None

    @property
    def decodes(self) -> int:
        """How many there have been, with the guide's."""
        return self._decodes + (self._guided.decodes if self._guided else 0)

    def guided(self) -> "Trials":
        """Trials of the subject's guide, or these if it has none."""
        if self._guided is None and self.subject.guide is not None:
            self._guided = Trials(self.subject, self._deadline, self.random)
            self._guided._decoder = self.subject.guide
        return self._guided or self

    def fail(self, symptoms: Bits) -> NDArray[np.bool_]:
        """For each set, whether any observable is predicted wrongly."""
        split, failed = self.effects.syndrome_bytes, np.zeros(len(symptoms), bool)
        for chunk in self._chunks(len(symptoms)):
            answers = self._decoder.decode_batch(
                symptoms[chunk, :split], 1, bit_packed_shots=True, bit_packed_predictions=True
            )
            failed[chunk] = (answers != symptoms[chunk, split:]).any(axis=1)
        return failed

    def margins(self, symptoms: Bits, limit: float) -> Floats:
        """For each set, `FAILED`, or else its gap up to `limit`."""
        decoder = self._decoder
        assert isinstance(decoder, GapDecoder)
        split, margins = self.effects.syndrome_bytes, np.zeros(len(symptoms))
        for chunk in self._chunks(len(symptoms)):
            answers, gaps = decoder.decode_batch_with_gaps(
                symptoms[chunk, :split], limit, 1, bit_packed_shots=True
            )
            is_wrong = np.packbits(answers, axis=1, bitorder="little") != symptoms[chunk, split:]
            margins[chunk] = np.where(is_wrong.any(axis=1), FAILED, gaps)
        return margins

    def sample_failures(self, noise: Noise, shots: int) -> Iterator[FaultSets]:
        """The sets that fail among so many independent ones, batch by batch."""
        for count in self._batches(shots, noise.mean_faults):
            sets = self.effects.sets(noise.draw(len(count), self.random), len(count))
            yield sets.take(np.flatnonzero(self.fail(sets.symptoms)))

    def count_failures(self, noise: Noise, shots: int) -> int:
        """The number of `sample_failures`."""
        batches = (len(each) for each in self._batches(shots, noise.mean_faults))
        sets = (self.effects.sets(noise.draw(count, self.random), count) for count in batches)
        return sum(int(self.fail(each.symptoms).sum()) for each in sets)

    def lone_faults(self) -> Indices:
        """The mechanisms that make the decoder fail with no other fault."""
        if self.subject.lone_faults is None:
            possible = np.flatnonzero(self.subject.rates)
            found: list[Indices] = [possible[:0]]
            for batch in self._batches(len(possible), 1):
                faults = Faults(np.arange(len(batch)), possible[batch.start : batch.stop])
                symptoms = self.effects.sets(faults, len(batch)).symptoms
                found.append(faults.mechanisms[self.fail(symptoms)])
            self.subject.lone_faults = np.concatenate(found)
        return self.subject.lone_faults

    def _batches(self, shots: int, mean_faults: float) -> Iterator[range]:
        size = math.ceil(
            _BATCH_BYTES / (1 + self.effects.syndrome_bytes + _BYTES_PER_FAULT * mean_faults)
        )
        return (range(start, min(shots, start + size)) for start in range(0, shots, size))

    def _chunks(self, count: int) -> Iterator[slice]:
        start = 0
        while start < count:
            if (began := time.monotonic()) > self._deadline:
                raise OutOfTimeError
            size = min(count - start, self._chunk_shots)
            yield slice(start, start + size)
            speed = size / max(time.monotonic() - began, 1e-6)
            self._chunk_shots = max(_FIRST_CHUNK_SHOTS, int(speed * _CHUNK_SECONDS))
            self._decodes += size
            start += size


def _with_independent_mechanisms(model: ErrorModel) -> ErrorModel:
    if model._predicts_errors():
        raise ValueError("This model was given no observables, so it has no failure rate.")
    if not model._has_exclusive_paulis():
        return model
    try:
        return ErrorModel.from_dem(model.to_dem())
    except UnsupportedModelError as error:
        raise UnsupportedModelError(
            "An estimate needs independent mechanisms, and none have the effect of this Pauli "
            "channel. Sample it with `collect`, or use "
            "`ErrorModel.from_circuit(model.to_circuit(), approximate_disjoint_errors=True)`."
        ) from error


def _has_logical(checks: Sparse, observables: Sparse) -> bool:
    """Gaussian elimination, which stops at the first sum of columns that flips only observables."""
    checks, observables = checks.tocsc(), observables.tocsc()
    if not observables.nnz:
        return False
    width, pivots = observables.shape[0], dict[int, int]()
    for column in range(checks.shape[1]):
        vector = 0
        for matrix, shift in ((observables, 0), (checks, width)):
            rows = matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]].tolist()
            vector |= sum(1 << row + shift for row in rows)
        while (lead := vector.bit_length()) in pivots:
            vector ^= pivots[lead]
        if 0 < lead <= width:
            return True
        if lead:
            pivots[lead] = vector
    return False
