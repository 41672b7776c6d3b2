"""The Pfaffian's cosets against enumeration, sums of positive terms and published numbers."""

import numpy as np
import pytest
import stim
from scipy.special import logsumexp

import exactqec as xq
from exactqec._native import pfaffian
from exactqec.pfaffian import _schedule
from oracles import enumerate_errors, log_cosets_by_transfer, outside_data, syndromes_of
from random_models import possible_syndromes, random_planar_model, random_probabilities, shuffled

HOLES = [
    xq.planar_code_with_holes(5, smooth_holes=[(1, 2)]),
    xq.planar_code_with_holes(7, smooth_holes=[(1, 1)], rough_holes=[(4, 3, 2, 1)]),
    xq.planar_code_with_holes(7, rough_holes=[(1, 1), (1, 4), (4, 2)]),
]


def check_gaps(decoder, shots, expected, probabilities=None):
    ranked = np.sort(np.c_[expected, np.full(len(shots), -np.inf)], axis=1)
    flips = decoder.decode_batch(shots, probabilities=probabilities)
    for limit in 0, 3, np.inf:
        found, gaps = decoder.decode_batch_with_gaps(shots, limit, probabilities=probabilities)
        np.testing.assert_array_equal(found, flips)
        true_gaps = np.minimum(ranked[:, -1] - ranked[:, -2], limit)
        np.testing.assert_allclose(gaps, true_gaps, rtol=0, atol=1e-6)


