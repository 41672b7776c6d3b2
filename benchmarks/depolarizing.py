"""Depolarizing noise on the rotated code: the turbo decoder's failures and time, beside its peers.

OMP_NUM_THREADS=1 python benchmarks/depolarizing.py [failures] [bias] [speed] [--scale FRACTION]
"""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np
import pymatching

import exactqec as xq
from timing import best_times, print_table

# The decoder's constants were chosen on seeds below 100.
SEED = 2601
# Distance, p, shots, and whether the exact decoder is affordable.
CASES = [(11, 0.12, 30_000, True), (17, 0.12, 20_000, False)]
# Distance, (px, py, pz) and shots.
BIASES = [
    (9, (0.05, 0.05, 0.05), 3000),
    (9, (0.001, 0.001, 0.1), 3000),
    (9, (0.001, 0.15, 0.001), 3000),
]


def failure_rows(scale: float) -> Iterator[list[object]]:
    from beliefmatching import BeliefMatching

    for distance, p, shots, with_exact in CASES:
        model = xq.rotated_code(distance).depolarizing_model(p)
        shots = max(1, int(shots * scale))
        syndromes, flips = model.sample(shots, seed=SEED + distance + shots)
        dem = model.to_dem()
        correlated = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        decoders = [
            with_exact and xq.CosetDecoder(model).decode_batch,
            xq.TurboDecoder(model).decode_batch,
            with_exact and xq.JointMinWeightDecoder(model).decode_batch,
            BeliefMatching(dem).decode_batch,
            partial(correlated.decode_batch, enable_correlations=True),
            pymatching.Matching.from_detector_error_model(dem).decode_batch,
        ]
        counts = [failures(decode(syndromes), flips) if decode else "" for decode in decoders]
        yield [distance, p, f"{shots:,}", *counts]


def failures(predictions: np.ndarray, flips: np.ndarray) -> str:
    return f"{(predictions != flips).any(axis=1).sum():,}"


def bias_rows(scale: float) -> Iterator[list[object]]:
    for distance, channel, shots in BIASES:
        model = xq.rotated_code(distance).pauli_model(*channel)
        shots = max(1, int(shots * scale))
        syndromes, flips = model.sample(shots, seed=SEED)
        kinds = xq.CosetDecoder, xq.EnsembleDecoder, xq.TurboDecoder
        counts = [failures(kind(model).decode_batch(syndromes), flips) for kind in kinds]
        yield [distance, ", ".join(map(str, channel)), f"{shots:,}", *counts]


def speed_rows(scale: float) -> Iterator[list[object]]:
    from qecsim import paulitools
    from qecsim.models import rotatedplanar
    from qecsim.models.generic import DepolarizingErrorModel

    distance, p = 25, 0.15
    model = xq.rotated_code(distance).depolarizing_model(p)
    syndromes = model.sample(max(8, int(1000 * scale)), seed=SEED)[0]
    turbo = xq.TurboDecoder(model)

    code, noise = rotatedplanar.RotatedPlanarCode(distance, distance), DepolarizingErrorModel()
    generator = np.random.default_rng(SEED)
    errors = [noise.generate(code, p, generator) for _ in range(max(1, int(3 * scale)))]
    theirs = [paulitools.bsp(error, code.stabilizers.T) for error in errors]

    def run(peer: object) -> None:
        for syndrome in theirs:
            peer.decode(code, syndrome, error_model=noise, error_probability=p)

    peers = [rotatedplanar.RotatedPlanarRMPSDecoder, rotatedplanar.RotatedPlanarMPSDecoder]
    ours, *times = best_times(
        partial(turbo.decode_batch, syndromes, threads=1),
        *(partial(run, peer(chi=8)) for peer in peers),
        rounds=3 if scale >= 1 else 1,
    )
    ours /= len(syndromes)
    yield ["turbo", 1e3 * ours, 1.0]
    for peer, seconds in zip(peers, times, strict=True):
        each = seconds / len(theirs)
        yield [f"qecsim {peer.__name__}, chi=8", 1e3 * each, each / ours]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all of them")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the shot counts")
    options = parser.parse_args()
    parts = set(options.parts or ["failures", "bias", "speed"])
    if parts - {"failures", "bias", "speed"}:
        parser.error("the parts are failures, bias and speed")
    if "failures" in parts:
        header = ["d", "p", "shots", "coset", "turbo", "joint", "belief-matching"]
        header += ["correlated PyMatching", "plain PyMatching"]
        print_table("Failures under depolarizing noise", header, failure_rows(options.scale))
    if "bias" in parts:
        header = ["d", "px, py, pz", "shots", "coset", "ensemble", "turbo"]
        print_table("Failures under biased noise", header, bias_rows(options.scale))
    if "speed" in parts:
        print_table(
            "d=25, p=0.15, one thread",
            ["decoder", "ms a shot", "times turbo's"],
            speed_rows(options.scale),
        )


if __name__ == "__main__":
    main()
