"""The correlated decoder and the ensemble beside their peers; see docs/benchmarks-circuits.md.

python benchmarks/circuits.py [PART ...]

With no part it measures the speeds, in about two minutes. All parts take about an hour.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import stim

import exactqec as xq
from circuit_cases import (
    Case,
    Yoked,
    belief_matching_for,
    chromobius_for,
    ours,
    pymatching_for,
    seconds_in_turns,
)
from data_folder import DATA_OPTION, data_file, has_data
from timing import print_table

Rows = Iterator[list[object]]
# Tesseract's authors' failure rates, from quantumlib/tesseract-decoder.
TESSERACT = {
    ("surface", 0.001): {5: 5.37e-4, 7: 7.71e-5},
    ("surface", 0.002): {5: 4.61e-3, 7: 1.48e-3, 9: 4.62e-4, 11: 1.25e-4},
    ("superdense", 0.002): {7: 5.67e-3, 9: 2.23e-3},
    ("superdense", 0.001): {7: 2.71e-4, 9: 4.18e-5},
}


def available(cases: list[Case]) -> list[Case]:
    return [case for case in cases if case.family == "stim" or has_data("si1000")]


def published(case: Case, shots: int) -> str:
    """Tesseract's rate, as a count."""
    known = TESSERACT.get((case.family, case.p), {}).get(case.distance)
    return f"{known * shots:,.0f}" if known else ""


def print_speeds(peer_name: str, cases: list[Case], budget: float) -> None:
    def rows() -> Rows:
        for case in available(cases):
            ensemble = xq.EnsembleDecoder(case.model)
            decoders = case.peer(), ours(xq.CorrelatedDecoder(case.model)), ours(ensemble)
            # Enough for the rare doubtful shots to count, and for the calls' own cost not to.
            count = max(1000, int(budget / case.dem.num_detectors / case.p))
            shots = np.vstack([events for events, _ in case.batches(count)])
            peer, *own = seconds_in_turns(shots, *decoders)
            each = []
            for shot in shots[:4000, np.newaxis]:
                began = time.process_time()
                decoders[2](shot)
                each.append(time.process_time() - began)
            yield [case, 1e6 * peer, *(t / peer for t in own), 1e3 * np.quantile(each, 0.999)]

    header = ["circuit", "peer, µs", "correlated", "ensemble", "99.9%, ms"]
    print_table(f"Time over {peer_name}'s", header, rows())


def speed() -> None:
    cases = [Case("stim", d, 0.001) for d in (5, 11, 25)]
    cases += [Case("surface", d, 0.002) for d in (7, 11)]
    cases += [Case("stim", d, 0.005) for d in (5, 7, 9, 11)]
    cases += [Case("stim", 9, 0.008), Yoked(5, 0.002, 5), Yoked(5, 0.002, 20)]
    print_speeds("correlated PyMatching", cases, 30_000)


def color_speed() -> None:
    cases = [("superdense", 7, 0.002), ("superdense", 9, 0.001), ("midout", 7, 0.002)]
    print_speeds("Chromobius", [Case(*case) for case in cases], 3000)


