"""What the commands say on standard error: notes, and a progress bar on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def note(message: str) -> None:
    """Prints one line for the user, apart from the results."""
    print(f"exactqec: {message}", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(*, hide: bool = False) -> Iterator[Callable[[float | None, str], None]]:
    """Yields a function that takes the fraction done, or None if that is unknown, and a caption."""
    if hide or not sys.stderr.isatty():
        yield lambda fraction, caption: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda fraction, caption: bar.update(
            task, description=caption, completed=fraction, total=None if fraction is None else 1
        )
