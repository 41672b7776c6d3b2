"""The ensemble on models that matching does not suit; see docs/benchmarks-circuits.md.

python benchmarks/computations.py failures [NAME ...]
python benchmarks/computations.py speed | depth | patches | cultivation OUT.png

`failures` and `cultivation` take a quarter of an hour together, and the others a minute each.
"""

import argparse
import re
import runpy
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse
import stim

import exactqec as xq
from circuit_cases import Case, Decode, batches_of, chromobius_for, ours, seconds_in_turns
from confidence import DECADES, outcomes
from data_folder import DATA_OPTION, data_file
from timing import print_table


@dataclass
class Computation:
    """A published circuit, with its best published failure rate if there is one."""

    name: str
    shots: int
    published: float | None = None
    has_coordinates: bool = True

    def __str__(self) -> str:
        return self.name + ", no coordinates" * (not self.has_coordinates)

    @cached_property
    def circuit(self) -> stim.Circuit:
        text = data_file(f"{self.name}.stim").read_text()
        return stim.Circuit(
            text if self.has_coordinates else re.sub(r"DETECTOR\(.*?\)", "DETECTOR", text)
        )

    @cached_property
    def model(self) -> xq.ErrorModel:
        return xq.ErrorModel.from_circuit(self.circuit, approximate_disjoint_errors=True)

    def peer(self) -> tuple[str, Decode, int] | None:
        """Its name, the decoder, and how many shots it can be timed on."""
        if self.name.startswith("transversal"):
            return "lomatching", lomatching_for(self.circuit, int(self.name[-1])), 2000
        if self.name == "bicycle/n72_p0.002":
            return "stimbposd", bposd_for(self.circuit.detector_error_model()), 24
        if self.name.startswith("chromobius"):
            return "Chromobius", chromobius_for(self.circuit.detector_error_model()), 4000
        return None


CULTIVATION = Computation("cultivation/d3_to_d9", 1_000_000)
COMPUTATIONS = [
    Computation("transversal/deep_d3", 40_000, 5.30e-2),
    Computation("transversal/deep_d5", 100_000, 5.29e-3),
    Computation("transversal/deep_d7", 40_000, 4.28e-4),
    Computation("si1000/transversal_cx_d5_p0.002", 60_000),
    Computation("bicycle/n72_p0.002", 40_000, 6.1e-3),
    Computation("bicycle/n72_p0.001", 100_000, 4.9e-4),
    Computation("bicycle/n90_p0.002", 40_000, 2.2e-4),
    Computation("bicycle/n144_p0.002", 30_000, 5.6e-5),
    Computation("chromobius/midout488_d9", 20_000),
    Computation("si1000/superdense_d7_p0.002", 30_000, 5.67e-3, has_coordinates=False),
]
# The share kept and the failures, in a million shots, of the decoder of Gidney, Shutty and Jones.
AUTHORS = [(0.538, 1699), (0.528, 212), (0.503, 59), (0.469, 20), (0.422, 8)]


def lomatching_for(circuit: stim.Circuit, distance: int) -> Decode:
    from lomatching import MoMatching

    side, patches = 2 * distance, []
    points = [(x, y) for x in range(0, side + 1, 2) for y in range(0, side + 1, 2)]
    for left in range(0, 4 * (side + 2), side + 2):
        x_checks = [(left + x, y) for x, y in points if (x + y) % 4 == 0 and 0 < x < side]
        z_checks = [(left + x, y) for x, y in points if (x + y) % 4 == 2 and 0 < y < side]
        patches.append({"X": x_checks, "Z": z_checks})
    decoder = MoMatching.from_circuit(circuit, patches)
    count = circuit.num_detectors
    return lambda shots: decoder.decode_batch(
        np.unpackbits(shots, axis=1, count=count, bitorder="little")
    )


def bposd_for(dem: stim.DetectorErrorModel) -> Decode:
    from stimbposd import BPOSD

    decoder = BPOSD(dem, max_bp_iters=100, bp_method="minimum_sum", osd_order=10)
    return lambda shots: decoder.decode_batch(shots, bit_packed_shots=True)


def failures(*names: str) -> None:
    def rows() -> Iterator[list[object]]:
        for case in COMPUTATIONS:
            if not names or any(name in case.name for name in names):
                found = outcomes(case.model, batches_of(case.circuit, case.shots))
                rate = f"{found.failed.mean():.2e}"
                published = f"{case.published:.2e}" if case.published else ""
                yield [case, f"{case.shots:,}", rate, published, *found.cells()]

    print_table(
        "Failures: predicted / counted",
        ["circuit", "shots", "rate", "published", *DECADES, "all"],
        rows(),
    )


