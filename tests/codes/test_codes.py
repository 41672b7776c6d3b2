import numpy as np
import pytest

import exactqec as xq
from exactqec._gf2 import Span, column_masks
from oracles import enumerate_errors

FAMILIES = [xq.toric_code, xq.planar_code, xq.rotated_code]


def rank(matrix):
    return len(Span(column_masks(matrix.tocsc())).basis)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [(2,), (3,), (4,), (7,), (2, 5), (6, 3), (4, 6)])
def test_operators_commute_and_count_the_logical_qubits(family, size):
    code = family(*size)
    for a, b in [(code.hx, code.hz), (code.hx, code.lz), (code.hz, code.lx)]:
        assert a.dtype == b.dtype == np.uint8
        assert not ((a @ b.T).toarray() % 2).any()
    logical = code.num_qubits - rank(code.hx) - rank(code.hz)
    assert logical == (2 if family is xq.toric_code else 1)
    assert np.array_equal((code.lx @ code.lz.T).toarray() % 2, np.eye(logical))
    assert len(np.unique(code.qubit_coordinates, axis=0)) == code.num_qubits


@pytest.mark.parametrize(
    ("code", "distances"),
    [
        (xq.toric_code(2), (2, 2)),
        (xq.toric_code(3), (3, 3)),
        (xq.planar_code(3), (3, 3)),
        (xq.planar_code(2, 4), (2, 4)),
        (xq.rotated_code(4), (4, 4)),
        (xq.rotated_code(3, 5), (3, 5)),
    ],
)
def test_distances_by_enumeration(code, distances):
    models = code.bit_flip_model(0.1), code.phase_flip_model(0.1)
    for model, distance in zip(models, distances, strict=True):
        errors, syndromes, cosets, _ = enumerate_errors(model)
        assert errors[~syndromes.any(axis=1) & (cosets != 0)].sum(axis=1).min() == distance


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("distance", [1, 0, -3, 2.5, "3", True, 10**6])
def test_bad_distance(family, distance):
    with pytest.raises(ValueError, match=r"distance|limit"):
        family(distance)


def test_pauli_model_has_exclusive_outcomes():
    code = xq.rotated_code(2)
    model = code.pauli_model([0.5, 0, 0, 0], 0, [0.5, 0, 0, 0])
    syndromes, _ = model.sample(200, seed=1)
    x_error, _, z_error = model.check_matrix.toarray().T[::4]
    assert {tuple(row) for row in syndromes} == {tuple(x_error), tuple(z_error)}
    with pytest.raises(ValueError, match=r"qubit 0 sum to 1\.2"):
        code.pauli_model(0.4, 0.4, 0.4)
