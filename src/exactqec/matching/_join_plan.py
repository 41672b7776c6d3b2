"""Everything that the matching kernels need to know about one graph, as flat arrays."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from exactqec._arrays import Floats, Indices
from exactqec.graphs._dissection import dissect
from exactqec.graphs._graph import Graph, Ragged
from exactqec.matching._gadgets import Gadget, plain_defect_sites, vertex_gadget

_FREE_BALL_ENTRIES = 2**19
_MOST_BALL_ENTRIES = 2**24


@dataclass(frozen=True)
class JoinPlan:
    """See native/matching/graph.h for the meaning of each array."""

    ends: Indices
    incident_edges: Ragged
    weights: Floats
    gadget_sizes: Indices
    gadget_external: Ragged
    gadget_edges: Ragged
    gadget_of: Indices
    separators: Ragged
    ball_size: int  # How many of its nearest vertices to list for each vertex in advance.


def plan_joins(graph: Graph, weights: Floats, *, plain_defects: bool = False) -> JoinPlan:
    """The plan for a decoding graph with weights from 0 to infinity."""
    index_of: dict[Gadget, int] = {}

    def choices(degree: int, *, planar: bool, plain: bool) -> list[int]:
        gadgets = [
            vertex_gadget(degree, odd, planar=planar, plain_defects=single)
            for odd, single in [(False, False), (True, False), (True, plain)]
        ]
        return [index_of.setdefault(gadget, len(index_of)) for gadget in gadgets]

    *degrees, boundary_degree = np.diff(graph.half_edges.starts).tolist()
    sites = plain_defect_sites(graph) if plain_defects else [False] * len(degrees)
    kinds = list(zip(degrees, sites, strict=True))
    by_kind = {(d, plain): choices(d, planar=False, plain=plain) for d, plain in sorted(set(kinds))}
    gadget_of = [
        *map(by_kind.__getitem__, kinds),
        choices(boundary_degree, planar=True, plain=False),
    ]
    mean_degree = sum(degrees) / max(1, len(degrees))
    wanted = max(int(32 * min(mean_degree, 12)), _FREE_BALL_ENTRIES // graph.num_vertices)
    return JoinPlan(
        ends=graph.ends,
        incident_edges=Ragged(graph.half_edges.starts, graph.half_edges.items // 2),
        weights=weights,
        gadget_sizes=np.array([gadget.size for gadget in index_of], np.int32),
        gadget_external=Ragged.of(gadget.external for gadget in index_of),
        gadget_edges=Ragged.of(list(chain(*gadget.edges)) for gadget in index_of),
        gadget_of=np.array(gadget_of, np.int32),
        separators=Ragged.of(dissect(graph, [graph.boundary]).separators),
        ball_size=max(4, min(wanted, _MOST_BALL_ENTRIES // graph.num_vertices)),
    )
