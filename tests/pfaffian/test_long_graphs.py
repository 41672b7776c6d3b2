"""Long graphs, whose equal stretches share a plan, beside the sweep, which has no such plan."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import logsumexp

import exactqec as xq
from circuits import memory, model_of
from exactqec.pfaffian import _front_plan, _stretches


@pytest.fixture
def kinds(monkeypatch):
    """The kind of each stretch that is planned."""
    seen = []

    def recording(*arguments):
        result = _stretches.fuse_by_stretches(*arguments)
        seen.extend(stretch.kind for stretch in (result[1] if result else []))
        return result

    monkeypatch.setattr(_front_plan, "fuse_by_stretches", recording)
    return seen


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(_stretches, "_LEAST_VERTICES", 16)


def strip(width, length, *, diagonals=False, sides=(0, -1)):
    """The edges of a grid, with -1 for the boundary, and the edges on each of its `sides`."""
    grid = np.arange(width * length).reshape(length, width)
    pairs = [(grid[:, side], np.full(length, -1)) for side in sides]
    pairs += [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    pairs += [(grid[:-1, :-1], grid[1:, 1:])] * diagonals
    ends = np.concatenate([np.c_[a.ravel(), b.ravel()] for a, b in pairs])
    return ends, np.arange(len(ends)) // length == np.arange(len(sides))[:, np.newaxis]


def uneven_model(ends, observables, seed=0):
    rng = np.random.default_rng(seed)
    edges, side = np.nonzero(ends >= 0)
    checks = scipy.sparse.csc_matrix((np.ones(len(edges), np.uint8), (ends[edges, side], edges)))
    chances = rng.uniform(0.002, 0.06, len(ends))
    return xq.ErrorModel.from_check_matrix(checks, chances, np.array(observables, np.uint8))


def assert_agrees_with_sweep(model):
    ours, sweep = xq.CosetDecoder(model, "pfaffian"), xq.CosetDecoder(model, "sweep")
    shots, _ = model.sample(12, seed=1)
    rng, rows = np.random.default_rng(2), np.arange(len(shots))
    for own in None, rng.uniform(0.001, 0.6, (len(shots), model.num_mechanisms)):
        logs = sweep.log_coset_probabilities(shots, probabilities=own)
        found = ours.log_coset_probabilities(shots, threads=2, probabilities=own)
        np.testing.assert_allclose(found, logs, rtol=0, atol=1e-6)

        # The sweep gives a marginal as the share of the sum that is lost without the mechanism.
        marginals = ours.marginals(shots, probabilities=own)
        chosen = (marginals * (1 - marginals) * rng.random(marginals.shape)).argmax(axis=1)
        chances = np.tile(model.probabilities, (len(shots), 1)) if own is None else own.copy()
        idle, chances[rows, chosen] = 1 - chances[rows, chosen], 0
        without = sweep.log_coset_probabilities(shots, probabilities=chances)
        shares = idle * np.exp(logsumexp(without, axis=1) - logsumexp(logs, axis=1))
        np.testing.assert_allclose(marginals[rows, chosen], 1 - shares, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("distance", "rounds"), [(3, 1500), (6, 700)])
def test_repetition_circuit(kinds, distance, rounds):
    assert_agrees_with_sweep(model_of(memory(distance, 0.01, rounds, "repetition_code:memory")))
    assert len(set(kinds)) < len(kinds)


@pytest.mark.usefixtures("short_stretches")
class TestShortStretches:
    @pytest.mark.parametrize("diagonals", [False, True])
    @pytest.mark.parametrize(("width", "length"), [(1, 150), (2, 81), (3, 64), (4, 65), (6, 99)])
    def test_strip(self, kinds, width, length, diagonals):
        ends, sides = strip(width, length, diagonals=diagonals)
        assert_agrees_with_sweep(uneven_model(ends, sides[:1]))
        assert len(set(kinds)) < len(kinds)

    @pytest.mark.parametrize("seed", range(8))
    def test_missing_edges_and_shuffled_mechanisms(self, kinds, seed):
        ends, sides = strip(4, 160, diagonals=seed % 2)
        kept = np.random.default_rng(seed).permutation(len(ends))[6:]
        assert_agrees_with_sweep(uneven_model(ends[kept], sides[:1, kept], seed))
        assert 3 < len(set(kinds)) < len(kinds)

    def test_observables_on_parts_of_a_side(self, kinds):
        ends, (left, right) = strip(4, 120)
        rounds = ends[:, 0] // 4
        observables = [left & (rounds < 37), left & (rounds >= 80), right & (rounds < 61)]
        assert_agrees_with_sweep(uneven_model(ends, observables))
        assert kinds

    def test_observable_between_the_ends(self, kinds):
        ends, _ = strip(4, 120, sides=())
        ends = np.r_[ends, np.c_[[0, 1, 2, 3, 476, 477, 478, 479], np.full(8, -1)]]
        crossing = (ends[:, 0] < 200) & (ends[:, 1] >= 200)
        assert_agrees_with_sweep(uneven_model(ends, [crossing]))
        assert kinds

    def test_observable_round_a_tube(self, kinds):
        ends, _ = strip(5, 100, sides=())
        ends = np.r_[ends, np.arange(500).reshape(100, 5)[:, ::4]]
        assert_agrees_with_sweep(uneven_model(ends, [ends[:, 1] - ends[:, 0] == 4]))
        assert kinds

    def test_no_boundary_and_no_observable(self, kinds):
        ends, _ = strip(4, 100, diagonals=True, sides=())
        assert_agrees_with_sweep(uneven_model(ends, np.zeros((1, len(ends)))))
        assert kinds

    def test_no_two_stretches_alike(self, kinds):
        ends, sides = strip(5, 100, diagonals=True)
        is_diagonal = ends[:, 1] - ends[:, 0] == 6
        kept = ~is_diagonal | (np.random.default_rng(0).random(len(ends)) < 0.5)
        assert_agrees_with_sweep(uneven_model(ends[kept], sides[:1, kept]))
        assert not kinds


def test_shared_plan_costs_a_shot_little_more(kinds, monkeypatch):
    model = model_of(memory(15, 0.01, 400, "repetition_code:memory"))

    def multiply_adds():
        return xq.CosetDecoder(model, "pfaffian")._solver._solvers[0].plan.multiply_adds

    shared = multiply_adds()
    monkeypatch.setattr(_front_plan, "fuse_by_stretches", lambda *_: None)
    assert kinds
    assert shared < 1.1 * multiply_adds()
