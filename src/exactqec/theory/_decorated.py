"""Fisher gadgets, and the decorated graph whose perfect matchings are the joins of a syndrome."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactqec._arrays import Bits, Floats, Indices, apply_mod2, as_integer
from exactqec._errors import UnsupportedModelError
from exactqec.graphs._graph import Graph, hyperedges
from exactqec.matching._edges import log_odds_against
from exactqec.matching._gadgets import Gadget, plain_defect_sites, vertex_gadget
from exactqec.models._error_model import ErrorModel
from exactqec.theory._decoration import decorate
from exactqec.theory._inputs import as_bit_vector

MAX_DEGREE = 1_000_000


def fisher_gadget(degree: int, *, odd: bool, planar: bool = True) -> Any:
    """A gadget as a NetworkX graph, whose vertices 0 to `degree - 1` are the external ones.

    Without an odd (even) set of its external vertices, an odd (even) gadget has a perfect
    matching, and otherwise none. For a planar gadget that matching is unique. The boundary gadget
    is the planar gadget with one external vertex for each edge at the boundary.

    Args:
        degree: The number of external vertices. They lie round the outer face, in order.
        odd: The gadget's parity.
        planar: If False, the even gadget of degree 4 is the smaller complete graph.

    Examples:
        >>> gadget = fisher_gadget(4, odd=True)
        >>> sorted(gadget.edges)
        [(0, 1), (0, 4), (1, 4), (2, 3), (2, 4), (3, 4)]
    """
    import networkx as nx

    if as_integer(degree, "degree", minimum=0) > MAX_DEGREE:
        raise ValueError(f"degree must be at most {MAX_DEGREE:,}, not {degree:,}.")
    gadget = vertex_gadget(int(degree), bool(odd), planar=planar, plain_defects=False)
    graph = nx.Graph()
    graph.add_nodes_from((v, {"external": v < degree}) for v in range(gadget.size))
    graph.add_edges_from(gadget.edges)
    return graph


@dataclass(frozen=True, eq=False, repr=False)
class DecoratedGraph:
    """A simple graph with a gadget for each detector, and one for the boundary.

    Attributes:
        detectors: For each vertex, the detector whose gadget it is in, or -1 for the boundary.
        edges: One row of two vertices for each edge.
        weights: For each edge, its mechanism's ln((1 - p) / p), or 0 inside a gadget.
        mechanisms: For each edge, its mechanism, or -1 inside a gadget.
        forced: One bit for each mechanism. It is 1 for those that have no edge and are in every
            lightest join: those of probability 1, and those above 1/2 that flip no detector.
    """

    detectors: Indices
    edges: Indices
    weights: Floats
    mechanisms: Indices
    forced: Bits

    def to_networkx(self) -> Any:
        """A NetworkX graph. Vertices have a `detector`, and edges a `weight` and a `mechanism`."""
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from((v, {"detector": d}) for v, d in enumerate(self.detectors.tolist()))
        rows = zip(
            self.edges.tolist(), self.weights.tolist(), self.mechanisms.tolist(), strict=True
        )
        graph.add_edges_from((u, v, {"weight": w, "mechanism": m}) for (u, v), w, m in rows)
        return graph

    def join(self, matching: Iterable[tuple[int, int]]) -> Bits:
        """The error that a perfect matching stands for: one bit for each mechanism."""
        index = {frozenset(pair): edge for edge, pair in enumerate(self.edges.tolist())}
        try:
            chosen = [index[frozenset(pair)] for pair in matching]
        except (KeyError, TypeError):
            raise ValueError("matching must list pairs of vertices that are edges.") from None
        uses = np.bincount(self.edges[chosen].ravel(), minlength=len(self.detectors))
        if np.any(uses != 1):
            vertex = np.flatnonzero(uses != 1)[0]
            raise ValueError(
                f"The matching is not perfect: it covers vertex {vertex} {uses[vertex]} times. "
                "The graph of an impossible syndrome has no perfect matching."
            )
        error, mechanisms = self.forced.copy(), self.mechanisms[chosen]
        error[mechanisms[mechanisms >= 0]] = 1
        return error

    def __repr__(self) -> str:
        return f"<DecoratedGraph: {len(self.detectors)} vertices, {len(self.edges)} edges>"


def decorated_graph(
    model: ErrorModel, syndrome: ArrayLike, *, planar: bool = False
) -> DecoratedGraph:
    """The graph whose minimum-weight perfect matchings are the lightest errors with a syndrome.

    Each defect becomes an odd gadget and each other detector an even one. The boundary becomes one
    gadget, with the parity of the number of defects. A mechanism of probability 0 has no edge.

    A defect is one plain vertex where that keeps the minimum: at uniform p below 1/2, on square
    planar and rotated codes from distance 3 and on square tori of even distance from 4. On the
    rotated code, a check of weight 4 that is joined to one of weight 2 keeps its gadget.

    Args:
        model: Independent mechanisms that flip at most two detectors each.
        syndrome: One bit for each detector.
        planar: Whether to use only planar gadgets. The result is then planar if the decoding graph
            is, with its boundary as one vertex. It is not on a torus, or if strings end at holes.

    Returns:
        An object with the arrays `detectors`, `edges`, `weights`, `mechanisms` and `forced`, and
        the methods `to_networkx()` and `join(matching)`.

    Examples:
        >>> import networkx as nx, exactqec as xq
        >>> graph = decorated_graph(xq.rotated_code(3).bit_flip_model(0.1), [1, 0, 0, 1])
        >>> graph.join(nx.min_weight_matching(graph.to_networkx())).tolist()
        [0, 0, 0, 0, 1, 0, 0, 0, 0]
    """
    graph = _decoding_graph(model)
    defects = as_bit_vector(syndrome, model.num_detectors, "syndrome")
    chances = model.probabilities
    weights = model._given_weights()
    if weights is None:
        weights = log_odds_against(chances, 1 - chances)
    is_loop = graph.ends[:, 0] == graph.ends[:, 1]
    forced = (np.isneginf(weights) | is_loop & (weights < 0)).view(np.uint8)
    defects ^= apply_mod2(model.check_matrix, forced[np.newaxis])[0]
    kept = np.flatnonzero(np.isfinite(weights) & ~is_loop).tolist()

    rotations = _planar_rotations(graph, kept) if planar else None
    if rotations is None:
        rotations = [[] for _ in range(graph.num_vertices)]
        for edge in kept:
            for vertex in graph.ends[edge]:
                rotations[vertex].append(edge)
    plain = plain_sites(model, graph)
    decoration = decorate(rotations, choose_gadgets(rotations, defects, planar, plain))

    inner = len(decoration.gadget_edges)
    owners = np.array(decoration.owners, np.int64)
    edges = [decoration.lattice_edges[edge] for edge in kept]
    return DecoratedGraph(
        detectors=np.where(owners == graph.boundary, -1, owners),
        edges=np.array([*edges, *decoration.gadget_edges], np.int64).reshape(-1, 2),
        weights=np.concatenate([weights[kept], np.zeros(inner)]),
        mechanisms=np.array(kept + [-1] * inner, np.int64),
        forced=forced,
    )


def plain_sites(model: ErrorModel, graph: Graph) -> list[bool] | None:
    """Where a defect may be one plain vertex, or None if the theorems do not cover the model."""
    chances = np.unique(model.probabilities)
    is_covered = model._allows_plain_defects() and len(chances) == 1 and 0 < chances[0] < 0.5
    return plain_defect_sites(graph) if is_covered else None


def choose_gadgets(
    rotations: Sequence[Sequence[int]], defects: Bits, planar: bool, plain: Sequence[bool] | None
) -> list[Gadget]:
    """A gadget for each detector, and then the boundary's. `plain` marks the plain defect sites."""
    gadgets = [
        vertex_gadget(len(edges), bool(odd), planar=planar, plain_defects=bool(plain and plain[v]))
        for v, (edges, odd) in enumerate(zip(rotations[:-1], defects, strict=True))
    ]
    parity = bool(defects.sum() % 2)
    return [*gadgets, vertex_gadget(len(rotations[-1]), parity, planar=True, plain_defects=False)]


