"""The planar code with holes, each of which adds one logical qubit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from exactqec._arrays import as_integer
from exactqec.codes._css_code import CssCode
from exactqec.codes._surface import SIDES, Point, code_on_grid, lattice_size


@dataclass(frozen=True)
class _Hole:
    """A rectangle of missing checks: Z checks if it is smooth, and X checks if it is rough."""

    kind: str
    row: int
    column: int
    height: int
    width: int

    @property
    def xs(self) -> range:
        """The x coordinates from its first check to its last."""
        first = 2 * self.column + (self.kind == "rough")
        return range(first, first + 2 * self.width - 1)

    @property
    def ys(self) -> range:
        """The y coordinates from its first check to its last."""
        first = 2 * self.row + (self.kind == "smooth")
        return range(first, first + 2 * self.height - 1)

    def loop(self) -> list[Point]:
        """The qubits round the hole: the product of its missing checks."""
        xs, ys = self.xs, self.ys
        across = [(x, y) for x in xs[::2] for y in (ys.start - 1, ys.stop)]
        return across + [(x, y) for y in ys[::2] for x in (xs.start - 1, xs.stop)]

    def touches(self, other: "_Hole") -> bool:
        """Whether the two loops meet or cross, or one lies inside the other."""
        pairs = (self.xs, other.xs), (self.ys, other.ys)
        return all(max(a.start, b.start) - 1 <= min(a.stop, b.stop) for a, b in pairs)

    def __str__(self) -> str:
        size = "" if self.height == self.width == 1 else f", {self.height}, {self.width}"
        return f"({self.row}, {self.column}{size})"


def planar_code_with_holes(
    distance: int,
    width: int | None = None,
    *,
    smooth_holes: Iterable[Sequence[int]] = (),
    rough_holes: Iterable[Sequence[int]] = (),
) -> CssCode:
    """`planar_code(distance, width)` with holes cut in it, for one more logical qubit each.

    A hole is `(row, column)` or `(row, column, height, width)`, counted from 0 in the grid of the
    checks that it removes. It must leave the outermost of those checks, and touch no other hole.
    The code's true distance is set by the holes' sizes and spacing, and may be below `distance`.

    Logical qubit 0 is that of the planar code. The smooth holes follow, and then the rough ones.

    Args:
        distance, width: The size of the lattice, as for `planar_code`.
        smooth_holes: Rectangles of the `distance - 1` by `width` Z checks. Logical Z is the loop
            round the hole, and logical X a string from it to the bottom side.
        rough_holes: Rectangles of the `distance` by `width - 1` X checks. Logical X is the loop
            round the hole, and logical Z a string from it to the right side.

    Examples:
        >>> code = planar_code_with_holes(8, smooth_holes=[(1, 1, 2, 2)], rough_holes=[(5, 4)])
        >>> code.num_qubits, code.lx.shape[0]
        (109, 3)
    """
    rows, columns, arguments = lattice_size(distance, width)
    smooth = _read_holes(smooth_holes, "smooth", rows - 1, columns)
    rough = _read_holes(rough_holes, "rough", rows, columns - 1)
    for first, second in combinations(smooth + rough, 2):
        if first.touches(second):
            raise ValueError(
                f"The {first.kind} hole {first} and the {second.kind} hole {second} overlap or "
                "touch. Move them apart, or make them one larger hole."
            )
    for holes in filter(None, (smooth, rough)):
        arguments += f", {holes[0].kind}_holes=[{', '.join(map(str, holes))}]"

    owner = {(x, y): hole for hole in smooth + rough for x in hole.xs for y in hole.ys}
    xs, ys = range(2 * columns - 1), range(2 * rows - 1)
    points = [(x, y) for y in ys for x in xs if (x, y) not in owner]
    qubits = [(x, y) for x, y in points if (x + y) % 2 == 0]
    left, top = [(0, y) for y in ys[::2]], [(x, 0) for x in xs[::2]]
    # A string keeps off the other type's strings, so that it anticommutes with its own loop alone.
    x_strings = _strings(smooth, qubits, set(top), owner, [(x, ys.stop) for x in xs[::2]])
    taken = set(left).union(*x_strings)
    z_strings = _strings(rough, qubits, taken, owner, [(xs.stop, y) for y in ys[::2]])
    return code_on_grid(
        f"planar_code_with_holes({arguments})",
        qubits=qubits,
        x_checks=[(x, y) for x, y in points if x % 2 and not y % 2],
        z_checks=[(x, y) for x, y in points if y % 2 and not x % 2],
        x_logicals=[left, *x_strings, *(hole.loop() for hole in rough)],
        z_logicals=[top, *(hole.loop() for hole in smooth), *z_strings],
        reach=SIDES,
    )


def _read_holes(given: Iterable[Sequence[int]], kind: str, rows: int, columns: int) -> list[_Hole]:
    """The holes of one kind, checked against that kind's grid of checks."""
    usage = f"{kind}_holes must be a list of (row, column) or (row, column, height, width)"
    try:
        entries = [tuple(entry) for entry in given]
    except TypeError:
        raise ValueError(f"{usage}, not {given!r}.") from None
    holes = []
    for entry in entries:
        if len(entry) not in (2, 4):
            raise ValueError(f"{usage}, but holds {entry!r}.")
        where = f"of the {kind} hole {entry}"
        row, column = (as_integer(n, f"The row and column {where}", minimum=1) for n in entry[:2])
        height, width = (
            as_integer(n, f"Each side {where}", minimum=1) for n in entry[2:] or (1, 1)
        )
        hole = _Hole(kind, row, column, height, width)
        if row + height >= rows or column + width >= columns:
            room = f"rows 1 to {rows - 2} and columns 1 to {columns - 2}"
            raise ValueError(
                f"The {kind} hole {hole} reaches the side of the lattice, which has "
                f"{f'room for one in {room}' if min(rows, columns) > 2 else 'no room for one'}. "
                "Move the hole or enlarge the lattice."
            )
        holes.append(hole)
    return holes


def _strings(
    holes: list[_Hole],
    qubits: list[Point],
    taken: set[Point],
    owner: dict[Point, _Hole],
    side: list[Point],
) -> list[list[Point]]:
    """A shortest string from each hole to `side`, the would-be checks just past one side.

    The strings form a tree, so they never wall a hole of the other kind off from its own side.
    """
    if not holes:
        return []
    import networkx as nx

    merged: dict[Point, object] = {**owner, **dict.fromkeys(side, "side")}
    graph = nx.Graph()
    for x, y in qubits:
        if (x, y) not in taken:
            ends = [(x + dx, y + dy) for dx, dy in SIDES if (x + dx - side[0][0]) % 2 == 0]
            graph.add_edge(*(merged.get(end, end) for end in ends), qubit=(x, y))
    tree = nx.bfs_tree(graph, "side")
    paths = [nx.shortest_path(tree, "side", hole) for hole in holes]
    return [[graph.edges[step]["qubit"] for step in pairwise(path)] for path in paths]
