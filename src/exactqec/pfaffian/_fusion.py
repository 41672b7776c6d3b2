"""The order of the Pfaffian's elimination, as a tree of dense fronts.

A region is a set of edges. It has one row for each arc: a run of its half-edges that follow each
other round a vertex. A minor of the region's skew matrix sums over the subgraphs in which just
those arcs are odd. Fusing two neighbouring arcs into one is a 2 by 2 pivot, and is the Fisher
gadget of degree 3 with its inner vertices eliminated. Fusing a vertex's last two arcs closes it.

Regions start as single edges and merge in the order of the dissection. A row for each arc, and not
for each half-edge, keeps a front as narrow as its separator.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from exactqec.pfaffian._embedding import Embedding


class Fuse(NamedTuple):
    """Rows 2e and 2e + 1 are the halves of edge e. Each fuse that leaves an arc adds a row."""

    first: int
    second: int
    fused: int | None
    seams: int  # Those that run between the two arcs.


@dataclass(eq=False, slots=True)
class Front:
    """One dense step: it takes in regions and edges, fuses rows, and hands on `kept` rows."""

    children: list["Front"] = field(default_factory=list)
    edges: list[int] = field(default_factory=list)
    fuses: list[Fuse] = field(default_factory=list)
    kept: int = 0

    @property
    def cost(self) -> float:
        return front_cost(len(self.fuses), self.kept)


def multiply_adds(fuses: int, kept: int) -> int:
    """Two for each entry that each pivot updates."""
    below = fuses * (fuses - 1)
    return fuses * kept * (kept - 1) + below * (2 * kept - 1) + below * (4 * fuses - 2) // 3


def front_cost(fuses: int, kept: int) -> float:
    """Roughly the kernel's cycles for one front."""
    pivot_entries = 2 * fuses * (fuses + kept)
    return 0.6 * multiply_adds(fuses, kept) + 0.6 * kept**2 + 2.5 * pivot_entries + 25


@dataclass(eq=False, slots=True)
class _Region:
    front: Front
    rows: set[int]
    is_edge: bool = True


