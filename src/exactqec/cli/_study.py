"""`collect` and `plot`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exactqec import studies
from exactqec._output import atomic_output, refuse_overwriting
from exactqec.cli import _options
from exactqec.cli._lists import parse_integer, parse_integers, parse_names, parse_numbers
from exactqec.cli._messages import note, progress_bar
from exactqec.studies._rates import uses_posteriors
from exactqec.studies._task import DECODER_NAMES
from exactqec.studies._threshold import with_uncertainty

if TYPE_CHECKING:
    import sinter

_LIST_HELP = "A list with commas, in which START:STOP:STEP is a range with both ends."
_LOG_SECONDS = 10


def collect_command(
    *,
    code: _options.Code,
    distances: Annotated[str, typer.Option("--distances", help=_LIST_HELP)],
    p: Annotated[str, typer.Option("--p", help=f"Error probabilities. {_LIST_HELP}")],
    decoders: Annotated[
        str, typer.Option("--decoders", help=f"A list of {', '.join(DECODER_NAMES)}.")
    ],
    max_shots: Annotated[
        str, typer.Option("--max_shots", metavar="N", help="The shots of each point.")
    ],
    out: Annotated[Path, typer.Option("--out", help="The CSV file to resume and append to.")],
    noise: _options.Noise = "bit-flip",
    max_errors: Annotated[
        str | None,
        typer.Option("--max_errors", metavar="N", help="End a point at so many failures."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", min=0, help="By default, a new one for each run.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", min=1, help="Local processes. By default, one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    ] = None,
    metadata: Annotated[
        list[str] | None,
        typer.Option("--metadata", metavar="KEY=TEXT", help="Label the rows. May be repeated."),
    ] = None,
) -> None:
    """Count decoders' failures over distances and error probabilities."""
    if str(out) == "-":
        raise ValueError("--out must be a file, because the study resumes from it.")
    with _progress() as progress:
        stats = studies.collect(
            code=code,
            distances=parse_integers(distances, "--distances"),
            p=map(float, parse_numbers(p, "--p")),
            decoders=parse_names(decoders),
            max_shots=parse_integer(max_shots, "--max_shots"),
            noise=noise,
            max_errors=None if max_errors is None else parse_integer(max_errors, "--max_errors"),
            seed=seed,
            out=out,
            workers=workers,
            scheduler=scheduler,
            metadata=_parse_metadata(metadata or []),
            progress=progress,
        )
    _print_totals(stats)


def plot_command(
    files: Annotated[
        list[Path] | None, typer.Argument(help="CSV files from collect or from sinter.")
    ] = None,
    *,
    more_files: Annotated[
        list[Path] | None, typer.Option("--in", help="A CSV file, as sinter plot takes it.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", readable=False, help="The picture: a .png, .svg or .pdf file."),
    ] = None,
) -> None:
    """Print a study's thresholds, and draw its curves."""
    paths = [*(more_files or []), *(files or [])]
    if not paths:
        raise ValueError("Name a CSV file, as in `exactqec plot stats.csv --out plot.png`.")
    if out and out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--out must end in .png, .svg or .pdf, and {out} does not.")
    for path in paths:
        refuse_overwriting({"--out": out}, {"--in": path})
    stats = studies.read_stats(*paths)
    thresholds = studies.fit_thresholds(stats)
    if out:
        with atomic_output(out) as stream:
            studies.plot(stats).savefig(stream, format=out.suffix[1:].lower())
    print(*thresholds, sep="\n")
    if not out:
        note("to draw the curves too, pass --out plot.png")


def _parse_metadata(items: list[str]) -> dict[str, str]:
    metadata = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not key or not equals or key in metadata:
            raise ValueError(f"--metadata takes KEY=TEXT, with each key once, not {item!r}.")
        metadata[key] = text
    return metadata


@contextmanager
def _progress() -> Iterator[Callable[[float, int], None]]:
    """A bar on a terminal, and in a batch job's log a line now and then."""
    logged = time.monotonic()
    with progress_bar() as show:

        def report(fraction: float, shots: int) -> None:
            nonlocal logged
            show(fraction, f"{shots:,} shots")
            if time.monotonic() - logged > _LOG_SECONDS and not sys.stderr.isatty():
                note(f"{fraction:.0%} done, {shots:,} shots")
                logged = time.monotonic()

        yield report


def _print_totals(stats: "list[sinter.TaskStats]") -> None:
    table = [["decoder", "d", "p", "shots", "errors", "failure rate", "from posteriors"]]
    for each in stats:
        point = (each.decoder, each.json_metadata["d"], each.json_metadata["p"])
        counted = with_uncertainty(*studies.failure_rate(each, posteriors=False))
        estimated = with_uncertainty(*studies.failure_rate(each)) if uses_posteriors(each) else ""
        table.append([*map(str, (*point, each.shots, each.errors)), counted, estimated])
    columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
