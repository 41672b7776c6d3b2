"""The flags by which `collect` and `estimate` name their points and their workers."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from exactqec.cli._lists import parse_integers, parse_names, parse_numbers
from exactqec.cli._messages import note, progress_bar
from exactqec.codes._by_name import CODES
from exactqec.studies.files._names import as_value, metadata_of_file, stem_of, with_axes
from exactqec.studies.running._task import DECODER_NAMES

_LIST_HELP = "A list with commas or spaces, in which START:STOP:STEP is a range with both ends."
_LIST_FLAGS = ("--decoders", "--distances", "--p", "--postselect_detectors")
_LOG_SECONDS = 10

# A flag takes one value, so the rest of a shell's glob arrives here.
MoreCircuits = Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="FILE")]
Code = Annotated[str | None, typer.Option("--code", help=f"One of {', '.join(CODES)}.")]
Distances = Annotated[
    str | None,
    typer.Option("--distances", metavar="LIST", help=f"Distances of --code. {_LIST_HELP}"),
]
P = Annotated[
    str | None,
    typer.Option(
        "--p", metavar="LIST", help="Error probabilities of --code, as in 0.09:0.12:0.01."
    ),
]
Circuits = Annotated[
    list[Path] | None,
    typer.Option(
        "--circuits",
        metavar="FILE...",
        help="Stim circuits in place of a code. Names such as surface_d7_p0.002_r7.stim or "
        "d=7,p=0.002,r=7.stim tell the distance, p and rounds.",
    ),
]
Decoders = Annotated[
    str,
    typer.Option(
        "--decoders",
        metavar="LIST",
        help=f"Any of {', '.join(DECODER_NAMES)}, with commas or spaces. auto chooses for "
        "each point, and its choice is recorded.",
    ),
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", min=0, help="Seeds the shots. By default, a new one for each run."),
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", min=1, help="Local processes. By default, one for each core."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Metadata = Annotated[
    list[str] | None,
    typer.Option("--metadata", metavar="KEY=TEXT", help="Label the rows. May be repeated."),
]


class ListsWithSpaces(TyperCommand):
    """Takes `--decoders a b`, as sinter does, for `--decoders a,b`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            flag, equals, _ = (joined or [""])[-1].partition("=")
            if flag in _LIST_FLAGS and not equals:
                joined[-1] += f"={word}"
            elif flag in _LIST_FLAGS and _continues(flag, word):
                joined[-1] += f",{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def parse_points(
    context: typer.Context,
    code: str | None,
    distances: str | None,
    p: str | None,
    circuits: list[Path] | None,
    more_circuits: list[Path] | None,
    decoders: str,
    metadata: list[str] | None,
) -> dict[str, Any]:
    """The keywords of `collect` for these flags."""
    if not circuits:
        if more_circuits:
            context.fail(f"Got unexpected extra argument ({more_circuits[0]}).")
        for flag, value in {"--code": code, "--distances": distances, "--p": p}.items():
            if value is None:
                context.fail(f"Missing option '{flag}'. Or give --circuits in place of a code.")
    paths = [*circuits, *(more_circuits or [])] if circuits else None
    labels = parse_metadata(metadata or [], with_numbers=bool(circuits))
    _note_missing_distances(paths or [], labels)
    return {
        "code": code,
        "distances": None if distances is None else parse_integers(distances, "--distances"),
        "p": None if p is None else [float(each) for each in parse_numbers(p, "--p")],
        "circuits": paths,
        "decoders": parse_names(decoders),
        "metadata": labels,
    }


def parse_metadata(items: list[str], *, with_numbers: bool) -> dict[str, Any]:
    """A code's labels stay text, because stored studies know their rows by them."""
    metadata: dict[str, Any] = {}
    for item in items:
        terms = re.findall(r"""(?:^|,)((?:="[^"]*"|='[^']*'|[^,])*)""", item)
        for term in terms if with_numbers and all("=" in term for term in terms) else [item]:
            key, equals, text = term.partition("=")
            if not key or not equals or key in metadata:
                raise ValueError(f"--metadata takes KEY=TEXT, with each key once, not {item!r}.")
            metadata[key] = as_value(key, text) if with_numbers else text
    return metadata


@contextmanager
def progress(unit: str) -> Iterator[Callable[[float, int], None]]:
    """A bar on a terminal, and in a batch job's log a line now and then."""
    logged = time.monotonic()
    with progress_bar() as show:

        def report(fraction: float, count: int) -> None:
            nonlocal logged
            show(fraction, f"{count:,} {unit}")
            if time.monotonic() - logged > _LOG_SECONDS and not sys.stderr.isatty():
                note(f"{fraction:.0%} done, {count:,} {unit}")
                logged = time.monotonic()

        yield report


def _continues(flag: str, word: str) -> bool:
    """Whether a word belongs to the list before it. Circuits may come after any flag."""
    if flag != "--decoders":
        return bool(re.fullmatch(r"[Dd]?[\d.][-+\d.,:_eEdD]*", word)) and not os.path.isfile(word)
    is_path = os.path.exists(word) or bool(Path(word).suffix)
    return word.lower() in DECODER_NAMES or not (word.startswith("-") or is_path)


def _note_missing_distances(paths: list[Path], labels: dict[str, Any]) -> None:
    missing = [
        path
        for path in paths
        if path.exists() and "d" not in with_axes(metadata_of_file(path) | labels)
    ]
    if missing:
        others = f" and {len(missing) - 1} more" if missing[1:] else ""
        note(
            f"no distance can be read from the name of {missing[0]}{others}. To plot against it, "
            f"use names such as d=7,p=0.002,r=7.stim, or afterwards pass `plot --metadata "
            f"{stem_of(missing[0])}:d=7,p=0.002`"
        )
