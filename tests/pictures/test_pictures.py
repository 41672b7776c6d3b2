import io
from collections import Counter

import networkx as nx
import numpy as np
import pymatching
import pytest
import typer
from matplotlib import colormaps
from matplotlib.figure import Figure

import exactqec as xq
from exactqec import draw, theory
from exactqec.cli._draw import draw_command
from oracles import enumerate_errors

HOLES = xq.planar_code_with_holes(6, 5, smooth_holes=[(1, 1)], rough_holes=[(4, 2)])
SURFACE_CODES = [
    *map(xq.toric_code, (2, 3, 6)),
    *map(xq.planar_code, (2, 5)),
    *map(xq.rotated_code, (2, 6, 7)),
    xq.rotated_code(2, 7),
    HOLES,
]


def marks(figure, label):
    (collection,) = (c for c in figure.axes[0].collections if c.get_label() == label)
    return collection


def points(array):
    return [tuple(point) for point in np.round(array, 6).tolist()]


def qubits_at(code, places):
    index = {point: qubit for qubit, point in enumerate(points(code.qubit_coordinates))}
    return [index[point] for point in points(places % code.periods if code.periods else places)]


def drawn_error(figure, code, label):
    error = np.zeros(code.num_qubits, np.uint8)
    error[qubits_at(code, marks(figure, label).get_offsets())] = 1
    return error


def run(*arguments):
    app = typer.Typer()
    app.command()(draw_command)
    app([str(argument) for argument in arguments], standalone_mode=False)


@pytest.mark.parametrize(
    "code", [*SURFACE_CODES, xq.color_code(8, "6.6.6"), xq.color_code(5, periodic=False)], ids=repr
)
def test_the_drawn_correction_explains_the_drawn_defects(code):
    syndrome = code.depolarizing_model(0.3).sample(1, seed=1)[0][0]
    figure = draw(code, syndrome, noise="depolarizing")
    x, z = (drawn_error(figure, code, f"{kind} correction") for kind in "XZ")
    assert np.array_equal(np.concatenate([code.hz @ x, code.hx @ z]) % 2, syndrome)
    assert sum(len(marks(figure, f"{kind} defect").get_offsets()) for kind in "XZ") == sum(syndrome)


def test_a_given_correction_is_drawn_as_it_is():
    code = xq.rotated_code(3)
    paulis = np.zeros((3, 9), np.uint8)
    paulis[0, 0] = paulis[1, 4] = paulis[2, 7] = 1
    given = Figure()
    assert draw(code, noise="depolarizing", correction=paulis.ravel(), figure=given) is given
    assert np.flatnonzero(drawn_error(given, code, "X correction")).tolist() == [0, 4]
    assert np.flatnonzero(drawn_error(given, code, "Z correction")).tolist() == [4, 7]


@pytest.mark.parametrize("code", SURFACE_CODES, ids=repr)
def test_the_drawn_matching_is_perfect_and_minimum(code):
    model = code.phase_flip_model(0.1)
    error = (np.random.default_rng(2).random(code.num_qubits) < 0.5).astype(np.uint8)
    syndrome = code.hx @ error % 2
    least = pymatching.Matching(code.hx).decode(syndrome).sum()
    for correction, weight in (None, least), (error, error.sum()):
        figure = draw(code, syndrome, view="decorated", noise="phase-flip", correction=correction)
        inside, halves = (
            marks(figure, label).get_segments()
            for label in ("matched, weight 0", "matched: the join")
        )
        covered = points([path[end] for path in inside for end in (0, -1)])
        covered += points([half[0] for half in halves])
        vertices = points(np.vstack([c.get_offsets() for c in figure.axes[0].collections[-2:]]))
        assert Counter(covered) == Counter(vertices) == Counter(set(vertices))
        assert len(halves) == 2 * weight
        if correction is None:
            assert len(vertices) == len(theory.decorated_graph(model, syndrome).detectors)


