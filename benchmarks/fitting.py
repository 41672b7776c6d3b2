"""What `fit` recovers from simulated shots, and what it does for a device's unseen shots.

python benchmarks/fitting.py [FOLDER]

FOLDER holds repetition-code data as dN.dem, dN_dets.b8 and dN_obs.01.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim
from scipy.special import logsumexp
from scipy.stats import binomtest

import exactqec as xq
from timing import print_table


def log_likelihoods(model: xq.ErrorModel, shots: np.ndarray) -> np.ndarray:
    return logsumexp(xq.CosetDecoder(model).log_coset_probabilities(shots), axis=1)


def recovery_rows() -> Iterator[list[object]]:
    """Errors in units of the Cramér-Rao bound, whose root mean square is 1 for an ideal fit."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=5, after_clifford_depolarization=0.01
    )
    # Flattening lets Stim merge the errors that have the same syndrome.
    graph = xq.ErrorModel.from_dem(circuit.flattened().detector_error_model())
    p = np.random.default_rng(1).uniform(0.005, 0.06, graph.num_mechanisms)
    truth = xq.ErrorModel.from_check_matrix(graph.check_matrix, p, graph.observables)
    start = xq.ErrorModel.from_check_matrix(graph.check_matrix, 0.01, graph.observables)
    scores = (xq.CosetDecoder(truth).marginals(truth.sample(100_000, seed=0)[0]) - p) / (p - p**2)
    variances = np.diag(np.linalg.inv(scores.T @ scores / len(scores)))
    for count in (10_000, 100_000):
        shots, heights = truth.sample(count, seed=count)[0], []
        fitted = xq.fit(start, shots, on_iteration=lambda _, h, seen=heights: seen.append(h))
        errors = (fitted.probabilities - p) / np.sqrt(variances / count)
        yield [
            f"{count:,}",
            len(p),
            len(heights) - 1,
            np.sqrt(np.mean(errors**2)),
            max(abs(errors)),
        ]


def held_out_rows(folder: Path) -> Iterator[list[object]]:
    """Fits to a random half of the shots and scores the rest, then the other way round."""
    for path in sorted(folder.glob("d*.dem")):
        given = xq.ErrorModel.from_dem(path)
        shots = stim.read_shot_data_file(
            path=folder / f"{path.stem}_dets.b8", format="b8", num_detectors=given.num_detectors
        )
        flips = stim.read_shot_data_file(
            path=folder / f"{path.stem}_obs.01", format="01", num_observables=given.num_observables
        )
        before = log_likelihoods(given, shots)
        was_wrong = (xq.CosetDecoder(given).decode_batch(shots) != flips).any(axis=1)
        after, is_wrong = np.empty_like(before), np.empty_like(was_wrong)
        half = np.random.default_rng(0).permutation(len(shots)) % 2 == 0
        for seen in (half, ~half):
            fitted = xq.fit(given, shots[seen])
            after[~seen] = log_likelihoods(fitted, shots[~seen])
            predictions = xq.CosetDecoder(fitted).decode_batch(shots[~seen])
            is_wrong[~seen] = (predictions != flips[~seen]).any(axis=1)
        gains = after - before
        changed, mended = int(np.sum(was_wrong != is_wrong)), int(np.sum(was_wrong & ~is_wrong))
        yield [
            path.stem,
            f"{before.mean():.4f}",
            f"{gains.mean():+.4f} ± {1.96 * gains.std() / np.sqrt(len(gains)):.4f}",
            was_wrong.sum(),
            is_wrong.sum(),
            f"{binomtest(mended, changed).pvalue if changed else 1:.2g}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    if folder and not any(folder.glob("d*.dem")):
        parser.error(f"{folder} has no file like d3.dem")
    print_table(
        "A simulated repetition code, d=5, five rounds",
        ["shots", "probabilities", "iterations", "rms error (sigma)", "largest error (sigma)"],
        recovery_rows(),
    )
    if folder:
        header = ["model", "log-likelihood a shot", "gain (95%)", "mistakes before", "after"]
        print_table("Unseen shots of a device", [*header, "p-value"], held_out_rows(folder))


if __name__ == "__main__":
    main()
