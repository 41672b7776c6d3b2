"""Monte Carlo studies: failure rates over distances and probabilities, and their thresholds."""

from exactqec.studies._collect import collect
from exactqec.studies._plot import plot
from exactqec.studies._rates import failure_rate
from exactqec.studies._read import read_stats
from exactqec.studies._threshold import Threshold, fit_thresholds

__all__ = ["Threshold", "collect", "failure_rate", "fit_thresholds", "plot", "read_stats"]
