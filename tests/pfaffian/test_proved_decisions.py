"""The short cut that decides without a Pfaffian, against the Pfaffian and against enumeration."""

import networkx as nx
import numpy as np
import pytest
import stim
from exactqec._native.pfaffian import Goal, instruction_sets

import exactqec as xq
from exactqec.batches._shots import Shots
from exactqec.pfaffian._cycle_bound import cycle_bounds, log_cycle_total
from oracles import syndromes_of

HOLES = xq.planar_code_with_holes(9, smooth_holes=[(2, 2, 2, 2)], rough_holes=[(6, 5)])


def only_piece(model):
    (solver,) = xq.CosetDecoder(model)._solver._solvers
    return solver


@pytest.mark.parametrize(
    "code", [xq.rotated_code(5), xq.planar_code(4), xq.toric_code(3)], ids=repr
)
@pytest.mark.parametrize("top", [1e-3, 0.25])
def test_the_walks_bound_the_simple_cycles(code, top):
    piece = only_piece(code.bit_flip_model(0.1)).piece
    odds = np.random.default_rng(0).uniform(top / 3, top, code.num_qubits)
    # A vertex in the middle of each edge keeps parallel edges apart.
    halved = nx.Graph((end, -1 - e) for e, ends in enumerate(piece.graph.ends) for end in ends)
    total = 0
    for cycle in nx.simple_cycles(halved):
        edges = [-1 - vertex for vertex in cycle if vertex < 0]
        if np.bitwise_xor.reduce(piece.labels[edges]):
            total += odds[edges].prod()
    bound = np.exp(log_cycle_total(piece.graph, piece.labels, len(piece.basis), odds))
    assert total <= bound < total * (2.5 if top < 0.1 else 30)


@pytest.mark.parametrize(
    "code",
    [*map(xq.rotated_code, (4, 9, 16)), xq.planar_code(11), xq.toric_code(9), HOLES],
    ids=repr,
)
@pytest.mark.parametrize(("low", "high"), [(1e-4, 1e-4), (0.004, 0.01), (1e-4, 0.01), (0.03, 0.03)])
def test_a_proved_coset_outweighs_every_other_on_hard_shots(code, low, high):
    rng = np.random.default_rng(code.num_qubits)
    model = code.bit_flip_model(low * (high / low) ** rng.random(code.num_qubits))
    # Errors along a logical operator come closest to fooling a proof.
    errors = (rng.random((2000, code.num_qubits)) < rng.uniform(0, 0.6, (2000, 1))) * code.lx[
        0
    ].toarray()
    errors ^= rng.random(errors.shape) < 0.2 * rng.random((2000, 1)) ** 4
    shots, solver = Shots(syndromes_of(code.hz, errors), False, code.hz.shape[0]), only_piece(model)
    decided, full = solver.answer(Goal.DECISION, shots), solver.answer(Goal.POSTERIORS, shots)
    np.testing.assert_array_equal(decided.cosets, full.cosets)
    proved = decided.rungs == 0
    assert proved.any() and not proved.all() and full.rungs.min() > 0
    runner_up, best = np.sort(full.logs[proved], axis=1)[:, -2:].T
    assert np.all(runner_up - best < np.log(0.9))


def test_scattered_errors_are_proved_however_many_they_are():
    code = xq.rotated_code(21)
    model = code.bit_flip_model(0.005)
    error = np.zeros((21, 21), np.uint8)
    error[2:-2:4, 2:-2:4] = 1
    decoder = xq.CosetDecoder(model)
    assert decoder.decode(code.hz @ error.ravel() % 2).tolist() == [0]
    assert decoder.rung_counts["bound"] == 1
    piece, weight = only_piece(model).piece, np.log(199)
    whole_weight = dict(cycle_bounds(piece.graph, piece.labels, 1, np.full(441, weight)))[1]
    assert 2 * weight * error.sum() > whole_weight


def test_a_limit_lets_gaps_be_proved():
    model = xq.rotated_code(11).bit_flip_model(0.01)
    shots, _ = model.sample(500, seed=0)
    decoder, exact = xq.CosetDecoder(model), xq.CosetDecoder(model, "sweep").gaps(shots)
    for limit in 5, 25, 35:
        np.testing.assert_allclose(decoder.gaps(shots, limit), np.minimum(exact, limit), atol=1e-6)
    assert decoder.rung_counts["bound"] > len(shots)
    assert exact.min() < 25 < 35 < exact.max()


