"""`--gaps_out` and `--min_gap`, against gaps from an independent sum."""

import os
from pathlib import Path

import numpy as np
import pytest

import exactqec as xq
from commands import output, refusal, run
from oracles import log_cosets_by_transfer

FILES = ("--dem", "m.dem", "--in", "shots.01", "--in_format", "01")


@pytest.fixture(autouse=True)
def truth(tmp_path, monkeypatch):
    """Writes a model and its shots, and gives their exact gaps and the optimum's mistakes."""
    monkeypatch.chdir(tmp_path)
    model = xq.rotated_code(3).bit_flip_model(np.linspace(0.02, 0.3, 9))
    model.to_dem().to_file("m.dem")
    syndromes, flips = model.sample(300, seed=3)
    np.savetxt("shots.01", syndromes, "%d", "")
    np.savetxt("flips.01", flips, "%d", "")
    distinct, places = np.unique(syndromes, axis=0, return_inverse=True)
    logs = np.array([log_cosets_by_transfer(model, each) for each in distinct])[places]
    return abs(logs[:, 0] - logs[:, 1]), logs.argmax(axis=1) != flips[:, 0]


def test_gaps_are_written_beside_the_same_predictions(truth):
    gaps, _ = truth
    assert output("predict", *FILES, "--gaps_out", "gaps") == output("predict", *FILES)
    np.testing.assert_allclose(np.loadtxt("gaps"), gaps, atol=2e-6)
    printed = output("predict", *FILES, "--out", "o", "--gaps_out", "-", "--gap_limit", 1.5)
    assert gaps.min() < 1.5 < gaps.max()
    np.testing.assert_allclose(list(map(float, printed.split())), gaps.clip(max=1.5), atol=2e-6)


def test_a_shot_with_one_possible_answer_has_an_infinite_gap():
    Path("one.dem").write_text("error(0.1) D0 L0")
    output("predict", "--dem", "one.dem", "--gaps_out", "gaps", stdin=b"\0\1")
    assert Path("gaps").read_text() == "inf\ninf\n"


@pytest.mark.parametrize("least", [0, 1.5, 100])
def test_mistakes_are_counted_among_the_shots_that_are_kept(truth, least):
    gaps, wrong = truth
    kept = gaps >= least
    found = output("count_mistakes", *FILES, "--obs_in", "flips.01", "--min_gap", least)
    expected = f"{wrong[kept].sum()} / {kept.sum()} ({(~kept).sum()} of 300 discarded)\n"
    assert found.decode() == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--gaps_out", "g", "--decoder", "turbo"), "turbo does not. Choose from coset"),
        (("--gap_limit", 3), "only to --gaps_out"),
        (("--gaps_out", "-"), "Only one of --out and --gaps_out"),
        (("--gaps_out", "shots.01"), "both name"),
        (("--gaps_out", "g", "--out", "g"), "both name"),
        (("--gaps_out", "absent/g", "--out", "o"), "Cannot write absent/g"),
    ],
)
def test_bad_requests_for_gaps_write_nothing(flags, message):
    assert message in refusal("predict", *FILES, *flags)
    assert sorted(os.listdir()) == ["flips.01", "m.dem", "shots.01"]


@pytest.mark.parametrize("least", ["-1", "nan", "wide"])
def test_a_gap_must_be_a_number_of_nats(least):
    result = run("count_mistakes", *FILES, "--obs_in", "flips.01", "--min_gap", least)
    assert result.status == 2
    assert "--min_gap" in result.err
