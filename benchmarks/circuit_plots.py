"""The plots of the README and of docs/benchmarks-circuits.md, in some minutes each.

python benchmarks/circuit_plots.py rivals|calibration OUT.png
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import exactqec as xq
from circuit_cases import (
    Case,
    belief_matching_for,
    ours,
    pymatching_for,
    seconds_in_turns,
    tesseract_for,
)
from confidence import DECADES, outcomes
from data_folder import DATA_OPTION
from timing import print_table


def rivals(axes: plt.Axes) -> None:
    """Failures against time, on the same shots."""
    case, count = Case("stim", 7, 0.006), 4000
    decoders = {
        "plain PyMatching": pymatching_for(case.dem, False),
        "correlated PyMatching": pymatching_for(case.dem, True),
        "belief-matching": belief_matching_for(case.dem),
        "Tesseract, short beam": tesseract_for(case.circuit.detector_error_model()),
        "CorrelatedDecoder": ours(xq.CorrelatedDecoder(case.model)),
        "EnsembleDecoder": ours(xq.EnsembleDecoder(case.model)),
    }
    shots, flips = next(case.batches(10_000))
    # The slow decoders take minutes, so they are timed on a few of the shots.
    slow = {"belief-matching", "Tesseract, short beam"}
    fast = {name: decode for name, decode in decoders.items() if name not in slow}
    seconds = dict(zip(fast, seconds_in_turns(shots, *fast.values()), strict=True))
    seconds |= {name: seconds_in_turns(shots[:200], decoders[name])[0] for name in slow}
    table = [
        [name, 1e6 * seconds[name], int(np.sum(decode(shots[:count]) != flips[:count]))]
        for name, decode in decoders.items()
    ]
    draw_rivals(axes, case, count, table)


def draw_rivals(axes: plt.Axes, case: Case, count: int, table: list[list]) -> None:
    print_table(f"{case}, {count:,} shots", ["decoder", "µs", "failures"], table)
    for name, microseconds, failed in table:
        color = "tab:blue" if name.endswith("Decoder") else "dimgray"
        axes.errorbar(microseconds, failed, failed**0.5, fmt="o", color=color, capsize=2)
        is_left = microseconds > 1e4
        axes.annotate(
            name.replace("Decoder", "\nDecoder"),
            (microseconds, failed),
            (-7 if is_left else 7, -22 if name.endswith(("Decoder", "beam")) else 5),
            textcoords="offset points",
            ha="right" if is_left else "left",
            color=color,
        )
    axes.set(xscale="log", xlabel="µs a shot, one thread", ylabel=f"failures in {count:,} shots")
    axes.set(ylim=(0, None), title=f"Surface-code circuit: d={case.distance}, p={case.p}")


def calibration(axes: plt.Axes) -> None:
    """Counted against predicted failures, in each decade of the predicted probability."""
    memories = [
        (Case("stim", 7, 0.005), 300_000),
        (Case("stim", 5, 0.003, 25), 100_000),
        (Case("surface", 5, 0.002), 1_000_000),
        (Case("superdense", 5, 0.002), 100_000),
        (Case("midout", 7, 0.002), 40_000),
    ]
    cases = [(str(case), case.model, case.batches(count)) for case, count in memories]
    code = xq.toric_code(5)
    torus = xq.ErrorModel.from_check_matrix(
        code.hz, 0.02, code.lz, repetitions=5, measurement_probabilities=0.02
    )
    packed = [
        np.packbits(each, axis=1, bitorder="little") for each in torus.sample(20_000, seed=2026)
    ]
    cases.append(("toric, L=5, 5 rounds, p=0.02", torus, [packed]))
    table = []
    for name, model, batches in cases:
        found = outcomes(model, batches)
        table.append([name, f"{len(found.failed):,}", *found.cells()])
        members, predicted, counted = found.by_decade()
        shown = counted >= 5
        x, y = predicted[shown] / members[shown], counted[shown] / members[shown]
        axes.errorbar(x, y, y / counted[shown] ** 0.5, fmt="o", markersize=4, capsize=2, label=name)
    print_table("Failures, predicted / counted", ["model", "shots", *DECADES, "all"], table)
    axes.plot([1e-5, 0.5], [1e-5, 0.5], color="lightgray", zorder=0)
    axes.set(
        xscale="log", yscale="log", xlabel="predicted probability of failing", ylabel="counted"
    )
    axes.legend(fontsize="small")


if __name__ == "__main__":
    plots = {"rivals": rivals, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("plot", choices=plots)
    parser.add_argument("out")
    arguments = parser.parse_args()
    figure, main_axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    plots[arguments.plot](main_axes)
    figure.savefig(arguments.out, dpi=110)