def speed() -> None:
    def rows() -> Iterator[list[object]]:
        for case in *COMPUTATIONS, CULTIVATION:
            began = time.process_time()
            own = ours(xq.EnsembleDecoder(case.model))
            setup = time.process_time() - began
            shots = next(batches_of(case.circuit, 4000))[0][: 2_000_000 // case.model.num_detectors]
            (seconds,) = seconds_in_turns(shots, own)
            cells: list[object] = ["", "", ""]
            if peer := case.peer():
                name, decode, count = peer
                (theirs,) = seconds_in_turns(shots[:count], decode)
                cells = [name, 1e3 * theirs, seconds / theirs]
            yield [case, setup, 1e3 * seconds, *cells]

    print_table(
        "Time, one thread", ["circuit", "set-up, s", "ms", "peer", "its ms", "ratio"], rows()
    )


def depth() -> None:
    """The example's two patches at d=5, with a transversal CNOT in each layer."""
    example = runpy.run_path(Path(__file__).parents[1] / "examples" / "transversal_cnot.py")

    def rows() -> Iterator[list[object]]:
        for layers in 32, 320:
            circuit = example["transversal_circuit"](5, layers, 0.01)
            model = xq.ErrorModel.from_circuit(circuit)
            tracemalloc.start()
            xq.EnsembleDecoder(model)
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            began = time.process_time()
            decoder = xq.EnsembleDecoder(model)
            setup = time.process_time() - began
            (seconds,) = seconds_in_turns(
                next(batches_of(circuit, 64_000 // layers))[0], ours(decoder)
            )
            yield [layers, 1e6 * seconds / layers, 1e3 * setup / layers, memory / 1e3 / layers]

    print_table("For each layer", ["layers", "µs a shot", "set-up, ms", "its peak, kB"], rows())


def patches() -> None:
    """200 copies of a memory, each with its own observable, beside each decoded alone."""
    one, copies = Case("stim", 5, 0.005).model, 200
    each = scipy.sparse.identity(copies)
    together = xq.ErrorModel.from_check_matrix(
        scipy.sparse.kron(each, one.check_matrix),
        np.tile(one.probabilities, copies),
        scipy.sparse.kron(each, one.observables),
    )
    shots, flips = one.sample(300 * copies, seed=2026)

    def rows() -> Iterator[list[object]]:
        for name, model in ("alone", one), ("together", together):
            decoder, own = xq.EnsembleDecoder(model), shots.reshape(-1, model.num_detectors)
            decoder.decode_batch(own, 1)
            began = time.process_time()
            wrong = int(np.sum(decoder.decode_batch(own, 1).reshape(flips.shape) != flips))
            yield [name, wrong, 1e6 * (time.process_time() - began) / len(shots)]

    print_table(f"{len(shots):,} patches", ["", "wrong flips", "µs a patch"], rows())


def cultivation(out: str) -> None:
    """The failures among the surest shots."""
    found = outcomes(CULTIVATION.model, batches_of(CULTIVATION.circuit, CULTIVATION.shots))
    print_table("Predicted / counted", [*DECADES, "all"], [found.cells()])
    failed = np.cumsum(found.failed[np.argsort(found.predicted, kind="stable")])
    kept = np.arange(1, len(failed) + 1)
    places = [int(share * len(failed)) - 1 for share in (0.47, 0.53, 0.7, 0.9, 1)]
    rows = [[f"{kept[i] / len(kept):.0%}", failed[i], f"{failed[i] / kept[i]:.1e}"] for i in places]
    print_table("Cultivation", ["kept", "failures", "rate"], rows)
    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    shown = np.flatnonzero(failed >= 3)[::200]
    axes.plot(100 * kept[shown] / len(kept), failed[shown] / kept[shown], label="EnsembleDecoder")
    shares, counts = np.transpose(AUTHORS)
    axes.plot(
        100 * shares, counts / shares / 1e6, "o", color="dimgray", label="the authors' decoder"
    )
    axes.set(yscale="log", xlabel="shots kept, %", ylabel="failures for each kept shot")
    axes.set(title="Cultivation from d=3 to d=9, p=0.001")
    axes.legend()
    figure.savefig(out, dpi=110)


PARTS = {part.__name__: part for part in (failures, speed, depth, patches, cultivation)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("arguments", nargs="*")
    chosen = parser.parse_args()
    PARTS[chosen.part](*chosen.arguments)
