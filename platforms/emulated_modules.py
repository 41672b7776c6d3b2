"""A pytest plugin that swaps the native modules for those of aarch64, running under qemu-user.

Stim, PyMatching and pymetis have no wheels for Linux on aarch64, and emulated Python is slow. So
the tests and their oracles run on the host, and each call of a native module goes to the emulator.
"""

import importlib
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from remote import Peer

_HERE = Path(__file__).parent
_BUILD = _HERE.parent / "build" / "aarch64"


def pytest_configure(config: pytest.Config) -> None:
    assert "exactqec" not in sys.modules, "The host's native modules are already loaded."
    folders = [str(_HERE), str(_BUILD / "cmake")]
    serve = f"import sys; sys.path += {folders}; import remote; remote.serve_on_standard_streams()"
    emulator = subprocess.Popen(
        [_BUILD / "root" / "python", "-c", serve], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    config.add_cleanup(emulator.communicate)
    peer = Peer(emulator.stdout, emulator.stdin)
    assert peer.call(platform.machine) == "aarch64"
    for binding in (_HERE.parent / "native" / "bindings").glob("*.cc"):
        module = peer.call(importlib.import_module, binding.stem)
        sys.modules[f"exactqec._native.{binding.stem}"] = module
