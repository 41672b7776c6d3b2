"""Depolarizing noise on the rotated code: the turbo decoder's failures and time, beside its peers.

OMP_NUM_THREADS=1 python benchmarks/depolarizing.py [failures] [bias] [speed] [--scale FRACTION]
"""

import argparse
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pymatching
from scipy.stats import binomtest

import exactqec as xq
from timing import best_times, print_table

# The decoder's constants were chosen on seeds below 100.
SEED = 2601
# Distance, p, shots, and whether the exact decoder is affordable.
CASES = [(11, 0.12, 30_000, True), (11, 0.17, 10_000, True), (17, 0.12, 20_000, False)]
# Distance, (px, py, pz) and shots. The exact decoder is too slow for the larger code.
BIASES = [
    (9, (0.001, 0.001, 0.1), 3000),
    (9, (0.05, 0.05, 0.05), 3000),
    (9, (0.03, 0.09, 0.03), 3000),
    (9, (0.015, 0.12, 0.015), 3000),
    (9, (0.001, 0.15, 0.001), 3000),
    (9, (0, 0.3, 0), 1000),
    (9, (0.005, 0.22, 0.005), 1000),
    (17, (0.001, 0.15, 0.001), 600),
    (17, (0.015, 0.12, 0.015), 600),
    (17, (0.05, 0.05, 0.05), 400),
]


def failure_rows(distance: int, p: float, shots: int, with_exact: bool) -> Iterator[list[object]]:
    from beliefmatching import BeliefMatching

    model = xq.rotated_code(distance).depolarizing_model(p)
    syndromes, flips = model.sample(shots, seed=SEED + distance + shots)
    dem = model.to_dem()
    correlated = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    decoders = {
        "turbo": xq.TurboDecoder(model).decode_batch,
        "turbo, from the Stim model": xq.TurboDecoder(xq.ErrorModel.from_dem(dem)).decode_batch,
    }
    if with_exact:
        decoders["exact cosets"] = xq.CosetDecoder(model).decode_batch
        decoders["joint minimum weight"] = xq.JointMinWeightDecoder(model).decode_batch
    decoders |= {
        "belief-matching": BeliefMatching(dem).decode_batch,
        "correlated PyMatching": partial(correlated.decode_batch, enable_correlations=True),
        "PyMatching": pymatching.Matching.from_detector_error_model(dem).decode_batch,
    }
    failed = {}
    for name, decode in decoders.items():
        failed[name] = (decode(syndromes) != flips).any(axis=1)
        count = int(failed[name].sum())
        low, high = binomtest(count, shots).proportion_ci(method="wilson")
        ratio = "" if name == "turbo" else paired_ratio(failed["turbo"], failed[name])
        yield [name, f"{count:,}", f"{count / shots:.2%} ({low:.2%} to {high:.2%})", ratio]


def paired_ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The ratio of two failure counts on the same shots, with the delta method's 95% interval."""
    a, b = int(ours.sum()), int(theirs.sum())
    if not a * b:
        return "too few failures"
    spread = np.exp(1.96 * np.sqrt(np.count_nonzero(ours != theirs) / (a * b)))
    return f"{a / b:.3f} ({a / b / spread:.3f} to {a / b * spread:.3f})"


def bias_rows(scale: float) -> Iterator[list[object]]:
    for distance, channel, shots in BIASES:
        model = xq.rotated_code(distance).pauli_model(*channel)
        shots = max(1, int(shots * scale))
        syndromes, flips = model.sample(shots, seed=SEED)
        failed, seconds = {}, {}
        for kind in [xq.CosetDecoder] * (distance <= 15) + [xq.EnsembleDecoder, xq.TurboDecoder]:
            decoder = kind(model)
            began = time.process_time()
            failed[kind] = (decoder.decode_batch(syndromes, 1) != flips).any(axis=1)
            seconds[kind] = time.process_time() - began
        counts = [f"{each.sum():,}" for each in failed.values()]
        yield [
            *(distance, ", ".join(map(str, channel)), f"{shots:,}"),
            *[""] * (3 - len(counts)),
            *counts,
            paired_ratio(failed[xq.TurboDecoder], failed[xq.EnsembleDecoder]),
            f"{seconds[xq.TurboDecoder] / seconds[xq.EnsembleDecoder]:.2g}",
        ]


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
    for distance, p, shots, with_exact in CASES if "failures" in parts else []:
        shots = max(1, int(shots * options.scale))
        print_table(
            f"d={distance}, p={p}, {shots:,} shots",
            ["decoder", "failures", "rate (95% interval)", "turbo / this (95% interval)"],
            failure_rows(distance, p, shots, with_exact),
        )
    if "bias" in parts:
        header = ["d", "px, py, pz", "shots", "exact", "ensemble", "turbo"]
        header += ["turbo / ensemble (95% interval)", "turbo / ensemble in time"]
        print_table("Failures under biased noise", header, bias_rows(options.scale))
    if "speed" in parts:
        print_table(
            "d=25, p=0.15, one thread",
            ["decoder", "ms a shot", "times turbo's"],
            speed_rows(options.scale),
        )


if __name__ == "__main__":
    main()
