import runpy
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pymatching
import pytest

import exactqec as xq

example = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "examples/conjectures.py"))


def even_orbits_by_burnside(side):
    fixed = []
    for image in example.symmetries(side):
        cycles = [len(c) for c in nx.connected_components(nx.Graph(list(enumerate(image))))]
        fixed.append(2 ** (len(cycles) - any(length % 2 for length in cycles)))
    return sum(fixed) / len(fixed)


@pytest.mark.parametrize("side", [3, 4, 5])
def test_the_symmetries_are_those_of_the_torus(side):
    checks = xq.toric_code(side).hx
    adjacency = (checks @ checks.T).toarray()
    images = {tuple(image) for image in example.symmetries(side)}
    assert len(images) == 8 * side**2
    assert all(np.array_equal(adjacency[np.ix_(image, image)], adjacency) for image in images)


@pytest.mark.parametrize("side", [3, 4])
def test_both_conjectures_hold_on_small_tori(side):
    tallies = example.search(xq.toric_code(side).hx, example.all_sets(side))
    for tally in tallies.values():
        assert (tally.sets, tally.counterexamples) == (even_orbits_by_burnside(side), [])


def test_the_solvers_agree_with_each_other_and_with_pymatching():
    checks = xq.toric_code(5).hx.astype(int)
    for defects in next(example.sampled_sets(5, 3, seed=1)):
        size = pymatching.Matching(checks).decode(defects).sum()
        for allowed in np.where(defects, 1, 2), np.where(defects, 1, 4):
            assert example.size_by_integer_program(checks, defects, allowed) == size
            assert example.size_by_matching(checks, defects, allowed) == size


def test_the_search_finds_the_counterexample_on_the_rotated_code():
    code = xq.rotated_code(9)
    points = {(2, 0), (6, 0), (10, 0), (4, 2), (8, 2), (6, 4)}
    defects = np.array([tuple(point) in points for point in code.x_check_coordinates], np.uint8)
    for tally in example.search(code.hx, [np.stack([0 * defects, defects])]).values():
        assert tally.counterexamples == [np.flatnonzero(defects).tolist()]
    with pytest.raises(RuntimeError, match=r"NetworkX finds the sizes \[4, 6\]"):
        example.verify(code.hx, defects, np.where(defects, 1, 4), 4, 5)
