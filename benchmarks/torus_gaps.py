"""What gaps cost on a torus, where they take a search for an odd cycle. Near the threshold."""

import math
from collections.abc import Iterator
from functools import partial

import exactqec as xq
from timing import best_times, print_table

LIMITS = 5, math.inf
P = 0.1
SHOTS = {8: 2000, 16: 300, 32: 50}  # For each size of the torus.


def rows() -> Iterator[list[object]]:
    for size, count in SHOTS.items():
        model = xq.toric_code(size).bit_flip_model(P)
        decoder, shots = xq.MinWeightDecoder(model), model.sample(count, seed=1)[0]
        gaps = (partial(decoder.gaps, shots, limit, 1) for limit in LIMITS)
        plain, *others = best_times(partial(decoder.decode_batch, shots, 1), *gaps, rounds=3)
        yield [size, 1e6 * plain / count, *(each / plain for each in others)]


if __name__ == "__main__":
    header = ["L", "decoding, µs", "gaps up to 5, over that", "with no limit"]
    print_table(f"Min-weight's gaps on the toric code, with bit flips at p={P}", header, rows())
