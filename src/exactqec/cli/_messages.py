"""What the commands say on standard error: notes, and progress on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn


def note(message: str) -> None:
    """Prints one line for the user, apart from the results."""
    print(f"exactqec: {message}", file=sys.stderr, flush=True)


@contextmanager
def activity(caption: str) -> Iterator[None]:
    """Shows a spinner and the time so far, for work whose length is unknown."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import progress

    columns = progress.SpinnerColumn(), progress.TimeElapsedColumn()
    with _display(*columns) as display:
        display.console.show_cursor()  # A signal may end the process before it can be put back.
        display.add_task(caption, total=None)
        yield


@contextmanager
def progress_bar(*, hide: bool = False) -> Iterator[Callable[[float | None, str], None]]:
    """Yields a function that takes the fraction done, or None if that is unknown, and a caption."""
    if hide or not sys.stderr.isatty():
        yield lambda fraction, caption: None
        return
    from rich import progress

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with _display(*columns) as bar:
        task = bar.add_task("", total=None)
        yield lambda fraction, caption: bar.update(
            task, description=caption, completed=fraction, total=None if fraction is None else 1
        )


def _display(*columns: "ProgressColumn") -> "Progress":
    """A line with these columns and a caption, which vanishes at the end."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    return Progress(
        *columns,
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True, soft_wrap=True),
        refresh_per_second=4,
        redirect_stdout=False,
        transient=True,
    )
