"""Monte Carlo studies of codes and circuits: failure rates, thresholds and postselection."""

from exactqec.studies._collect import collect
from exactqec.studies._plot import plot, plot_postselection
from exactqec.studies._rates import failure_rate
from exactqec.studies._read import read_stats
from exactqec.studies._suppression import Suppression, fit_suppression
from exactqec.studies._threshold import Threshold, fit_thresholds

__all__ = [
    "Suppression",
    "Threshold",
    "collect",
    "failure_rate",
    "fit_suppression",
    "fit_thresholds",
    "plot",
    "plot_postselection",
    "read_stats",
]
