"""The `exactqec` command.

A command reports bad input by raising `ValueError`, which `main` prints without a traceback.
"""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from exactqec.cli._draw import draw_command
from exactqec.cli._estimate import estimate_command
from exactqec.cli._fit import fit_command
from exactqec.cli._messages import note
from exactqec.cli._predict_commands import count_mistakes_command, predict_command
from exactqec.cli._study import collect_command
from exactqec.cli._study_flags import ListsWithSpaces
from exactqec.cli._study_plot import plot_command

_app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# The list of commands would cut a docstring's first line short, so each has a summary that fits.
_app.command("predict", short_help="Predict the observable flips of each shot.")(predict_command)
_app.command("count_mistakes", short_help="Count the shots that are predicted wrongly.")(
    count_mistakes_command
)
_app.command(
    "collect", cls=ListsWithSpaces, short_help="Sample circuits or codes, and count failures."
)(collect_command)
_app.command(
    "estimate",
    cls=ListsWithSpaces,
    short_help="Estimate failure rates that are too small to count.",
)(estimate_command)
_app.command("plot", short_help="Draw failure rates, and print thresholds.")(plot_command)
_app.command("fit", short_help="Fit a model's probabilities to shots.")(fit_command)
_app.command("draw", short_help="Draw a code with a correction.")(draw_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"exactqec {version('exactqec')}")
        raise typer.Exit


@_app.callback()
def _common_options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Decode Stim circuits and error models, with a confidence for each answer.

    By default the decoder is exact where that costs little, and approximate elsewhere. Each run
    says which. To try it on circuits named like surface_d5_p0.003.stim:

    \b
        exactqec collect --circuits *.stim --max_shots 10000 --out stats.csv
        exactqec plot stats.csv --out plot.png
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs a command and exits: with 0, 1 for bad input, 2 for bad flags, or 128 plus a signal."""
    # Unwinding, unlike the default action, removes partial files and stops the workers.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    show_warning = warnings.showwarning
    warnings.showwarning = lambda message, *_, **__: note(str(message))
    try:
        _app(arguments, prog_name="exactqec")
    except ValueError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    except MemoryError:
        _fail("Out of memory. Use fewer threads or workers, or a smaller model.")
    finally:
        warnings.showwarning = show_warning
        signal.signal(signal.SIGTERM, previous)


def _fail(message: str) -> NoReturn:
    note(f"error: {message}")
    try:
        sys.stdout.flush()
    except OSError:
        # Python would otherwise try again as it exits, and print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(1)
