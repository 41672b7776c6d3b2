"""What a new user meets first: the help, names in any case, and files saved in the wrong way."""

import gzip

import numpy as np
import pytest

from circuits import memory
from commands import output, refusal, run

DEM = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D2\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.dem").write_text(DEM)


def test_the_help_owns_up_to_approximation_and_cuts_no_summary_short():
    about, commands = output("--help").decode().split("Commands:")
    assert "approximate" in about
    assert all(line.endswith(".") and "..." not in line for line in commands.strip().splitlines())


def test_names_are_taken_in_any_case(tmp_path):
    flags = "--dem=m.dem", "--in_format=01", "--decoder=Min-Weight"
    assert output("predict", *flags, stdin=b"100\n001\n") == b"1\n0\n"
    output(
        "draw",
        "--code=Toric",
        "--distance=3",
        "--noise=Bit-Flip",
        "--view=Correction",
        "--out=x.svg",
    )
    assert b"<svg" in (tmp_path / "x.svg").read_bytes()


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("--dem", "repeat 2 {\nerror(0.1) D0\n}\nerror(nan) D1\n", "line 4 is 'error(nan) D1'"),
        ("--circuit", "H 0\r\nREPEAT 2 {\r\n  M(0,1) 0\r\n}\r\n", "line 3 is 'M(0,1) 0'"),
        ("--circuit", "H 0\nM\xa00\n", r"line 2 is 'M\xa00'"),
        ("--circuit", "REPEAT 2 {\nH 0\n", "Unterminated block"),
        ("--circuit", DEM, "it is a stim.DetectorErrorModel"),
        ("--dem", str(memory(3, 0.01)), "it is a stim.Circuit"),
        ("--dem", f"{DEM}\0\0\nerror(0.4) D0\n", "line 5 has a zero byte"),
        ("--dem", gzip.compress(DEM.encode()), "is compressed"),
    ],
    ids=range(8),
)
def test_a_file_that_stim_cannot_read_has_its_fault_named(tmp_path, flag, content, message):
    (tmp_path / "bad").write_bytes(content.encode() if isinstance(content, str) else content)
    assert message in refusal("predict", flag, "bad")


@pytest.mark.parametrize("shot_format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_compressed_shots_are_not_taken_for_shots(shot_format):
    flags = "predict", "--dem=m.dem", "--in_format", shot_format
    assert "is compressed" in refusal(*flags, stdin=gzip.compress(b"100\n" * 64))


def test_shots_may_begin_with_the_mark_of_gzip(tmp_path):
    (tmp_path / "wide.dem").write_text("".join(f"error(0.3) D{i} L0\n" for i in range(8)))
    shots = b"\x1f\x8b\x08" + bytes(20)
    assert output("predict", "--dem=wide.dem", stdin=shots) == b"1\n0\n1\n" + b"0\n" * 20


@pytest.mark.parametrize(
    ("shot_format", "line"),
    [("hits", b"1,0,0\n"), ("01", b"1,0,0\n"), ("01", b"1 0 0\n"), ("01", b"9.7e-01\t0.02\tnan\n")],
)
def test_a_table_is_not_taken_for_shots(shot_format, line):
    flags = "predict", "--dem=m.dem", "--in_format", shot_format
    assert "row of a table" in refusal(*flags, stdin=line)


def test_a_line_of_hits_may_name_every_detector():
    assert output("predict", "--dem=m.dem", "--in_format=hits", stdin=b"0,1,2\n") == output(
        "predict", "--dem=m.dem", "--in_format=01", stdin=b"111\n"
    )


@pytest.mark.parametrize("hits", ["0\n", "0\n\n\n"])
def test_counts_that_differ_point_to_the_blank_lines_of_hits(tmp_path, hits):
    (tmp_path / "flips.hits").write_text(hits)
    (tmp_path / "predicted.01").write_text("1\n0\n")
    np.savetxt("gaps.txt", [1, 2])
    truth = "--obs_in=flips.hits", "--obs_in_format=hits"
    assert "blank line" in run("count_mistakes", "--dem=m.dem", *truth, stdin=b"100\n000\n").err
    assert "blank line" in refusal("plot", "--predictions=predicted.01", "--gaps=gaps.txt", *truth)
