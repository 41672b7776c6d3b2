from fractions import Fraction
from itertools import product
from math import log, prod

import numpy as np
import pytest

import exactqec as xq
from exactqec import theory
from exactqec.theory._pfaffian import sparse_pfaffian
from oracles import log_cosets_by_transfer, masks

NOISES = ["bit-flip", "phase-flip"]


def model_of(code, noise, p):
    build = code.bit_flip_model if noise == "bit-flip" else code.phase_flip_model
    return build([float(value) for value in p])


def random_fractions(generator, count, denominator=12):
    """With 0, 1/2 and 1 among them, which give weights of 1, 0 and -1."""
    return [Fraction(int(k), denominator) for k in generator.integers(0, denominator + 1, count)]


def all_bits(count):
    return [[value >> bit & 1 for bit in range(count)] for value in range(2**count)]


def direct_distribution(outcomes):
    """The distribution of the XOR of one (mask, chance) from each list."""
    table = {0: Fraction(1)}
    for choices in outcomes:
        previous, table = table, {}
        for (state, chance), (mask, factor) in product(previous.items(), choices):
            table[state ^ mask] = table.get(state ^ mask, 0) + chance * factor
    return table


def symptoms(model):
    pairs = zip(masks(model.check_matrix), masks(model.observables), strict=True)
    return [check << model.num_observables | flip for check, flip in pairs]


def pfaffian_by_expansion(matrix, rows):
    if not rows:
        return 1
    first, *rest = rows
    return sum(
        (-1) ** i * matrix[first][row] * pfaffian_by_expansion(matrix, rest[:i] + rest[i + 1 :])
        for i, row in enumerate(rest)
    )


def test_sparse_pfaffian_with_cancelling_pivots():
    generator = np.random.default_rng(0)
    for size in [*range(10)] * 12:
        upper = np.triu(generator.integers(-1, 2, (size, size)), 1).tolist()
        entries = [(u, v, Fraction(upper[u][v])) for u in range(size) for v in range(u + 1, size)]
        order = generator.permutation(size).tolist()
        assert sparse_pfaffian(order, entries) == pfaffian_by_expansion(upper, list(range(size)))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    "code",
    [
        xq.toric_code(2),
        xq.toric_code(2, 3),
        xq.planar_code(2),
        xq.planar_code(3),
        xq.rotated_code(2),
        xq.rotated_code(3),
        xq.rotated_code(5, 2),
        xq.rotated_code(3, 4),
    ],
    ids=repr,
)
def test_every_fraction_equals_the_direct_sum_and_all_sum_to_one(code, noise):
    p = random_fractions(np.random.default_rng(1), code.num_qubits)
    model = model_of(code, noise, p)
    direct = direct_distribution(
        [(0, 1 - q), (m, q)] for m, q in zip(symptoms(model), p, strict=True)
    )
    found = [
        chance
        for syndrome in all_bits(model.num_detectors)
        for chance in theory.exact_coset_probabilities(code, syndrome, p, noise=noise)
    ]
    assert found == [direct.get(state, 0) for state in range(len(found))]
    assert sum(found) == 1


PLANAR_CODES = [
    xq.rotated_code(7),
    xq.planar_code_with_holes(5, smooth_holes=[(1, 1, 2, 2)]),
    xq.planar_code_with_holes(5, 4, rough_holes=[(1, 1, 2, 1)]),
    xq.planar_code_with_holes(6, 4, smooth_holes=[(1, 1)], rough_holes=[(4, 1)]),
    xq.planar_code_with_holes(8, 3, smooth_holes=[(1, 1), (3, 1), (5, 1)]),
    xq.planar_code_with_holes(8, 4, smooth_holes=[(1, 2)], rough_holes=[(4, 1), (6, 1)]),
]
# A torus's two sectors are alike.
LARGER_PROBLEMS = [
    *((xq.toric_code(side), NOISES[side % 2]) for side in range(2, 7)),
    *product(PLANAR_CODES, NOISES),
]


@pytest.mark.parametrize(("code", "noise"), LARGER_PROBLEMS, ids=repr)
def test_the_decoder_the_exact_form_and_an_independent_sum_agree(code, noise):
    generator = np.random.default_rng(2)
    # Each qubit's probability is log-uniform from 1e-6, up to 4e-6 and then up to 0.5.
    for most in 4, 500_000:
        millionths = (most ** generator.random(code.num_qubits)).astype(int)
        p = [Fraction(int(k), 10**6) for k in millionths]
        model = model_of(code, noise, p)
        syndromes, _ = model_of(code, noise, [0.15] * len(p)).sample(2, seed=generator)
        exact = [theory.exact_coset_probabilities(code, s, p, noise=noise) for s in syndromes]
        logs = [[log(x.numerator) - log(x.denominator) for x in chances] for chances in exact]
        fast = xq.CosetDecoder(model, method="pfaffian").log_coset_probabilities(syndromes, 1)
        np.testing.assert_allclose(fast, logs, rtol=0, atol=1e-6)
        summed = log_cosets_by_transfer(model, syndromes[0])
        np.testing.assert_allclose(summed, logs[0], rtol=0, atol=1e-9)


