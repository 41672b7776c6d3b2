"""`predict` and `count_mistakes`, with the flags, defaults and output of PyMatching's commands."""

import math
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from exactqec._arrays import Bits
from exactqec._output import atomic_output, refuse_overwriting
from exactqec.cli import _options
from exactqec.cli._decoder_flags import DECODER_CHOICES, DecoderFlags
from exactqec.cli._decoder_run import Decoding
from exactqec.cli._messages import note
from exactqec.cli._options import ShotFormat, load_model
from exactqec.cli._shot_files import ShotReader, format_flips, is_standard_stream, open_shots

_DecoderName = Annotated[
    str,
    typer.Option(
        "--decoder",
        help=f"One of {', '.join(DECODER_CHOICES)}. auto is coset, which is exact, where that "
        "costs little, and ensemble elsewhere.",
    ),
]
_Correlations = Annotated[
    bool,
    typer.Option(
        "--enable_correlations",
        help="Turn min-weight into correlated, as in PyMatching. The others always use them.",
    ),
]
_Members = Annotated[
    int | None,
    typer.Option("--members", min=1, help="The most members that the ensemble may use on a shot."),
]
_Seed = Annotated[
    int | None, typer.Option("--seed", min=0, help="Of the ensemble's members. By default, 0.")
]
_RungCounts = Annotated[
    bool,
    typer.Option(
        "--rung_counts", help="Say how many shots took each rung of the coset decoder's ladder."
    ),
]


def _nats(value: float | None) -> float | None:
    if value is not None and not value >= 0:
        raise typer.BadParameter(f"{value} is not a number of nats, 0 or more.")
    return value


def predict_command(
    *,
    dem: _options.Dem = None,
    circuit: _options.Circuit = None,
    approximate: _options.ApproximateDisjointErrors = False,
    gauge: _options.AllowGaugeDetectors = False,
    shots_in: _options.In = None,
    in_format: _options.InFormat = "b8",
    appended: _options.AppendedObservables = False,
    out: _options.Out = None,
    out_format: Annotated[
        ShotFormat, typer.Option("--out_format", help="The format of --out.")
    ] = "01",
    probabilities_out: Annotated[
        Path | None,
        typer.Option(
            "--log_probabilities_out",
            readable=False,
            help="Also write a line for each shot, with ln P(syndrome, flips) of every coset.",
        ),
    ] = None,
    gaps_out: Annotated[
        Path | None,
        typer.Option(
            "--gaps_out",
            readable=False,
            help="Also write a line for each shot, with the nats by which its answer leads.",
        ),
    ] = None,
    gap_limit: Annotated[
        float | None,
        typer.Option(
            "--gap_limit",
            callback=_nats,
            help="Write wider gaps as this, which saves time. By default, there is no limit.",
        ),
    ] = None,
    decoder: _DecoderName = "auto",
    correlations: _Correlations = False,
    members: _Members = None,
    seed: _Seed = None,
    threads: _options.Threads = None,
    rung_counts: _RungCounts = False,
) -> None:
    """Predict the observable flips of each shot."""
    outputs = {"--out": out or Path("-")}
    outputs |= {"--log_probabilities_out": probabilities_out} if probabilities_out else {}
    outputs |= {"--gaps_out": gaps_out} if gaps_out else {}
    refuse_overwriting({**outputs}, {"--dem": dem, "--circuit": circuit, "--in": shots_in})
    printed = [flag for flag, path in outputs.items() if is_standard_stream(path)]
    if len(printed) > 1:
        raise ValueError(f"Only one of {' and '.join(printed)} can be standard output.")
    if gap_limit is not None and not gaps_out:
        raise ValueError("--gap_limit applies only to --gaps_out.")
    if gap_limit is None and gaps_out:
        gap_limit = math.inf
    needs_coset = "--log_probabilities_out" if probabilities_out else "--rung_counts" * rung_counts
    needs_gaps = "--gaps_out" if gaps_out else ""
    flags = DecoderFlags(decoder, correlations, members, seed, needs_coset, needs_gaps)
    model = load_model(dem, circuit, approximate, gauge)
    observables = model.num_observables
    with ExitStack() as stack:
        reader = stack.enter_context(
            open_shots(shots_in, in_format, model.num_detectors, appended * observables)
        )
        streams = {flag: stack.enter_context(atomic_output(path)) for flag, path in outputs.items()}
        decoding = Decoding(flags.build(model), threads)
        if not observables:
            note("the model has no observables, so every prediction is empty")
        chunks = decoding.chunks(
            reader,
            output_bits_per_shot=64 << observables if probabilities_out else observables,
            hide_progress=any(stream.isatty() for stream in streams.values()),
        )
        for _, shots in stack.enter_context(closing(chunks)):
            flips, gaps = decoding.predict(shots, gap_limit)
            streams["--out"].write(format_flips(flips, out_format))
            if gaps is not None:
                streams["--gaps_out"].write("".join(map("{!r}\n".format, gaps.tolist())).encode())
            if probabilities_out:
                for row in decoding.log_coset_probabilities(shots):
                    line = ",".join(map(repr, row.tolist())) + "\n"
                    streams["--log_probabilities_out"].write(line.encode())
        # No file is put in place until all are known to fit on the disk.
        for stream in streams.values():
            stream.flush()
    decoding.note_counts(rungs=rung_counts)


