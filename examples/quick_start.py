"""Decodes the same shots optimally and by minimum weight, and shows how sure the first is."""

import exactqec as xq

model = xq.rotated_code(25).bit_flip_model(0.1)
syndromes, flips = model.sample(20_000, seed=1)
coset = xq.CosetDecoder(model)

print(f"The rotated code at d=25, with bit flips at p=0.1: {len(syndromes):,} shots.")
for decoder in coset, xq.MinWeightDecoder(model):
    failed = (decoder.decode_batch(syndromes) != flips).any(axis=1)
    print(f"{type(decoder).__name__} fails on {failed.mean():.2%}.")

for shot, (kept, flipped) in enumerate(coset.posteriors(syndromes[:3])):
    print(f"Shot {shot}: no logical flip {kept:.4f}, a flip {flipped:.4f}; in truth {flips[shot]}.")
