"""`exactqec draw`: a picture of a code with a sampled or a given syndrome."""

import secrets
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from exactqec._arrays import Bits, as_probabilities
from exactqec._errors import ImpossibleSyndromeError
from exactqec._output import atomic_output
from exactqec.cli._lists import parse_integers
from exactqec.cli._messages import note
from exactqec.cli._options import Code, Noise, in_any_case
from exactqec.codes._by_name import build_code, build_model, count_qubits
from exactqec.pictures._draw import MAX_QUBITS, VIEWS, check_view, draw

_FORMATS = ("png", "svg", "pdf")


def draw_command(
    *,
    code: Code,
    distance: Annotated[int, typer.Option("--distance", help="The code's distance.")],
    out: Annotated[
        Path, typer.Option("--out", readable=False, help="The picture: a .png, .svg or .pdf file.")
    ],
    view: Annotated[
        str, typer.Option("--view", callback=in_any_case, help=f"One of {', '.join(VIEWS)}.")
    ] = "correction",
    noise: Noise = "bit-flip",
    p: Annotated[float, typer.Option("--p", help="The error probability.")] = 0.1,
    seed: Annotated[
        int | None,
        typer.Option("--seed", min=0, help="Of the sampled shot. By default, a new one."),
    ] = None,
    defects: Annotated[
        str | None,
        typer.Option(
            "--defects", help="The detectors that fired, with commas, in place of a shot."
        ),
    ] = None,
) -> None:
    """Draw a code with a correction, its decorated graph, its separators or its marginals."""
    kind = out.suffix[1:].lower()
    if kind not in _FORMATS:
        raise ValueError(f"Cannot tell the format of {out}. End its name in .png, .svg or .pdf.")
    if defects is not None and seed is not None:
        raise ValueError("--defects replaces the sampled shot, so give it without --seed.")
    # A huge code is slow to build.
    if count_qubits(code, distance) > MAX_QUBITS:
        raise ValueError(
            f"A code of distance {distance} is past the limit of {MAX_QUBITS:,} qubits for a "
            "picture. Draw a smaller code."
        )
    check_view(view, noise, is_color=code.startswith("color"))
    as_probabilities(p, 1, "p")
    built = build_code(code, distance)
    model = build_model(built, noise, p)
    shot_seed = secrets.randbelow(10**6) if seed is None else seed
    if defects is None:
        syndrome = model.sample(1, seed=shot_seed)[0][0]
    else:
        syndrome = _syndrome(defects, model.num_detectors)
    try:
        figure = draw(built, syndrome, view=view, noise=noise, p=p)
    except ImpossibleSyndromeError:
        raise ValueError(
            f"No error at p = {p:g} has these --defects. On a torus they come in pairs."
        ) from None
    with atomic_output(out) as stream:
        figure.savefig(stream, format=kind)
    if defects is None and seed is None:
        note(f"to draw this shot again, pass --seed {shot_seed}")


def _syndrome(defects: str, count: int) -> Bits:
    syndrome = np.zeros(count, np.uint8)
    for detector in parse_integers(defects, "--defects"):
        if not 0 <= detector < count:
            raise ValueError(f"--defects has {detector}, but the detectors are 0 to {count - 1}.")
        if syndrome[detector]:
            raise ValueError(f"--defects has {detector} twice. List each detector once.")
        syndrome[detector] = 1
    return syndrome
