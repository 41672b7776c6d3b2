"""The decorated graph of a syndrome, laid over its lattice, with a join's perfect matching."""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from exactqec._arrays import Bits, Floats, apply_mod2
from exactqec.models._error_model import ErrorModel
from exactqec.pictures._boundary_layout import BoundaryLayout
from exactqec.pictures._canvas import BLUE, GREEN, GREY, RED, Canvas, Spokes, counted
from exactqec.theory._bad_defects import resolve_bad_defects
from exactqec.theory._decorated import choose_gadgets, plain_sites
from exactqec.theory._decoration import Decoration, decorate
from exactqec.theory._sector import Sector

# How far along its spoke an external vertex lies.
_GADGET_RADIUS = 0.5


def draw_decorated(
    figure: Figure | None,
    title: str,
    sector: Sector,
    model: ErrorModel,
    join: Bits,
    *,
    is_minimum: bool,
) -> Figure:
    """Only a minimum join is sure to fit plain defects, so any other gets full gadgets."""
    defects = apply_mod2(sector.checks, join[np.newaxis])[0]
    plain = plain_sites(model, sector.graph()) if is_minimum else None
    if plain is not None:
        join = resolve_bad_defects(sector.code, join, noise=sector.noise)
    spokes = Spokes(sector)
    boundary = BoundaryLayout(sector, spokes)
    rotations = [*sector.rotations(), boundary.qubits]
    graph = decorate(rotations, choose_gadgets(rotations, defects, False, plain))
    owners = np.array(graph.owners)
    on_boundary = owners == len(defects)
    places = _place_gadgets(graph, sector, spokes)
    places[on_boundary] = boundary.places(int(on_boundary.sum()))

    def paths(edges: list[tuple[int, int]]) -> list[Floats]:
        return [
            boundary.path(places[[u, v]]) if on_boundary[u] else places[[u, v]] for u, v in edges
        ]

    # Each lattice edge is drawn in halves, which part at the seam of a torus.
    halves = [
        (qubit, np.array([places[end], tip]))
        for check, qubit, tip in zip(spokes.checks, spokes.qubits, spokes.tips, strict=True)
        for end in graph.lattice_edges[qubit]
        if owners[end] == check or on_boundary[end]
    ]
    outer = paths([edge for edge in graph.gadget_edges if on_boundary[edge[0]]])
    inner = paths([edge for edge in graph.gadget_edges if not on_boundary[edge[0]]])
    canvas = Canvas(figure, title, np.vstack([spokes.tips, places, *outer]), spokes.length)
    canvas.lines([half for _, half in halves], GREY, 0.04, "lattice edge")
    canvas.lines(inner, "#8fbfdf", 0.04, "gadget")
    if outer:
        canvas.lines(outer, GREEN, 0.04, "boundary gadget")
    canvas.lines(paths(_gadget_matching(graph, join)), BLUE, 0.11, "matched, weight 0")
    canvas.lines([half for qubit, half in halves if join[qubit]], RED, 0.15, "matched: the join")
    in_defect = np.append(defects, 0)[owners] == 1
    canvas.dots(places[~in_defect], 0.17, "white", rim="#404040")
    is_plain = np.bincount(owners)[owners] == 1
    canvas.dots(places[in_defect], np.where(is_plain[in_defect], 0.4, 0.22), "black", "defect")
    edges = len(graph.gadget_edges) + len(graph.lattice_edges)
    return canvas.finish(
        f"{counted(len(owners), 'vertex', 'vertices')} and {counted(edges, 'edge')}; "
        f"the matching holds {counted(join.sum(), 'lattice edge')}"
    )


def _place_gadgets(graph: Decoration, sector: Sector, spokes: Spokes) -> Floats:
    """External vertices lie on their spokes, and an internal one amid its neighbours."""
    sizes = np.bincount(graph.owners)
    places = np.vstack([sector.check_coordinates, [0, 0]])[graph.owners]
    is_internal = np.ones(len(places), bool)
    for check, qubit, step in zip(spokes.checks, spokes.qubits, spokes.steps, strict=True):
        for end in graph.lattice_edges[qubit]:
            is_internal[end] = False
            if graph.owners[end] == check and sizes[check] > 1:
                places[end] += _GADGET_RADIUS * step
    for vertex in np.flatnonzero(is_internal):
        if len(graph.rotations[vertex]) > 1:
            places[vertex] = places[graph.rotations[vertex]].mean(axis=0)
    return places


def _gadget_matching(graph: Decoration, join: Bits) -> list[tuple[int, int]]:
    """The gadget edges that complete a join to a perfect matching."""
    rest = nx.Graph(graph.gadget_edges)
    rest.remove_nodes_from(end for q in np.flatnonzero(join) for end in graph.lattice_edges[int(q)])
    return [
        pair
        for gadget in nx.connected_components(rest)
        for pair in nx.max_weight_matching(nx.Graph(rest.edges(gadget)), maxcardinality=True)
    ]
