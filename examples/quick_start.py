"""Decodes a circuit and a code, each beside plain matching, and shows how sure the decoders are."""

import stim

import exactqec as xq


def compare(title: str, decoder: xq.CosetDecoder | xq.EnsembleDecoder, shots: int) -> None:
    syndromes, flips = decoder.model.sample(shots, seed=1)
    print(f"{title}: {shots:,} shots.")
    for each in decoder, xq.MinWeightDecoder(decoder.model):
        failed = (each.decode_batch(syndromes) != flips).any(axis=1)
        print(f"  {type(each).__name__} fails on {failed.sum()}, or {failed.mean():.2%}.")
    for shot, (kept, flipped) in enumerate(decoder.posteriors(syndromes[:3])):
        print(f"  Shot {shot}: no flip {kept:.4f}, a flip {flipped:.4f}; in truth {flips[shot]}.")


circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_x",
    distance=7,
    rounds=7,
    after_clifford_depolarization=0.005,
    before_round_data_depolarization=0.005,
    before_measure_flip_probability=0.005,
    after_reset_flip_probability=0.005,
)
ensemble = xq.EnsembleDecoder(xq.ErrorModel.from_circuit(circuit))
compare("A surface-code circuit at d=7 and p=0.005, decoded approximately", ensemble, 20_000)

coset = xq.CosetDecoder(xq.rotated_code(25).bit_flip_model(0.1))
compare("The rotated code at d=25, with bit flips at p=0.1, decoded exactly", coset, 20_000)
