"""Prints one list of requirements from pyproject.toml, for `pip install -r`.

Installing an extra in the usual way would compile the package again.
"""

import argparse
import tomllib
from pathlib import Path


def requirement_lists() -> dict[str, list[str]]:
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    return {
        "build": settings["build-system"]["requires"],
        "run": settings["project"]["dependencies"],
        **settings["project"]["optional-dependencies"],
        **settings["dependency-groups"],
    }


if __name__ == "__main__":
    lists = requirement_lists()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=lists)
    parser.add_argument("--lowest", action="store_true", help="pin each to its declared minimum")
    arguments = parser.parse_args()
    for name in arguments.names:
        for requirement in lists[name]:
            print(requirement.replace(">=", "==", 1) if arguments.lowest else requirement)