@pytest.mark.parametrize("code", [xq.rotated_code(2), xq.rotated_code(15), xq.toric_code(12)])
def test_the_drawn_top_separator_splits_the_lattice(code):
    figure = draw(code, view="separators")
    colors = points(figure.axes[0].collections[1].get_facecolor())
    tree = figure.axes[1].collections[1]
    depths = tree.get_offsets()[:, 1]
    top = points(tree.get_facecolor()[depths == 1])[0]
    lattice = nx.from_scipy_sparse_array(code.hz @ code.hz.T)
    lattice.remove_nodes_from([check for check, color in enumerate(colors) if color == top])
    assert nx.number_connected_components(lattice) == np.sum(depths == 2)


@pytest.mark.parametrize("code", [xq.rotated_code(3), xq.toric_code(2)], ids=repr)
def test_the_heat_map_shows_the_enumerated_marginals(code):
    p = np.linspace(0.05, 0.3, code.num_qubits)
    errors, syndromes, _, chances = enumerate_errors(code.bit_flip_model(p))
    chances *= (syndromes == [1, 0, 0, 1]).all(axis=1)
    discs = draw(code, [1, 0, 0, 1], view="marginals", p=p).axes[0].collections[1]
    expected = (chances @ errors / chances.sum())[qubits_at(code, discs.get_offsets())]
    np.testing.assert_allclose(discs.get_facecolor(), colormaps["YlOrRd"](expected**0.5), atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"code": xq.rotated_code(3).bit_flip_model(0.1)}, "must be a code"),
        ({"view": "heat"}, "Choose from correction"),
        ({"noise": "erasure"}, "no noise named"),
        ({"syndrome": [1]}, r"shape \(4,\)"),
        ({"p": 2}, "from 0 to 1"),
        ({"syndrome": [1, 0, 0, 0], "correction": [0] * 9}, "differ at detector 0"),
        ({"syndrome": [1, 0, 0, 0], "p": 0}, "impossible"),
        ({"view": "separators", "correction": [0] * 9}, "shows no correction"),
        ({"view": "marginals", "noise": "depolarizing"}, "needs a surface code"),
        ({"view": "decorated", "code": xq.color_code(4)}, "needs a surface code"),
        ({"figure": "plot.png"}, "empty Matplotlib figure"),
        ({"code": xq.rotated_code(159)}, "past the limit"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        draw(**{"code": xq.rotated_code(3), **arguments})


@pytest.mark.parametrize(
    ("view", "name", "start"),
    [
        ("correction", "a.PNG", b"\x89PNG"),
        ("decorated", "a.svg", b"<?xml"),
        ("separators", "a.pdf", b"%PDF"),
    ],
)
def test_the_command_writes_each_format(tmp_path, view, name, start):
    run("--code", "toric", "--distance", 3, "--view", view, "--out", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_command_draws_the_shot_that_it_names(tmp_path, capsys):
    code, out = xq.rotated_code(3), tmp_path / "a.png"
    flags = "--code", "rotated", "--distance", 3, "--p", 0.3, "--out", out
    run(*flags)
    first, seed = out.read_bytes(), int(capsys.readouterr().err.split()[-1])
    syndrome = code.bit_flip_model(0.3).sample(1, seed=seed)[0][0]
    run(*flags, "--defects", ",".join(map(str, np.flatnonzero(syndrome))))
    draw(code, syndrome, p=0.3).savefig(expected := io.BytesIO(), format="png")
    assert first == out.read_bytes() == expected.getvalue()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "a.jpeg"], "End its name"),
        (["--out", "missing/a.png"], "Cannot write"),
        (["--defects", "9"], "0 to 8"),
        (["--defects", "1,1"], "twice"),
        (["--defects", "1"], "in pairs"),
        (["--defects", "1,2", "--seed", "1"], "without --seed"),
        (["--distance", "3000"], "past the limit"),
        (["--code", "color-666-torus"], "nearest"),
    ],
)
def test_the_command_refuses_and_keeps_the_old_file(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.png").write_text("old")
    with pytest.raises(ValueError, match=message):
        run("--code", "toric", "--distance", 3, "--out", "a.png", *flags)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
