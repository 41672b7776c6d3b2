"""Both exact decoders beside PyMatching: the same shots, and the whole `decode_batch` call.

python benchmarks/speed.py [noise] [failures] [calls] [certified] [build] [torus] [growth] [threads]
    [kernel] [memory]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha256
from pathlib import Path
from unittest import mock

import numpy as np
import pymatching
import stim

import exactqec as xq
from exactqec._native import choose_instruction_set, pfaffian
from timing import best_times, exponent, mean_times, print_table

Rows = Iterator[list[object]]
INSTRUCTION_SET = choose_instruction_set(pfaffian.instruction_sets())
VECTOR_FLAGS = {"avx512": ["-mavx512f", "-mfma"], "avx2": ["-mavx2", "-mfma"], "portable": []}
SHOWN_RATES = [0.001, 0.01, 0.03, 0.1]
# The coset decoder is at its worst just past the reach of its bound, so these are closest there.
RATES = [*SHOWN_RATES, 0.04, 0.045, 0.0475, 0.05, 0.055, 0.0575, 0.06, 0.065]
CIRCUIT_RATES = [0.001, 0.01, 0.02, 0.025, 0.0275, 0.03]


def peer_of(model: xq.ErrorModel) -> pymatching.Matching:
    return pymatching.Matching.from_detector_error_model(model.to_dem())


def race(model: xq.ErrorModel, shots: np.ndarray, *decoders: object, rounds: int = 5) -> list:
    """PyMatching's microseconds a shot, and each decoder's time as a multiple, on one thread."""
    calls = [partial(decoder.decode_batch, shots, threads=1) for decoder in decoders]
    peer, *times = best_times(partial(peer_of(model).decode_batch, shots), *calls, rounds=rounds)
    return [1e6 * peer / len(shots), *(seconds / peer for seconds in times)]


def sample(model: xq.ErrorModel) -> np.ndarray:
    """Enough shots for about 100,000 errors, and at most 20 MB."""
    count = min(1e5 / model.probabilities.sum(), 2e7 / model.num_detectors)
    return model.sample(int(count), seed=1)[0]


def noise() -> Rows:
    def row(name: str, model_at: Callable[[float], xq.ErrorModel], rates: list[float]) -> list:
        peer, coset, min_weight = {}, {}, {}
        for p in rates:
            model = model_at(p)
            decoders = xq.CosetDecoder(model), xq.MinWeightDecoder(model)
            peer[p], coset[p], min_weight[p] = race(model, sample(model), *decoders)
        shown = [f"{coset[p]:.2f}" if p in coset else "" for p in SHOWN_RATES]
        worst = max(coset, key=coset.get)
        worsts = f"{coset[worst]:.2f} at {worst}", f"{max(min_weight.values()):.2f}"
        return [name, peer[0.03], *shown, *worsts]

    for distance in 9, 25, 51, 101:
        yield row(f"rotated, d={distance}", xq.rotated_code(distance).bit_flip_model, RATES)
    code, spread = xq.rotated_code(25), np.random.default_rng(1).uniform(0.5, 1.5, 625)
    yield row("rotated, d=25, from p/2 to 3p/2", lambda p: code.bit_flip_model(p * spread), RATES)
    yield row("toric, L=24", xq.toric_code(24).bit_flip_model, RATES)
    yield row(
        "repetition circuit, d=25",
        lambda p: xq.ErrorModel.from_circuit(repetition_circuit(25, 25, p)),
        CIRCUIT_RATES,
    )


def certified() -> Rows:
    for code in *map(xq.rotated_code, (9, 17, 25)), xq.toric_code(16):
        ratios = []
        for model in map(code.bit_flip_model, (0.01, 0.05, 0.1)):
            decoder = xq.CosetDecoder(model, certified=True)
            ratios.append(race(model, sample(model), decoder, rounds=3)[1])
        yield [f"`{code.name}`", *ratios]


def repetition_circuit(distance: int, rounds: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def other_calls() -> Rows:
    def row(
        name: str, code: xq.CssCode, p: float, count: int, call: object, **options: bool
    ) -> list:
        model = code.bit_flip_model(p)
        shots, _ = model.sample(2000, seed=1)
        ours = partial(call, xq.CosetDecoder(model, **options), shots[:count], threads=1)
        peer, seconds = best_times(partial(peer_of(model).decode_batch, shots), ours, rounds=3)
        return [name, f"`{code.name}`, p={p}", 1e6 * peer / 2000, seconds / count / (peer / 2000)]

    rotated, coset = xq.rotated_code(25), xq.CosetDecoder
    for p in 0.01, 0.1:
        yield row("`posteriors`", rotated, p, 2000, coset.posteriors)
    for limit in 5, np.inf:
        yield row(f"`gaps`, limit {limit}", rotated, 0.03, 2000, partial(coset.gaps, limit=limit))
    call = coset.log_coset_probabilities
    yield row("`log_coset_probabilities`", xq.toric_code(24), 0.05, 400, call)
    yield row("`posteriors`, certified", rotated, 0.01, 400, coset.posteriors, certified=True)

    for distance in 3, 5, 9:
        code = xq.rotated_code(distance)
        model = code.bit_flip_model(0.05)
        shots = list(model.sample(2000, seed=1)[0])
        decoders = peer_of(model), coset(model)
        peer, ours = best_times(*(lambda d=d, s=shots: [*map(d.decode, s)] for d in decoders))
        yield ["`decode`", f"`{code.name}`, p=0.05", 1e6 * peer / len(shots), ours / peer]


def long_memory() -> Rows:
    circuit = repetition_circuit(29, 1000, 0.01)
    dem = circuit.detector_error_model(decompose_errors=True)
    (shot,) = circuit.compile_detector_sampler(seed=1).sample(1)
    peer, ours = best_times(
        lambda: pymatching.Matching.from_detector_error_model(dem).decode(shot),
        lambda: xq.CosetDecoder(xq.ErrorModel.from_dem(dem)).decode(shot),
        rounds=3,
    )
    yield ["from Stim's model", peer, ours / peer]
    with tempfile.TemporaryDirectory() as folder:
        dem.to_file(f"{folder}/model.dem")
        Path(folder, "shot").write_text("".join(map(str, shot.view(np.uint8))) + "\n")
        flags = ["--dem", "model.dem", "--in", "shot", "--in_format", "01"]
        flags += ["--out", "flips", "--out_format", "01"]
        commands = ["pymatching", "predict"], ["exactqec", "predict", "--decoder", "coset"]
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        bin_folder = Path(sys.executable).parent
        peer, ours = best_times(
            *(partial(run, [bin_folder / name, *rest, *flags]) for name, *rest in commands),
            rounds=3,
        )
    yield ["the whole `predict` command", peer, ours / peer]


def failures() -> Rows:
    for code, count in (xq.rotated_code(25), 100_000), (xq.toric_code(24), 20_000):
        model = code.bit_flip_model(0.1)
        shots, flips = model.sample(count, seed=2)
        decoders = peer_of(model), xq.CosetDecoder(model), xq.MinWeightDecoder(model)
        wrong = [(decoder.decode_batch(shots) != flips).any(axis=1).sum() for decoder in decoders]
        yield [f"`{code.name}`", *(f"{number:,}" for number in (count, *wrong))]


def with_exponents(sizes: list[int], rows: Rows, first_time: int) -> Rows:
    """Adds a row with the exponent in n of each column of times."""
    seen = []
    for row in rows:
        seen.append(row[first_time:])
        yield row
    slopes = [exponent(sizes, column) for column in zip(*seen, strict=True)]
    yield ["exponent in n", *[""] * (first_time - 1), *slopes]


def random_torus() -> Rows:
    sides = [16, 32, 64, 128]

    def rows() -> Rows:
        for side in sides:
            code = xq.toric_code(side)
            model = code.bit_flip_model(0.1)
            shots, _ = code.bit_flip_model(0.5).sample(max(4, 2**17 // side**2), seed=1)
            decoders = [xq.MinWeightDecoder(model, method) for method in ("auto", "separator")]
            calls = [partial(decoder.decode_batch, shots, threads=1) for decoder in decoders]
            ours = [1e3 * seconds / len(shots) for seconds in best_times(*calls)]
            peer, auto = best_times(partial(peer_of(model).decode_batch, shots), calls[0], rounds=2)
            yield [side, auto / peer, 1e3 * peer / len(shots), *ours]

    return with_exponents([side**2 for side in sides], rows(), 2)


def growth(build: object, sides: list[int]) -> Rows:
    """All sizes take turns too, so that a change in the machine's speed cannot tilt the line."""
    builds, counts, calls = [], [], []
    for side in sides:
        model = build(side).bit_flip_model(0.1)
        began = time.perf_counter()
        decoder = xq.CosetDecoder(model)
        builds.append(time.perf_counter() - began)
        shots, _ = model.sample(max(32, 2**20 // side**2), seed=1)
        counts.append(len(shots))
        calls.append(partial(peer_of(model).decode_batch, shots))
        calls.append(partial(decoder.decode_batch, shots, threads=1))
    times = 1e6 * np.reshape(best_times(*calls, rounds=3), (-1, 2)) / np.c_[counts]
    rows = (
        [side, seconds, ours / peer, peer, ours]
        for side, seconds, (peer, ours) in zip(sides, builds, times.tolist(), strict=True)
    )
    return with_exponents([side**2 for side in sides], rows, 3)


def threads() -> Rows:
    def gain(method: object, shots: np.ndarray, rounds: int = 20) -> float:
        one, two = mean_times(partial(method, shots, 1), partial(method, shots, 2), rounds=rounds)
        return one / two

    data = bytes(2**24)
    with ThreadPoolExecutor(2) as pool:
        one, two = mean_times(
            lambda: list(map(sha256, [data] * 2)),
            lambda: list(pool.map(sha256, [data] * 2)),
            rounds=20,
        )
    yield ["SHA-256, to show what the machine allows", one / two]
    model = xq.rotated_code(25).bit_flip_model(0.1)
    shots, _ = model.sample(4000, seed=1)
    yield ["coset, a batch at d=25", gain(xq.CosetDecoder(model).decode_batch, shots)]
    yield ["min-weight, a batch at d=25", gain(xq.MinWeightDecoder(model).decode_batch, shots)]
    model = xq.rotated_code(201).bit_flip_model(0.1)
    decoder, (shots, _) = xq.CosetDecoder(model), model.sample(16, seed=1)

    def one_at_a_time(shots: np.ndarray, count: int) -> None:
        for shot in shots:
            decoder.decode_batch([shot], count)

    yield ["coset, single shots at d=201", gain(one_at_a_time, shots[:4])]
    alone, together = best_times(
        partial(one_at_a_time, shots, 1), partial(decoder.decode_batch, shots, 1)
    )
    yield ["(16 shots in one call over one shot, one thread, d=201)", 16 * together / alone]


def kernel() -> Rows:
    root = Path(__file__).parents[1]
    for name in pfaffian.instruction_sets()[:2]:
        with tempfile.TemporaryDirectory() as folder:
            flags = ["-O2", "-std=c++20", "-DEXACTQEC_ISA=peak", *VECTOR_FLAGS[name]]
            source = ["-I", root / "native", root / "benchmarks" / "peak.cc"]
            subprocess.run(["c++", *flags, *source, "-o", f"{folder}/peak"], check=True)
            peak = float(subprocess.check_output(f"{folder}/peak").split()[0])
        for distance in 25, 51, 101:
            # No defects leaves no reference to find, and at this p the bound proves nothing.
            with mock.patch.dict(os.environ, EXACTQEC_SIMD=name):
                decoder = xq.CosetDecoder(xq.rotated_code(distance).bit_flip_model(0.26))
            shots = np.zeros((16 * (2**15 // distance**2), decoder.model.num_detectors), np.uint8)
            (seconds,) = best_times(partial(decoder.decode_batch, shots, 1), rounds=15)
            count = decoder._solver._solvers[0].plan.multiply_adds
            rate = 1.5 * count * len(shots) / seconds  # One in float32 counts as half.
            yield [name, distance, f"{count:,}", rate / 1e9, peak / 1e9, f"{rate / peak:.0%}"]


def memory() -> Rows:
    def megabytes(statements: str) -> float:
        # Linux's own figure: ru_maxrss would start from the size of this process.
        script = f"import exactqec as xq\n{statements}\nprint(open('/proc/self/status').read())"
        status = subprocess.check_output([sys.executable, "-c", script], text=True)
        return int(status.split("VmHWM:")[1].split()[0]) / 1e3

    base = megabytes("")
    cases = [("CosetDecoder", "rotated_code(201)", 0.1, 32)]
    cases += [("MinWeightDecoder", f"toric_code({side})", 0.5, 2) for side in (64, 128, 256)]
    for decoder, code, rate, count in cases:
        peak = megabytes(
            f"code = xq.{code}; shots, _ = code.bit_flip_model({rate}).sample({count}, seed=1)\n"
            f"xq.{decoder}(code.bit_flip_model(0.1)).decode_batch(shots, 1)"
        )
        yield [decoder, code, peak, 1e3 * (peak - base) / eval(f"xq.{code}").num_qubits]


NOISE = [
    "PyMatching at 0.03, µs",
    "p=0.001",
    *map(str, SHOWN_RATES[1:]),
    "worst",
    "min-weight, worst",
]
GROWTH = ["build, s", "coset / PyMatching", "PyMatching, µs", "coset, µs"]
PARTS = {
    "noise": [("Bit flips", ["model", *NOISE], noise)],
    "failures": [
        ("Failures at p=0.1", ["code", "shots", "PyMatching", "coset", "min-weight"], failures)
    ],
    "calls": [("Other calls", ["call", "model", "PyMatching, µs", "coset"], other_calls)],
    "certified": [("Certified decisions", ["code", "p=0.01", "0.05", "0.1"], certified)],
    "build": [("A long memory", ["to the first answer", "PyMatching, s", "coset"], long_memory)],
    "torus": [
        (
            "Uniformly random syndromes on the torus",
            ["L", "auto / PyMatching", "PyMatching, ms", "auto, ms", "separator, ms"],
            random_torus,
        )
    ],
    "growth": [
        ("Rotated code", ["d", *GROWTH], partial(growth, xq.rotated_code, [25, 51, 101, 201])),
        ("Toric code", ["L", *GROWTH], partial(growth, xq.toric_code, [16, 32, 64, 128])),
    ],
    "threads": [("Two threads over one", ["work", "gain"], threads)],
    "kernel": [
        (
            "The kernel",
            ["instructions", "d", "multiply-adds", "1e9 a second", "peak", "share"],
            kernel,
        )
    ],
    "memory": [("Peak memory", ["decoder", "code", "MB", "kB a qubit, past the import"], memory)],
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()}. The parts are {', '.join(PARTS)}.")
    print(f"Instruction set {INSTRUCTION_SET}, PyMatching {pymatching.__version__}.")
    for part in sys.argv[1:] or PARTS:
        for title, header, rows in PARTS[part]:
            print_table(title, header, rows())
