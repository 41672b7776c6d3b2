"""`plot`: of studies and estimates, or of the predictions and gaps of a file of shots."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from exactqec._arrays import Bits, Floats
from exactqec._output import atomic_output, refuse_overwriting
from exactqec._text import read_text
from exactqec.cli._inputs import about_blank_lines
from exactqec.cli._messages import note
from exactqec.cli._options import ShotFormat
from exactqec.cli._shot_files import open_shots
from exactqec.cli._study_flags import parse_metadata
from exactqec.cli._study_tables import print_cuts
from exactqec.studies.analysis._curves import Problem
from exactqec.studies.analysis._estimates import Estimate, estimate_of
from exactqec.studies.analysis._labels import label, printable
from exactqec.studies.analysis._postselection import Cuts
from exactqec.studies.analysis._suppression import suppressions_of
from exactqec.studies.analysis._target import checked_target, reaches
from exactqec.studies.analysis._threshold import crossing_per_round, threshold_of, with_uncertainty
from exactqec.studies.files._estimate_file import holds_estimates, records_in
from exactqec.studies.files._format import FILE_KEY, NAME_KEY
from exactqec.studies.files._names import stem_of
from exactqec.studies.files._read import content_of, stats_in
from exactqec.studies.plots._figure import draw_panels, panels_of

# The rate that large algorithms are usually said to need.
_USUAL_TARGET = 1e-12


def plot_command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Files from collect, estimate or sinter."),
    ] = None,
    *,
    more_files: Annotated[
        list[Path] | None,
        typer.Option("--in", metavar="FILE", help="A CSV file, as sinter plot takes it."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", readable=False, help="The picture: a .png, .svg or .pdf file."),
    ] = None,
    per_shot: Annotated[
        bool, typer.Option("--per_shot", help="Draw rates per shot, though the rounds are known.")
    ] = False,
    target: Annotated[
        float | None,
        typer.Option(
            "--target",
            help="Find the distance that reaches this rate. By default, 1e-12 for estimates.",
        ),
    ] = None,
    metadata: Annotated[
        list[str] | None,
        typer.Option(
            "--metadata",
            metavar="[NAME:]KEY=VALUE",
            help="Keys that the rows lack, for all or for the circuit NAME, as in "
            "mine:d=7,p=0.002,r=7. May be repeated.",
        ),
    ] = None,
    postselection: Annotated[
        bool, typer.Option("--postselection", help="Draw only failures against shots discarded.")
    ] = False,
    predictions: Annotated[
        list[Path] | None,
        typer.Option(
            "--predictions",
            metavar="FILE",
            help="In place of a CSV file: predict's --out. May repeat.",
        ),
    ] = None,
    predictions_format: Annotated[
        ShotFormat, typer.Option("--predictions_format", help="The format of --predictions.")
    ] = "01",
    gaps: Annotated[
        list[Path] | None,
        typer.Option(
            "--gaps", metavar="FILE", help="For each --predictions, predict's --gaps_out."
        ),
    ] = None,
    obs_in: Annotated[
        Path | None, typer.Option("--obs_in", help="The true flips of the predicted shots.")
    ] = None,
    obs_in_format: Annotated[
        ShotFormat, typer.Option("--obs_in_format", help="The format of --obs_in.")
    ] = "01",
    num_observables: Annotated[
        int | None,
        typer.Option(
            "--num_observables",
            min=1,
            max=10**6,
            help="In each predicted shot. By default, a 01 file's width, or else 1.",
        ),
    ] = None,
) -> None:
    """Draw failure rates, and print thresholds, suppression factors and the distances needed."""
    paths, predictions, gaps = [*(more_files or []), *(files or [])], predictions or [], gaps or []
    if out and out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--out must end in .png, .svg or .pdf, and {out} does not.")
    for path in [*paths, *predictions, *gaps, obs_in]:
        refuse_overwriting({"--out": out}, {"an input": path})
    target = None if target is None else checked_target(target)
    found: list[Problem] = []
    if predictions or gaps or obs_in:
        if paths or obs_in is None or not 0 < len(predictions) == len(gaps):
            raise ValueError(
                "A plot of shots takes --obs_in, a --gaps for each --predictions, and no CSV file."
            )
        sources = [(obs_in, obs_in_format), *((each, predictions_format) for each in predictions)]
        cuts = {"": _cuts_of_shots(sources, gaps, num_observables)}
    elif paths:
        results = _labelled(_read(paths), metadata or [])
        found, cuts = panels_of(results, postselection, per_shot)
        if target is None and any(problem.has_estimates for problem in found):
            target = _USUAL_TARGET
    else:
        raise ValueError("Name a CSV file, as in `exactqec plot stats.csv --out plot.png`.")
    if out:
        with atomic_output(out) as stream:
            draw_panels(found, cuts, target).savefig(stream, format=out.suffix[1:].lower())
    for problem in found:
        _print_fits(problem, target)
    if not found:
        print_cuts(cuts)
    if not out:
        note("to draw the curves too, pass --out plot.png")


def _read(paths: list[Path]) -> list[Any]:
    """The points of the studies, and then the estimates. A pipe cannot be read twice."""
    files = [(str(path), content_of(path)) for path in paths]
    stats = stats_in(each for each in files if not holds_estimates(each[1]))
    return [*stats, *map(estimate_of, records_in(f for f in files if holds_estimates(f[1])))]


def _labelled(results: list[Any], items: list[str]) -> list[Any]:
    """The results, with the keys of `--metadata` that they lack."""
    for item in items:
        head, _, _ = item.partition("=")
        name = head.rpartition(":")[0]
        keys = parse_metadata([item[len(name) + bool(name) :]], with_numbers=True)
        names, matched = {name.lower(), stem_of(name).lower()}, False
        for index, each in enumerate(results):
            own = each.metadata if isinstance(each, Estimate) else each.json_metadata or {}
            if not isinstance(own, dict):
                continue
            if not name or names & {str(own.get(key)).lower() for key in (FILE_KEY, NAME_KEY)}:
                matched = True
                if isinstance(each, Estimate):
                    results[index] = replace(each, metadata=keys | own)
                else:
                    results[index] = each.with_edits(json_metadata=keys | own)
        if name and not matched:
            raise ValueError(f"--metadata names the circuit {name!r}, but no row is of that name.")
    return results


def _print_fits(problem: Problem, target: float | None) -> None:
    for family in problem.families:
        if family.is_estimated:
            continue
        print(threshold_of(family))
        crossing = crossing_per_round(family) if problem.per_round else None
        if crossing and crossing.p and crossing.uncertainty:
            value = with_uncertainty(crossing.p, crossing.uncertainty)
            print(f"{label(family.decoder, family.metadata)}: the rates per round cross at {value}")
        for each in suppressions_of(family):
            print(each)
    for reach in reaches(problem.families, target, problem.per_round) if target else []:
        print(reach)


def _cuts_of_shots(
    sources: list[tuple[Path, ShotFormat]], gap_files: list[Path], width: int | None
) -> list[Cuts]:
    """The first source has the true flips, and each other has predictions."""
    width = width or _width_of_text(sources) or 1
    flips, curves = _read_flips(*sources[0], width), []
    for (path, kind), gap_file in zip(sources[1:], gap_files, strict=True):
        predicted, gaps = _read_flips(path, kind, width), _read_gaps(gap_file)
        if not 0 < len(flips) == len(predicted) == len(gaps):
            raise ValueError(
                f"{sources[0][0]} has {len(flips):,} shots, {path} has {len(predicted):,} and "
                f"{gap_file} has {len(gaps):,}. All need the same shots, and at least one. Check "
                "the formats and --num_observables." + about_blank_lines(sources[0][1], kind)
            )
        curves.append(Cuts.of_shots(printable(str(path)), gaps, (predicted != flips).any(axis=1)))
    return curves


def _width_of_text(sources: list[tuple[Path, ShotFormat]]) -> int:
    """The length of the first line of a 01 file, or 0. A pipe cannot be read twice."""
    for path, kind in sources:
        if kind == "01" and path.is_file():
            return len(read_text(path).partition("\n")[0].strip())
    return 0


def _read_flips(path: Path, kind: ShotFormat, width: int) -> Bits:
    with open_shots(path, kind, 0, width) as reader:
        return np.vstack([np.zeros((0, width), np.uint8), *reader])


def _read_gaps(path: Path) -> Floats:
    lines = read_text(path).rstrip().splitlines()
    gaps = np.full(len(lines), np.nan)
    for index, line in enumerate(lines):
        try:
            gaps[index] = float(line)
        except ValueError:
            break
    if len(bad := np.flatnonzero(~(gaps >= 0))):
        raise ValueError(
            f"Line {bad[0] + 1} of {path} is {lines[bad[0]][:40]!r}, where a gap of 0 or more "
            "belongs. `exactqec predict --gaps_out` writes such a file."
        )
    return gaps
