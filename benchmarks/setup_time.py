"""From a Stim model to decoded shots: MinWeightDecoder beside PyMatching, in time and memory.

python benchmarks/setup_time.py [circuits] [flattened] [single]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pymatching
import stim

import exactqec as xq
from circuit_cases import Case
from timing import best_times, print_table

Rows = Iterator[list[object]]
SIZES = [(11, 11), (25, 25), (5, 2000)]
LATER_SHOTS = 1000


def megabytes(field: str) -> float:
    """Linux's own figure, since ru_maxrss cannot be reset."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1e3


def measure(side: str, folder: str) -> None:
    """In a fresh process: seconds and peak MB up to the first answer, and up to the last."""
    dem = stim.DetectorErrorModel.from_file(f"{folder}/model.dem")
    shots = np.load(f"{folder}/shots.npy")
    Path("/proc/self/clear_refs").write_text("5")
    base, began = megabytes("VmRSS"), time.process_time()
    if side == "ours":
        decode = partial(xq.MinWeightDecoder(xq.ErrorModel.from_dem(dem)).decode_batch, threads=1)
    else:
        decode = pymatching.Matching.from_detector_error_model(dem).decode_batch
    costs = []
    for batch in shots[:1], shots[1:]:
        decode(batch, bit_packed_shots=True)
        costs += [time.process_time() - began, megabytes("VmHWM") - base]
    print(json.dumps(costs))


def compare(distance: int, rounds: int, *, flatten: bool = False, turns: int = 5) -> list[object]:
    case = Case("stim", distance, 0.001, rounds)
    with tempfile.TemporaryDirectory() as folder:
        (case.dem.flattened() if flatten else case.dem).to_file(f"{folder}/model.dem")
        sampler = case.circuit.compile_detector_sampler(seed=1)
        np.save(f"{folder}/shots.npy", sampler.sample(1 + LATER_SHOTS, bit_packed=True))
        command = [sys.executable, __file__, "--measure"]
        results = [
            [json.loads(subprocess.check_output([*command, s, folder])) for s in ("peer", "ours")]
            for _ in range(turns)
        ]
    peers, ours = np.transpose(results, (1, 0, 2))
    peer, ratios = np.median(peers, axis=0), np.median(ours / peers, axis=0)
    return [distance, rounds, peer[0], ratios[0], peer[1], *ratios[1:]]


def circuits() -> Rows:
    for distance, rounds in SIZES:
        yield compare(distance, rounds)
        yield compare(distance, 10 * rounds, turns=1)


def flattened() -> Rows:
    for distance, rounds in SIZES:
        yield compare(distance, rounds, flatten=True, turns=1)


def single() -> Rows:
    def one_by_one(decoder: object, shots: np.ndarray) -> None:
        for shot in shots:
            decoder.decode(shot)

    models = {
        f"rotated code, d={d}, p=0.05": xq.rotated_code(d).bit_flip_model(0.05) for d in (3, 9)
    }
    models["circuit, d = rounds = 5, p=0.001"] = xq.ErrorModel.from_circuit(
        Case("stim", 5, 0.001).circuit
    )
    for name, model in models.items():
        shots, _ = model.sample(2000, seed=1)
        decoders = pymatching.Matching(model.to_dem()), xq.MinWeightDecoder(model)
        peer, ours = best_times(*(partial(one_by_one, each, shots) for each in decoders), rounds=15)
        yield [name, 1e6 * peer / len(shots), ours / peer]


COLUMNS = ["d", "rounds", "PyMatching, s", "time", "PyMatching, MB", "memory"]
COLUMNS += [f"time with {LATER_SHOTS:,} more shots", "memory with them"]
PARTS = {
    "circuits": ("To the first decoded shot", COLUMNS, circuits),
    "flattened": ("The same without repeat blocks", COLUMNS, flattened),
    "single": ("One call of decode", ["model", "PyMatching, µs", "min-weight"], single),
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    elif unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()}. The parts are {', '.join(PARTS)}.")
    else:
        print(f"PyMatching {pymatching.__version__}. Our figures are multiples of its.")
        for part in sys.argv[1:] or PARTS:
            title, header, rows = PARTS[part]
            print_table(title, header, rows())