def _decoding_graph(model: ErrorModel) -> Graph:
    if not isinstance(model, ErrorModel):
        raise ValueError(
            f"model must be an ErrorModel, such as code.bit_flip_model(0.1), not {model!r}."
        )
    if model._has_exclusive_paulis():
        raise UnsupportedModelError(
            "A Pauli model has a decorated graph for each sector. Pass the code's bit_flip_model "
            "or phase_flip_model."
        )
    if len(too_large := hyperedges(model.check_matrix)):
        raise UnsupportedModelError(
            f"The model has no decorated graph: {model._describe(too_large[0])} flips more than "
            "two detectors. Give each of its parts as a mechanism of its own."
        )
    return Graph.from_check_matrix(model.check_matrix)


def _planar_rotations(graph: Graph, edges: list[int]) -> list[list[int]] | None:
    """The order of `edges` round each vertex in some planar drawing, if there is one."""
    import networkx as nx

    # A vertex in the middle of each edge keeps parallel edges apart.
    halves = nx.empty_graph(graph.num_vertices)
    halves.add_edges_from((end, ~edge) for edge in edges for end in graph.ends[edge].tolist())
    is_planar, embedding = nx.check_planarity(halves)
    if not is_planar:
        return None
    return [[~m for m in embedding.neighbors_cw_order(v)] for v in range(graph.num_vertices)]
