from itertools import combinations

import networkx as nx
import numpy as np
import pymatching
import pytest

import exactqec as xq
from exactqec import theory
from oracles import enumerate_errors, syndromes_of

SECTORS = [("bit-flip", "hz", "lz"), ("phase-flip", "hx", "lx")]


def count_perfect_matchings(graph, vertices):
    if not vertices:
        return 1
    first = min(vertices)
    return sum(
        count_perfect_matchings(graph, vertices - {first, v}) for v in vertices & {*graph[first]}
    )


def lightest_join(graph):
    return graph.join(nx.min_weight_matching(graph.to_networkx()))


def rim_syndrome(code):
    """Six defects along the top of a rotated code, whose minimum joins all have a bad defect."""
    defects = {(2, 0), (6, 0), (10, 0), (4, 2), (8, 2), (6, 4)}
    return np.array([tuple(point) in defects for point in code.x_check_coordinates], np.uint8)


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("degree", range(10))
def test_planar_gadgets_over_all_subsets(degree, odd):
    gadget = theory.fisher_gadget(degree, odd=odd)
    assert [v for v, external in gadget.nodes(data="external") if external] == list(range(degree))
    for size in range(degree + 1):
        for removed in combinations(range(degree), size):
            assert count_perfect_matchings(gadget, {*gadget} - {*removed}) == (size % 2 == odd)
    if degree >= 3:
        counts = (degree - 3, 3 * (degree - 2)) if odd else (degree - 2, 3 * degree - 5)
        assert (len(gadget) - degree, gadget.number_of_edges()) == counts
    # The external vertices are on the outer face in order if a wheel can be built round them.
    nx.add_cycle(gadget, [("rim", v) for v in range(degree)])
    gadget.add_edges_from((end, ("rim", v)) for v in range(degree) for end in (v, "hub"))
    assert nx.is_planar(gadget)


def test_nonplanar_gadget_over_all_subsets():
    gadget = theory.fisher_gadget(4, odd=False, planar=False)
    assert nx.is_isomorphic(gadget, nx.complete_graph(4))
    for size, expected in enumerate([3, 0, 1, 0, 1]):
        for removed in combinations(range(4), size):
            assert count_perfect_matchings(gadget, {*gadget} - {*removed}) == expected


@pytest.mark.parametrize(
    "code", [xq.toric_code(2), xq.planar_code(3), xq.rotated_code(3)], ids=repr
)
def test_planar_gadgets_match_joins_one_to_one(code):
    model = code.bit_flip_model(np.linspace(0.1, 0.2, code.num_qubits))
    _, syndromes, _, _ = enumerate_errors(model)
    for syndrome in syndromes[[0, 5, 77]]:
        graph = theory.decorated_graph(model, syndrome, planar=True).to_networkx()
        joins = np.all(syndromes == syndrome, axis=1).sum()
        assert count_perfect_matchings(graph, {*graph}) == joins


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(
    "code",
    [
        *map(xq.toric_code, (2, 3, 4)),
        xq.planar_code(4),
        xq.rotated_code(5),
        xq.rotated_code(6),
        xq.planar_code_with_holes(5, 4, smooth_holes=[(1, 1)]),
    ],
    ids=repr,
)
def test_minimum_perfect_matching_is_a_minimum_join(code, planar):
    generator = np.random.default_rng(0)
    for p in 0.1, 0.1, 0.8, generator.uniform(0.01, 0.99, code.num_qubits):
        model = code.phase_flip_model(p)
        weights = np.log((1 - model.probabilities) / model.probabilities)
        syndrome = code.phase_flip_model(0.5).sample(1, seed=generator)[0][0]
        join = lightest_join(theory.decorated_graph(model, syndrome, planar=planar))
        assert np.array_equal(code.hx @ join % 2, syndrome)
        # PyMatching keeps one of two parallel edges, so give it positive weights.
        likely = (weights < 0).astype(np.uint8)
        peer = pymatching.Matching(code.hx, weights=np.abs(weights))
        best = peer.decode(syndrome ^ code.hx @ likely % 2) ^ likely
        assert weights @ join == pytest.approx(weights @ best, abs=1e-5)


def test_certain_impossible_and_undetected_mechanisms():
    checks = [[1, 1, 0, 0, 0, 1], [0, 1, 1, 0, 0, 1], [0] * 6]
    model = xq.ErrorModel.from_check_matrix(checks, [0.1, 1, 0, 0.7, 0.2, 0.3])
    assert lightest_join(theory.decorated_graph(model, [1, 0, 0])).tolist() == [1, 1, 0, 1, 0, 1]
    with pytest.raises(ValueError, match="not perfect"):
        lightest_join(theory.decorated_graph(model, [1, 0, 1]))


@pytest.mark.parametrize(
    "code", [xq.planar_code(5), xq.rotated_code(6), xq.rotated_code(2, 7)], ids=repr
)
def test_planar_when_asked(code):
    for p in 0.1, np.linspace(0.1, 0.2, code.num_qubits):
        for model in code.bit_flip_model(p), code.phase_flip_model(p):
            for syndrome in model.sample(4, seed=1)[0]:
                assert nx.is_planar(
                    theory.decorated_graph(model, syndrome, planar=True).to_networkx()
                )


