"""From a Stim model to the first answer: MinWeightDecoder beside PyMatching, in time and memory.

python benchmarks/setup_time.py

Imports are left out on both sides, those that exactqec puts off until it needs them included.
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
import scipy.sparse.csgraph  # noqa: F401
import stim

import exactqec as xq
from circuit_cases import Case
from timing import megabytes, print_table

SIZES = [(11, 11), (25, 25), (5, 2000)]


def measure(side: str, folder: str) -> None:
    """In a fresh process: seconds and peak MB up to the first answer."""
    dem = stim.DetectorErrorModel.from_file(f"{folder}/model.dem")
    shots = np.load(f"{folder}/shots.npy")
    Path("/proc/self/clear_refs").write_text("5")
    base, began = megabytes("VmRSS"), time.process_time()
    if side == "ours":
        decode = partial(xq.MinWeightDecoder(xq.ErrorModel.from_dem(dem)).decode_batch, threads=1)
    else:
        decode = pymatching.Matching.from_detector_error_model(dem).decode_batch
    decode(shots, bit_packed_shots=True)
    print(json.dumps([time.process_time() - began, megabytes("VmHWM") - base]))


def compare(distance: int, rounds: int, turns: int) -> list[object]:
    case = Case("stim", distance, 0.001, rounds)
    with tempfile.TemporaryDirectory() as folder:
        case.dem.to_file(f"{folder}/model.dem")
        sampler = case.circuit.compile_detector_sampler(seed=1)
        np.save(f"{folder}/shots.npy", sampler.sample(1, bit_packed=True))
        command = [sys.executable, __file__, "--measure"]
        results = [
            [json.loads(subprocess.check_output([*command, s, folder])) for s in ("peer", "ours")]
            for _ in range(turns)
        ]
    peers, ours = np.transpose(results, (1, 0, 2))
    peer, ratios = np.median(peers, axis=0), np.median(ours / peers, axis=0)
    return [distance, rounds, peer[0], ratios[0], peer[1], ratios[1]]


def rows() -> Iterator[list[object]]:
    for distance, rounds in SIZES:
        yield compare(distance, rounds, turns=3)
        yield compare(distance, 10 * rounds, turns=1)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    elif sys.argv[1:]:
        sys.exit(__doc__)
    else:
        title = f"To the first decoded shot, as multiples of PyMatching {pymatching.__version__}'s"
        header = ["d", "rounds", "PyMatching, s", "time", "PyMatching, MB", "memory"]
        print_table(title, header, rows())