class Fusion:
    """Merges regions, and fuses all the arcs that each merge brings together.

    Attributes:
        last_halves: For each closed vertex, the half-edge with which its order must end, so that
            each of its fuses took the earlier arc first.
    """

    def __init__(self, embedding: Embedding, sides: list[int], twist_bits: int) -> None:
        """Arcs with a seam between them are fused only if it is one of the first `twist_bits`."""
        halves = range(len(embedding.following))
        self._twist_bits = twist_bits
        self._following = embedding.following
        self._preceding = sorted(halves, key=self._following.__getitem__)
        self._halves_at = embedding.graph.half_edges.rows()
        # By row, and then the row of the arc that starts or ends at a half-edge.
        self._start, self._end, self._side = list(halves), list(halves), list(sides)
        self._starting, self._ending = list(halves), list(halves)
        # An edge to a vertex of degree 1 is in no cycle, so that end has no row.
        self.last_halves = [half for half in halves if self._following[half] == half]
        self._region: list[_Region | None] = []
        for edge in range(len(halves) // 2):
            ends = [h if self._following[h] != h else None for h in (2 * edge, 2 * edge + 1)]
            rows = {row for row in ends if row is not None}
            region = _Region(Front(edges=[edge], kept=len(rows)), rows)
            self._region += [None if row is None else region for row in ends]
        self._finished: list[Front] = []

    def eliminate(self, vertices: Iterable[int]) -> Front:
        """Merges the regions round each vertex in turn, and then all that remain."""
        for vertex in vertices:
            while pairs := self._pairs_at(vertex):
                if len(pairs) <= 8:
                    pairs = [min(pairs, key=self._rows_of_pair)]
                for first, second in pairs:
                    self._grow(self._region[first], self._region[second])
        regions = dict.fromkeys(region for region in self._region if region)
        self._whole = _Region(Front(), {row for region in regions for row in region.rows}, False)
        for row in self._whole.rows:
            self._region[row] = self._whole
        fronts = self._finished + [region.front for region in regions]
        if len(fronts) > 1 or not fronts or not fronts[0].fuses:
            fronts = [_amalgamate(fronts, [], len(self._whole.rows))]
        self._whole.front = fronts[0]
        return fronts[0]

    def close_seam(self) -> Front:
        """After `eliminate`, the front that fuses across one more seam."""
        self._twist_bits += 1
        whole = self._whole
        fuses = self._fuse_around(sorted(whole.rows))
        whole.front = Front([whole.front], [], fuses, len(whole.rows))
        return whole.front

    def _next(self, row: int) -> int:
        return self._starting[self._following[self._end[row]]]

    def _previous(self, row: int) -> int:
        return self._ending[self._preceding[self._start[row]]]

    def _may_fuse(self, first: int, second: int) -> bool:
        return not (self._side[first] ^ self._side[second]) >> self._twist_bits

    def _pairs_at(self, vertex: int) -> list[tuple[int, int]]:
        starts = [(half, self._starting[half]) for half in self._halves_at[vertex]]
        rows = [row for half, row in starts if self._region[row] and self._start[row] == half]
        return [(row, self._next(row)) for row in rows if self._may_fuse(row, self._next(row))]

    def _rows_of_pair(self, pair: tuple[int, int]) -> int:
        return sum(len(region.rows) for row in pair if (region := self._region[row]))

    def _grow(self, region: _Region | None, other: _Region | None) -> None:
        """Merges two regions, and then each edge that closes a face of the result."""
        if region is None or other is None:
            return
        if len(region.rows) < len(other.rows):
            region, other = other, region
        waiting = [other]
        for other in waiting:
            moved = sorted(other.rows)
            for row in moved:
                self._region[row] = region
            region.rows |= other.rows
            other.rows = set()
            if not moved:
                continue
            fuses = self._fuse_around(moved)
            region.front = _amalgamate([region.front, other.front], fuses, len(region.rows))
            region.is_edge = False
            changed = moved + [fuse.fused for fuse in fuses if fuse.fused is not None]
            waiting += [edge for row in changed for edge in self._closing_edges(row)]
        if not region.rows:
            self._finished.append(region.front)

    def _closing_edges(self, row: int) -> Iterable[_Region]:
        """The lone edges beside an arc whose other ends lie beside the same region."""
        region = self._region[row]
        for half in (self._next(row), self._previous(row)) if region else ():
            edge = self._region[half]
            if edge and edge.is_edge and self._may_fuse(row, half) and self._region[half ^ 1]:
                for far in self._next(half ^ 1), self._previous(half ^ 1):
                    if self._region[far] is region and self._may_fuse(far, half ^ 1):
                        yield edge

    def _fuse_around(self, rows: list[int]) -> list[Fuse]:
        fuses: list[Fuse] = []
        waiting = list(rows)
        for row in waiting:
            region = self._region[row]
            if region is None:
                continue
            for first, second in (row, self._next(row)), (self._previous(row), row):
                if self._region[first] is self._region[second] and self._may_fuse(first, second):
                    fuses.append(self._fuse(region, first, second))
                    if (fused := fuses[-1].fused) is not None:
                        waiting.append(fused)
                    break
        return fuses

    def _fuse(self, region: _Region, first: int, second: int) -> Fuse:
        region.rows -= {first, second}
        self._region[first] = self._region[second] = None
        seams = self._side[first] ^ self._side[second]
        if self._next(second) == first:
            self.last_halves.append(self._end[second])
            return Fuse(first, second, None, seams)
        row = len(self._region)
        region.rows.add(row)
        self._region.append(region)
        self._side.append(self._side[second])
        self._start.append(self._start[first])
        self._end.append(self._end[second])
        self._starting[self._start[row]] = self._ending[self._end[row]] = row
        return Fuse(first, second, row, seams)


def _amalgamate(parts: list[Front], fuses: list[Fuse], kept: int) -> Front:
    """The front over `parts`, which takes over the work of those for which that is cheaper."""
    front = Front(fuses=fuses, kept=kept)
    for part in parts:
        together = front_cost(len(front.fuses) + len(part.fuses), kept)
        if not part.fuses or together < front.cost + part.cost:
            front.children += part.children
            front.edges += part.edges
            front.fuses = part.fuses + front.fuses
        else:
            front.children.append(part)
    return front
