"""The figures of docs/rare-failures.md: `python benchmarks/rare.py PART [WORD]`.

The parts are coverage, agreement, cost, memory, weak_place and plot. WORD keeps only the cases
whose name has it.
"""

import math
import subprocess
import sys
import time
import tracemalloc
import warnings
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import stim
from scipy.sparse import block_diag

import exactqec as xq
from circuit_cases import Case
from data_folder import data_file, other_arguments
from exactqec import studies
from exactqec.studies.rare import _jobs
from exactqec.studies.rare._annealing import anneal
from exactqec.studies.rare._pilot import tune
from exactqec.studies.rare._splitting import split
from exactqec.studies.rare._subject import Subject, Trials
from exactqec.studies.running._judge import named_decoder
from timing import print_table

SEEDS = 100
SAMPLED_FAILURES = 300
ROOT = Path(__file__).parents[1]
PLOTTED_DISTANCES = {
    "min-weight": (*range(5, 17, 2), 19, 23),
    "correlated": (*range(5, 21, 2), 25),
    "ensemble": (*range(5, 19, 2), 21),
}


def repetition(distance, p):
    """The model, and the probability that more than half of the bits flip."""
    checks = np.eye(distance - 1, distance) + np.eye(distance - 1, distance, 1)
    terms = range(distance // 2 + 1, distance + 1)
    rate = sum(math.comb(distance, k) * p**k * (1 - p) ** (distance - k) for k in terms)
    return xq.ErrorModel.from_check_matrix(checks, p, np.eye(1, distance)), "min-weight", rate


def side_by_side(count, model, decoder, rate):
    """Independent copies, of which any may fail. Most faults then have no part in a failure."""
    checks, flips = (block_diag([each] * count) for each in (model.check_matrix, model.observables))
    copies = xq.ErrorModel.from_check_matrix(checks, np.tile(model.probabilities, count), flips)
    return copies, decoder, -math.expm1(count * math.log1p(-rate))


def enumerated(model, name):
    """Adds up, over every syndrome, the exact probabilities of the cosets that are not chosen."""
    shots = np.array(list(product((0, 1), repeat=model.num_detectors)), np.uint8)
    cosets = np.exp(xq.CosetDecoder(model).log_coset_probabilities(shots))
    chosen = named_decoder(name, model).decode_batch(shots) @ 2 ** np.arange(model.num_observables)
    cosets[np.arange(len(shots)), chosen] = 0
    return model, name, cosets.sum()


def coverage(word):
    cases = {
        "repetition code, d=5, p=1e-7": lambda: repetition(5, 1e-7),
        "repetition code, d=11, p=1e-4": lambda: repetition(11, 1e-4),
        "repetition code, d=15, p=0.02": lambda: repetition(15, 0.02),
        "repetition code, d=41, p=0.05": lambda: repetition(41, 0.05),
        "10 repetition codes, d=17, p=0.01": lambda: side_by_side(10, *repetition(17, 0.01)),
        "rotated code, d=5, bit flips at 1e-4": lambda: enumerated(
            xq.rotated_code(5).bit_flip_model(1e-4), "min-weight"
        ),
        "Stim's, d=3, 2 rounds, p=1e-5": lambda: enumerated(
            Case("stim", 3, 1e-5, 2).model, "correlated"
        ),
        "Stim's, d=3, 2 rounds, p=1e-4": lambda: enumerated(
            Case("stim", 3, 1e-4, 2).model, "ensemble"
        ),
    }

    def row(name):
        model, decoder, exact = cases[name]()
        found = [
            studies.estimate(model, decoder, relative_error=0.3, seed=seed, workers=1)
            for seed in range(SEEDS)
        ]
        covered = sum(each.low <= exact <= each.high for each in found)
        return name, decoder, f"{exact:.2e}", covered, np.mean([e.rate for e in found]) / exact

    header = ["model", "decoder", "exact rate", f"covered, of {SEEDS}", "mean over exact"]
    print_table("Coverage at ±30%", header, (row(name) for name in cases if word in name))


def agreement(word):
    """Annealing is forced, since most rates that can be counted would be sampled."""

    def stored(name):
        return stim.Circuit.from_file(data_file(name))

    cases = [
        ("Stim's, d=3, 1 round, p=0.0005", "coset", lambda: Case("stim", 3, 5e-4, 1).circuit),
        *(
            ("Stim's, d=5, p=0.001", decoder, lambda: Case("stim", 5, 0.001).circuit)
            for decoder in ("min-weight", "correlated", "ensemble")
        ),
        ("SI1000, d=7, p=0.001", "correlated", lambda: Case("surface", 7, 0.001).circuit),
        *(
            ("superdense, d=5, p=0.001", decoder, lambda: Case("superdense", 5, 0.001).circuit)
            for decoder in ("correlated", "ensemble")
        ),
        *(
            ("transversal CNOTs, d=3, p=0.0003", decoder, lambda: transversal(0.3))
            for decoder in ("ensemble",)
        ),
    ]

    def transversal(scale):
        scaled = stim.Circuit()
        for each in stored("transversal/deep_d3.stim").flattened():
            arguments = each.gate_args_copy()
            if stim.gate_data(each.name).is_noisy_gate:
                arguments = [scale * p for p in arguments]
            scaled.append(each.name, each.targets_copy(), arguments)
        return scaled

    def row(name, decoder, make):
        circuit = make()
        (counted,) = studies.collect(
            circuits=circuit, decoders=decoder, max_shots=10**9, max_errors=SAMPLED_FAILURES,
            seed=1, workers=1,
        )  # fmt: skip
        rate, error = studies.failure_rate(counted, posteriors=False)
        with mock.patch.multiple(_jobs, _LEAST_SAMPLED_RATE=2, _FIRST_FAILURES=math.inf):
            model = xq.ErrorModel.from_circuit(circuit)
            found = studies.estimate(model, decoder, relative_error=0.2, seed=1, workers=1)
        agrees = found.low <= rate + 1.96 * error and rate - 1.96 * error <= found.high
        interval = f"{found.rate:.2e} ({found.low:.2e} to {found.high:.2e})"
        return name, decoder, f"{rate:.2e} ({counted.errors})", interval, found.method, agrees

    header = ["circuit", "decoder", "counted (failures)", "estimated", "method", "they overlap"]
    rows = (row(*case) for case in cases if word in f"{case[0]} {case[1]}")
    print_table("Against Stim's shots", header, rows)


def cost(word):
    def row(case):
        decoder, inside = xq.CorrelatedDecoder(case.model), [0.0]

        def timed(method):
            def call(*arguments, **options):
                began = time.process_time()
                result = method(*arguments, **options)
                inside[0] += time.process_time() - began
                return result

            return call

        decoder.decode_batch = timed(decoder.decode_batch)
        decoder.decode_batch_with_gaps = timed(decoder.decode_batch_with_gaps)
        began = time.process_time()
        found = studies.estimate(case.model, decoder, relative_error=0.2, seed=1)
        seconds = time.process_time() - began
        # Sampling to the same 95% interval needs about so many failures.
        sampled = (1.96 / 0.2) ** 2 / found.rate
        interval = f"{found.rate:.2e} ({found.low:.2e} to {found.high:.2e})"
        outside = f"{1 - inside[0] / seconds:.0%}"
        return case, interval, f"{found.decodes:,}", f"{sampled:.0e}", seconds, outside

    header = [
        "circuit",
        "rate",
        "decodes",
        "by sampling",
        "processor seconds",
        "outside the decoder",
    ]
    cases = (Case("stim", distance, 0.001) for distance in (9, 15, 25))
    print_table("Correlated, to ±20%", header, (row(case) for case in cases if word in str(case)))


def memory(word):
    """One run with a fixed number of sets, since an estimate holds one run at a time."""

    def row(p):
        model, name, exact = repetition(41, p)
        subject = Subject(model, named_decoder(name, model))
        trials = Trials(subject, math.inf, np.random.default_rng(1))
        schedule, _ = tune(trials, with_lone_faults=False)
        peaks = []
        for run in (
            lambda: anneal(trials, schedule, 1000),
            lambda: split(trials, 1000, 3, exact * 1e-6),
        ):
            tracemalloc.start()
            run()
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        return f"{exact:.0e}", len(schedule.steps), *peaks

    header = ["rate", "steps of annealing", "annealing's peak, MB", "splitting's peak, MB"]
    rows = (row(p) for p in (0.15, 0.05, 0.01, 0.001) if word in str(p))
    print_table("A repetition code, d=41, with 1,000 sets", header, rows)


def weak_place(word):
    """A short repetition code beside a surface code, which fails far more under strong noise."""
    surface = Case("stim", 13, 0.001).dem
    surface_rate = 2e-9  # From the plot. Its own error is about 15%.

    def row(p, seconds, seed):
        block = stim.DetectorErrorModel(f"error({p}) D0 L1\nerror({p}) D0 D1\nerror({p}) D1")
        model = xq.ErrorModel.from_dem(
            block + stim.DetectorErrorModel("shift_detectors 2") + surface
        )
        exact = repetition(3, p)[2] + surface_rate
        with warnings.catch_warnings(action="ignore"):
            found = studies.estimate(
                model, "correlated", relative_error=0.5, max_seconds=seconds, seed=seed, workers=1
            )
        interval = f"{found.low:.1e} to {found.high:.1e}"
        covers = found.low <= exact <= found.high
        return f"{exact:.1e}", seconds, seed, found.method, found.is_complete, interval, covers

    header = ["rate", "seconds allowed", "seed", "method", "complete", "interval", "it covers"]
    cases = product((2e-5, 1e-4, 3e-4), (5, 20), (1, 2))
    rows = (row(*case) for case in cases if word in str(case))
    print_table("Stim's, d=13, p=0.001, beside a weak block", header, rows)


def plot(word):
    """Makes the manual's image. It resumes from its files, which it keeps in build/rare."""
    (folder := ROOT / "build" / "rare").mkdir(parents=True, exist_ok=True)

    def command(*arguments):
        subprocess.run([sys.executable, "-m", "exactqec", *arguments], cwd=folder, check=True)

    for decoder, distances in PLOTTED_DISTANCES.items():
        for d in (d for d in distances if word in f"{decoder} d={d}"):
            Case("stim", d, 0.001).circuit.to_file(folder / (name := f"d={d},p=0.001,r={d}.stim"))
            flags = "--circuits", name, f"--decoders={decoder}", "--seed=1", "--workers=1"
            error = 0.2 if d <= 9 or d == 25 else 0.5
            command("estimate", *flags, f"--relative_error={error}", "--out=rates.jsonl")
            if d <= 7:
                command("collect", *flags, "--max_shots=1e9", "--max_errors=100", "--out=stats.csv")
    if not word:
        image = ROOT / "docs" / "images" / "rare-failures.png"
        command("plot", "rates.jsonl", "stats.csv", "--per_shot", "--target=1e-12", "--out", image)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (coverage, agreement, cost, memory, weak_place, plot)}
    arguments = other_arguments()
    if not arguments or arguments[0] not in parts:
        sys.exit(__doc__)
    parts[arguments[0]](" ".join(arguments[1:]))