def gap_speed() -> None:
    def rows() -> Rows:
        for case in Case("stim", 5, 0.001), Case("stim", 5, 0.005), Case("stim", 11, 0.005):
            shots, ratios = next(case.batches(4_000_000 // case.dem.num_detectors))[0], []
            for kind in xq.MinWeightDecoder, xq.CorrelatedDecoder, xq.EnsembleDecoder:
                decoder = kind(case.model)
                plain, gaps = seconds_in_turns(
                    shots,
                    ours(decoder),
                    lambda s, d=decoder: d.gaps(s, 5, 1, bit_packed_shots=True),
                )
                ratios.append(gaps / plain)
            yield [case, *ratios]

    header = ["circuit", "min-weight", "correlated", "ensemble"]
    print_table("Gaps up to 5, over the time of decoding", header, rows())


def print_failures(peer_name: str, shots_by_case: dict[tuple[str, int, float], int]) -> None:
    def rows() -> Rows:
        for case in available([Case(*key) for key in shots_by_case]):
            shots = shots_by_case[case.family, case.distance, case.p]
            own = (ours(kind(case.model)) for kind in (xq.CorrelatedDecoder, xq.EnsembleDecoder))
            counts = case.mistakes(shots, case.peer(), *own)
            yield [case, *(f"{count:,}" for count in (shots, *counts)), published(case, shots)]

    header = ["circuit", "shots", peer_name, "correlated", "ensemble", "Tesseract, published"]
    print_table("Failures", header, rows())


def failures() -> None:
    shots = {
        ("stim", 5, 0.001): 5_000_000,
        ("stim", 7, 0.005): 200_000,
        ("stim", 11, 0.005): 200_000,
        ("surface", 7, 0.001): 5_000_000,
        ("surface", 5, 0.002): 2_000_000,
        ("surface", 7, 0.002): 1_000_000,
        ("surface", 9, 0.002): 1_000_000,
        ("surface", 11, 0.002): 400_000,
    }
    print_failures("correlated PyMatching", shots)


def color_failures() -> None:
    shots = {
        ("superdense", 7, 0.002): 60_000,
        ("superdense", 9, 0.002): 150_000,
        ("superdense", 7, 0.001): 500_000,
        ("superdense", 9, 0.001): 100_000,
        ("midout", 7, 0.002): 20_000,
    }
    print_failures("Chromobius", shots)


def rare_color_failures() -> None:
    """The ensemble alone, in a quarter of an hour."""
    case, shots = Case("superdense", 9, 0.001), 6_500_000
    (count,) = case.mistakes(shots, ours(xq.EnsembleDecoder(case.model)))
    header = ["circuit", "shots", "ensemble", "Tesseract, published"]
    print_table("Failures", header, [[case, f"{shots:,}", count, published(case, shots)]])


def optimum() -> None:
    """Beside the exact decoder, whose posteriors give each answer's true chance of failing."""
    cases = {
        "Stim's, d=3, p=0.005": (Case("stim", 3, 0.005).model, 100_000),
        "rotated code, d=11, depolarizing, p=0.13": (
            xq.rotated_code(11).depolarizing_model(0.13),
            5000,
        ),
        "6.6.6 triangle, d=11, bit flips, p=0.08": (
            xq.color_code(11, "6.6.6", False).bit_flip_model(0.08),
            10_000,
        ),
        "4.8.8 triangle, d=7, depolarizing, p=0.1": (
            xq.color_code(7, "4.8.8", False).depolarizing_model(0.1),
            5000,
        ),
    }

    def rows() -> Rows:
        for name, (model, count) in cases.items():
            shots, flips = model.sample(count, seed=2026)
            bits = 1 << np.arange(model.num_observables)
            exact = xq.CosetDecoder(model).posteriors(shots, 1)
            answers = exact.argmax(axis=1), xq.EnsembleDecoder(model).decode_batch(shots, 1) @ bits
            best, own = (np.sum(1 - exact[np.arange(count), each]) for each in answers)
            counts = [int(np.sum(each != flips @ bits)) for each in answers]
            yield [name, f"{count:,}", *counts, f"{own / best:.3f}"]

    print_table("Beside the optimum", ["model", "shots", "coset", "ensemble", "expected"], rows())


def triangles() -> None:
    def rows() -> Rows:
        for lattice in "4.8.8", "6.6.6":
            code = xq.color_code(25, lattice, False)
            model = code.bit_flip_model(0.07)
            shots, flips = (
                np.packbits(bits, axis=1, bitorder="little")
                for bits in model.sample(3000, seed=2026)
            )
            own = (
                xq.RestrictionDecoder(code, 0.07),
                xq.CorrelatedDecoder(model),
                xq.EnsembleDecoder(model),
            )
            decoders = chromobius_for(model.to_dem()), *map(ours, own)
            yield [lattice, *(int(np.sum(decode(shots) != flips)) for decode in decoders)]

    header = ["lattice", "Chromobius", "restriction", "correlated", "ensemble"]
    print_table("Triangles, d=25, bit flips at p=0.07, 3,000 shots", header, rows())


def sycamore_halves(rounds: int) -> Iterator[tuple[stim.DetectorErrorModel, np.ndarray, dict]]:
    """Each of Google's models, the shots that it is for, and their true and predicted flips."""
    folder = f"sycamore/d5_r{rounds:02}"
    peers = "pymatching", "correlated_matching", "belief_matching", "tensor_network_contraction"
    flips = {
        name.removeprefix("predicted_by_"): stim.read_shot_data_file(
            path=data_file(f"{folder}/obs_flips_{name}.01"), format="01", num_observables=1
        )
        for name in ["actual", *(f"predicted_by_{peer}" for peer in peers)]
    }
    for start, name in enumerate(["pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem"]):
        dem = stim.DetectorErrorModel.from_file(data_file(f"{folder}/{name}"))
        shots = np.fromfile(data_file(f"{folder}/detection_events.b8"), np.uint8).reshape(
            50_000, -1
        )
        yield dem, shots[start::2].copy(), {key: each[start::2] for key, each in flips.items()}


def sycamore() -> None:
    def rows() -> Rows:
        for rounds in 5, 15, 25:
            counts = np.zeros(3, int)
            for dem, shots, flips in sycamore_halves(rounds):
                own = ours(xq.EnsembleDecoder(xq.ErrorModel.from_dem(dem)))(shots)
                answers = flips["belief_matching"], flips["tensor_network_contraction"], own
                counts += [np.sum(each != flips["actual"]) for each in answers]
            yield [rounds, *(f"{count:,}" for count in counts), f"{counts[2] / counts[1]:.3f}"]

    header = ["rounds", "belief-matching", "tensor network", "ensemble", "over the network"]
    print_table("Mistakes in 50,000 real shots", header, rows())


def sycamore_speed() -> None:
    def rows() -> Rows:
        for rounds in (5, 15, 25) if has_data("sycamore") else ():
            dem, shots, _ = next(sycamore_halves(rounds))
            own = ours(xq.EnsembleDecoder(xq.ErrorModel.from_dem(dem)))
            peer, seconds = seconds_in_turns(
                shots[: 50_000 // rounds], pymatching_for(dem, True), own
            )
            (slow,) = seconds_in_turns(shots[: 2400 // rounds], belief_matching_for(dem))
            yield [rounds, 1e6 * peer / rounds, slow / peer, seconds / peer]

    header = ["rounds", "peer, µs a round", "belief-matching", "ensemble"]
    print_table("Sycamore: time over correlated PyMatching's", header, rows())


SPEEDS = [speed, gap_speed, sycamore_speed, color_speed]
PARTS = {
    part.__name__: part
    for part in [
        *SPEEDS,
        failures,
        sycamore,
        optimum,
        color_failures,
        rare_color_failures,
        triangles,
    ]
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for chosen in [PARTS[name] for name in parser.parse_args().parts] or SPEEDS:
        chosen()
