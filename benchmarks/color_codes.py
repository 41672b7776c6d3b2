"""RestrictionDecoder beside Chromobius on the same shots, on one thread: time, failures, exponent.

python benchmarks/color_codes.py [--quick]
"""

import argparse
from collections.abc import Iterator

import chromobius
import numpy as np

import exactqec as xq
from timing import best_times, exponent, print_table

P = 0.07
HEADER = ["d", "n", "shots", "µs", "Chromobius µs", "ratio", "failures", "Chromobius failures"]


def compare(code: xq.CssCode, shots: int, rounds: int) -> list[object]:
    ours = xq.RestrictionDecoder(code, P)
    peer = chromobius.compile_decoder_for_dem(ours.model.to_dem())
    syndromes, flips = (
        np.packbits(bits, axis=1, bitorder="little") for bits in ours.model.sample(shots, seed=1)
    )
    calls = (
        lambda: ours.decode_batch(syndromes, 1, bit_packed_shots=True, bit_packed_predictions=True),
        lambda: peer.predict_obs_flips_from_dets_bit_packed(syndromes),
    )
    failures = [int((call() != flips).any(axis=1).sum()) for call in calls]
    time, peer_time = (1e6 * seconds / shots for seconds in best_times(*calls, rounds=rounds))
    return [code.num_qubits, shots, time, peer_time, time / peer_time, *failures]


def separator_time(code: xq.CssCode, shots: int, rounds: int) -> float:
    decoder = xq.RestrictionDecoder(code, P, method="separator")
    syndromes, _ = decoder.model.sample(shots, seed=1)
    return 1e6 * best_times(lambda: decoder.decode_batch(syndromes, 1), rounds=rounds)[0] / shots


def report(lattice: str, periodic: bool, quick: bool) -> None:
    rows: list[list] = []

    def measure() -> Iterator[list[object]]:
        for size in (8, 16, 32) if quick else (8, 16, 32, 64, 128):
            distance = size if periodic else size + 1
            code = xq.color_code(distance, lattice, periodic)
            shots, rounds = (2**17 // size**2, 1) if quick else (2**21 // size**2, 3)
            separator = separator_time(code, shots // 8, rounds)
            rows.append([distance, *compare(code, shots, rounds), separator])
            yield rows[-1]

    title = f"{lattice}, {'periodic' if periodic else 'triangular'}, bit flips at p = {P}"
    print_table(title, [*HEADER, 'method="separator" µs'], measure())
    qubits = [row[1] for row in rows]
    ours, peer, separator = (exponent(qubits, [row[i] for row in rows]) for i in (3, 4, -1))
    print(f"\nExponent in n: {ours:.2f}; separator {separator:.2f}; Chromobius {peer:.2f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="Small codes and few shots.")
    quick = parser.parse_args().quick
    for periodic in True, False:
        for lattice in "4.8.8", "6.6.6":
            report(lattice, periodic, quick)


if __name__ == "__main__":
    main()
