"""Flags that several commands share. Those that PyMatching has are spelled as it spells them."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from exactqec.cli._messages import activity
from exactqec.codes._by_name import CODES, NOISES
from exactqec.models._error_model import ErrorModel

ShotFormat = Literal["01", "b8", "r8", "ptb64", "hits", "dets"]
InputFormat = Literal["01", "b8", "r8", "ptb64", "hits", "dets", "npy"]


def in_any_case(name: str) -> str:
    """The callback of a flag that takes a name."""
    return name.lower()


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
AllowGaugeDetectors = Annotated[
    bool,
    typer.Option(
        "--allow_gauge_detectors",
        help="Let Stim treat a circuit's random detectors as flipped by errors of probability 0.5.",
    ),
]
In = Annotated[
    Path | None, typer.Option("--in", help="The detection events. By default, standard input.")
]
InFormat = Annotated[InputFormat, typer.Option("--in_format", help="The format of --in.")]
Measurements = Annotated[
    bool,
    typer.Option(
        "--measurements",
        help="--in holds the measurements of --circuit: bits or, as npy, each one's "
        "probability of being 1.",
    ),
]
Sweep = Annotated[
    Path | None, typer.Option("--sweep", help="The sweep bits of each shot of --measurements.")
]
SweepFormat = Annotated[InputFormat, typer.Option("--sweep_format", help="The format of --sweep.")]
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
    int | None,
    typer.Option(
        "--threads", min=1, metavar="N", help="How many to use. By default, one for each core."
    ),
]
Code = Annotated[
    str, typer.Option("--code", callback=in_any_case, help=f"One of {', '.join(CODES)}.")
]
Noise = Annotated[
    str,
    typer.Option(
        "--noise",
        callback=in_any_case,
        help=f"The noise on the qubits of --code: {', '.join(NOISES)}.",
    ),
]


def load_model(
    dem: Path | None,
    circuit: Path | None,
    approximate: bool,
    gauge: bool = False,
    *,
    soft: bool = False,
) -> ErrorModel:
    """The model of `--dem`, or of `--circuit` with the two flags that are passed on to Stim."""
    if (dem is None) == (circuit is None):
        raise ValueError("Give the noise model with either --dem or --circuit, and not both.")
    with activity(f"reading {dem or circuit}"):
        if circuit is not None:
            return _model_of_circuit(circuit, approximate, gauge, soft)
        if approximate or gauge:
            flag = "--approximate_disjoint_errors" if approximate else "--allow_gauge_detectors"
            raise ValueError(f"{flag} applies only to --circuit.")
        return ErrorModel.from_dem(dem)


def _model_of_circuit(circuit: Path, approximate: bool, gauge: bool, soft: bool) -> ErrorModel:
    try:
        with _signals_end_the_process():
            return ErrorModel.from_circuit(
                circuit,
                approximate_disjoint_errors=approximate,
                allow_gauge_detectors=gauge,
                soft_readout=soft,
            )
    except ValueError as error:
        if not approximate and "approximate_disjoint_errors" in str(error):
            raise ValueError(
                f"{circuit} has a channel whose cases exclude each other, which a Stim model can "
                "only approximate. To allow that, pass --approximate_disjoint_errors."
            ) from error
        if "set allow_gauge_detectors" in str(error):
            message = str(error).replace("set allow_gauge", "pass --allow_gauge")
            raise ValueError(message) from error
        raise


@contextmanager
def _signals_end_the_process() -> Iterator[None]:
    """Stim can analyse a circuit for minutes, and lets no handler run. No file is open yet."""
    handled = [each for each in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(each))]
    handlers = {each: signal.signal(each, signal.SIG_DFL) for each in handled}
    try:
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
