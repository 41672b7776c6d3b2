"""`exactqec estimate`: its file, resuming, and its plots."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from circuits import memory
from commands import COMMAND, output, refusal, run, wait_until
from exactqec import studies

FLAGS = ["estimate", "--code=rotated", "--distances=3", "--p=1e-4", "--decoders=min-weight"]
FLAGS += ["--seed=1", "--workers=1", "--relative_error=0.3", "--out=r.jsonl"]
FILE = Path("r.jsonl")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rates(*paths):
    return [(each.rate, each.low, each.high) for each in studies.read_estimates(*paths)]


def test_a_finished_estimate_is_kept_and_a_finer_one_goes_on_from_it():
    table = output(*FLAGS)
    first = FILE.read_bytes()
    assert output(*FLAGS, "--seed=2") == table and FILE.read_bytes() == first
    ((rate, low, high),) = rates(FILE)
    assert f"{rate:.2e}      {low:.2e} to {high:.2e}".encode() in table
    output(*FLAGS, "--relative_error=0.08")
    output(*FLAGS, "--relative_error=0.08", "--out=whole.jsonl")
    assert FILE.read_bytes().startswith(first) and rates(FILE) == rates("whole.jsonl")
    assert rates(FILE)[0][0] == pytest.approx(18e-8, rel=0.13, abs=0)


def test_a_file_from_before_leverage_and_guides_opens_and_resumes():
    FILE.write_bytes(old := (Path(__file__).parent / "first_estimate.jsonl").read_bytes())
    assert rates(FILE)[0] == pytest.approx((1.68e-7, 1.35e-7, 2.09e-7), rel=0.004, abs=0)
    output(*FLAGS, "--relative_error=0.08")
    assert FILE.read_bytes().startswith(old) and FILE.read_text().count('"plan"') == 1
    assert rates(FILE)[0] == pytest.approx([18e-8] * 3, rel=0.17, abs=0)


def test_a_kill_and_a_torn_line_lose_no_finished_run():
    with subprocess.Popen([*COMMAND, *FLAGS, "--relative_error=1e-5"]) as child:
        try:
            wait_until(lambda: FILE.exists() and FILE.read_text().count("\n") > 8)
            assert "Another study is writing" in refusal(*FLAGS)
        finally:
            child.kill()
    kept = "".join(FILE.read_text().splitlines(keepends=True)[:8])
    FILE.write_text(kept + kept[:50])
    assert "unfinished last line" in run(*FLAGS).err
    output(*FLAGS, "--out=whole.jsonl")
    assert FILE.read_text().startswith(kept) and rates(FILE) == rates("whole.jsonl")


def test_files_of_other_seeds_pool_and_repeats_are_refused():
    output(*FLAGS)
    output(*FLAGS, "--seed=2", "--out=other.jsonl")
    (one,), (other,), (both,) = rates(FILE), rates("other.jsonl"), rates(FILE, "other.jsonl")
    assert min(one[0], other[0]) < both[0] < max(one[0], other[0])
    assert both[2] / both[1] < max(one[2] / one[1], other[2] / other[1])
    assert "counted twice" in refusal("plot", FILE, FILE)


def test_a_file_that_an_editor_saved_resumes():
    output(*FLAGS)
    output(*FLAGS, "--relative_error=0.08", "--out=whole.jsonl")
    FILE.write_bytes(FILE.read_text().replace("\n", "\r\n\r\n").rstrip().encode("utf-16"))
    output(*FLAGS, "--relative_error=0.08")
    assert rates(FILE) == rates("whole.jsonl")


def test_a_bad_line_is_named_and_nothing_is_changed():
    output(*FLAGS)
    good = FILE.read_text()
    for old, new, message in [
        ('format":1', 'format":2', "Upgrade"),
        ('"rate":', '"rate":-', "its rate cannot be"),
        ('"stop":1.0', '"stop":0.99', "do not rise to 1"),
        ('"guided_steps":0', '"guided_steps":99', "its guided_steps cannot be"),
        ('"size"', '"sets"', "it has no size"),
        ('"run":{', '"run":', "line 2 of r.jsonl: it is not JSON"),
    ]:
        FILE.write_text(text := good.replace(old, new))
        assert message in refusal(*FLAGS) and message in refusal("plot", FILE)
        assert FILE.read_text() == text


def test_estimates_and_studies_keep_to_their_own_files():
    output(*FLAGS)
    study = ["collect", *FLAGS[1:7], "--max_shots=10"]
    output(*study, "--out=s.csv")
    before = FILE.read_text(), Path("s.csv").read_text()
    assert "not a file of estimates" in refusal(*FLAGS, "--out=s.csv")
    assert "not a CSV file" in refusal(*study, "--out", FILE)
    assert (FILE.read_text(), Path("s.csv").read_text()) == before
    assert "Use `collect`" in refusal(*FLAGS, "--code=color-666", "--decoders=restriction")


def test_time_runs_out_for_all_the_points_together():
    result = run(*FLAGS, "--p=1e-6,1e-5", "--relative_error=1e-5", "--max_seconds=0.5")
    assert result.status == 0 and result.err.count("Time ran out") == 2


def test_circuits_are_plotted_beside_their_study():
    names = [f"d={d},p=0.002,r={d}.stim" for d in (3, 5, 7)]
    for name, d in zip(names, (3, 5, 7), strict=True):
        memory(d, 0.002, task="repetition_code:memory").to_file(name)
    common = ["--decoders=min-weight", "--seed=1", "--workers=1", "--circuits"]
    output("estimate", "--relative_error=0.4", "--out", FILE, *common, *names)
    output("collect", "--max_shots=1e6", "--out=s.csv", *common, *names[:2])
    found, counted = studies.read_estimates(FILE), studies.read_stats("s.csv")
    assert [each.method for each in found] == ["sampling", "annealing", "annealing"]
    for each, stats in zip(found, sorted(counted, key=lambda s: -s.errors), strict=False):
        rate, error = studies.failure_rate(stats)
        assert each.low - 3 * error < rate < each.high + 3 * error
    assert b"failures a round at d = " in output("plot", "s.csv", FILE, "--out=p.svg")
    (axes,) = studies.plot([*counted, *found], per_shot=True).axes
    assert [line.get_fillstyle() for line in axes.lines] == ["full", "none"]
    assert axes.lines[1].get_ydata().tolist() == [each.rate for each in found]
    assert {"estimated", "counted"} < {each.get_text() for each in axes.get_legend().get_texts()}


def write_known_rates(distances, values_of_p):
    """Rates of (10 p)^((d + 1) / 2), each to about 2%."""
    rows = []
    for d in distances:
        for p in values_of_p:
            point = {"exactqec_estimate_format": 1, "decoder": "mine", "metadata": {"d": d, "p": p}}
            cost = {"method": "annealing", "decodes": 1, "seconds": 1}
            steps = [{"stop": 1, "thins": True, "share": 0}]
            schedule = {"power": 0.5, "with_lone_faults": False, "start_rate": 0.1, "steps": steps}
            rows.append(
                point | {"plan": cost | {"schedule": schedule, "most_shots": 1, "decoder": "mine"}}
            )
            for index, factor in enumerate([0.96, 1.04] * 10):
                rate = factor * (10 * p) ** ((d + 1) / 2)
                rows.append(
                    point | {"run": cost | {"seed": 1, "index": index, "size": 900, "rate": rate}}
                )
    FILE.write_text("".join(f"{json.dumps(row)}\n" for row in rows))


def test_the_distance_for_a_target_and_both_panels():
    write_known_rates([5, 9, 13, 15], [0.001, 0.01, 0.2])
    lines = output("plot", FILE, "--target=1e-13").decode().splitlines()
    assert "p=0.001: 1e-13 failures a shot at d = 12.00" in lines[0]
    assert lines[0].endswith("so d = 13 is enough (interpolated)")
    assert "at d = 25.0" in lines[1] and lines[1].endswith("(extrapolated)")
    assert "no distance" in lines[2]
    assert "between 0 and 1" in refusal("plot", FILE, "--target=2")
    by_distance, by_p = studies.plot(studies.read_estimates(FILE)).axes
    np.testing.assert_allclose(by_distance.lines[0].get_ydata(), [1e-6, 1e-10, 1e-14, 1e-16])
    np.testing.assert_allclose(by_p.lines[0].get_xydata()[:2], [(0.001, 1e-6), (0.01, 1e-3)])
    assert by_distance.get_ylim()[0] < 1e-16 and by_p.get_ylim()[0] < 1e-16
