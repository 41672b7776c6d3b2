"""What the benchmarks share: timing rivals in turn, fitting exponents, and printing tables."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np


def best_times(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least time of each call, in seconds."""
    return _times(calls, rounds).min(axis=0).tolist()


def mean_times(*calls: Callable[[], object], rounds: int) -> list[float]:
    """For comparing one core with two: on a shared host, two are seldom at their best at once."""
    return _times(calls, rounds).mean(axis=0).tolist()


def _times(calls: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """Seconds, rounds by calls. Taking turns gives all the same machine."""
    times = np.empty((rounds, len(calls)))
    for turn, index in np.ndindex(times.shape):
        began = time.perf_counter()
        calls[index]()
        times[turn, index] = time.perf_counter() - began
    return times


def megabytes(field: str) -> float:
    """Linux's own figure, since ru_maxrss cannot be reset, and starts from the parent's size."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1e3


def exponent(sizes: Sequence[float], costs: Sequence[float]) -> float:
    """The slope of the least-squares line through log cost against log size."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, each row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