def test_ties_are_exact():
    code = xq.toric_code(4)
    half_way = code.hz @ (code.lx[0].toarray()[0] * (code.qubit_coordinates[:, 1] < 4)) % 2
    assert theory.most_likely_cosets(code, half_way, Fraction(1, 10)) == [0, 1]
    nudged = [Fraction(1, 10)] * code.num_qubits
    nudged[code.lx[0].indices[0]] += Fraction(1, 10**40)
    assert theory.most_likely_cosets(code, half_way, nudged) == [1]
    assert theory.most_likely_cosets(code, half_way, 0.5) == [0, 1, 2, 3]
    with pytest.raises(xq.ImpossibleSyndromeError):
        theory.most_likely_cosets(code, np.eye(16)[0], 0.1)


@pytest.mark.parametrize("seed", range(6))
def test_dual_code_lemma_on_random_codes(seed):
    generator = np.random.default_rng(seed)
    rows = generator.integers(0, 2, (3 * seed, 15 if seed == 5 else 8))
    error = generator.integers(0, 2, rows.shape[1])
    p = random_fractions(generator, len(error)) if seed % 2 else [Fraction(1, 7)] * len(error)
    words = np.array(all_bits(len(error)))
    coset = words[~((words ^ error) @ rows.T % 2).any(axis=1)]
    direct = sum(
        prod(q if bit else 1 - q for q, bit in zip(p, word, strict=True)) for word in coset
    )
    assert theory.dual_coset_probability(rows, error, p) == direct


@pytest.mark.parametrize("seed", range(4))
def test_depolarizing_lemma_on_random_codes(seed):
    generator = np.random.default_rng(seed)
    codes, errors = generator.integers(0, 2, (2, 3, 5)), generator.integers(0, 2, (2, 5))
    p = random_fractions(generator, 5)
    words = np.array(all_bits(5))
    first, second = (
        words[~((words ^ e) @ c.T % 2).any(axis=1)] for c, e in zip(codes, errors, strict=True)
    )
    direct = sum(
        prod(q / 3 if bit else 1 - q for q, bit in zip(p, x | y, strict=True))
        for x, y in product(first, second)
    )
    assert theory.depolarizing_dual_coset_probability(*codes, *errors, p) == direct


@pytest.mark.parametrize(
    "code",
    [xq.toric_code(2), xq.planar_code(2), xq.rotated_code(2, 3), xq.color_code(3, periodic=False)],
    ids=repr,
)
def test_depolarizing_corollaries(code):
    count = code.num_qubits
    p = random_fractions(np.random.default_rng(3), count)
    model = code.depolarizing_model(0.1)
    paulis = symptoms(model)
    direct = direct_distribution(
        [(0, 1 - q), *((mask, q / 3) for mask in paulis[i::count])] for i, q in enumerate(p)
    )
    found = [
        chance
        for syndrome in all_bits(model.num_detectors)
        for chance in theory.depolarizing_coset_probabilities(code, syndrome, p)
    ]
    assert found == [direct.get(state, 0) for state in range(len(found))]
    assert sum(found) == 1


def test_floats_stand_for_their_binary_values():
    for p, value in [(0.1, Fraction(0.1)), ("0.1", Fraction(1, 10)), (np.float32(0.25), 0.25)]:
        assert theory.dual_coset_probability([[1]], [1], p) == value


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p": 1.5}, "from 0 to 1"),
        ({"p": float("nan")}, "must hold numbers"),
        ({"p": "1/0"}, "must hold numbers"),
        ({"p": None}, "must hold numbers"),
        ({"p": [0.1, 0.1]}, "one number or 9"),
        ({"syndrome": [0, 0, 2, 0]}, "only 0 and 1"),
        ({"syndrome": [0]}, r"shape \(4,\)"),
        ({"noise": "depolarizing"}, "noise must be"),
        ({"code": xq.rotated_code(3).bit_flip_model(0.1)}, "must be a code"),
        ({"code": xq.color_code(4)}, "no graph"),
        ({"code": xq.rotated_code(71)}, "past the limit"),
    ],
)
def test_exact_form_refusals(change, message):
    arguments = {"code": xq.rotated_code(3), "syndrome": [0] * 4, "p": 0.1, **change}
    with pytest.raises(ValueError, match=message):
        theory.exact_coset_probabilities(**arguments)


def test_large_sums_are_refused():
    with pytest.raises(xq.UnsupportedModelError, match=r"2\^27"):
        theory.dual_coset_probability(np.eye(40), np.zeros(40), 0.1)
    with pytest.raises(xq.UnsupportedModelError, match=r"2\^50"):
        theory.depolarizing_coset_probabilities(xq.rotated_code(7), np.zeros(48), 0.1)
