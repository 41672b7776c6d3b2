"""The commands in docs/command-line.md and docs/circuits.md."""

import re
import shlex
from pathlib import Path

import numpy as np
import stim

import exactqec as xq
from commands import output

PAGES = [Path(__file__).parents[2] / "docs" / name for name in ("command-line.md", "circuits.md")]


def test_the_pages_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(page.read_text("utf-8") for page in PAGES)
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    counts = []
    for line in filter(None, script.replace("\\\n", "").splitlines()):
        program, *arguments = shlex.split(line)
        if program == "stim":
            assert stim.main(command_line_args=arguments) == 0
        elif program == "exactqec":
            counts += map(int, re.findall(rb"\d+", output(*arguments)))
        else:  # The tests of sinter run such a command, with fewer shots.
            assert {each for each in arguments if re.fullmatch(r"exactqec[-\w]*", each)} <= set(
                xq.sinter_decoders()
            )
    wrong = np.loadtxt("predictions.01") != np.loadtxt("flips.01")
    kept = np.loadtxt("gaps.txt") >= 3
    assert counts == [wrong.sum(), 10000, wrong[kept].sum(), kept.sum(), (~kept).sum(), 10000]