@pytest.mark.parametrize(
    ("model", "plain"),
    [
        (xq.toric_code(4).bit_flip_model(0.1), 16),
        (xq.toric_code(2).bit_flip_model(0.1), 0),
        (xq.toric_code(5).bit_flip_model(0.1), 0),
        (xq.toric_code(4).bit_flip_model(0.5), 0),
        (xq.toric_code(4).bit_flip_model(0.6), 0),
        (xq.toric_code(4).bit_flip_model([0.1] * 31 + [0.2]), 0),
        (xq.planar_code(3).bit_flip_model(0.1), 6),
        (xq.rotated_code(7).bit_flip_model(0.1), 24 - 6),
        (xq.ErrorModel.from_check_matrix(xq.toric_code(4).hz, 0.1), 0),
    ],
)
def test_plain_defects_only_where_proved(model, plain):
    graph = theory.decorated_graph(model, np.ones(model.num_detectors))
    assert np.sum(np.bincount(graph.detectors[graph.detectors >= 0]) == 1) == plain


def test_the_rotated_code_can_need_a_bad_defect():
    code = xq.rotated_code(9)
    syndrome = rim_syndrome(code)
    join = lightest_join(theory.decorated_graph(code.phase_flip_model(0.1), syndrome))
    assert join.sum() == pymatching.Matching(code.hx).decode(syndrome).sum() == 4
    assert (code.hx @ theory.resolve_bad_defects(code, join, noise="phase-flip")).max() == 3
    # Each edge of a 4-edge join has one of the four pairwise non-adjacent defects as an end.
    nearby, checks = np.flatnonzero(syndrome @ code.hx), code.hx.toarray()
    for edges in combinations(nearby, 4):
        degrees = checks[:, edges].sum(axis=1)
        assert degrees.max() == 3 or not np.array_equal(degrees % 2, syndrome)


@pytest.mark.parametrize("method", ["auto", "separator"])
def test_the_decoder_allows_a_bad_defect_on_the_rotated_code(method):
    code = xq.rotated_code(9)
    decoder = xq.MinWeightDecoder(code.phase_flip_model(0.1), method)
    assert decoder.decode_batch_to_errors([rim_syndrome(code)]).sum() == 4


@pytest.mark.parametrize(("noise", "checks", "observables"), SECTORS)
@pytest.mark.parametrize(
    "code",
    [
        *map(xq.toric_code, (4, 6, 8)),
        *map(xq.planar_code, (3, 4, 9)),
        *map(xq.rotated_code, (3, 4, 5, 10, 11)),
    ],
    ids=repr,
)
def test_bad_defects_are_resolved(code, noise, checks, observables):
    checks, observables = getattr(code, checks), getattr(code, observables)
    generator = np.random.default_rng(0)
    syndromes = syndromes_of(checks, generator.random((80, code.num_qubits)) < 0.5)
    joins = pymatching.Matching(checks).decode_batch(syndromes)
    results = np.array([theory.resolve_bad_defects(code, join, noise=noise) for join in joins])
    assert np.array_equal(results.sum(axis=1), joins.sum(axis=1))
    assert np.array_equal(syndromes_of(checks, results), syndromes)
    assert not syndromes_of(observables, results ^ joins).any()
    weights = checks.getnnz(axis=1)
    beside_weight_two = (checks @ checks.T) @ (weights == 2) > 0
    assert not np.any(checks[~beside_weight_two] @ results.T == 3)
    assert code.num_qubits < 50 or np.any(checks[~beside_weight_two] @ joins.T == 3)


@pytest.mark.parametrize("side", [4, 6, 10])
def test_a_full_bipartition_has_a_join_of_one_edge_each(side):
    code = xq.toric_code(side)
    full = code.x_check_coordinates.sum(axis=1) % 4 == 0
    defects = full | (np.random.default_rng(0).random((40, side**2)) < 0.5)
    defects = defects[defects.sum(axis=1) % 2 == 0]
    joins = xq.MinWeightDecoder(code.phase_flip_model(0.1)).decode_batch_to_errors(defects)
    assert set(joins.sum(axis=1)) == {side**2 // 2}


def test_a_heavy_join_is_refused():
    code = xq.toric_code(4)
    join = np.ones(code.num_qubits, np.uint8)
    join[0] = 0
    with pytest.raises(ValueError, match="not of minimum size"):
        theory.resolve_bad_defects(code, join)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (xq.rotated_code(2).depolarizing_model(0.1), "each sector"),
        (xq.ErrorModel.from_check_matrix([[1], [1], [1]], 0.1), "D0 D1 D2 flips more than two"),
        (xq.rotated_code(2), "must be an ErrorModel"),
    ],
)
def test_models_without_a_decorated_graph(model, message):
    with pytest.raises(ValueError, match=message):
        theory.decorated_graph(model, [0, 0, 0])
