"""The circuits that the benchmarks share, and every decoder behind one call on packed shots."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import stim

import exactqec as xq
from data_folder import data_file

Decode = Callable[[np.ndarray], np.ndarray]
SEED = 2026


@dataclass
class Case:
    """Stim's rotated memory, or one of the si1000 circuits."""

    family: str
    distance: int
    p: float
    rounds: int | None = None

    def __str__(self) -> str:
        rounds = f", {self.rounds} rounds" if self.rounds else ""
        name = {"stim": "Stim's", "surface": "SI1000", "midout": "middle-out"}.get(self.family)
        return f"{name or self.family}, d={self.distance}, p={self.p}{rounds}"

    @property
    def is_colored(self) -> bool:
        return self.family not in ("stim", "surface")

    @cached_property
    def circuit(self) -> stim.Circuit:
        if self.family != "stim":
            return stim.Circuit.from_file(
                data_file(f"si1000/{self.family}_d{self.distance}_p{self.p}.stim")
            )
        return stim.Circuit.generated(
            "surface_code:rotated_memory_x",
            distance=self.distance,
            rounds=self.rounds or self.distance,
            after_clifford_depolarization=self.p,
            before_round_data_depolarization=self.p,
            before_measure_flip_probability=self.p,
            after_reset_flip_probability=self.p,
        )

    @cached_property
    def dem(self) -> stim.DetectorErrorModel:
        return self.circuit.detector_error_model(decompose_errors=not self.is_colored)

    @cached_property
    def model(self) -> xq.ErrorModel:
        return xq.ErrorModel.from_dem(self.dem)

    def batches(self, shots: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return batches_of(self.circuit, shots)

    def peer(self) -> Decode:
        """Chromobius for a colour code, and else PyMatching with correlations."""
        return chromobius_for(self.dem) if self.is_colored else pymatching_for(self.dem, True)

    def mistakes(self, shots: int, *decoders: Decode) -> list[int]:
        counts = np.zeros(len(decoders), int)
        for events, flips in self.batches(shots):
            counts += [np.any(decode(events) != flips, axis=1).sum() for decode in decoders]
        return counts.tolist()


class Yoked(Case):
    """Six of Stim's patches, and a parity check on their X and on their Z observables.

    See Gidney, Newman, Brooks and Jones, arXiv:2312.04522. A patch begins and ends with a round
    that has no noise, so it has both observables.
    """

    PATCHES = 6

    def __init__(self, distance: int, p: float, rounds: int) -> None:
        super().__init__("stim", distance, p, rounds)

    def __str__(self) -> str:
        return super().__str__().replace("Stim's", "yoked")

    @cached_property
    def dem(self) -> stim.DetectorErrorModel:
        patch = self._patch().detector_error_model(decompose_errors=True).flattened()
        size, lines = patch.num_detectors, []

        def moved(target: stim.DemTarget, index: int) -> str:
            if target.is_logical_observable_id():
                return f"D{self.PATCHES * size + target.val} L{2 * index + target.val}"
            return "^" if target.is_separator() else f"D{index * size + target.val}"

        for index, error in product(range(self.PATCHES), patch):
            if error.type == "error":
                targets = " ".join(moved(target, index) for target in error.targets_copy())
                lines.append(f"error({error.args_copy()[0]}) {targets}")
        return stim.DetectorErrorModel("\n".join(lines))

    def batches(self, shots: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        yield self.dem.compile_sampler(seed=SEED).sample(shots, bit_packed=True)[:2]

    def _patch(self) -> stim.Circuit:
        loop = next(each for each in self.circuit if isinstance(each, stim.CircuitRepeatBlock))
        noisy, first, observables = loop.body_copy(), stim.Circuit(), stim.Circuit()
        for instruction in noisy.without_noise():
            if instruction.name != "DETECTOR":
                first.append(instruction)
        places = self.circuit.get_final_qubit_coordinates()
        for axis, basis in enumerate("XZ"):
            side = [f"{basis}{qubit}" for qubit, place in places.items() if place[axis] == 1]
            observables += stim.Circuit(f"OBSERVABLE_INCLUDE({axis}) {' '.join(side)}")
        return first + observables + noisy * self.rounds + noisy.without_noise() + observables


def batches_of(
    circuit: stim.Circuit, shots: int, seed: int = SEED
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Packed shots and flips. The ensemble was tuned on other seeds than the default."""
    sampler = circuit.compile_detector_sampler(seed=seed)
    for start in range(0, shots, 50_000):
        count = min(50_000, shots - start)
        yield sampler.sample(count, separate_observables=True, bit_packed=True)


def ours(decoder: xq.CorrelatedDecoder | xq.EnsembleDecoder) -> Decode:
    return lambda shots: decoder.decode_batch(
        shots, 1, bit_packed_shots=True, bit_packed_predictions=True
    )


def pymatching_for(dem: stim.DetectorErrorModel, correlated: bool) -> Decode:
    import pymatching

    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
    return lambda shots: matching.decode_batch(
        shots, bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=correlated
    )


def chromobius_for(dem: stim.DetectorErrorModel) -> Decode:
    import chromobius

    return chromobius.compile_decoder_for_dem(dem).predict_obs_flips_from_dets_bit_packed


def belief_matching_for(dem: stim.DetectorErrorModel) -> Decode:
    from beliefmatching import BeliefMatching

    decoder = BeliefMatching(dem)

    def decode(shots: np.ndarray) -> np.ndarray:
        bits = np.unpackbits(shots, axis=1, count=dem.num_detectors, bitorder="little")
        return np.packbits(decoder.decode_batch(bits), axis=1, bitorder="little")

    return decode


def tesseract_for(dem: stim.DetectorErrorModel) -> Decode:
    from tesseract_decoder import make_tesseract_sinter_decoders_dict

    short_beam = make_tesseract_sinter_decoders_dict()["tesseract-short-beam"]
    compiled = short_beam.compile_decoder_for_dem(dem=dem)
    return lambda shots: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)


def seconds_in_turns(shots: np.ndarray, *decoders: Decode, turns: int = 8) -> np.ndarray:
    """Each decoder's mean processor time for a shot, once its tables are built. They take turns."""
    totals = np.zeros(len(decoders))
    for decode in decoders:
        decode(shots[: len(shots) // turns])
    for piece in np.array_split(shots, turns):
        for index, decode in enumerate(decoders):
            began = time.process_time()
            decode(piece)
            totals[index] += time.process_time() - began
    return totals / len(shots)
