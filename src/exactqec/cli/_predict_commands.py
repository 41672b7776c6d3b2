"""`predict` and `count_mistakes`, with the flags, defaults and output of PyMatching's commands."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from exactqec._arrays import Floats
from exactqec._output import atomic_output, refuse_overwriting
from exactqec.batches._postselection import any_fires, postselected_detectors
from exactqec.cli import _options, _postselection_flags
from exactqec.cli._decoder_flags import DECODER_CHOICES, DecoderFlags
from exactqec.cli._decoder_run import ending_abandoned_work
from exactqec.cli._inputs import InputFlags, common_length
from exactqec.cli._long_shots import decoding_for
from exactqec.cli._messages import note
from exactqec.cli._options import InputFormat, ShotFormat
from exactqec.cli._shot_files import format_flips, is_standard_stream, open_shots

_DecoderName = Annotated[
    str,
    typer.Option(
        "--decoder",
        callback=_options.in_any_case,
        help=f"One of {', '.join(DECODER_CHOICES)}. auto is coset, which is exact, where that "
        "costs little, and ensemble elsewhere.",
    ),
]
_Correlations = Annotated[
    bool,
    typer.Option(
        "--enable_correlations",
        help="Turn min-weight into correlated, as in PyMatching. Other decoders ignore it.",
    ),
]
_Members = Annotated[
    int | None,
    typer.Option(
        "--members", min=1, help="The most member decoders that the ensemble may run on a shot."
    ),
]
_Seed = Annotated[
    int | None, typer.Option("--seed", min=0, help="Seeds the ensemble. By default, 0.")
]
_RungCounts = Annotated[
    bool,
    typer.Option(
        "--rung_counts", help="Say how many shots the coset decoder settled in each arithmetic."
    ),
]


# The decoder's method behind each flag that writes a line of numbers for each shot.
_LISTED_BY = {
    "--flip_probabilities_out": "flip_probabilities",
    "--log_probabilities_out": "log_coset_probabilities",
}


def _lines(rows: Floats) -> Iterator[bytes]:
    return ((",".join(map(repr, row.tolist())) + "\n").encode() for row in rows)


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
    measurements: _options.Measurements = False,
    sweep: _options.Sweep = None,
    sweep_format: _options.SweepFormat = "01",
    out: _options.Out = None,
    out_format: Annotated[
        ShotFormat, typer.Option("--out_format", help="The format of --out.")
    ] = "01",
    obs_out: Annotated[
        Path | None,
        typer.Option(
            "--obs_out",
            readable=False,
            help="Also write the true observable flips, from --measurements or the appended "
            "ones, in --out_format.",
        ),
    ] = None,
    flips_out: Annotated[
        Path | None,
        typer.Option(
            "--flip_probabilities_out",
            readable=False,
            help="Also write a line for each shot, with each observable's probability of a flip.",
        ),
    ] = None,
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
            help="Also write a line for each shot, with its gap: the log odds, in nats, by which "
            "its answer leads the next best.",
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
    inputs = InputFlags(
        dem,
        circuit,
        approximate,
        gauge,
        shots_in,
        in_format,
        appended,
        measurements,
        sweep,
        sweep_format,
    )
    named = {
        "--out": out or Path("-"),
        "--obs_out": obs_out,
        "--flip_probabilities_out": flips_out,
        "--log_probabilities_out": probabilities_out,
        "--gaps_out": gaps_out,
    }
    outputs = {flag: path for flag, path in named.items() if path}
    refuse_overwriting(named, inputs.files)
    if obs_out and not (measurements or appended):
        raise ValueError("--obs_out needs --measurements or --in_includes_appended_observables.")
    printed = [flag for flag, path in outputs.items() if is_standard_stream(path)]
    if len(printed) > 1:
        raise ValueError(f"Only one of {' and '.join(printed)} can be standard output.")
    if gap_limit is not None and not gaps_out:
        raise ValueError("--gap_limit applies only to --gaps_out.")
    if gap_limit is None and gaps_out:
        gap_limit = math.inf
    needs_coset = "--log_probabilities_out" if probabilities_out else "--rung_counts" * rung_counts
    needs_gaps = "--gaps_out" if gaps_out else ""
    needs_flips = "--flip_probabilities_out" if flips_out else ""
    flags = DecoderFlags(decoder, correlations, members, seed, needs_coset, needs_gaps, needs_flips)
    model = inputs.load_model()
    observables = model.num_observables
    with ending_abandoned_work(), ExitStack() as stack:
        source = stack.enter_context(inputs.open(model))
        streams = {flag: stack.enter_context(atomic_output(path)) for flag, path in outputs.items()}
        decoding = decoding_for(
            flags.build(model), threads, inputs, gap_limit, flip_probabilities=bool(flips_out)
        )
        if not observables:
            note("the model has no observables, so every prediction is empty")
        floats_per_shot = 2**observables * bool(probabilities_out) + observables * bool(flips_out)
        chunks = decoding.chunks(
            source,
            output_bits_per_shot=observables + 64 * floats_per_shot,
            multiple=64 if out_format == "ptb64" else 1,
            hide_progress=any(stream.isatty() for stream in streams.values()),
        )
        for _, chunk in stack.enter_context(closing(chunks)):
            flips, gaps = decoding.predict(chunk)
            streams["--out"].write(format_flips(flips, out_format))
            if obs_out:
                streams["--obs_out"].write(format_flips(chunk.flips, out_format))
            if gaps is not None:
                streams["--gaps_out"].write("".join(map("{!r}\n".format, gaps.tolist())).encode())
            for flag, method in _LISTED_BY.items():
                if flag in streams:
                    streams[flag].writelines(_lines(decoding.ask(method, chunk)))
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
    measurements: _options.Measurements = False,
    sweep: _options.Sweep = None,
    sweep_format: _options.SweepFormat = "01",
    obs_in: Annotated[
        Path | None, typer.Option("--obs_in", help="The true observable flips.")
    ] = None,
    obs_in_format: Annotated[
        InputFormat, typer.Option("--obs_in_format", help="The format of --obs_in.")
    ] = "01",
    out: _options.Out = None,
    min_gap: Annotated[
        float | None,
        typer.Option(
            "--min_gap", callback=_nats, help="Discard a shot whose gap is under so many nats."
        ),
    ] = None,
    by_4th_coordinate: _postselection_flags.By4thCoordinate = False,
    postselected: _postselection_flags.Detectors = None,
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
    inputs = InputFlags(
        dem,
        circuit,
        approximate,
        gauge,
        shots_in,
        in_format,
        appended,
        measurements,
        sweep,
        sweep_format,
    )
    if obs_in is None and not appended and not measurements:
        raise ValueError(
            "Counting mistakes needs the true observable flips. Pass --obs_in, "
            "--in_includes_appended_observables or --measurements."
        )
    for flag, path in ("--in", shots_in or Path("-")), ("--sweep", sweep):
        if obs_in and path and is_standard_stream(obs_in) and is_standard_stream(path):
            raise ValueError(f"Only one of {flag} and --obs_in can be standard input.")
    refuse_overwriting({"--out": out}, inputs.files | {"--obs_in": obs_in})
    listed = _postselection_flags.parse_detectors(postselected)
    needs_coset, needs_gaps = "--rung_counts" * rung_counts, "--min_gap" * (min_gap is not None)
    flags = DecoderFlags(decoder, correlations, members, seed, needs_coset, needs_gaps)
    model = inputs.load_model()
    observables = model.num_observables
    if not observables:
        raise ValueError(
            f"{dem or circuit} has no observables, so no prediction could be a mistake. Add "
            "OBSERVABLE_INCLUDE to the circuit, or L0 to the errors that flip the observable."
        )
    watched = postselected_detectors(model, listed, by_4th_coordinate)
    mistakes = kept = total = 0
    with ending_abandoned_work(), ExitStack() as stack:
        source, truth = stack.enter_context(inputs.open(model)), None
        if obs_in:
            truth = stack.enter_context(open_shots(obs_in, obs_in_format, 0, observables))
        stream = stack.enter_context(atomic_output(out))
        decoding = decoding_for(
            flags.build(model), threads, inputs, min_gap, needs_events=len(watched) > 0
        )
        began = time.perf_counter()
        with closing(decoding.chunks(source, output_bits_per_shot=observables)) as chunks:
            for count, chunk in chunks:
                if truth:
                    flips = truth.read(count)
                    size = common_length(source.reader, chunk.events, truth, flips)
                    chunk = chunk.rows(slice(size))._replace(flips=flips[:size])
                total += len(chunk.events)
                places = None
                if len(watched):
                    places = np.flatnonzero(~any_fires(chunk.events, watched, packed=False))
                    chunk = chunk.rows(places)
                predictions, gaps = decoding.predict(chunk, places)
                wrong = (predictions != chunk.flips).any(axis=1)
                if gaps is not None and min_gap is not None:
                    wrong = wrong[gaps >= min_gap]
                mistakes += int(wrong.sum())
                kept += len(wrong)
        microseconds = 1e6 * (time.perf_counter() - began)
        may_discard = min_gap is not None or listed or by_4th_coordinate
        discards = f" ({total - kept} of {total} discarded)" if may_discard else ""
        stream.write(f"{mistakes} / {kept}{discards}\n".encode())
    if timed:
        print(f"Total decoding time: {microseconds:.0f}us", file=sys.stderr)
        each = microseconds / total if total else float("inf")
        print(f"Decoding time per shot: {each:g}us", file=sys.stderr)
    decoding.note_counts(rungs=rung_counts)
