"""Models that decoders tend to get wrong, each with its value worked out by hand."""

import numpy as np
import pytest
import scipy.sparse
import stim

import exactqec as xq

METHODS = pytest.mark.parametrize("method", ["pfaffian", "sweep"])
DECODERS = pytest.mark.parametrize("decoder", [xq.CosetDecoder, xq.MinWeightDecoder])


def model_of(text):
    return xq.ErrorModel.from_dem(stim.DetectorErrorModel(text.replace(";", "\n")))


@METHODS
@pytest.mark.parametrize(
    ("text", "syndrome", "chances"),
    [
        ("", [], [1]),
        ("detector D1; logical_observable L0", [0, 0], [1, 0]),
        ("error(0) D0 L0; error(0.1) D0", [1], [0.1, 0]),
        ("error(0.5) D0 L0; error(0.1) D0", [1], [0.05, 0.45]),
        ("error(0.9) D0 L0; error(0.2) D0", [0], [0.08, 0.18]),
        ("error(1) D0 L0; error(0.1) D0", [0], [0, 0.1]),
        ("error(0.01) D0 L0; error(0.3) D0", [1], [0.297, 0.007]),
        ("error(0.2) D0 L0; error(0.2) D0 L0; error(0.25) D0", [1], [0.17, 0.24]),
        ("error(0.1) D0 D1 L0; error(0.2) D0 D1", [1, 1], [0.18, 0.08]),
        ("error(0.7) L0; error(0.1) D0", [1], [0.03, 0.07]),
        ("error(0.1) L0; error(0.2) L0; error(0.3) D0 D0", [0], [0.74, 0.26]),
        ("error(0.1) D0 D1 D1 L0 L0 L0", [1, 0], [0, 0.1]),
        ("error(0.1) D0 ^ D1 L0; error(0.2) D0; error(0.2) D1", [1, 1], [0.036, 0.064]),
        ("error(0.1) D0 D2 ^ D2 D1 L0", [1, 1, 0], [0, 0.1]),
        ("error[tag](0.1) D0 L0; detector[tag](1, 2) D0", [1], [0, 0.1]),
        ("repeat 2 {; error(0.1) D0 D1 L0; shift_detectors 1; }", [1, 0, 1], [0.01, 0]),
        ("error(0.1) D1 L0; detector D2", [0, 1, 0], [0, 0.1]),
        ("error(0.1) D0 L0; error(0.2) D1 L1", [1, 0], [0, 0.08, 0, 0]),
        (
            "error(0.1) D0 L0; error(0.5) D0; error(0.2) D1 L0; error(0.5) D1",
            [1, 0],
            [0.74 / 4, 0.26 / 4],
        ),
        ("error(0) D0 D1 D2; error(0.1) D0 L0", [1, 0, 0], [0, 0.1]),
    ],
)
def test_coset_probabilities(text, syndrome, chances, method):
    decoder = xq.CosetDecoder(model_of(text), method)
    np.testing.assert_allclose(np.exp(decoder.log_coset_probabilities([syndrome])), [chances])
    flips = decoder.decode(syndrome)
    assert flips @ (1 << np.arange(len(flips))) == np.argmax(chances)
    error = decoder.decode_batch_to_errors([syndrome])[0]
    assert (decoder.model.check_matrix @ error % 2).tolist() == syndrome
    assert (decoder.model.observables @ error % 2).tolist() == flips.tolist()


@DECODERS
@pytest.mark.parametrize("count", [9, 70])
def test_many_observables(decoder, count):
    text = ";".join(f"error(0.2) D{i} L{i}; error({0.1 + i % 2 / 5}) D{i}" for i in range(count))
    shots = np.random.default_rng(0).integers(2, size=(5, count), dtype=np.uint8)
    expected = shots * (1 - np.arange(count) % 2)
    packed = decoder(model_of(text)).decode_batch(
        np.packbits(shots, axis=1, bitorder="little"),
        bit_packed_shots=True,
        bit_packed_predictions=True,
    )
    np.testing.assert_array_equal(packed, np.packbits(expected, axis=1, bitorder="little"))


