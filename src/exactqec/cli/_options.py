"""Flags that several commands share. Those that PyMatching has are spelled as it spells them."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from exactqec.codes._by_name import CODES, NOISES
from exactqec.models._error_model import ErrorModel

ShotFormat = Literal["01", "b8", "r8", "ptb64", "hits", "dets"]

Dem = Annotated[Path | None, typer.Option("--dem", help="A Stim detector error model.")]
Circuit = Annotated[
    Path | None, typer.Option("--circuit", help="A Stim circuit, in place of --dem.")
]
ApproximateDisjointErrors = Annotated[
    bool,
    typer.Option(
        "--approximate_disjoint_errors",
        help="Let Stim treat the exclusive cases of a circuit's channels as independent.",
    ),
]
In = Annotated[
    Path | None, typer.Option("--in", help="The detection events. By default, standard input.")
]
InFormat = Annotated[ShotFormat, typer.Option("--in_format", help="The format of --in.")]
AppendedObservables = Annotated[
    bool,
    typer.Option(
        "--in_includes_appended_observables", help="Each shot ends with its observable flips."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", readable=False, help="Where to write. By default, standard output."),
]
Threads = Annotated[
    int | None, typer.Option("--threads", min=1, help="By default, one for each core.")
]
Code = Annotated[str, typer.Option("--code", help=f"One of {', '.join(CODES)}.")]
Noise = Annotated[str, typer.Option("--noise", help=f"One of {', '.join(NOISES)}.")]


def load_model(dem: Path | None, circuit: Path | None, approximate: bool) -> ErrorModel:
    """The model that `--dem`, or `--circuit` and `--approximate_disjoint_errors`, describe."""
    if dem is not None and circuit is None:
        if approximate:
            raise ValueError("--approximate_disjoint_errors applies only to --circuit.")
        return ErrorModel.from_dem(dem)
    if circuit is None or dem is not None:
        raise ValueError("Give the noise model with either --dem or --circuit, and not both.")
    try:
        return ErrorModel.from_circuit(circuit, approximate_disjoint_errors=approximate)
    except ValueError as error:
        if approximate or "approximate_disjoint_errors" not in str(error):
            raise
        raise ValueError(
            f"{circuit} has a channel whose cases exclude each other, which a Stim model can only "
            "approximate. To allow that, pass --approximate_disjoint_errors."
        ) from error
