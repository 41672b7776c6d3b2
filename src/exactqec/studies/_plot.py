"""Draws a study's failure rates, one panel for each family of curves."""

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from exactqec.studies._curves import Family, families, label
from exactqec.studies._rates import confidence_band
from exactqec.studies._threshold import threshold_of, with_uncertainty

if TYPE_CHECKING:
    import sinter
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 36
_MARKERS = "osD^P<X>"
# An axis is logarithmic if its values span more than this ratio.
_LINEAR_RATIO = 30


def plot(stats: "Iterable[sinter.TaskStats]") -> "Figure":
    """Failure rates against p, with 95% confidence bands and the thresholds of `fit_thresholds`.

    Args:
        stats: Results of `collect`, `read_stats` or sinter, with "d" and "p" in their metadata.

    Returns:
        A Matplotlib figure with a panel for each decoder, code and noise. Save it with `savefig`.
    """
    from matplotlib.figure import Figure

    panels = families(stats)
    if len(panels) > _MAX_PANELS:
        raise ValueError(
            f"The rows differ in their decoder or metadata in {len(panels)} ways, and a plot holds "
            f"at most {_MAX_PANELS} panels. Plot fewer rows at a time."
        )
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(5 * columns, 4.2 * rows), dpi=130, layout="constrained")
    # Decoders of one problem share their scale, so that the eye can compare them.
    alike: dict[str, list[tuple[Family, Axes]]] = {}
    for index, family in enumerate(panels):
        group = alike.setdefault(label("", family.metadata), [])
        axes = figure.add_subplot(rows, columns, index + 1, sharey=group[0][1] if group else None)
        group.append((family, axes))
    for group in alike.values():
        rates = np.concatenate([curve.rates for family, _ in group for curve in family.curves])
        logarithmic = _spans_decades(rates[rates > 0])
        for family, axes in group:
            _draw_curves(axes, family, logarithmic)
            _draw_threshold(axes, family)
    return figure


def _spans_decades(values: np.ndarray) -> bool:
    return bool(len(values) and 0 < _LINEAR_RATIO * values.min() < values.max())


def _draw_curves(axes: "Axes", family: Family, logarithmic: bool) -> None:
    from matplotlib import colormaps

    if logarithmic:
        axes.set_yscale("log")
    if _spans_decades(np.concatenate([curve.p for curve in family.curves])):
        axes.set_xscale("log")
    colors = colormaps["viridis"](np.linspace(0.8, 0, len(family.curves)))
    for index, (curve, color) in enumerate(zip(family.curves, colors, strict=True)):
        low, high = confidence_band(curve.rates, curve.shots)
        # A logarithmic axis has no zero, so a point with no failures shows as its upper limit.
        shown = (curve.rates > 0) | (not logarithmic)
        p, name = curve.p[shown], f"d = {curve.distance:g}"
        marker = _MARKERS[index % len(_MARKERS)]
        axes.plot(p, curve.rates[shown], marker=marker, ms=4, lw=1.2, color=color, label=name)
        axes.fill_between(p, low[shown], high[shown], color=color, alpha=0.25, linewidth=0)
        if len(p) == 1:
            axes.vlines(p, low[shown], high[shown], color=color, alpha=0.4, linewidth=4)
        if not shown.all():
            axes.plot(curve.p[~shown], high[~shown], "v", color=color, fillstyle="none")
    # Metadata is the user's text, in which a dollar sign is no formula.
    title = textwrap.fill(label(family.decoder, family.metadata), 50, max_lines=3)
    axes.set_title(title, fontsize=11, parse_math=False, usetex=False)
    axes.set_xlabel("physical error rate p")
    source = " (from posteriors)" if any(c.uses_posteriors for c in family.curves) else ""
    axes.set_ylabel(f"failure rate{source}, 95% band")
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=6)
    axes.grid(alpha=0.3)


def _draw_threshold(axes: "Axes", family: Family) -> None:
    threshold = threshold_of(family)
    title = "no threshold in this data"
    if threshold.p is not None and threshold.uncertainty is not None:
        p, uncertainty = threshold.p, threshold.uncertainty
        axes.axvline(p, color="black", linestyle="--", linewidth=0.8)
        axes.axvspan(p - uncertainty, p + uncertainty, color="black", alpha=0.12, linewidth=0)
        title = "threshold " + with_uncertainty(p, uncertainty).replace("+-", "±")
    axes.legend(title=title, fontsize=9, title_fontsize=9, alignment="left")