def check_against(decoder, shots, expected, probabilities=None):
    """Checks every answer of the decoder against the true log cosets."""
    model, given, rows = decoder.model, {"probabilities": probabilities}, np.arange(len(shots))
    assert decoder.method == "pfaffian"
    logs = decoder.log_coset_probabilities(shots, **given)
    np.testing.assert_allclose(logs, expected, rtol=0, atol=1e-6)
    posteriors = np.exp(expected - logsumexp(expected, axis=1, keepdims=True))
    np.testing.assert_allclose(decoder.posteriors(shots, **given), posteriors, rtol=0, atol=1e-6)

    flips, weights = decoder.decode_batch(shots, return_weights=True, **given)
    chosen = expected[rows, flips @ (1 << np.arange(model.num_observables))]
    np.testing.assert_allclose(chosen, expected.max(axis=1), rtol=0, atol=1e-6)
    np.testing.assert_allclose(-weights, chosen, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(decoder.decode_batch(shots, **given), flips)

    check_gaps(decoder, shots, expected, probabilities)
    if probabilities is None:
        np.testing.assert_array_equal(decoder.decode(shots[-1]), flips[-1])
        alone, weight = decoder.decode(shots[-1], return_weight=True)
        assert (alone.tolist(), weight) == (flips[-1].tolist(), weights[-1])

    errors = decoder.decode_batch_to_errors(shots, **given)
    np.testing.assert_array_equal(syndromes_of(model.check_matrix, errors), shots)
    np.testing.assert_array_equal(syndromes_of(model.observables, errors), flips)
    p = model.probabilities if probabilities is None else probabilities
    assert np.all(np.where(errors, p, 1 - p) > 0)


def by_sweep(model, shots, probabilities=None):
    sweep = xq.CosetDecoder(model, "sweep")
    return sweep.log_coset_probabilities(shots, probabilities=probabilities)


@pytest.mark.parametrize("seed", range(30))
def test_cosets_and_marginals_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    model = random_planar_model(
        rng, int(rng.integers(3, 8)), ["moderate", "any", "small"][seed % 3]
    )
    errors, syndromes, cosets, chances = enumerate_errors(model)
    shots, index = np.unique(syndromes[chances > 0], axis=0, return_inverse=True)
    table = np.zeros((len(shots), 2**model.num_observables))
    np.add.at(table, (index, cosets[chances > 0]), chances[chances > 0])
    fired = np.zeros((len(shots), model.num_mechanisms))
    np.add.at(fired, index, (errors * chances[:, None])[chances > 0])
    decoder = xq.CosetDecoder(model, "pfaffian")
    with np.errstate(divide="ignore"):
        expected = np.log(table)
    check_against(decoder, shots, expected)
    check_gaps(xq.CosetDecoder(model, "sweep"), shots, expected)
    np.testing.assert_allclose(decoder.marginals(shots), fired / table.sum(1)[:, None], atol=1e-6)


@pytest.mark.parametrize("kind", ["moderate", "any", "small", "tiny"])
@pytest.mark.parametrize("seed", range(8))
def test_random_planar_models_match_a_positive_sum_however_ill_the_prior_fits(seed, kind):
    rng = np.random.default_rng([seed, len(kind)])
    model = random_planar_model(rng, 13, kind)
    shots = possible_syndromes(rng, model, 3)
    expected = np.array([log_cosets_by_transfer(model, shot) for shot in shots])
    check_against(xq.CosetDecoder(model, "pfaffian"), shots, expected)


@pytest.mark.parametrize("seed", range(12))
def test_each_shot_may_have_its_own_probabilities(seed):
    rng = np.random.default_rng(seed)
    model = random_planar_model(rng, 20, "any")
    kinds = ["moderate", "any", "small", "any", "any", "tiny", "moderate"]
    p = np.array([random_probabilities(rng, model.num_mechanisms, kind) for kind in kinds])
    shots = possible_syndromes(rng, model, len(p), probabilities=p)
    check_against(xq.CosetDecoder(model), shots, by_sweep(model, shots, p), p)


@pytest.mark.parametrize("kind", ["moderate", "any", "small"])
@pytest.mark.parametrize(
    "code",
    [
        *map(xq.rotated_code, (2, 3, 8, 11)),
        *map(xq.planar_code, (2, 5)),
        *map(xq.toric_code, range(2, 7)),
        xq.rotated_code(4, 9),
        xq.planar_code(6, 3),
        xq.toric_code(2, 7),
        xq.toric_code(3, 8),
        *HOLES,
    ],
    ids=lambda code: code.name,
)
def test_every_code_is_recognised_from_a_shuffled_matrix(code, kind):
    rng = np.random.default_rng(code.num_qubits)
    for sector in code.bit_flip_model, code.phase_flip_model:
        model, _ = shuffled(rng, sector(random_probabilities(rng, code.num_qubits, kind)))
        shots = possible_syndromes(rng, model, 3, 0.12)
        check_against(xq.CosetDecoder(model), shots, by_sweep(model, shots))


@pytest.mark.parametrize("observables", [0, 1, 2])
def test_a_torus_is_recognised_in_a_stim_model_with_any_of_its_observables(observables):
    code = xq.toric_code(5)
    model = xq.ErrorModel.from_check_matrix(code.hz, 0.1, code.lz[:observables])
    shots, _ = model.sample(9, seed=1)
    decoder = xq.CosetDecoder(xq.ErrorModel.from_dem(model.to_dem()))
    check_against(decoder, shots, by_sweep(model, shots))


def test_triangular_and_hexagonal_tori_are_recognised():
    side = 4
    cells = np.arange(side * side).reshape(side, side)
    right, down = np.roll(cells, -1, 1), np.roll(cells, -1, 0)
    for pairs in (
        [(cells, right), (cells, down), (cells, np.roll(right, -1, 0))],
        [(cells, right + cells.size), (cells, down + cells.size), (cells, cells + cells.size)],
    ):
        ends = np.concatenate([np.stack(pair).reshape(2, -1) for pair in pairs], axis=1)
        checks = np.zeros((ends.max() + 1, ends.shape[1]), np.uint8)
        checks[ends, np.arange(ends.shape[1])] = 1
        places = ends % cells.size
        wraps = [np.diff(places % side, axis=0)[0] < 0, np.diff(places // side, axis=0)[0] < 0]
        model = xq.ErrorModel.from_check_matrix(checks, 0.1, wraps)
        shots, _ = model.sample(5, seed=2)
        check_against(xq.CosetDecoder(model), shots, by_sweep(model, shots))


@pytest.mark.parametrize("code", [xq.toric_code(4), xq.rotated_code(6), HOLES[1]], ids=repr)
def test_erasures_alone_give_exact_ties_and_impossible_cosets(code):
    rng, model = np.random.default_rng(4), code.bit_flip_model(0.1)
    p = 0.5 * (rng.random((40, code.num_qubits)) < 0.5)
    shots = possible_syndromes(rng, model, len(p), 0.5, p)
    expected = by_sweep(model, shots, p)
    assert np.isinf(expected).any() and np.isfinite(expected).sum(axis=1).max() > 1
    decoder = xq.CosetDecoder(model)
    check_against(decoder, shots, expected, p)
    assert decoder.rung_counts["bound"] == sum(decoder.rung_counts.values())
    # One other edge rules out counting, and leaves the pivots of 0.
    p[:, 0], shots = 0.3, shots[:8]
    check_against(decoder, shots, by_sweep(model, shots, p[:8]), p[:8])
    assert decoder.rung_counts["min-weight"] > 0


@pytest.mark.parametrize("rounds", [1, 6])
def test_repetition_code_circuit(rounds):
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=5,
        rounds=rounds,
        after_clifford_depolarization=0.05,
        before_measure_flip_probability=0.03,
        after_reset_flip_probability=0.02,
    )
    model = xq.ErrorModel.from_circuit(circuit)
    shots = circuit.compile_detector_sampler(seed=1).sample(50)
    check_against(xq.CosetDecoder(model), shots, by_sweep(model, shots))


def test_the_planar_code_gives_the_numbers_of_bravyi_suchara_and_vargo():
    """arXiv:1405.4883, d = 25 and p = 0.05 with no defects."""
    decoder = xq.CosetDecoder(xq.planar_code(25).bit_flip_model(0.05))
    found = np.exp(decoder.log_coset_probabilities(np.zeros((1, 600), np.uint8))[0])
    np.testing.assert_allclose(found, [1.78283e-27, 5.58438e-57], rtol=4e-6)


@pytest.mark.parametrize("instruction_set", pfaffian.instruction_sets())
@pytest.mark.parametrize(
    ("code", "p", "rung"),
    [
        (xq.rotated_code(15), 0.1, "greedy"),
        (xq.rotated_code(15), 0.001, "min-weight"),
        (xq.rotated_code(25), 0.001, "wide"),
        (xq.rotated_code(7), 1e-300, "wide"),
        (xq.rotated_code(10), 1e-300, "balls"),
        (xq.toric_code(6), 0.001, "wide"),
        (xq.toric_code(4), 1e-100, "balls"),
    ],
    ids=repr,
)
def test_each_rung_is_right_with_each_instruction_set(code, p, rung, instruction_set, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", instruction_set)
    model = code.bit_flip_model(p)
    shots, _ = code.bit_flip_model(0.1).sample(37, seed=3)
    decoder, expected = xq.CosetDecoder(model), by_sweep(model, shots)
    np.testing.assert_allclose(decoder.log_coset_probabilities(shots), expected, rtol=0, atol=1e-6)
    assert decoder.rung_counts[rung] > 0
    assert sum(decoder.rung_counts.values()) == len(shots)

    # Making a mechanism certain leaves just the errors that have it.
    certain = np.tile(model.probabilities, (len(shots), 1))
    mechanisms = np.arange(len(shots)) * 7 % code.num_qubits
    certain[np.arange(len(shots)), mechanisms] = 1
    fired = logsumexp(by_sweep(model, shots, certain), axis=1) + np.log(p)
    marginals = decoder.marginals(shots)[np.arange(len(shots)), mechanisms]
    np.testing.assert_allclose(marginals, np.exp(fired - logsumexp(expected, axis=1)), atol=1e-6)


@pytest.mark.parametrize("instruction_set", pfaffian.instruction_sets())
@pytest.mark.parametrize(("code", "p"), [(xq.rotated_code(15), 1e-4), (xq.toric_code(6), 0.02)])
def test_cancellation_alone_needs_no_exponents(code, p, instruction_set, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", instruction_set)
    model = code.bit_flip_model(p)
    shots, _ = code.bit_flip_model(0.12).sample(200, seed=0)
    decoder = xq.CosetDecoder(model)
    logs = decoder.log_coset_probabilities(shots)
    np.testing.assert_allclose(logs, by_sweep(model, shots), rtol=0, atol=1e-6)
    decoder.marginals(shots)
    *_, paired, with_exponents, _, balls = decoder._solver.rung_counts
    assert paired > 0 == with_exponents == balls


def test_weights_beyond_the_range_of_probabilities():
    checks, weights = [[1, 1, 0], [0, 1, 1]], [5000, -2000, 900]
    model = xq.ErrorModel.from_check_matrix(checks, observables=[1, 0, 0], weights=weights)
    logs = xq.CosetDecoder(model, "pfaffian").log_coset_probabilities([[0, 0], [1, 0]])
    np.testing.assert_allclose(logs, [[-2000, -5900], [-900, -7000]], rtol=0, atol=1e-6)


def test_unlikely_cosets_on_a_torus_need_no_extra_precision():
    model = xq.toric_code(12).bit_flip_model(0.01)
    shots, _ = model.sample(20, seed=0)
    decoder = xq.CosetDecoder(model)
    decoder.decode_batch(shots)
    decoder.posteriors(shots)
    logs = decoder.log_coset_probabilities(shots)
    assert decoder.rung_counts["wide"] == decoder.rung_counts["balls"] == 0
    assert np.ptp(logs, axis=1).min() > 45
    proved = xq.CosetDecoder(model, certified=True).log_coset_probabilities(shots[:2])
    np.testing.assert_allclose(logs[:2], proved, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("p", "rate", "count"), [(1e-3, 0.05, 10_000), (1e-4, 0.08, 5000)])
def test_ties_among_pivots_do_not_fool_the_check_on_a_torus(p, rate, count):
    """Equal priors make some pivots all but singular, in a few shots of every thousand."""
    code = xq.toric_code(6)
    model = code.bit_flip_model(p)
    shots, _ = code.bit_flip_model(rate).sample(count, seed=1)
    expected = xq.CosetDecoder(model, "sweep").gaps(shots)
    np.testing.assert_allclose(xq.CosetDecoder(model).gaps(shots), expected, rtol=0, atol=1e-7)


def test_subtrees_side_by_side_give_the_same_bits():
    model = xq.rotated_code(81).bit_flip_model(0.1)
    shots, _ = model.sample(3, seed=0)
    decoder = xq.CosetDecoder(model)
    assert np.diff(decoder._solver._solvers[0].plan.wave_starts).max() > 1
    for method in decoder.log_coset_probabilities, decoder.marginals:
        np.testing.assert_array_equal(method(shots[1:2], 5), method(shots, 1)[1:2])
    # With no noise but on one column, the cosets are those of a repetition code.
    p = np.zeros((1, 81 * 81))
    p[0, ::81] = 0.3
    logs = decoder.log_coset_probabilities(0 * shots[:1], 2, probabilities=p)
    np.testing.assert_allclose(logs, 81 * np.log([[0.7, 0.3]]))


@pytest.mark.parametrize("largest_panel", [0, 40])
@pytest.mark.parametrize("code", [xq.rotated_code(11), xq.toric_code(6), *HOLES], ids=repr)
def test_fronts_taken_one_shot_at_a_time_match_a_positive_sum(code, largest_panel, monkeypatch):
    monkeypatch.setattr(_schedule, "_LARGEST_SHARED_PANEL", largest_panel)
    p = np.random.default_rng(0).uniform(0.05, 0.15, code.num_qubits)
    model = code.bit_flip_model(p)
    shots, _ = model.sample(21, seed=0)
    decoder = xq.CosetDecoder(model)
    assert len(decoder._solver._solvers[0].plan.handed_slots)
    # The wide rung would hide a fault, since it never hands over.
    decoder.posteriors(shots)
    assert decoder.rung_counts["wide"] == decoder.rung_counts["balls"] == 0
    check_against(decoder, shots, by_sweep(model, shots))


@pytest.mark.parametrize("instruction_set", pfaffian.instruction_sets())
def test_vectors_along_rows_give_the_same_bits_as_across_shots(instruction_set, monkeypatch):
    monkeypatch.setenv("EXACTQEC_SIMD", instruction_set)
    model = xq.toric_code(23).bit_flip_model(0.2)
    shots, _ = xq.toric_code(23).bit_flip_model(0.04).sample(8, seed=0)
    together, singly = xq.CosetDecoder(model), xq.CosetDecoder(model)
    for method in "decode_batch", "log_coset_probabilities", "marginals":
        found = np.vstack([getattr(singly, method)([shot]) for shot in shots])
        np.testing.assert_array_equal(found, getattr(together, method)(shots, 1))
    assert singly.rung_counts == together.rung_counts
    assert singly.rung_counts["wide"] < len(shots)


def test_a_large_torus_gives_the_same_answers_without_handing_over(monkeypatch):
    model = xq.toric_code(64).bit_flip_model(0.1)
    shots, _ = model.sample(32, seed=0)
    decoder = xq.CosetDecoder(model)
    monkeypatch.setattr(_schedule, "_LARGEST_SHARED_PANEL", np.inf)
    plain = xq.CosetDecoder(model)
    plans = [each._solver._solvers[0].plan for each in (decoder, plain)]
    assert [len(plan.handed_slots) > 0 for plan in plans] == [True, False]
    np.testing.assert_array_equal(decoder.decode_batch(shots), plain.decode_batch(shots))
    assert decoder.rung_counts == plain.rung_counts


@pytest.mark.parametrize("side", [8, 15, 24])
def test_a_torus_is_cut_open_into_a_hexagon(side):
    plan = xq.CosetDecoder(xq.toric_code(side).bit_flip_model(0.1))._solver._solvers[0].plan
    # A square would hand 4 rows for each unit of its side to the first seam.
    assert plan.front_sizes[-2] <= 3 * side + 1


def test_the_work_grows_as_n_to_the_1_5():
    for build in xq.rotated_code, xq.toric_code:
        models = [build(side).bit_flip_model(0.1) for side in (24, 48)]
        small, large = (xq.CosetDecoder(m)._solver._solvers[0].plan.multiply_adds for m in models)
        assert large / small < 4**1.6


@pytest.mark.parametrize(
    ("distance", "mistakes"), list(enumerate([538, 420, 398, 278, 345, 95], 3))
)
def test_hardware_shots(distance, mistakes):
    stem = outside_data("ibm_melbourne") / f"d{distance}"
    model = xq.ErrorModel.from_dem(f"{stem}.dem")
    shots = np.fromfile(f"{stem}_dets.b8", np.uint8).reshape(8192, -1)
    flips = xq.CosetDecoder(model, "pfaffian").decode_batch(shots, bit_packed_shots=True)
    assert np.count_nonzero(flips[:, 0] != np.loadtxt(f"{stem}_obs.01")) == mistakes
