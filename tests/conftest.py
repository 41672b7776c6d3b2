"""What every test needs of its process."""

import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def answer_interrupts():
    """A shell's background jobs ignore Ctrl-C, and pass that on. Its tests would run for ever."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
