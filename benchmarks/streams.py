"""Long runs, decoded as they arrive; see docs/benchmarks-circuits.md.

Run it as `python benchmarks/streams.py [accuracy] [speed] [size] [finish] [sycamore]`.
"""

import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.sparse
import stim

import exactqec as xq
from circuit_cases import Case, pymatching_for
from data_folder import other_arguments
from timing import megabytes, print_table

DISTANCES = 5, 11
FAMILIES = {"stim": "Stim's", "surface": "SI1000"}
ROUNDS_IN_A_PUSH = 10
LENGTHS = 100, 1000, 100_000, 1_000_000
TURNS = 8
PLOT = Path(__file__).parents[1] / "docs" / "images" / "streams.png"


def circuit(family: str, distance: int, p: float, rounds: int) -> stim.Circuit:
    """SI1000 is the published circuit at 0.001, with its noise scaled and its loop longer."""
    if family == "stim":
        return Case(family, distance, p, rounds).circuit
    text = re.sub(r"REPEAT \d+", f"REPEAT {rounds - 2}", str(Case(family, distance, 0.001).circuit))
    noise = r"(_ERROR|DEPOLARIZE\d|M)\(([^)]+)\)"
    return stim.Circuit(re.sub(noise, lambda m: f"{m[1]}({float(m[2]) * p / 0.001:g})", text))


def pushes(shot: np.ndarray, distance: int) -> Iterator[np.ndarray]:
    size = ROUNDS_IN_A_PUSH * (distance**2 - 1)
    return (shot[first : first + size] for first in range(0, len(shot), size))


def streamed(decoder: xq.EnsembleDecoder, shot: np.ndarray, distance: int) -> np.ndarray:
    stream = decoder.stream()
    for events in pushes(shot, distance):
        stream.push(events)
    return stream.finish()


def compare(
    model: xq.ErrorModel, shots: np.ndarray, flips: np.ndarray, distance: int
) -> np.ndarray:
    """Failures: decoded whole, streamed, only whole, and only streamed."""
    decoder = xq.EnsembleDecoder(model)
    # Shots with probabilities of their own are decoded whole, even if they store none.
    nothing = scipy.sparse.csr_array((len(shots), model.num_mechanisms))
    whole = (decoder.decode_batch(shots, 1, probabilities=nothing) != flips).any(axis=1)
    ours = (np.array([streamed(decoder, shot, distance) for shot in shots]) != flips).any(axis=1)
    return np.sum([whole, ours, whole & ~ours, ours & ~whole], axis=1)


COUNTS = ["shots", "whole", "streamed", "only whole", "only streamed"]
NOISY = [
    ("stim", 5, 0.003, 30_000),
    ("stim", 7, 0.005, 6000),
    ("stim", 11, 0.005, 2500),
    ("surface", 5, 0.002, 12_000),
    ("surface", 7, 0.003, 4000),
    ("surface", 11, 0.003, 1500),
]


def accuracy() -> None:
    def row(family: str, distance: int, p: float, count: int) -> list[object]:
        source = circuit(family, distance, p, 100)
        shots = source.compile_detector_sampler(seed=2026).sample(count, separate_observables=True)
        counts = compare(xq.ErrorModel.from_circuit(source), *shots, distance)
        return [FAMILIES[family], distance, p, f"{count:,}", *counts]

    print_table("Failures at 100 rounds", ["circuit", "d", "p", *COUNTS], (row(*c) for c in NOISY))


def sycamore(count: int = 25_000) -> None:
    from circuits import sycamore_halves

    dem, packed, flips = next(sycamore_halves(25))
    shots = np.unpackbits(packed[:count], axis=1, count=dem.num_detectors, bitorder="little")
    counts = compare(xq.ErrorModel.from_dem(dem), shots, flips["actual"][:count], 5)
    print_table("Mistakes on Sycamore's 25 rounds", COUNTS, [[f"{len(shots):,}", *counts]])