@DECODERS
@pytest.mark.parametrize(
    ("text", "shots"),
    [
        ("detector D0", [[0], [0], [1]]),
        ("error(0.1) D0 D1", [[1, 1], [0, 0], [0, 1]]),
        ("error(0) D0; error(0.1) D1", [[0, 1], [0, 0], [1, 1]]),
        ("error(1) D0", [[1], [1], [0]]),
        ("error(0.1) L0; detector D0", [[0], [0], [1]]),
        (
            "error(0.1) D0 D1 L0; error(0.1) D0 D1; error(0.1) D2 D3",
            [[0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 1, 0], [1, 0, 0, 0]],
        ),
    ],
)
def test_the_first_impossible_shot_is_named(decoder, text, shots):
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 2 ") as caught:
        decoder(model_of(text)).decode_batch(shots)
    assert caught.value.shot == 2


def test_a_hyperedge_is_refused_by_name():
    model = model_of("error(0.1) D0; error(0.001) D3 D7 D12")
    with pytest.raises(xq.UnsupportedModelError, match=r"error\(0.001\) D3 D7 D12 is a hyperedge"):
        xq.CosetDecoder(model, "pfaffian")
    with pytest.raises(xq.UnsupportedModelError, match=r"error\(0.001\) D3 D7 D12 is a hyperedge"):
        xq.MinWeightDecoder(model)
    assert xq.CosetDecoder(model).method == "sweep"


def test_a_graph_that_is_not_planar_is_refused():
    model = model_of(";".join(f"error(0.1) D{a} D{b}" for a in range(3) for b in range(3, 7)))
    with pytest.raises(xq.UnsupportedModelError, match=r"not planar.*Ensemble.*decoder_for"):
        xq.CosetDecoder(model, "pfaffian")


def test_a_large_graph_that_is_not_planar_is_refused_from_a_sample(monkeypatch):
    monkeypatch.delattr("exactqec.pfaffian._embedding._planar")
    cells = np.arange(8**3).reshape(8, 8, 8)
    ends = np.hstack(
        [
            np.moveaxis(cells, k, 0).reshape(8, -1)[[range(7), range(1, 8)],].reshape(2, -1)
            for k in range(3)
        ]
    )
    checks = np.zeros((cells.size, ends.shape[1]), np.uint8)
    checks[ends, np.arange(ends.shape[1])] = 1
    with pytest.raises(xq.UnsupportedModelError, match="not planar"):
        xq.CosetDecoder(xq.ErrorModel.from_check_matrix(checks, 0.1), "pfaffian")


def test_what_cannot_be_certified_is_refused():
    model = model_of("error(0.1) D0 D1 L0")
    with pytest.raises(xq.ImpossibleSyndromeError, match="Shot 1 "):
        xq.CosetDecoder(model, certified=True).decode_batch([[1, 1], [0, 1]])
    with pytest.raises(ValueError, match="needs the Pfaffian"):
        xq.CosetDecoder(model, "sweep", certified=True)
    with pytest.raises(ValueError, match="True or False"):
        xq.CosetDecoder(model, certified="no")
    with pytest.raises(xq.UnsupportedModelError, match=r"hyperedge.*certified=True"):
        xq.CosetDecoder(model_of("error(0.1) D0 D1 D2"), certified=True)


@METHODS
def test_idle_detectors_stay_out_of_the_plan(method):
    decoder = xq.CosetDecoder(model_of("error(0.1) D9999999 L0"), method)
    shot = np.zeros(10**7, np.uint8)
    shot[-1] = 1
    assert decoder.decode(shot).tolist() == [1]
    assert decoder.gaps([shot]).tolist() == [np.inf]
    shot[5] = 1
    with pytest.raises(xq.ImpossibleSyndromeError):
        decoder.decode(shot)


