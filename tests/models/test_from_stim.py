"""Models read from Stim: against its own objects, with their coordinates and gauge detectors."""

import functools
import operator
import pickle
import random

import numpy as np
import pymatching
import pytest
import stim

import exactqec as xq
from exactqec.models import _dem_text


def slow_errors(dem):
    """Each error's probability and its parts, as sets of targets. Pairs of either cancel."""

    def odd(items):
        return [item for item in dict.fromkeys(items) if items.count(item) % 2]

    return [
        (item.args_copy()[0], odd([frozenset(odd([*map(str, g)])) for g in item.target_groups()]))
        for item in dem.flattened()
        if item.type == "error"
    ]


def columns(matrix):
    assert matrix.format == "csc" and matrix.dtype == np.uint8 and np.all(matrix.data == 1)
    matrix.check_format()
    rows = [part.tolist() for part in np.split(matrix.indices, matrix.indptr[1:])[:-1]]
    assert all(each == sorted(set(each)) for each in rows)
    return rows


def symptoms(checks, flips):
    return [
        frozenset([*(f"D{d}" for d in detectors), *(f"L{o}" for o in observables)])
        for detectors, observables in zip(columns(checks), columns(flips), strict=True)
    ]


def assert_read_rightly(dem):
    """Returns the parts in the model's order, and in order of first appearance."""
    model, errors = xq.ErrorModel.from_dem(dem), slow_errors(dem)
    assert (model.num_detectors, model.num_observables) == (dem.num_detectors, dem.num_observables)
    assert model.probabilities.tolist() == [p for p, _ in errors]
    parts = model._as_parts()
    found = symptoms(parts.check_matrix, parts.observables)
    expected = list(dict.fromkeys(part for _, each in errors for part in each))
    assert (len(found), set(found)) == (len(expected), set(expected))
    members = [{found[part] for part in each} for each in columns(parts.membership)]
    assert members == [set(each) for _, each in errors]
    sums = [functools.reduce(operator.xor, each, frozenset()) for each in members]
    assert symptoms(model.check_matrix, model.observables) == sums
    places = [row[~np.isnan(row)].tolist() for row in model._detector_coordinates()]
    assert dict(enumerate(places)) == dem.get_detector_coordinates()
    assert model._detector_coordinates().shape[1] == max(map(len, places), default=0)
    return found, expected


