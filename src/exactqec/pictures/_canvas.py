"""What the views share: the figure, and marks whose sizes follow the lattice's spacing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from exactqec._arrays import Floats
from exactqec.codes._color import ColorCode
from exactqec.theory._sector import Sector

# From Okabe and Ito's palette, which readers with colour blindness can tell apart.
RED, BLUE, GREEN = "#d55e00", "#0072b2", "#009e73"
GREY = "#a8a8a8"


def check_figure(figure: Figure | None) -> None:
    """Refuses anything to draw on but an empty figure."""
    if figure is not None and (not isinstance(figure, Figure) or figure.axes):
        raise ValueError(f"figure must be an empty Matplotlib figure, not {figure!r}.")


class Spokes:
    """Each check's steps to its qubits: half of a lattice edge each.

    On a torus a qubit at the seam is the tip of a spoke on each side, and so is drawn twice.
    """

    def __init__(self, sector: Sector) -> None:
        self.checks, self.qubits = sector.checks.nonzero()
        self.steps = sector.offsets(self.checks, self.qubits)
        self.tips = sector.check_coordinates[self.checks] + self.steps
        self.length = float(np.linalg.norm(self.steps, axis=1).min())
        self.tips_by_check = np.split(self.tips, np.flatnonzero(np.diff(self.checks)) + 1)
        self.centers = sector.check_coordinates
        if isinstance(sector.code, ColorCode):
            # The centre of a face that a side cuts may lie outside the code.
            self.centers = np.array([tips.mean(axis=0) for tips in self.tips_by_check])
        self.lines = np.stack([self.centers[self.checks], self.tips], axis=1)


class Canvas:
    """Axes that hold one lattice, in a figure that may have room for a second panel."""

    def __init__(
        self, figure: Figure | None, title: str, points: Floats, unit: float, *, panels: int = 1
    ) -> None:
        """Keeps `points` in view. Every size is a multiple of `unit`, in their coordinates."""
        low, high = points.min(axis=0) - 0.75 * unit, points.max(axis=0) + 0.75 * unit
        span = high - low
        inches = np.clip(0.25 * span.max() / unit, 5.5, 16) * span / span.max()
        if figure is None:
            figure = Figure(figsize=(panels * max(inches[0] + 0.8, 6), inches[1] + 1.5), dpi=130)
        figure.set_layout_engine("constrained")
        figure.suptitle(title, wrap=True)
        self.figure, self.axes, self._unit = figure, figure.add_subplot(1, panels, 1), unit
        # Rows run downwards, as in the codes' own diagrams.
        self.axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
        self.axes.set_axis_off()
        room = np.maximum(figure.get_size_inches() / (panels, 1) - (0.8, 1.5), 0.5)
        self._points_per_unit = 72 * unit * float((room / span).min())
        self._legend: dict[str, Line2D] = {}

    def lines(self, lines: Iterable[Floats], color: str, width: float, label: str = "") -> None:
        """Paths over what is drawn so far. A label puts them in the legend."""
        paths = LineCollection(
            list(lines), colors=color, linewidths=width * self._points_per_unit, capstyle="round"
        )
        self._add(paths, label, Line2D([], [], color=color, linewidth=min(4, 1 + 14 * width)))

    def dots(
        self, points: Floats, size: Any, color: Any, label: str = "", *, rim: str | None = None
    ) -> None:
        """Discs, with one diameter and one colour or with one each."""
        diameters = np.atleast_1d(size) * self._unit
        discs = EllipseCollection(
            diameters,
            diameters,
            [0],
            units="xy",
            offsets=np.reshape(points, (-1, 2)),
            offset_transform=self.axes.transData,
            facecolors=color,
            edgecolors=rim or "none",
            linewidths=min(1.2, 0.045 * self._points_per_unit),
        )
        fill = color if isinstance(color, str) else "none"
        sample = Line2D(
            [], [], ls="", marker="o", mfc=fill, mec=rim or fill, ms=4 + 8 * np.max(size, initial=0)
        )
        self._add(discs, label, sample)

    def key(self, label: str, color: str) -> None:
        """A legend entry for a filled area."""
        self._legend[label] = Line2D([], [], ls="", marker="s", color=color, ms=11)

    def finish(self, caption: str) -> Figure:
        """Adds the caption and the legend."""
        self.axes.set_title(caption, size=10)
        if self._legend:
            self.figure.legend(
                self._legend.values(),
                self._legend.keys(),
                loc="outside lower center",
                ncols=min(4, len(self._legend)),
                frameon=False,
                fontsize=9,
            )
        return self.figure

    def _add(self, collection: Any, label: str, sample: Line2D) -> None:
        collection.set(zorder=len(self.axes.collections) + 1, label=label)
        self.axes.add_collection(collection, autolim=False)
        if label:
            self._legend[label] = sample


def counted(count: int | np.integer[Any], one: str, many: str = "") -> str:
    """Such as "1 defect" or "2 defects"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
