"""What every test needs of its process."""

import re
import signal
from importlib.util import find_spec

import pytest


class NeedsPyMatching(pytest.Module):
    def collect(self):
        pytest.skip("PyMatching is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    """PyMatching has no wheels for Linux on ARM, where the release is tested without it."""
    collectors = yield
    is_missing = collectors and not find_spec("pymatching")
    if is_missing and re.search("^import pymatching", file_path.read_text("utf-8"), re.MULTILINE):
        return [NeedsPyMatching.from_parent(parent, path=file_path)]
    return collectors


@pytest.fixture(autouse=True, scope="session")
def answer_interrupts():
    """A shell's background jobs ignore Ctrl-C, and pass that on. Its tests would run for ever."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
