"""Writes what a build for Windows or macOS needs of their Python, from this Python's headers.

Usage: foreign_python.py FOLDER
"""

import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

folder = Path(sys.argv[1])
headers = shutil.copytree(sysconfig.get_path("include"), folder / "include", dirs_exist_ok=True)
shutil.copy(Path(__file__).with_name("pyconfig.h"), headers)

# Windows links against an import library, so any symbol but Python's must be found elsewhere.
text = "".join(header.read_text("utf-8") for header in headers.rglob("*.h"))
names = sorted(set(re.findall(r"\b_?Py\w+", text)))
library = f"python{sysconfig.get_config_var('py_version_nodot')}"
exports = folder / f"{library}.def"
exports.write_text("\n".join([f"LIBRARY {library}.dll", "EXPORTS", *names, ""]))
dlltool = [sys.executable, "-m", "ziglang", "dlltool", "-m", "i386:x86-64"]
subprocess.run([*dlltool, "-d", exports, "-l", exports.with_suffix(".lib")], check=True)
# CMake takes the library for a static one unless it finds a DLL beside it.
exports.with_suffix(".dll").touch()
