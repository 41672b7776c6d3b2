"""`collect`: runs a study of a code or of circuits."""

from pathlib import Path
from typing import Annotated

import typer

from exactqec import studies
from exactqec.cli import _options, _postselection_flags, _study_flags
from exactqec.cli._lists import parse_integer
from exactqec.cli._study_tables import print_totals


def collect_command(
    context: typer.Context,
    more_circuits: _study_flags.MoreCircuits = None,
    *,
    code: _study_flags.Code = None,
    distances: _study_flags.Distances = None,
    p: _study_flags.P = None,
    circuits: _study_flags.Circuits = None,
    decoders: _study_flags.Decoders = "auto",
    max_shots: Annotated[
        str, typer.Option("--max_shots", metavar="N", help="The shots of each point.")
    ],
    out: Annotated[Path, typer.Option("--out", help="The CSV file to resume and append to.")],
    noise: _options.Noise = "bit-flip",
    max_errors: Annotated[
        str | None,
        typer.Option("--max_errors", metavar="N", help="End a point at so many failures."),
    ] = None,
    seed: _study_flags.Seed = None,
    workers: _study_flags.Workers = None,
    scheduler: _study_flags.Scheduler = None,
    metadata: _study_flags.Metadata = None,
    gaps: Annotated[
        bool, typer.Option("--gaps", help="Record the gaps, for a plot of postselection.")
    ] = False,
    min_gap: Annotated[
        float,
        typer.Option("--min_gap", min=0, help="Discard a shot whose gap is under so many nats."),
    ] = 0,
    detectors: _postselection_flags.Detectors = None,
    by_4th_coordinate: _postselection_flags.By4thCoordinate = False,
    approximate: _options.ApproximateDisjointErrors = False,
    gauge: _options.AllowGaugeDetectors = False,
) -> None:
    """Count decoders' failures on circuits, or on a code over distances and error probabilities."""
    points = _study_flags.parse_points(
        context, code, distances, p, circuits, more_circuits, decoders, metadata
    )
    if str(out) == "-":
        raise ValueError("--out must be a file, because the study resumes from it.")
    with _study_flags.progress("shots") as progress:
        stats = studies.collect(
            **points,
            max_shots=parse_integer(max_shots, "--max_shots"),
            noise=noise,
            max_errors=None if max_errors is None else parse_integer(max_errors, "--max_errors"),
            seed=seed,
            out=out,
            workers=workers,
            scheduler=scheduler,
            gaps=gaps,
            postselect_detectors=_postselection_flags.parse_detectors(detectors),
            postselect_detectors_with_non_zero_4th_coord=by_4th_coordinate,
            min_gap=min_gap,
            approximate_disjoint_errors=approximate,
            allow_gauge_detectors=gauge,
            progress=progress,
        )
    print_totals(stats)
