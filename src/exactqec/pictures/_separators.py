"""The dissection that the matching solver works in: on the lattice, and as a tree."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from exactqec._arrays import Bits, Floats, Indices
from exactqec.graphs._dissection import Dissection, dissect
from exactqec.pictures._canvas import Canvas, Spokes, counted
from exactqec.theory._sector import Sector

# The deep levels are many and small, so they share one pale colour.
_COLORED_LEVELS = 5


def draw_separators(figure: Figure | None, title: str, sector: Sector, defects: Bits) -> Figure:
    """Each check takes the colour of its separator's depth, in both panels."""
    graph, spokes = sector.graph(), Spokes(sector)
    tree = dissect(graph, [graph.boundary])
    depths, positions = _tree_layout(tree)
    sizes = np.array([len(separator) for separator in tree.separators])
    palette = np.vstack(
        [
            (0, 0, 0, 1),
            colormaps["plasma"](np.linspace(0, 0.92, _COLORED_LEVELS)),
            (0.8,) * 3 + (1,),
        ]
    )
    colors = palette[np.minimum(depths, _COLORED_LEVELS + 1)]
    separator_of = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(np.hstack(tree.separators))]

    canvas = Canvas(figure, title, spokes.lines.reshape(-1, 2), spokes.length, panels=2)
    canvas.lines(spokes.lines, "#d5d5d5", 0.06)
    canvas.dots(sector.check_coordinates, 1.3, colors[separator_of[:-1]])
    if defects.any():
        canvas.dots(sector.check_coordinates[defects == 1], 0.5, "black", "defect", rim="white")

    axes = canvas.figure.add_subplot(1, 2, 2)
    points = np.stack([positions, depths], axis=1)
    branches = np.stack([points[:-1], points[tree.parents[:-1]]], axis=1)
    axes.add_collection(LineCollection(list(branches), colors="#b8b8b8", lw=0.7, zorder=0))
    areas = sizes * min(40, 600 / sizes.max(), 20_000 / sizes.sum())
    axes.scatter(positions, depths, s=areas, c=colors, linewidths=0)
    for node in np.flatnonzero((areas > 100) & (depths <= _COLORED_LEVELS)):
        ink = "white" if depths[node] <= 3 else "black"
        x, y = points[node]
        axes.text(x, y, str(sizes[node]), c=ink, size=8, ha="center", va="center_baseline")
    last = "boundary" if graph.adjacency()[graph.boundary].nnz else "root"
    axes.annotate(last, points[-1], (8, 0), textcoords="offset points", size=9, va="center")
    axes.set_title("the tree, with each separator's size; solved from the leaves up", size=10)
    axes.set(ylim=(depths.max() + 0.5, -0.5), ylabel="depth", xticks=[])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    return canvas.finish(f"{counted(len(sizes) - 1, 'separator')}, coloured by depth")


def _tree_layout(tree: Dissection) -> tuple[Indices, Floats]:
    """Each separator's depth and place. The leaves are evenly spaced, under their ancestors."""
    count = len(tree.parents)
    depths = np.zeros(count, int)
    for node in reversed(range(count - 1)):
        depths[node] = depths[tree.parents[node]] + 1
    is_leaf = ~np.isin(np.arange(count), tree.parents)
    leaves, totals = is_leaf.astype(float), np.cumsum(is_leaf) * is_leaf.astype(float)
    for node, parent in enumerate(tree.parents[:-1]):
        leaves[parent] += leaves[node]
        totals[parent] += totals[node]
    return depths, totals / leaves
