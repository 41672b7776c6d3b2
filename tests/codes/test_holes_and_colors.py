import numpy as np
import pytest

from exactqec import color_code, planar_code, planar_code_with_holes
from exactqec._gf2 import Span, column_masks
from oracles import masks


def assert_is_css_code(code, logical):
    checks = [code.hx.toarray().astype(int), code.hz.toarray().astype(int)]
    lx, lz = code.lx.toarray().astype(int), code.lz.toarray().astype(int)
    assert {m.dtype for m in (code.hx, code.hz, code.lx, code.lz)} == {np.dtype(np.uint8)}
    assert not (checks[0] @ np.vstack([checks[1], lz]).T % 2).any()
    assert not (checks[1] @ lx.T % 2).any()
    assert np.array_equal(lx @ lz.T % 2, np.eye(logical))
    ranks = [len(Span(column_masks(h.tocsc())).basis) for h in (code.hx, code.hz)]
    assert code.num_qubits - sum(ranks) == logical


def distance_by_enumeration(model, most):
    """The least weight of a logical error, if two errors of `most // 2` qubits reach it."""
    moves = list(zip(masks(model.check_matrix), masks(model.observables), strict=True))
    lightest = {0: {0: 0}}
    layer = {(0, 0)}
    for weight in range(1, most // 2 + 1):
        layer = {(s ^ check, o ^ flip) for s, o in layer for check, flip in moves}
        for syndrome, flips in layer:
            lightest.setdefault(syndrome, {}).setdefault(flips, weight)
    return min((sum(sorted(c.values())[:2]) for c in lightest.values() if len(c) > 1), default=None)


@pytest.mark.parametrize(
    ("lattice", "periodic", "qubits"),
    [
        ("4.8.8", True, {4: 16, 8: 64, 12: 144}),
        ("6.6.6", True, {4: 18, 8: 72, 12: 162}),
        ("4.8.8", False, {3: 7, 5: 17, 7: 31, 9: 49, 11: 71}),
        ("6.6.6", False, {3: 7, 5: 19, 7: 37, 9: 61, 11: 91}),
    ],
)
def test_color_code_parameters(lattice, periodic, qubits):
    for distance, count in qubits.items():
        code = color_code(distance, lattice=lattice, periodic=periodic)
        assert code.num_qubits == count
        assert_is_css_code(code, 4 if periodic else 1)
        assert set(code.lx.getnnz(axis=1)) == set(code.lz.getnnz(axis=1)) == {distance}
        for color in range(3):
            faces_per_qubit = code.hz[code.check_colors == color].getnnz(axis=0)
            assert faces_per_qubit.max() == 1
            assert np.sum(faces_per_qubit == 0) == (0 if periodic else distance)
        if distance <= 8:
            # A logical of weight `distance` exists, so only lighter ones need ruling out. On the
            # torus the faces of one colour cover every qubit, so every logical has even weight.
            assert distance_by_enumeration(code.bit_flip_model(0.1), distance - 1) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6,), "nearest are 4 and 8"),
        ((9, "6.6.6"), "nearest are 8 and 12.*periodic=False"),
        ((2,), "nearest is 4"),
        ((8, "4.8.8", False), "nearest are 7 and 9"),
        ((1, "6.6.6", False), "nearest is 3"),
        ((4.0,), "integer"),
        ((4, "4.6.12"), "lattice must be"),
        ((4, "4.8.8", "no"), "periodic must be"),
        ((4_000_000,), "limit"),
    ],
)
def test_color_code_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        color_code(*arguments)


def test_no_holes_is_the_planar_code():
    plain, code = planar_code(4, 5), planar_code_with_holes(4, 5)
    for name in "hx", "hz", "lx", "lz":
        assert np.array_equal(getattr(code, name).toarray(), getattr(plain, name).toarray())


def test_crowded_holes_give_valid_codes():
    generator = np.random.default_rng(1)
    for _ in range(5):
        holes = {"smooth_holes": [], "rough_holes": []}
        for _ in range(25):
            kind = generator.choice(list(holes))
            hole = (*generator.integers(1, 9, 2), *generator.integers(1, 3, 2))
            try:
                code = planar_code_with_holes(10, 11, **{**holes, kind: [*holes[kind], hole]})
            except ValueError:
                continue
            holes[kind].append(hole)
        assert_is_css_code(code, 1 + sum(map(len, holes.values())))


def test_logical_operators_are_loops_and_strings():
    code = planar_code_with_holes(9, smooth_holes=[(2, 2, 2, 3)], rough_holes=[(6, 6)])
    where = code.qubit_coordinates
    assert code.lz.getnnz(axis=1).tolist() == [9, 10, 2]
    assert code.lx.getnnz(axis=1).tolist() == [9, 5, 4]
    assert where[code.lx[2].indices].tolist() == [[13, 11], [12, 12], [14, 12], [13, 13]]
    assert where[code.lx[1].indices, 1].tolist() == [8, 10, 12, 14, 16]
    assert distance_by_enumeration(code.bit_flip_model(0.1), 4) == 3
    assert distance_by_enumeration(code.phase_flip_model(0.1), 4) == 2


@pytest.mark.parametrize(
    ("holes", "message"),
    [
        ({"smooth_holes": [(2, 2), (2, 2)]}, "overlap"),
        ({"smooth_holes": [(2, 2), (3, 3)]}, "touch"),
        ({"smooth_holes": [(1, 1, 4, 4)], "rough_holes": [(3, 2)]}, "overlap"),
        ({"smooth_holes": [(0, 2)]}, "at least 1"),
        ({"smooth_holes": [(5, 2)]}, "rows 1 to 4 and columns 1 to 5"),
        ({"rough_holes": [(2, 2, 1, 4)]}, "rows 1 to 5 and columns 1 to 4"),
        ({"rough_holes": [(2, 2, 0, 1)]}, "Each side"),
        ({"rough_holes": [(2.5, 2)]}, "integer"),
        ({"rough_holes": (2, 2)}, "must be a list"),
        ({"rough_holes": [(2, 2, 2)]}, "must be a list"),
    ],
)
def test_misplaced_holes(holes, message):
    with pytest.raises(ValueError, match=message):
        planar_code_with_holes(7, **holes)
