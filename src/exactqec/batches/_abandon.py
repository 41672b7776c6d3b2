"""Passes Ctrl-C on to a batch's other threads, for solvers that spend seconds on one shot.

Only the main thread receives signals, and it waits for the others before it returns.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TypeVar

from exactqec.batches._shots import Shots

_Result = TypeVar("_Result")
_current = threading.local()


@contextmanager
def abandonable(work: Callable[[Shots], _Result]) -> Iterator[Callable[[Shots], _Result]]:
    """Wraps `work`, so that once one call is interrupted `stop_if_abandoned` raises in the rest."""
    abandoned = threading.Event()

    def wrapped(shots: Shots) -> _Result:
        _current.abandoned = abandoned
        try:
            return work(shots)
        except BaseException as error:
            if not isinstance(error, Exception):
                abandoned.set()
            raise
        finally:
            _current.abandoned = None

    try:
        yield wrapped
    finally:
        abandoned.set()


def stop_if_abandoned() -> None:
    """For a long computation to call now and then."""
    abandoned = getattr(_current, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError
