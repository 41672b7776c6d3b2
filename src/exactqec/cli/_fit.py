"""`fit`: refines a model's probabilities from detection events, and writes a Stim model."""

from pathlib import Path
from typing import Annotated

import numpy as np
import stim
import typer

from exactqec._output import atomic_output, refuse_overwriting
from exactqec.cli._messages import note, progress_bar
from exactqec.cli._options import (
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
from exactqec.fitting._fit import fit
from exactqec.models._from_stim import load


def fit_command(
    *,
    dem: Dem = None,
    circuit: Circuit = None,
    approximate: ApproximateDisjointErrors = False,
    shots_in: In = None,
    in_format: InFormat = "b8",
    appended: AppendedObservables = False,
    out: Out = None,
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
    model = load_model(dem, circuit, approximate)
    coordinates = _coordinate_lines(dem, circuit)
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

            fitted = fit(
                model,
                shots,
                max_iterations=max_iterations,
                tolerance=tolerance,
                bit_packed_shots=True,
                threads=threads,
                on_iteration=report,
            )
        stream.write(f"{fitted.to_dem()}\n{coordinates}".encode())
    note(
        f"the log-likelihood of a shot went from {per_shot[0]:.6f} to {per_shot[-1]:.6f} "
        f"(shots: {len(shots):,}, iterations: {len(per_shot) - 1})"
    )


def _coordinate_lines(dem: Path | None, circuit: Path | None) -> str:
    """The input's detector coordinates, which an `ErrorModel` does not keep, in Stim's notation."""
    path = dem or circuit
    if path is None or not path.is_file():  # A pipe cannot be read twice.
        return ""
    source = load(path, stim.DetectorErrorModel if dem else stim.Circuit)
    return "".join(
        f"detector({', '.join(map(repr, place))}) D{detector}\n"
        for detector, place in source.get_detector_coordinates().items()
        if place
    )
