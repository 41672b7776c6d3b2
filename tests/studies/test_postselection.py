"""Failures against the share of shots discarded, from a study and from files of shots."""

from pathlib import Path

import numpy as np
import pytest
import stim

import exactqec as xq
from commands import output, refusal
from exactqec import studies

FILES = ["--predictions=p.01", "--gaps=g.txt", "--obs_in=o.01"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_study_records_the_known_gaps_of_a_majority_vote():
    text = "X_ERROR(0.2) 0 1 2\nM 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
    Path("vote.stim").write_text(text + "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]")
    flags = ["--circuits=vote.stim", "--decoders=coset", "--seed=1", "--workers=1", "--out=s.csv"]
    for shots in (1000, 50_000):
        output("collect", *flags, "--gaps", "--max_shots", shots)
    (stats,) = studies.read_stats("s.csv")
    # A split vote leads by ln 4 = 1.39, and a unanimous one by 3 ln 4 = 4.16.
    shares = {key: n / 50_000 for key, n in stats.custom_counts.items() if key.startswith("gap")}
    expected = {"gap1.25_shots": 0.48, "gap1.25_errors": 0.096, "gap4_shots": 0.52}
    assert shares == pytest.approx(expected | {"gap4_errors": 0.008}, rel=0.15)
    (axes,) = studies.plot([stats]).axes
    last = shares["gap1.25_shots"], shares["gap4_errors"] / shares["gap4_shots"]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [(0, stats.errors / 50_000), last])
    assert f" {stats.custom_counts['gap4_shots']} " in output("plot", "s.csv").decode()


def test_gaps_add_panels_and_leave_the_counts_alone():
    study = {"code": "rotated", "distances": [3, 5], "p": [0.05, 0.1], "decoders": "coset"}
    study |= {"max_shots": 1000, "seed": 1, "workers": 1, "out": "s.csv"}
    plain = studies.collect(**study)
    assert "No row has gaps" in refusal("plot", "s.csv", "--postselection")
    stats = studies.collect(**study, gaps=True)
    assert [each.errors for each in stats] == [each.errors for each in plain]
    labels = [axes.get_xlabel()[:5] for axes in studies.plot(stats).axes]
    assert labels == ["physi", "share", "share"]
    assert len(studies.plot(stats, postselection=True).axes) == 2
    assert [each.metadata.get("gaps") for each in studies.fit_thresholds(stats)] == [None]
    assert {each.metadata.get("gaps") for each in studies.fit_thresholds(plain + stats)} == {
        None,
        True,
    }


def test_the_curve_is_that_of_trying_every_cut():
    rng = np.random.default_rng(1)
    gaps = np.append(rng.integers(0, 10, 500), [np.inf] * 50)
    failed = rng.random(550) < np.exp(-gaps) / 2
    expected = [(np.mean(gaps < cut), failed[gaps >= cut].mean()) for cut in np.unique(gaps)]
    curve, limit = studies.plot_postselection(gaps, failed).axes[0].lines
    np.testing.assert_allclose(curve.get_xydata(), [each for each in expected if each[1]])
    assert limit.get_xdata() == pytest.approx([expected[len(curve.get_xdata())][0]])
    for bad in [(gaps, failed[1:]), ([np.nan], [True]), ([1.0], [2]), ([], [])]:
        with pytest.raises(ValueError, match="gaps"):
            studies.plot_postselection(*bad)


@pytest.mark.parametrize("obs_format", ["01", "b8"])
def test_the_table_from_predicts_files_agrees_with_count_mistakes(obs_format):
    model = xq.toric_code(4).bit_flip_model(np.linspace(0.03, 0.1, 32))
    model.to_dem().to_file("m.dem")
    shots, flips = (each.astype(bool) for each in model.sample(1000, seed=1))
    stim.write_shot_data_file(data=shots, path="d.b8", format="b8", num_detectors=16)
    stim.write_shot_data_file(data=flips, path="o.01", format=obs_format, num_observables=2)
    common = ["--dem=m.dem", "--in=d.b8", "--in_format=b8", "--decoder=coset"]
    output("predict", *common, "--out=p.01", "--gaps_out=g.txt")
    table = output("plot", *FILES, *FILES[:2], "--obs_in_format", obs_format, "--out=p.svg")
    rows = [line.split() for line in table.decode().splitlines()[1:]]
    assert len(rows) > 10 and Path("p.svg").exists()
    _, _, gap, kept, errors, *_ = rows[-1]
    truth = ["--obs_in=o.01", "--obs_in_format", obs_format]
    counted = output("count_mistakes", *common, *truth, "--min_gap", gap)
    assert counted.decode().startswith(f"{errors} / {kept} ") and 500 <= int(kept) < 520


def test_each_printed_gap_is_short_and_makes_the_cut_of_its_row():
    rng = np.random.default_rng(1)
    # Syndromes that a symmetry relates have gaps that differ by rounding alone.
    near = np.log(9) + 1e-15 * rng.integers(0, 9, 300)
    gaps = np.r_[1e-13 * rng.random(15), [1.001] * 30, 1.1 + rng.random(100), near, [np.inf] * 555]
    failed = rng.random(1000) < 0.3
    Path("g.txt").write_text("".join(f"{gap!r}\n" for gap in gaps.tolist()))
    np.savetxt("p.01", failed, "%d")
    Path("o.01").write_text("0\n" * 1000)
    _, *lines = output("plot", *FILES, "--out=p.svg").decode().splitlines()
    rows = [line.split()[1:5] for line in lines]
    for share, gap, kept, errors in rows:
        is_kept = gaps >= float(gap)
        assert (int(kept), int(errors)) == (is_kept.sum(), failed[is_kept].sum())
        assert share == f"{1 - is_kept.mean():.2%}" and len(gap) <= 5
    assert {"0.0", "1.001", "2.197", "inf"} < {row[1] for row in rows}


@pytest.mark.parametrize(
    ("name", "text", "flags", "message"),
    [
        ("g.txt", "1\n", FILES, "g.txt has 1"),
        ("g.txt", "1\nwide\n", FILES, "Line 2"),
        ("g.txt", "nan\n1\n", FILES, "Line 1"),
        ("p.01", "0\n", FILES, "p.01 has 1"),
        ("p.01", "00\n01\n", FILES, "2 bits"),
        ("s.csv", "", [*FILES, "s.csv"], "no CSV"),
        ("s.csv", "", FILES[:2], "--obs_in"),
        ("g.png", "1\n2\n", [*FILES, "--gaps=g.png", "--out=g.png"], "its own file"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(name, text, flags, message):
    for each, content in {
        "p.01": "0\n1\n",
        "o.01": "0\n0\n",
        "g.txt": "inf\n1\n",
        name: text,
    }.items():
        Path(each).write_text(content)
    assert message in refusal("plot", *flags)
