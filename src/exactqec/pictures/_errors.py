"""The code with an error on its qubits: a definite one, or each qubit's probability of one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from exactqec._arrays import Bits, Floats, apply_mod2
from exactqec.codes._color import ColorCode
from exactqec.pictures._canvas import BLUE, GREY, RED, Canvas, Spokes, counted
from exactqec.theory._sector import Sector

# For each noise: its error, the checks that see it, its colour, and those checks' colour.
_STYLES = {"bit-flip": ("X", "Z", RED, "#fbe6d4"), "phase-flip": ("Z", "X", BLUE, "#d9eaf6")}
_FACE_COLORS = np.array(["#f6cfc7", "#cfe8cf", "#cddff3"])


def draw_correction(
    figure: Figure | None, title: str, sectors: Sequence[Sector], joins: Sequence[Bits]
) -> Figure:
    """The checks as faces, with each sector's defects and the strings that pair them."""
    code, spokes = sectors[0].code, [Spokes(sector) for sector in sectors]
    unit = spokes[0].length
    faces: list[tuple[list[Floats], Any]]
    if isinstance(code, ColorCode):
        faces = [(_faces(spokes[0]), _FACE_COLORS[code.check_colors])]
        unit *= 0.8
    else:
        both = [Sector.of(code, noise) for noise in _STYLES]
        faces = [(_faces(Spokes(sector)), _STYLES[sector.noise][3]) for sector in both]
    corners = np.vstack([np.vstack(polygons) for polygons, _ in faces])
    canvas = Canvas(figure, title, corners, unit)
    for polygons, colors in faces:
        canvas.axes.add_collection(PolyCollection(polygons, fc=colors, ec="white", lw=0.8))
    if not isinstance(code, ColorCode):
        for _, check, _, pale in _STYLES.values():
            canvas.key(f"{check} check", pale)
    tips = np.vstack([Spokes(sector).tips for sector in (sectors[0], sectors[0].dual)])
    canvas.dots(np.unique(tips, axis=0), 0.24, "white", "qubit", rim="#707070")

    defects = 0
    # Where a Y error, or a colour code's two checks, put two marks in one place, both must show.
    for scale, sector, each, join in zip((1, 0.55), sectors, spokes, joins, strict=False):
        error, check, color, _ = _STYLES[sector.noise]
        lit = apply_mod2(sector.checks, join[np.newaxis])[0] == 1
        flipped = join[each.qubits] == 1
        canvas.lines(each.lines[flipped], color, 0.13 * (1 + scale) / 2)
        canvas.dots(
            np.unique(each.tips[flipped], axis=0), 0.4 * scale, color, f"{error} correction"
        )
        size = 0.56 * (scale if isinstance(code, ColorCode) else 1)
        fill = "black" if scale == 1 else "white"
        canvas.dots(each.centers[lit], size, fill, f"{check} defect", rim=color)
        defects += int(lit.sum())
    weight = int(np.any(joins, axis=0).sum())
    return canvas.finish(f"{counted(defects, 'defect')}, corrected on {counted(weight, 'qubit')}")


def draw_marginals(
    figure: Figure | None, title: str, sector: Sector, defects: Bits, marginals: Floats
) -> Figure:
    """A disc for each qubit, coloured by its probability of error."""
    spokes = Spokes(sector)
    canvas = Canvas(figure, title, spokes.lines.reshape(-1, 2), spokes.length)
    # The square root keeps the faint alternatives to a likely string in view.
    scale = ScalarMappable(PowerNorm(0.5, 0, 1), colormaps["YlOrRd"])
    tips, first = np.unique(spokes.tips, axis=0, return_index=True)
    canvas.lines(spokes.lines, "#d5d5d5", 0.05)
    canvas.dots(tips, 1.1, scale.to_rgba(marginals[spokes.qubits[first]]), rim=GREY)
    canvas.dots(sector.check_coordinates[defects == 1], 0.5, "black", "defect")
    canvas.figure.colorbar(
        scale,
        ax=canvas.axes,
        label="P(error on the qubit | syndrome)",
        ticks=[0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 1],
        shrink=0.8,
    )
    expected = f"{marginals.sum():.1f} errors expected"
    return canvas.finish(f"{counted(defects.sum(), 'defect')}, {expected}")


def _faces(spokes: Spokes) -> list[Floats]:
    """A polygon through each check's qubits. A check of weight 2 lends its centre as a corner."""
    polygons = []
    for corners, center in zip(spokes.tips_by_check, spokes.centers, strict=True):
        if len(corners) < 3:
            corners = np.vstack([corners, center])
        x, y = (corners - corners.mean(axis=0)).T
        polygons.append(corners[np.argsort(np.arctan2(y, x))])
    return polygons
