"""What `fit` recovers from simulated shots, and what it does for a device's unseen shots.

python benchmarks/fitting.py [simulated | sycamore | speed | melbourne] [--data FOLDER]

`sycamore` decodes Google's shots with fitted models, and `speed` times those fits.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim
from scipy.special import logsumexp
from scipy.stats import binomtest

import exactqec as xq
from data_folder import DATA_OPTION, data_file
from timing import print_table

SHOTS_PER_PIECE = 250
RUNS = ["d5_r05", "d5_r15", "d5_r25"]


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


def convergence_rows() -> Iterator[list[object]]:
    """The error in the total probability of each set of detectors, on a surface-code circuit."""
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=5,
        rounds=5,
        after_clifford_depolarization=0.004,
        before_measure_flip_probability=0.004,
        after_reset_flip_probability=0.004,
    )
    # Undecomposed and flattened, it has one mechanism for each set.
    start = xq.ErrorModel.from_dem(circuit.flattened().detector_error_model())
    factors = np.exp(0.7 * np.random.default_rng(1).normal(size=start.num_mechanisms))
    p = start.probabilities * factors
    truth = xq.ErrorModel.from_check_matrix(start.check_matrix, p)
    for count in (1000, 10_000, 100_000, 1_000_000):
        fitted = xq.fit(start, truth.sample(count, seed=count)[0])
        error = np.sqrt(np.mean((fitted.probabilities - p) ** 2))
        yield [f"{count:,}", len(p), f"{error:.2e}", error * np.sqrt(count)]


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


def read_run(run: str) -> tuple[xq.ErrorModel, np.ndarray]:
    model = xq.ErrorModel.from_circuit(data_file(f"sycamore/{run}/circuit_noisy.stim"))
    return model, stim.read_shot_data_file(
        path=data_file(f"sycamore/{run}/detection_events.b8"),
        format="b8",
        num_detectors=model.num_detectors,
    )


def speed_rows() -> Iterator[list[object]]:
    for run in RUNS:
        model, shots = read_run(run)
        began = time.process_time()
        xq.fit(model, shots, threads=1)
        yield [run, model.num_mechanisms, len(shots), time.process_time() - began]


def predict_by_halves(run: str, members: int, scratch: Path) -> np.ndarray:
    """Decodes the odd shots with a fit to the even ones, and the reverse. It reads no flips."""
    model, shots = read_run(run)
    predictions = np.empty(len(shots), bool)
    for half in (0, 1):
        decoder, unseen = None, np.arange(half, len(shots), 2)
        for start in range(0, len(unseen), SHOTS_PER_PIECE):
            rows = unseen[start : start + SHOTS_PER_PIECE]
            piece = scratch / f"{run}-{members}-{half}-{start}.npy"
            if not piece.exists():
                decoder = decoder or xq.EnsembleDecoder(
                    xq.fit(model, shots[1 - half :: 2]), members
                )
                np.save(scratch / "unfinished.npy", decoder.decode_batch(shots[rows])[:, 0])
                (scratch / "unfinished.npy").replace(piece)
            predictions[rows] = np.load(piece)
    return predictions


def sycamore_rows(members: int, scratch: Path) -> Iterator[list[object]]:
    for run in RUNS:
        ours = predict_by_halves(run, members, scratch)
        flips, network = (
            np.loadtxt(data_file(f"sycamore/{run}/obs_flips_{name}.01"), bool)
            for name in ("actual", "predicted_by_tensor_network_contraction")
        )
        wins, differing = int(np.sum((ours == flips) & (ours != network))), np.sum(ours != network)
        yield [
            run,
            np.sum(network != flips),
            np.sum(ours != flips),
            differing,
            f"{binomtest(wins, differing).pvalue if differing else 1:.2g}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parts = ["simulated", "sycamore", "speed", "melbourne"]
    parser.add_argument("part", nargs="?", choices=parts, default=parts[0])
    parser.add_argument("--members", type=int, default=16, help="of the ensemble, on Sycamore")
    parser.add_argument("--keep", type=Path, help="a folder for predictions, to resume from")
    arguments = parser.parse_args()
    if arguments.part == "simulated":
        print_table(
            "A simulated repetition code, d=5, five rounds",
            ["shots", "probabilities", "iterations", "rms error (sigma)", "largest error (sigma)"],
            recovery_rows(),
        )
        print_table(
            "A simulated surface code, d=5, five rounds",
            ["shots", "probabilities", "rms error", "times the root of the shots"],
            convergence_rows(),
        )
    elif arguments.part == "melbourne":
        header = ["model", "log-likelihood a shot", "gain (95%)", "mistakes before", "after"]
        rows = held_out_rows(data_file("ibm_melbourne"))
        print_table("Unseen shots of a device", [*header, "p-value"], rows)
    elif arguments.part == "speed":
        print_table("One thread", ["run", "mechanisms", "shots", "CPU s"], speed_rows())
    else:
        with tempfile.TemporaryDirectory() as temporary:
            scratch = arguments.keep or Path(temporary)
            scratch.mkdir(parents=True, exist_ok=True)
            header = ["run", "tensor network", "fit and ensemble", "shots that differ", "p-value"]
            print_table("Mistakes on Sycamore", header, sycamore_rows(arguments.members, scratch))


if __name__ == "__main__":
    main()
