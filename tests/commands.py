"""Runs the `exactqec` command: in this process, which is quick, or in a child."""

import io
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest

from exactqec.cli import main

COMMAND = [sys.executable, "-m", "exactqec"]


class Result(NamedTuple):
    status: int
    out: bytes
    err: str


def run(*arguments, stdin=b""):
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with (
        mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main([str(argument) for argument in arguments])
    out.flush()
    return Result(stop.value.code, out.buffer.getvalue(), err.getvalue())


def output(*arguments, stdin=b""):
    result = run(*arguments, stdin=stdin)
    assert result.status == 0, result.err
    return result.out


def refusal(*arguments, stdin=b""):
    result = run(*arguments, stdin=stdin)
    assert result.status == 1, result
    return result.err


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