def count_mistakes_command(
    *,
    dem: _options.Dem = None,
    circuit: _options.Circuit = None,
    approximate: _options.ApproximateDisjointErrors = False,
    gauge: _options.AllowGaugeDetectors = False,
    shots_in: _options.In = None,
    in_format: _options.InFormat = "01",
    appended: _options.AppendedObservables = False,
    obs_in: Annotated[
        Path | None, typer.Option("--obs_in", help="The true observable flips.")
    ] = None,
    obs_in_format: Annotated[
        ShotFormat, typer.Option("--obs_in_format", help="The format of --obs_in.")
    ] = "01",
    out: _options.Out = None,
    min_gap: Annotated[
        float | None,
        typer.Option(
            "--min_gap", callback=_nats, help="Discard the shots whose answer leads by fewer nats."
        ),
    ] = None,
    timed: Annotated[
        bool, typer.Option("--time", help="Say how long reading and decoding the shots took.")
    ] = False,
    decoder: _DecoderName = "auto",
    correlations: _Correlations = False,
    members: _Members = None,
    seed: _Seed = None,
    threads: _options.Threads = None,
    rung_counts: _RungCounts = False,
) -> None:
    """Count the shots whose observable flips are predicted wrongly."""
    if obs_in is None and not appended:
        raise ValueError(
            "Counting mistakes needs the true observable flips. Pass --obs_in or "
            "--in_includes_appended_observables."
        )
    if obs_in and is_standard_stream(obs_in) and is_standard_stream(shots_in):
        raise ValueError("Only one of --in and --obs_in can be standard input.")
    refuse_overwriting(
        {"--out": out}, {"--dem": dem, "--circuit": circuit, "--in": shots_in, "--obs_in": obs_in}
    )
    needs_coset, needs_gaps = "--rung_counts" * rung_counts, "--min_gap" * (min_gap is not None)
    flags = DecoderFlags(decoder, correlations, members, seed, needs_coset, needs_gaps)
    model = load_model(dem, circuit, approximate, gauge)
    observables = model.num_observables
    if not observables:
        raise ValueError(
            f"{dem or circuit} has no observables, so no prediction could be a mistake. Add "
            "OBSERVABLE_INCLUDE to the circuit, or L0 to the errors that flip the observable."
        )
    mistakes = kept = total = 0
    with ExitStack() as stack:
        reader = stack.enter_context(
            open_shots(shots_in, in_format, model.num_detectors, appended * observables)
        )
        truth = obs_in and stack.enter_context(open_shots(obs_in, obs_in_format, 0, observables))
        stream = stack.enter_context(atomic_output(out))
        decoding = Decoding(flags.build(model), threads)
        began = time.perf_counter()
        with closing(decoding.chunks(reader, output_bits_per_shot=observables)) as chunks:
            for count, shots in chunks:
                flips = truth.read(count) if truth else shots[:, model.num_detectors :]
                if truth and len(flips) != len(shots):
                    shots, flips = _drop_blank_lines(reader, shots, truth, flips)
                predictions, gaps = decoding.predict(shots, min_gap)
                wrong = (predictions != flips).any(axis=1)
                if gaps is not None and min_gap is not None:
                    wrong = wrong[gaps >= min_gap]
                mistakes += int(wrong.sum())
                kept += len(wrong)
                total += len(shots)
        microseconds = 1e6 * (time.perf_counter() - began)
        discards = "" if min_gap is None else f" ({total - kept} of {total} discarded)"
        stream.write(f"{mistakes} / {kept}{discards}\n".encode())
    if timed:
        print(f"Total decoding time: {microseconds:.0f}us", file=sys.stderr)
        each = microseconds / total if total else float("inf")
        print(f"Decoding time per shot: {each:g}us", file=sys.stderr)
    decoding.note_counts(rungs=rung_counts)


def _drop_blank_lines(
    reader: ShotReader, shots: Bits, truth: ShotReader, flips: Bits
) -> tuple[Bits, Bits]:
    """Evens out two inputs that end apart, if the longer has only blank lines of hits left."""
    count = min(len(shots), len(flips))
    longer, surplus, shorter = (
        (reader, shots[count:], truth) if len(shots) > count else (truth, flips[count:], reader)
    )
    if longer.format != "hits" or surplus.any() or any(rest.any() for rest in longer):
        raise ValueError(
            f"{shorter.name} ends after {shorter.shots_read} shots, but {longer.name} has more. "
            "Check that both are complete and belong together, and check their formats."
        )
    note(
        f"ignoring {longer.shots_read - shorter.shots_read} blank lines at the end of "
        f"{longer.name}, because {shorter.name} has only {shorter.shots_read} shots"
    )
    return shots[:count], flips[:count]
