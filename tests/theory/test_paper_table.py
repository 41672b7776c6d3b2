import ast
import re
from pathlib import Path

import exactqec as xq
from exactqec import theory

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
ROWS = [
    line.split(" | ")
    for line in PAGE.splitlines()
    if line.count(" | ") == 2 and not line.startswith("| in the paper")
]


def test_every_row_names_tests_that_exist():
    assert len(ROWS) >= 20
    for result, _, cell in ROWS:
        names = re.findall(r"`([^`]+)`", cell)
        assert names, result
        for file, test in (name.split("::") for name in names):
            module = ast.parse((ROOT / "tests" / file).read_text(encoding="utf-8"))
            defined = {node.name for node in module.body if isinstance(node, ast.FunctionDef)}
            assert test in defined, f"docs/paper.md names {file}::{test}, which does not exist"


def test_the_functions_are_public_and_cover_the_theory():
    named = {"xq": set(), "theory": set()}
    for _, cell, _ in ROWS:
        for module, name in re.findall(r"`(xq|theory)\.(\w+)`", cell):
            named[module].add(name)
        for path in re.findall(r"`(examples/[^`]+)`", cell):
            assert (ROOT / path).is_file()
    assert named["xq"] <= set(xq.__all__)
    assert named["theory"] == set(theory.__all__)
