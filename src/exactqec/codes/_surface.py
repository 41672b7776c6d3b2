"""The toric, planar and rotated codes, each a set of points on an integer grid.

Each function takes a `distance`, which is the lattice's height, and an optional `width`. Logical
X runs down a column and has weight `distance`; logical Z runs along a row and has weight `width`.
"""

from collections.abc import Sequence

import numpy as np

from exactqec._arrays import Sparse, as_integer, parity_matrix
from exactqec.codes._css_code import CssCode

Point = tuple[int, int]

MAX_QUBITS = 10_000_000
SIDES = ((0, -1), (-1, 0), (1, 0), (0, 1))
_CORNERS = ((-1, -1), (1, -1), (-1, 1), (1, 1))


def toric_code(distance: int, width: int | None = None) -> CssCode:
    """Kitaev's [[2L^2, 2, L]] code, or its rectangular form with `width` columns.

    Qubits (o) are the edges of a periodic lattice, X checks its vertices and Z checks its
    plaquettes::

        X o X o
        o Z o Z
        X o X o
        o Z o Z

    Examples:
        >>> toric_code(4)
        <toric_code(4): 32 qubits, 2 logical>
    """
    rows, columns, arguments = lattice_size(distance, width)
    xs, ys = range(2 * columns), range(2 * rows)
    return code_on_grid(
        f"toric_code({arguments})",
        qubits=[(x, y) for y in ys for x in xs if (x + y) % 2],
        x_checks=[(x, y) for y in ys[::2] for x in xs[::2]],
        z_checks=[(x, y) for y in ys[1::2] for x in xs[1::2]],
        x_logicals=[[(1, y) for y in ys[::2]], [(x, 1) for x in xs[::2]]],
        z_logicals=[[(x, 0) for x in xs[1::2]], [(0, y) for y in ys[1::2]]],
        reach=SIDES,
        periods=(2 * columns, 2 * rows),
        plain_defects=rows == columns and rows % 2 == 0 and rows >= 4,
    )


def planar_code(distance: int, width: int | None = None) -> CssCode:
    """The [[2L^2 - 2L + 1, 1, L]] code, or its rectangular form with `width` columns.

    The left and right sides are rough, and the top and bottom smooth::

        o X o X o
        Z o Z o Z
        o X o X o
        Z o Z o Z
        o X o X o

    Examples:
        >>> planar_code(3)
        <planar_code(3): 13 qubits, 1 logical>
    """
    rows, columns, arguments = lattice_size(distance, width)
    xs, ys = range(2 * columns - 1), range(2 * rows - 1)
    return code_on_grid(
        f"planar_code({arguments})",
        qubits=[(x, y) for y in ys for x in xs if (x + y) % 2 == 0],
        x_checks=[(x, y) for y in ys[::2] for x in xs[1::2]],
        z_checks=[(x, y) for y in ys[1::2] for x in xs[::2]],
        x_logicals=[[(0, y) for y in ys[::2]]],
        z_logicals=[[(x, 0) for x in xs[::2]]],
        reach=SIDES,
        plain_defects=rows == columns and rows >= 3,
    )


def rotated_code(distance: int, width: int | None = None) -> CssCode:
    """The [[L^2, 1, L]] code, or its rectangular form with `width` columns.

    Each check acts on the qubits at its corners::

            X
          o   o   o
            Z   X   Z
          o   o   o
        Z   X   Z
          o   o   o
                X

    Examples:
        >>> rotated_code(3, 5)
        <rotated_code(3, 5): 15 qubits, 1 logical>
    """
    rows, columns, arguments = lattice_size(distance, width)
    xs, ys = range(2 * columns + 1), range(2 * rows + 1)
    return code_on_grid(
        f"rotated_code({arguments})",
        qubits=[(x, y) for y in ys[1::2] for x in xs[1::2]],
        x_checks=[(x, y) for y in ys[::2] for x in xs[2:-1:2] if (x + y) % 4 == 2],
        z_checks=[(x, y) for y in ys[2:-1:2] for x in xs[::2] if (x + y) % 4 == 0],
        x_logicals=[[(1, y) for y in ys[1::2]]],
        z_logicals=[[(x, 1) for x in xs[1::2]]],
        reach=_CORNERS,
        plain_defects=rows == columns and rows >= 3,
    )


def lattice_size(distance: int, width: int | None) -> tuple[int, int, str]:
    """The checked numbers of rows and columns, and how a call would spell them."""
    rows = as_integer(distance, "distance", minimum=2)
    columns = rows if width is None else as_integer(width, "width", minimum=2)
    if rows * columns > MAX_QUBITS:
        raise ValueError(
            f"A {rows} by {columns} lattice is past the limit of {MAX_QUBITS:,} sites."
        )
    return rows, columns, str(rows) if rows == columns else f"{rows}, {columns}"


def code_on_grid(
    name: str,
    *,
    qubits: Sequence[Point],
    x_checks: Sequence[Point],
    z_checks: Sequence[Point],
    x_logicals: Sequence[Sequence[Point]],
    z_logicals: Sequence[Sequence[Point]],
    reach: Sequence[Point],
    periods: Point | None = None,
    plain_defects: bool = False,
) -> CssCode:
    """The code in which each check acts on whichever qubits lie a step of `reach` from it."""
    index = {point: qubit for qubit, point in enumerate(qubits)}

    def around(x: int, y: int) -> list[Point]:
        points = [(x + dx, y + dy) for dx, dy in reach]
        if periods:
            return [(px % periods[0], py % periods[1]) for px, py in points]
        return [point for point in points if point in index]

    def matrix(supports: Sequence[Sequence[Point]]) -> Sparse:
        rows = [row for row, support in enumerate(supports) for _ in support]
        columns = [index[point] for support in supports for point in support]
        return parity_matrix(rows, columns, (len(supports), len(qubits))).tocsr()

    return CssCode(
        name=name,
        hx=matrix([around(*check) for check in x_checks]),
        hz=matrix([around(*check) for check in z_checks]),
        lx=matrix(x_logicals),
        lz=matrix(z_logicals),
        qubit_coordinates=np.array(qubits, np.float64),
        x_check_coordinates=np.array(x_checks, np.float64),
        z_check_coordinates=np.array(z_checks, np.float64),
        periods=periods,
        _plain_defects=plain_defects,
    )
