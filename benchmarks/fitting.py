"""What `fit` does for a device's unseen shots: Google's Sycamore, or IBM's repetition codes.

python benchmarks/fitting.py [sycamore | melbourne] [--data FOLDER] [--members N] [--keep SCRATCH]
"""

import argparse
import tempfile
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
    parts = ["sycamore", "melbourne"]
    parser.add_argument("part", nargs="?", choices=parts, default=parts[0])
    parser.add_argument("--members", type=int, default=16, help="of the ensemble, on Sycamore")
    parser.add_argument("--keep", type=Path, help="a folder for predictions, to resume from")
    arguments = parser.parse_args()
    if arguments.part == "melbourne":
        header = ["model", "log-likelihood a shot", "gain (95%)", "mistakes before", "after"]
        rows = held_out_rows(data_file("ibm_melbourne"))
        print_table("Unseen shots of a device", [*header, "p-value"], rows)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            scratch = arguments.keep or Path(temporary)
            scratch.mkdir(parents=True, exist_ok=True)
            header = ["run", "tensor network", "fit and ensemble", "shots that differ", "p-value"]
            print_table("Mistakes on Sycamore", header, sycamore_rows(arguments.members, scratch))


if __name__ == "__main__":
    main()
