"""Where the benchmarks find outside files: `--data`, else EXACTQEC_DATA, else benchmarks/data."""

import argparse
import os
import sys
import tomllib
from pathlib import Path
from typing import Any

MANIFEST = Path(__file__).with_name("data_files.toml")
_VARIABLE = "EXACTQEC_DATA"


class _SetFolder(argparse.Action):
    """Keeps the folder in the environment, where a benchmark's subprocesses find it too."""

    def __call__(self, parser: Any, namespace: Any, folder: Any, option: Any = None) -> None:
        os.environ[_VARIABLE] = folder


# A parent for a script's own parser.
DATA_OPTION = argparse.ArgumentParser(add_help=False)
DATA_OPTION.add_argument(
    "--data",
    action=_SetFolder,
    metavar="FOLDER",
    help=f"the folder of outside files; by default ${_VARIABLE}, or else benchmarks/data",
)


def other_arguments() -> list[str]:
    """Takes `--data` from the command line of a script without a parser, and returns the rest."""
    return DATA_OPTION.parse_known_args()[1]


def data_folder() -> Path:
    return Path(os.environ.get(_VARIABLE) or Path(__file__).with_name("data"))


def data_file(name: str) -> Path:
    """The file or folder of this name. If it is missing, the script ends with how to get it."""
    path = data_folder() / name
    if not path.exists():
        sys.exit(_missing(name))
    return path


def has_data(name: str) -> bool:
    """For a table that is of use without this file's rows. Says so if they are left out."""
    if not (is_there := (data_folder() / name).exists()):
        print(f"Rows are left out. {_missing(name)}", file=sys.stderr)
    return is_there


def _missing(name: str) -> str:
    not_fetched = tomllib.loads(MANIFEST.read_text())["not_fetched"]
    fetch = "Run `python benchmarks/fetch_data.py`, or give the folder that has it with --data."
    return f"{data_folder() / name} is missing. {not_fetched.get(name.split('/')[0], fetch)}"
