"""`fit`: refines a model's probabilities from detection events, and writes a Stim model."""

from typing import Annotated, Literal

import numpy as np
import typer

from exactqec._arrays import Bits
from exactqec._output import atomic_output, refuse_overwriting
from exactqec.batches._chunks import thread_count
from exactqec.batches._shots import Batch
from exactqec.cli._messages import note, progress_bar
from exactqec.cli._options import (
    AllowGaugeDetectors,
    AppendedObservables,
    ApproximateDisjointErrors,
    Circuit,
    Dem,
    In,
    InFormat,
    Out,
    Threads,
    load_model,
)
from exactqec.cli._shot_files import open_shots
from exactqec.fitting._fit import fit_batch
from exactqec.fitting._misfit import MisfitCheck
from exactqec.fitting._progress import Progress
from exactqec.models._error_model import ErrorModel


def fit_command(
    *,
    dem: Dem = None,
    circuit: Circuit = None,
    approximate: ApproximateDisjointErrors = False,
    gauge: AllowGaugeDetectors = False,
    shots_in: In = None,
    in_format: InFormat = "b8",
    appended: AppendedObservables = False,
    out: Out = None,
    method: Annotated[
        Literal["auto", "likelihood", "correlations"],
        typer.Option(
            "--method",
            help="The exact likelihood, of a planar or narrow model, or the correlations of nearby "
            "detectors, of any model. auto takes the first where that is affordable.",
        ),
    ] = "auto",
    max_iterations: Annotated[
        int, typer.Option("--max_iterations", min=1, help="Stop after this many iterations.")
    ] = 100,
    tolerance: Annotated[
        float,
        typer.Option(
            "--tolerance",
            min=0,
            help="Stop once an iteration adds less to the log-likelihood of all the shots.",
        ),
    ] = 0.01,
    threads: Threads = None,
) -> None:
    """Fit a model's probabilities to detection events, and write a Stim model."""
    refuse_overwriting({"--out": out}, {"--dem": dem, "--circuit": circuit, "--in": shots_in})
    model = load_model(dem, circuit, approximate, gauge)
    detectors = model.num_detectors
    with open_shots(shots_in, in_format, detectors, appended * model.num_observables) as reader:
        chunks = [np.packbits(bits[:, :detectors], axis=1, bitorder="little") for bits in reader]
    if not chunks:
        raise ValueError(f"{reader.name} holds no shots to fit the model to.")
    shots = np.concatenate(chunks)
    del chunks
    per_shot: list[float] = []
    with atomic_output(out) as stream:
        with progress_bar() as show:

            def report(iteration: int, log_likelihood: float) -> None:
                per_shot.append(log_likelihood / len(shots))
                show(None, f"iteration {iteration}: log-likelihood {per_shot[-1]:.6f} a shot")

            progress = Progress(max_iterations, tolerance, report)
            batch = Batch(model, shots, True, None)
            fitted, taken = fit_batch(model, batch, method, thread_count(threads), progress)
        stream.write(f"{fitted.to_dem()}\n".encode())
    note(
        f"the {'approximate ' * (taken == 'correlations')}log-likelihood of a shot went from "
        f"{per_shot[0]:.6f} to {per_shot[-1]:.6f} "
        f"(shots: {len(shots):,}, iterations: {progress.iterations}, method: {taken})"
    )
    _note_misfit(fitted, shots)


def _note_misfit(fitted: ErrorModel, shots: Bits) -> None:
    check = MisfitCheck(fitted)
    check.add(shots, bit_packed=True)
    if finding := check.finding():
        note(
            f"even the fitted model does not fit the shots: {finding}. "
            "Check that the model is for this circuit and this order of detectors."
        )
