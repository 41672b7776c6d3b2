"""The manual's structure: its links, headings and table of pages, and the pages that code names."""

import re
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))
each_page = pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)


def prose(page):
    """The text, with a word in place of each block of code."""
    return re.sub(r"^```.*?^```", "code", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(text):
    return [target for target in re.findall(r"\]\(([^)]+)\)", text) if "://" not in target]


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_and_anchors_resolve(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.is_file() and (not anchor or anchor in anchors(target))

    assert [link for link in links(prose(page)) if not resolves(link)] == []


@each_page
def test_no_heading_is_empty(page):
    """A heading needs a title, and then text or a deeper heading."""
    lines = [line for line in prose(page).splitlines() if line.strip()]
    for line, following in pairwise([*lines, "# The end"]):
        if heading := re.match(r"(#+)(?: |$)(.*)", line):
            assert heading[2].strip(), line
            assert not re.match(rf"#{{1,{len(heading[1])}}} ", following), line


def test_every_page_is_in_the_readmes_table():
    table = prose(README).partition("\n## Manual\n")[2]
    assert {ROOT / link for link in links(table)} == set(PAGES)


def test_every_image_is_shown():
    shown = {page.parent / link for page in [README, *PAGES] for link in links(prose(page))}
    assert set((ROOT / "docs" / "images").iterdir()) <= shown


def test_the_pages_that_the_package_names_exist():
    for source in (ROOT / "src").rglob("*.py"):
        for name in re.findall(r"docs/[\w-]+\.md", source.read_text("utf-8")):
            assert (ROOT / name).is_file(), f"{source.name} names {name}"