def random_lines(rng, depth):
    def tag():
        return rng.choice(["", "", "[error(0.5) D9 ^ L7]", r"[} repeat 2 { # é\C\n|]"])

    def numbers():
        values = [str(rng.randint(-9, 9) / 4) for _ in range(rng.randrange(4))]
        return f"({','.join(values)})" if values else ""

    def part():
        return " ".join(
            rng.choice("DDDL") + str(rng.randrange(4)) for _ in range(rng.randint(1, 5))
        )

    for _ in range(rng.randrange(9)):
        kind = rng.randrange(10)
        if kind < 5:
            p = rng.choice([0, 1, 1e-310, rng.random(), rng.random() ** 40])
            parts = [part() for _ in range(rng.randrange(4))]
            yield f"error{tag()}({p!r}) " + " ^ ".join(parts + parts[: rng.randrange(4) // 3])
        elif kind == 5:
            yield f"shift_detectors{tag()}{numbers()} {rng.randrange(3)}"
        elif kind == 6:
            yield f"detector{tag()}{numbers()} D{rng.randrange(6)}"
        elif kind == 7:
            yield f"logical_observable{tag()} L{rng.randrange(6)}"
        elif depth:
            yield f"repeat{tag()} {rng.randint(1, 3)} {{"
            yield from random_lines(rng, depth - 1)
            yield "}"


@pytest.mark.parametrize("tiny_pages", [False, True])
def test_random_models_are_read_as_stim_reads_them(tiny_pages, monkeypatch):
    if tiny_pages:
        monkeypatch.setattr(_dem_text, "_PAGE_BYTES", 100)
        monkeypatch.setattr(_dem_text, "_PAGE_INSTRUCTIONS", 3)
        monkeypatch.setattr(_dem_text, "_prints_every_digit", lambda: False)
    rng = random.Random(tiny_pages)
    for _ in range(100):
        assert_read_rightly(stim.DetectorErrorModel("\n".join(random_lines(rng, 3))))


@pytest.mark.parametrize("flatten", [False, True])
def test_a_circuits_parts_are_numbered_as_they_appear(flatten):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=12, after_clifford_depolarization=0.01
    )
    dem = circuit.detector_error_model(decompose_errors=True, flatten_loops=flatten)
    assert ("repeat" in str(dem)) != flatten
    found, expected = assert_read_rightly(dem)
    assert found == expected


def test_loops_that_add_nothing_cost_nothing():
    dem = stim.DetectorErrorModel("""
        repeat 0 {
            repeat 1000000000000 {
                error(0.1) D0
                shift_detectors 1
            }
        }
        repeat 1000000000000 {
            detector(1) D0
            shift_detectors(2) 0
        }
        detector(1) D1
        error(0.25) D1
    """)
    model = xq.ErrorModel.from_dem(dem)
    assert model.probabilities.tolist() == [0.25]
    assert model._detector_coordinates()[:2].tolist() == [[1], [2e12 + 1]]


@pytest.mark.parametrize(
    ("text", "things"),
    [
        ("repeat 4294967296 {\n repeat 4294967296 {\n error(0.1) D0\n }\n }", "errors"),
        ("repeat 4294967296 {\n shift_detectors 4294967296\n }\n error(0.1) D0", "detectors"),
        ("error(0.1) D4294967296", "detectors"),
        ("error(0.1) L4000000000", "observables"),
    ],
)
def test_a_model_past_a_limit_is_refused(text, things):
    with pytest.raises(xq.UnsupportedModelError, match=f"{things}, past the limit"):
        xq.ErrorModel.from_dem(stim.DetectorErrorModel(text))


PLACED = """
    error(0.1) D0 D1 ^ D4 L0
    detector(1, 2.5) D0
    repeat 2 {
        shift_detectors(10, 0, 0.25) 1
        detector(0, -1, 3) D1
    }
    detector D3
"""


def test_coordinates_survive_every_copy():
    dem = stim.DetectorErrorModel(PLACED)
    model, nan = xq.ErrorModel.from_dem(dem), np.nan
    expected = [[1, 2.5, nan], [nan] * 3, [10, -1, 3.25], [20, -1, 3.5], [nan] * 3, [nan] * 3]
    for copy in model, pickle.loads(pickle.dumps(model)), model._with_probabilities(np.ones(1)):
        np.testing.assert_array_equal(copy._detector_coordinates(), expected)
    assert model.to_dem().get_detector_coordinates() == dem.get_detector_coordinates()
    assert model.to_circuit().get_detector_coordinates() == dem.get_detector_coordinates()


def test_other_models_have_no_coordinates():
    model = xq.rotated_code(3).depolarizing_model(0.1)
    for each in model, xq.ErrorModel.from_dem(model.to_dem()):
        assert each._detector_coordinates().shape == (8, 0)
        assert "detector(" not in str(each.to_dem())


@pytest.mark.parametrize("lattice", ["4.8.8", "6.6.6"])
def test_a_colour_code_gives_each_detector_its_basis_and_colour(lattice):
    code = xq.color_code(5, lattice, periodic=False)
    x, z = code.check_colors.tolist(), (code.check_colors + 3).tolist()
    models = code.phase_flip_model(0.01), code.bit_flip_model(0.01), code.depolarizing_model(0.01)
    for model, expected in zip(models, (x, z, z + x), strict=True):
        assert [c[3] for c in model.to_dem().get_detector_coordinates().values()] == expected

    chromobius = pytest.importorskip("chromobius")
    for model in models:
        shots, flips = (
            np.packbits(matrix.T.toarray(), axis=1, bitorder="little")
            for matrix in (model.check_matrix, model.observables)
        )
        peer = chromobius.compile_decoder_for_dem(model.to_dem())
        np.testing.assert_array_equal(peer.predict_obs_flips_from_dets_bit_packed(shots), flips)


def test_gauge_detectors_are_refused_unless_allowed():
    circuit = stim.Circuit("""
        RX 4
        X_ERROR(0.1) 0 1
        X_ERROR(0.2) 2 3
        M 0 1 2 3 4
        DETECTOR rec[-5] rec[-4]
        DETECTOR rec[-4] rec[-3] rec[-1]
        DETECTOR rec[-3] rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-5]
    """)
    with pytest.raises(ValueError, match="allow_gauge_detectors"):
        xq.ErrorModel.from_circuit(circuit)
    model = xq.ErrorModel.from_circuit(circuit, allow_gauge_detectors=True)
    assert 0.5 in model.probabilities
    shots = circuit.compile_detector_sampler(seed=0).sample(200)
    peer = pymatching.Matching(circuit.detector_error_model(allow_gauge_detectors=True))
    found = xq.MinWeightDecoder(model).decode_batch(shots, return_weights=True)
    for ours, theirs in zip(found, peer.decode_batch(shots, return_weights=True), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
