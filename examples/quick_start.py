"""Decodes a circuit and a code, each beside plain matching, and shows how sure the answers are."""

import numpy as np
import stim

import exactqec as xq

SHOTS = 20_000
SURE_GAP = 3  # In nats: odds of 20 to 1.


def report(title: str, model: xq.ErrorModel, shots: np.ndarray, flips: np.ndarray) -> None:
    decoder = xq.decoder_for(model)
    predictions, gaps = decoder.decode_batch_with_gaps(shots, limit=SURE_GAP)
    failed, sure = (predictions != flips).any(axis=1), gaps >= SURE_GAP
    matching_failed = (xq.MinWeightDecoder(model).decode_batch(shots) != flips).any(axis=1)

    print(f"{title}: {len(shots):,} shots.")
    print(f"  Plain matching fails on {matching_failed.sum()}.")
    print(f"  {type(decoder).__name__} fails on {failed.sum()}.")
    print(f"  It is sure of {sure.sum():,} shots, and fails on {failed[sure].sum()} of those.")
    for shot, (flipped,) in enumerate(decoder.flip_probabilities(shots[:3])):
        print(f"  Shot {shot}: P(flipped) = {flipped:.4f}; in truth {int(flips[shot, 0])}.")


circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_x",
    distance=7,
    rounds=7,
    after_clifford_depolarization=0.005,
    before_round_data_depolarization=0.005,
    before_measure_flip_probability=0.005,
    after_reset_flip_probability=0.005,
)
report(
    "A surface-code circuit at d=7 and p=0.005, decoded approximately",
    xq.ErrorModel.from_circuit(circuit),
    *circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True),
)

bit_flips = xq.rotated_code(25).bit_flip_model(0.1)
report(
    "The rotated code at d=25, with bit flips at p=0.1, decoded exactly",
    bit_flips,
    *bit_flips.sample(SHOTS, seed=1),
)