def noisy_repetition_code():
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=11,
        rounds=11,
        after_clifford_depolarization=0.02,
        before_measure_flip_probability=0.02,
    )
    return xq.ErrorModel.from_circuit(circuit)


def regauged(model):
    """The same decisions, from observables that are scattered over the whole graph."""
    checks = model.check_matrix.toarray()
    mixed = np.random.default_rng(0).integers(2, size=(model.num_observables, len(checks)))
    flips = (model.observables.toarray() + mixed @ checks) % 2
    return xq.ErrorModel.from_check_matrix(checks, model.probabilities, flips)


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize(
    "build",
    [
        lambda: xq.rotated_code(19).bit_flip_model(0.04),
        lambda: xq.planar_code(13).bit_flip_model(np.geomspace(0.01, 0.05, 313)),
        lambda: regauged(xq.toric_code(12).bit_flip_model(0.03)),
        lambda: xq.planar_code_with_holes(15, smooth_holes=[(5, 5, 4, 4)]).bit_flip_model(0.003),
        noisy_repetition_code,
    ],
)
def test_a_lead_that_the_walks_prove_is_real(build, instruction_set, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", instruction_set)
    monkeypatch.setattr("exactqec.pfaffian._piece_cosets.cycle_bounds", lambda *_: [])
    model, rng = build(), np.random.default_rng(0)
    solver, count = only_piece(model), 300
    # Errors on a logical cycle bring the true lead down to the limit, or past it.
    quiet = Shots(np.zeros((1, model.num_detectors), np.uint8), False, model.num_detectors)
    cycle = solver.errors_in(quiet, np.array([1]))
    errors = (rng.random((count, cycle.size)) < rng.uniform(0, 0.5, (count, 1))) & cycle
    errors ^= rng.random(errors.shape) < model.probabilities * rng.uniform(0, 2, (count, 1))
    shots = Shots(syndromes_of(model.check_matrix, errors), False, model.num_detectors)
    full = solver.answer(Goal.LOGARITHMS, shots)
    runner_up, best = np.sort(full.logs, axis=1)[:, -2:].T
    for limit in 0, 3:
        decided = solver.answer(Goal.DECISION, shots, limit)
        np.testing.assert_array_equal(decided.cosets, full.cosets)
        assert 20 < np.count_nonzero(proved := decided.rungs == 0) < count
        assert np.all((best - runner_up)[proved] > limit)


@pytest.mark.parametrize("instruction_set", instruction_sets())
def test_a_proof_does_not_depend_on_which_shots_had_its_place(instruction_set, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", instruction_set)
    code = xq.toric_code(16)
    data, _ = code.bit_flip_model(0.06).sample(200, seed=0)
    solver = only_piece(code.bit_flip_model(0.04))

    def rungs(rows):
        return solver.answer(Goal.DECISION, Shots(rows, False, data.shape[1])).rungs.tolist()

    together = rungs(data)
    assert 20 < together.count(0) < 180
    assert together == [rung for row in data for rung in rungs(row[np.newaxis])]
    assert together == rungs(data[::-1].copy())[::-1]


@pytest.mark.parametrize("spread", [1, 1.5])
def test_detours_prove_more_shots_and_no_lead_that_is_not_there(spread, monkeypatch):
    code, rng = xq.planar_code(13), np.random.default_rng(0)
    model = code.bit_flip_model(0.03 * spread ** rng.uniform(-1, 1, code.num_qubits))
    monkeypatch.setattr("exactqec.pfaffian._piece_cosets.cycle_bounds", lambda *_: [])
    shots = Shots(code.bit_flip_model(0.06).sample(2000, seed=0)[0], False, model.num_detectors)
    runner_up, best = np.sort(only_piece(model).answer(Goal.LOGARITHMS, shots).logs, axis=1).T
    counts = []
    for close_loss in np.inf, 0:
        monkeypatch.setattr("exactqec.pfaffian._tilts._CLOSE_LOSS", close_loss)
        solver, proved = only_piece(model), 0
        # The bound is tightest where a shot is proved at one limit and not at the next.
        for limit in np.arange(0, 11, 0.5):
            is_proved = solver.answer(Goal.DECISION, shots, limit).rungs == 0
            assert np.all((best - runner_up)[is_proved] > limit)
            proved += np.count_nonzero(is_proved)
        counts.append(proved)
    assert counts[1] > 1.03 * counts[0] > 1000
