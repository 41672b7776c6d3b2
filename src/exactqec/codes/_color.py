"""Colour codes on the 4.8.8 and 6.6.6 lattices, on a torus or in a triangle.

Qubits are the lattice's vertices. Each face is both an X and a Z check, and has one of three
colours, so that faces which share an edge differ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from exactqec._arrays import Bits, Floats, Sparse, as_integer, mod2, parity_matrix
from exactqec._gf2 import numbers_of
from exactqec.codes._css_code import CssCode
from exactqec.codes._surface import SIDES, Point, lattice_size

# No qubit lies a side away from an octagon's centre, or a knight's move from a square's.
_SQUARE_OR_OCTAGON = (*SIDES, *((x, y) for x in (-2, -1, 1, 2) for y in (3 - abs(x), abs(x) - 3)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ColorCode(CssCode):
    """A `CssCode` with `check_colors`: 0, 1 or 2 for each row of `hx` and of `hz`.

    On the 4.8.8 lattice the squares have colour 0. The detectors of its models have the
    coordinates (x, y, 0, c), where c is the colour of an X check, or 3 more for a Z check. That is
    Chromobius's convention.
    """

    check_colors: Bits

    def _detector_coordinates(self, bases: str) -> Floats:
        faces = np.c_[self.x_check_coordinates, np.zeros(len(self.check_colors)), self.check_colors]
        return np.vstack([faces + np.array([0, 0, 0, 3 * (basis == "Z")]) for basis in bases])


@dataclass(frozen=True)
class _Layout:
    """Faces and qubits as points of an integer grid."""

    qubits: Sequence[Point]
    colors: dict[Point, int]  # of each face
    reach: Sequence[Point]  # from a face to its qubits
    period: int = 0  # 0 in the plane
    strings: Sequence[Sequence[Point]] = ()  # two of different colours, along x, round the torus
    stretch: float = 1.0  # of y, which makes the faces regular


def color_code(distance: int, lattice: str = "4.8.8", periodic: bool = True) -> ColorCode:
    """A colour code, on a torus with four logical qubits or in a triangle with one.

    Args:
        distance: A multiple of 4 if `periodic`, and otherwise odd and at least 3.
        lattice: "4.8.8" for squares and octagons, or "6.6.6" for hexagons.
        periodic: Whether the lattice is a torus or a triangle.

    Returns:
        A `CssCode` that also has `check_colors`: 0, 1 or 2 for each row of `hx` and of `hz`.

    Examples:
        >>> color_code(8)
        <color_code(8, lattice='4.8.8', periodic=True): 64 qubits, 4 logical>
        >>> color_code(5, lattice="6.6.6", periodic=False).num_qubits
        19
    """
    if not isinstance(lattice, str) or (lattice, True) not in _LAYOUTS:
        raise ValueError(f"lattice must be '4.8.8' or '6.6.6', not {lattice!r}.")
    if not isinstance(periodic, bool | np.bool_):
        raise ValueError(f"periodic must be True or False, not {periodic!r}.")
    distance = _checked_distance(distance, bool(periodic))
    layout = _LAYOUTS[lattice, bool(periodic)](distance)
    checks = _supports(
        layout, [[(x + i, y + j) for i, j in layout.reach] for x, y in layout.colors]
    )
    colors = np.array(list(layout.colors.values()), np.uint8)
    lx, lz = _torus_logicals(layout) if periodic else _triangle_logicals(checks[colors == 0])
    faces = np.array(list(layout.colors)) * (1.0, layout.stretch)
    return ColorCode(
        name=f"color_code({distance}, lattice={lattice!r}, periodic={periodic})",
        hx=checks,
        hz=checks.copy(),
        lx=lx,
        lz=lz,
        qubit_coordinates=np.array(layout.qubits) * (1.0, layout.stretch),
        x_check_coordinates=faces,
        z_check_coordinates=faces.copy(),
        periods=(layout.period, layout.period) if periodic else None,
        check_colors=colors,
    )


def _checked_distance(distance: int, periodic: bool) -> int:
    distance = as_integer(distance, "distance", minimum=0)
    least, step = (4, 4) if periodic else (3, 2)
    below = distance - (distance - least) % step
    if distance < least or below != distance:
        nearest = f"is {least}" if distance < least else f"are {below} and {below + step}"
        rule = "a multiple of 4" if periodic else "odd and at least 3"
        raise ValueError(
            f"The distance of a {'periodic' if periodic else 'triangular'} colour code must be "
            f"{rule}, not {distance}. The nearest {nearest}."
            + (" Odd distances need periodic=False." if periodic and distance % 2 else "")
        )
    return lattice_size(distance, None)[0]


def _supports(layout: _Layout, supports: Sequence[Sequence[Point]]) -> Sparse:
    """One row for each list of points, over those of them that are qubits."""
    index = {point: qubit for qubit, point in enumerate(layout.qubits)}
    if period := layout.period:
        supports = [[(x % period, y % period) for x, y in support] for support in supports]
    ones = [(row, index[p]) for row, support in enumerate(supports) for p in support if p in index]
    rows, columns = np.transpose(ones)
    return parity_matrix(rows, columns, (len(supports), len(index))).tocsr()


def _torus_logicals(layout: _Layout) -> tuple[Sparse, Sparse]:
    """Strings of two colours in each direction, and for each the string that crosses it alone."""
    lx = _supports(layout, [*layout.strings, *([(y, x) for x, y in s] for s in layout.strings)])
    # The third colour's string is the sum of the other two.
    strings = mod2(scipy.sparse.vstack([lx, lx[::2] + lx[1::2]])).tocsr()
    crossings = numbers_of(mod2(strings @ lx.T).toarray()).tolist()
    return lx, strings[[crossings.index(1 << qubit) for qubit in range(4)]]


def _triangle_logicals(checks_of_one_color: Sparse) -> tuple[Sparse, Sparse]:
    """The side of the triangle that has no face of one colour."""
    side = mod2(np.asarray(checks_of_one_color.sum(axis=0) == 0, np.uint8)).tocsr()
    return side, side.copy()


def _square_octagon_grid(size: int) -> tuple[list[Point], dict[Point, int]]:
    """The qubits and faces with both coordinates below `size`. An octagon is at the origin."""
    points = [(x, y) for y in range(size) for x in range(size)]
    qubits = [(x, y) for x, y in points if (x + y) % 2 and 2 in (x % 4, y % 4)]
    faces = [(x, y) for x, y in points if x % 4 == y % 4 and x % 2 == 0]
    return qubits, {(x, y): 0 if x % 4 else 1 + (x + y) // 4 % 2 for x, y in faces}


def _square_octagon_torus(distance: int) -> _Layout:
    period = 2 * distance
    steps = (2, 1), (3, 2), (5, 2), (6, 1)
    strings = [[(x + i, j) for x in range(shift, period, 8) for i, j in steps] for shift in (0, 4)]
    return _Layout(*_square_octagon_grid(period), _SQUARE_OR_OCTAGON, period, strings)


def _square_octagon_triangle(distance: int) -> _Layout:
    """A right triangle: each leg keeps one colour of half octagon, and the hypotenuse no square."""
    leg = 2 * distance + 2
    qubits, colors = _square_octagon_grid(leg)
    colors = {
        (x, y): color
        for (x, y), color in colors.items()
        if 0 < x + y < leg + (color != 0) and (x or color == 1) and (y or color == 2)
    }
    # One acute corner would be in no face.
    unchecked = (leg - 2, 1) if leg % 8 else (1, leg - 2)
    qubits = [(x, y) for x, y in qubits if x + y < leg and (x, y) != unchecked]
    return _Layout(qubits, colors, _SQUARE_OR_OCTAGON)


def _hexagon_torus(distance: int) -> _Layout:
    """The torus is a rhombus, sheared here into a square."""
    period = 9 * distance // 4
    points = [(x, y) for y in range(period) for x in range(period) if (x + y) % 3 == 0]
    qubits = [(x, y) for x, y in points if x % 3]
    row = sorted((x, y) for x, y in qubits if y < 3)
    return _Layout(
        qubits,
        {(x, y): (x + y) // 3 % 3 for x, y in points if x % 3 == 0},
        ((2, 1), (1, 2), (-1, 1), (-2, -1), (-1, -2), (1, -1)),
        period,
        [row[0::3] + row[1::3], row[1::3] + row[2::3]],
    )


def _hexagon_triangle(distance: int) -> _Layout:
    side = 3 * (distance - 1) // 2
    points = [(x, y) for y in range(side + 1) for x in range(y, 2 * side - y + 1, 2)]
    return _Layout(
        [(x, y) for x, y in points if x % 3 != 2],
        {(x, y): y % 3 for x, y in points if x % 3 == 2},
        ((2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)),
        stretch=3**0.5,
    )


_LAYOUTS: dict[tuple[str, bool], Callable[[int], _Layout]] = {
    ("4.8.8", True): _square_octagon_torus,
    ("4.8.8", False): _square_octagon_triangle,
    ("6.6.6", True): _hexagon_torus,
    ("6.6.6", False): _hexagon_triangle,
}