def seconds_a_round(
    family: str, distance: int, rounds: int, peer: Callable[[], float]
) -> np.ndarray:
    """The stream's processor time and the peer's, which take turns, on 100,000 rounds or more."""
    source = circuit(family, distance, 0.001, rounds)
    decoder, count = xq.EnsembleDecoder(xq.ErrorModel.from_circuit(source)), -(-100_000 // rounds)
    if rounds > 50_000:  # Stim's sampler would hold hundreds of shots at once.
        shots = decoder.model.sample(count, seed=1)[0]
    else:
        shots = source.compile_detector_sampler(seed=1).sample(count)
    # Both decoders build some tables when a shot first needs them.
    for shot in shots[: max(1, count // 2)]:
        decoder.stream().push(shot[: 50_000 * distance**2])
    in_a_turn = count * rounds // ROUNDS_IN_A_PUSH // TURNS
    theirs, ours, done = [], 0.0, 0
    began = time.process_time()
    for shot in shots:
        stream = decoder.stream()
        for events in pushes(shot, distance):
            stream.push(events)
            if (done := done + 1) % in_a_turn == 0:
                ours += time.process_time() - began
                theirs.append(peer())
                began = time.process_time()
        stream.finish()
    return np.array([(ours + time.process_time() - began) / (count * rounds), np.mean(theirs)])


def speed() -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6.4, 3.2), layout="constrained")

    def row(family: str, distance: int) -> list[object]:
        source, count = circuit(family, distance, 0.001, 100), 5000 // distance**2
        decode = pymatching_for(source.detector_error_model(decompose_errors=True), True)
        sampler = source.compile_detector_sampler(seed=1)
        decode(sampler.sample(4 * count, bit_packed=True))

        def peer() -> float:
            shots, began = sampler.sample(count, bit_packed=True), time.process_time()
            decode(shots)
            return (time.process_time() - began) / (100 * count)

        ours, theirs = np.transpose([seconds_a_round(family, distance, n, peer) for n in LENGTHS])
        style = {"color": f"C{DISTANCES.index(distance)}", "ls": "-" if family == "stim" else "--"}
        label = f"{FAMILIES[family]}, d={distance}"
        axes.loglog(LENGTHS, 1e6 * ours / theirs * theirs.mean(), marker="o", label=label, **style)
        return [FAMILIES[family], distance, 1e6 * theirs.mean(), *(ours / theirs).tolist()]

    print_table(
        "Time for each round at p=0.001, over correlated PyMatching's batch at 100 rounds",
        ["circuit", "d", "PyMatching, µs", *(f"{n:,}" for n in LENGTHS)],
        (row(*case) for case in product(FAMILIES, DISTANCES)),
    )
    axes.set(xlabel="rounds in the run", ylabel="µs for each round")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PLOT, dpi=100)


def set_up(family: str, distance: int, rounds: int) -> tuple[float, float]:
    """Seconds from a circuit to a stream, and the process's peak MB after it has run."""
    source = circuit(family, distance, 0.001, rounds)
    piece = circuit(family, distance, 0.001, 101).compile_detector_sampler(seed=1).sample(1)[0]
    began = time.process_time()
    model = xq.ErrorModel.from_circuit(source)
    stream = xq.EnsembleDecoder(model).stream()
    seconds = time.process_time() - began
    # The same hundred rounds again and again, so that the shot itself takes no memory.
    width = distance**2 - 1
    stream.push(piece[: width // 2])
    for first in range(width // 2, model.num_detectors, 100 * width):
        stream.push(piece[width // 2 :][: min(100 * width, model.num_detectors - first)])
    stream.finish()
    return seconds, megabytes("VmHWM")


def size() -> None:
    def row(family: str, distance: int) -> list[object]:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            short, long = pool.map(partial(set_up, family, distance), [1000, 1_000_000])
        return [FAMILIES[family], distance, short[0], long[0], short[1], long[1]]

    header = ["circuit", "d", "s at 1,000", "s at 1,000,000", "MB at 1,000", "MB at 1,000,000"]
    rows = (row(*case) for case in product(FAMILIES, DISTANCES))
    print_table("Set-up time and peak memory, by the rounds", header, rows)


def finish(count: int = 2000) -> None:
    def row(family: str, distance: int) -> list[object]:
        source, width = circuit(family, distance, 0.001, 100), distance**2 - 1
        decoder = xq.EnsembleDecoder(xq.ErrorModel.from_circuit(source))
        times, waiting = [], 0
        for shot in source.compile_detector_sampler(seed=1).sample(count + 1):
            stream, (*earlier, last) = decoder.stream(), pushes(shot, distance)
            for events in earlier:
                stream.push(events)
            moments = [time.perf_counter()]
            for call in partial(stream.push, last), stream.finish:
                call()
                moments.append(time.perf_counter())
            times.append([moments[2] - moments[1], moments[2] - moments[0]])
        stream = decoder.stream()
        for pushed, event in enumerate(shot, 1):
            stream.push([event])
            waiting = max(waiting, pushed - stream.settled)
        shots, began = source.compile_detector_sampler(seed=2).sample(100), time.perf_counter()
        for shot in shots:
            streamed(decoder, shot, distance)
        of_d_rounds = 1e6 * (time.perf_counter() - began) / 100 * distance / 100
        quantiles = 1e6 * np.quantile(times[1:], [0.5, 0.999], axis=0).T.ravel()
        return [FAMILIES[family], distance, waiting / width, *quantiles.tolist(), of_d_rounds]

    header = [
        "circuit",
        "d",
        "rounds not settled",
        "finish",
        "99.9%",
        "with the last push",
        "99.9%",
    ]
    rows = (row(*case) for case in product(FAMILIES, DISTANCES))
    print_table("The wait at the end of 100 rounds, in µs", [*header, "d rounds"], rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (accuracy, speed, size, finish, sycamore)}
    for name in other_arguments() or parts:
        parts[name]()