@pytest.mark.parametrize("hubs", [1, 2])
def test_many_paths_between_two_vertices_need_no_large_front(hubs):
    count, far = 3000, "D1" * (hubs - 1)
    paths = (f"error(0.01) D0 D{i}; error(0.02) D{i} {far}" for i in range(2, count))
    decoder = xq.CosetDecoder(model_of(";".join([*paths, f"error(0.1) D0 {far} L0"])), "pfaffian")
    assert decoder._solver._solvers[0].plan.front_sizes.max() < 20
    odd = np.tanh((count - 2) * np.arctanh(1 / 99 / 49))
    np.testing.assert_allclose(decoder.gaps([[0] * count]), [np.log(9 / odd)])


def test_a_mechanism_that_was_left_out_cannot_be_revived():
    decoder = xq.CosetDecoder(model_of("error(0) D0 D1 D2; error(0.1) D0 L0"))
    with pytest.raises(xq.UnsupportedModelError, match="had to leave out"):
        decoder.decode([1, 0, 0], probabilities=[0.1, 0.1])


def test_limits_are_refused_before_the_allocation():
    with pytest.raises(xq.UnsupportedModelError, match="1,000,000,000,000 errors"):
        model_of("repeat 1000000 {; repeat 1000000 {; error(0.1) D0; }; }")
    many = xq.CosetDecoder(model_of(";".join(f"error(0.1) L{i}" for i in range(40))))
    with pytest.raises(xq.UnsupportedModelError, match=r"2\^40 cosets, too many to list"):
        many.posteriors([[]])
    tangled = model_of(";".join(f"error(0.1) D0 L{i}" for i in range(40)))
    with pytest.raises(xq.UnsupportedModelError, match=r"2\^39 "):
        xq.CosetDecoder(tangled)
    huge = xq.ErrorModel.from_check_matrix(scipy.sparse.identity(700_000), 0.1)
    with pytest.raises(xq.UnsupportedModelError, match="700,000 edges"):
        xq.CosetDecoder(huge, "pfaffian")


def test_fronts_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr("exactqec.pfaffian._front_plan.MAX_FRONT_ENTRIES", 1000)
    with pytest.raises(xq.UnsupportedModelError, match="fronts would have"):
        xq.CosetDecoder(xq.rotated_code(15).bit_flip_model(0.1), "pfaffian")


@pytest.mark.parametrize("convert", [list, np.array, scipy.sparse.coo_array, np.bool_, np.float32])
def test_any_kind_of_matrix(convert):
    rows = [[1, 1, 0], [0, 1, 1]]
    model = xq.ErrorModel.from_check_matrix(convert(rows), 0.1, convert([[1, 0, 0]]))
    assert model.check_matrix.toarray().tolist() == rows
    np.testing.assert_allclose(xq.CosetDecoder(model).posteriors([[1, 0]]), [[0.1, 0.9]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]], 0.1), "only 0 and 1"),
        (([[1, np.nan]], 0.1), "only 0 and 1"),
        (([1, 1], 0.1), "must be a matrix"),
        (([[1, 1], [1]], 0.1), "rectangular"),
        (([[1, 1]], np.nan), "from 0 to 1"),
        (([[1, 1]], 1.5), "from 0 to 1"),
        (([[1, 1]], [0.1] * 3), "one number or 2"),
        (([[1, 1]], 0.1, [[1]]), "one column for each"),
        (([[1, 1]],), "either probabilities or weights"),
    ],
)
def test_bad_matrices(arguments, message):
    with pytest.raises(ValueError, match=message):
        xq.ErrorModel.from_check_matrix(*arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_model_files_as_people_save_them(tmp_path, encoding):
    path = tmp_path / "model.dem"
    path.write_bytes("error(0.1) D0 L0\r\nerror(0.2) D0 D1\r\n\r\n".encode(encoding))
    model = xq.ErrorModel.from_dem(path)
    assert model.probabilities.tolist() == [0.1, 0.2]
    assert model.check_matrix.toarray().tolist() == [[1, 1], [0, 1]]


def test_bad_model_files(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.dem"):
        xq.ErrorModel.from_dem(tmp_path / "absent.dem")
    (tmp_path / "cut.dem").write_text("error(0.1) D0\nerror(0.")
    with pytest.raises(ValueError, match=r"cut\.dem is not"):
        xq.ErrorModel.from_dem(tmp_path / "cut.dem")
