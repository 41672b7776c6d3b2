"""Counts a fit's iterations, and reports them."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from exactqec._arrays import as_integer


@dataclass
class Progress:
    """The user's limits, and how far the fit has come."""

    max_iterations: int
    tolerance: float
    report: Callable[[int, float], object]
    iterations: int = 0
    gain: float = 0  # Of the last iteration.
    has_arrived: bool = False

    def __post_init__(self) -> None:
        as_integer(self.max_iterations, "max_iterations", minimum=1)
        if not (isinstance(self.tolerance, Real) and self.tolerance >= 0):
            raise ValueError(f"tolerance must be a number of at least 0, not {self.tolerance!r}.")

    def start(self, log_likelihood: float) -> None:
        """Reports the starting point."""
        self.report(0, log_likelihood)

    def count(self, log_likelihood: float, gain: float) -> None:
        """Reports an iteration."""
        self.iterations += 1
        self.gain = gain
        self.report(self.iterations, log_likelihood)

    @property
    def is_spent(self) -> bool:
        """Whether the iterations have reached their limit."""
        return self.iterations >= self.max_iterations
