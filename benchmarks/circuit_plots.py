"""The plots of the README and of docs/gaps.md, in about a quarter of an hour each.

python benchmarks/circuit_plots.py rivals|calibration OUT.png
"""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np

import exactqec as xq
from circuit_cases import Case, belief_matching_for, ours, pymatching_for, tesseract_for
from timing import print_table


def rivals(axes: plt.Axes) -> None:
    """Failures against time, on the same shots."""
    case, count = Case("stim", 7, 0.006), 4000
    decoders = {
        "PyMatching": pymatching_for(case.dem, False),
        "correlated PyMatching": pymatching_for(case.dem, True),
        "belief-matching": belief_matching_for(case.dem),
        "Tesseract, short beam": tesseract_for(case.circuit.detector_error_model()),
        "CorrelatedDecoder": ours(xq.CorrelatedDecoder(case.model)),
        "EnsembleDecoder": ours(xq.EnsembleDecoder(case.model)),
    }
    shots, flips = next(case.batches(10_000))
    seconds, failures = dict.fromkeys(decoders, 0.0), dict.fromkeys(decoders, 0)
    for rows in np.array_split(np.arange(count), 8):
        for name, decode in decoders.items():
            began = time.thread_time()
            failures[name] += int(np.sum(decode(shots[rows]) != flips[rows]))
            seconds[name] += (time.thread_time() - began) / count
    table = [[name, 1e6 * seconds[name], failures[name]] for name in decoders]
    draw_rivals(axes, case, count, table)


def draw_rivals(axes: plt.Axes, case: Case, count: int, table: list[list]) -> None:
    print_table(f"{case}, {count:,} shots", ["decoder", "µs", "failures"], table)
    for name, microseconds, failed in table:
        color = "tab:blue" if name.endswith("Decoder") else "dimgray"
        axes.errorbar(microseconds, failed, failed**0.5, fmt="o", color=color, capsize=2)
        is_left = microseconds > 1e4
        axes.annotate(
            name,
            (microseconds, failed),
            (-7 if is_left else 7, -15 if name.endswith(("Decoder", "beam")) else 5),
            textcoords="offset points",
            ha="right" if is_left else "left",
            color=color,
        )
    axes.set(xscale="log", xlabel="µs a shot, one thread", ylabel=f"failures in {count:,} shots")
    axes.set(ylim=(0, None), title=f"Surface-code circuit: d={case.distance}, p={case.p}")


def calibration(axes: plt.Axes) -> None:
    """Counted against predicted failures, in each decade of the predicted chance."""
    cases = [
        (Case("stim", 7, 0.005), 150_000),
        (Case("stim", 5, 0.003, 25), 50_000),
        (Case("surface", 5, 0.002), 600_000),
        (Case("superdense", 5, 0.002), 60_000),
    ]
    table = []
    for case, count in cases:
        decoder = xq.EnsembleDecoder(case.model)
        totals = np.zeros((3, 5))
        for shots, flips in case.batches(count):
            chances = decoder.posteriors(shots, 1, bit_packed_shots=True)
            doubt = chances.min(axis=1)
            decades = np.digitize(doubt, [0.1, 0.01, 1e-3, 1e-4])
            failed = chances.argmax(axis=1) != flips[:, 0]
            totals += [np.bincount(decades, each, 5) for each in (None, doubt, failed)]
        cells = [*totals[1:].T, totals[1:].sum(axis=1)]
        table.append(
            [case, *(f"{predicted:,.0f} / {counted:,.0f}" for predicted, counted in cells)]
        )
        members, predicted, counted = totals[:, totals[2] >= 5]
        x, y = predicted / members, counted / members
        axes.errorbar(x, y, y / counted**0.5, fmt="o", markersize=4, capsize=2, label=str(case))
    header = ["circuit", "over 0.1", "to 0.01", "to 0.001", "to 0.0001", "less", "all"]
    print_table("Failures, predicted / counted", header, table)
    axes.plot([1e-4, 0.5], [1e-4, 0.5], color="lightgray", zorder=0)
    axes.set(xscale="log", yscale="log", xlabel="predicted chance of failing", ylabel="counted")
    axes.legend()


if __name__ == "__main__":
    plots = {"rivals": rivals, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", choices=plots)
    parser.add_argument("out")
    arguments = parser.parse_args()
    figure, main_axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    plots[arguments.plot](main_axes)
    figure.savefig(arguments.out, dpi=110)
