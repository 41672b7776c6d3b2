"""Runs a task's decoder on shots whose true flips are known, and counts its mistakes."""

import dataclasses
from collections import Counter
from typing import Any

import numpy as np

from exactqec._arrays import Bits
from exactqec._errors import UnsupportedModelError
from exactqec._gf2 import numbers_of
from exactqec.codes._by_name import build_code, build_model
from exactqec.codes._color import ColorCode
from exactqec.codes._css_code import CssCode
from exactqec.decoders._by_name import CODE_DECODERS, build_decoder
from exactqec.models._sampling import Sampler
from exactqec.studies import _format
from exactqec.studies._task import Task


class Judge:
    """All that a task builds once: its sampler, and its decoder or one for each sector."""

    def __init__(self, task: Task) -> None:
        code = build_code(task.code, task.distance)
        model = build_model(code, task.noise, task.p)
        self.sampler = Sampler(model)
        self._has_posteriors = task.decoder == "coset"
        try:
            self._decoders: list[Any] = (
                _sector_decoders(task, code)
                if task.decoder in CODE_DECODERS
                else [build_decoder(task.decoder, model)]
            )
        except UnsupportedModelError as error:
            raise UnsupportedModelError(f"Cannot run {task}. {error}") from error

    def count(self, syndromes: Bits, flips: Bits) -> tuple[int, Counter[str]]:
        """The number of shots with any observable wrong, and the custom counts."""
        if self._has_posteriors:
            return self._count_by_posteriors(syndromes, flips)
        sectors = zip(self._decoders, np.hsplit(syndromes, len(self._decoders)), strict=True)
        predictions = np.hstack([decoder.decode_batch(shots, 1) for decoder, shots in sectors])
        return int(np.count_nonzero((predictions != flips).any(axis=1))), Counter()

    def _count_by_posteriors(self, syndromes: Bits, flips: Bits) -> tuple[int, Counter[str]]:
        posteriors = self._decoders[0].posteriors(syndromes, 1)
        chosen = posteriors.argmax(axis=1)
        errors = np.count_nonzero(chosen != numbers_of(flips))
        # Adding the other cosets keeps the small chances that one minus the largest would lose.
        posteriors[np.arange(len(chosen)), chosen] = 0
        units = np.rint(posteriors.sum(axis=1) * _format.POSTERIOR_UNITS).astype(np.int64).tolist()
        sums = {
            _format.POSTERIOR_SHOTS: len(units),
            _format.POSTERIOR_SUM: sum(units),
            _format.POSTERIOR_SQUARES: sum(each * each for each in units),
        }
        return int(errors), Counter(sums)


def _sector_decoders(task: Task, code: CssCode) -> list[Any]:
    """Decoders of a colour code's bit flips, which serve for phase flips with X and Z swapped."""
    if not isinstance(code, ColorCode):
        raise UnsupportedModelError("That decoder is for the colour codes only.")
    swapped = dataclasses.replace(code, hx=code.hz, hz=code.hx, lx=code.lz, lz=code.lx)
    sectors, p = {
        "bit-flip": ([code], task.p),
        "phase-flip": ([swapped], task.p),
        "depolarizing": ([code, swapped], 2 * task.p / 3),
    }[task.noise]
    return [CODE_DECODERS[task.decoder](sector, p) for sector in sectors]
