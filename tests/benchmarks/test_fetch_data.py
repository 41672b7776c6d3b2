"""The script that fetches outside data, against a server that each test starts on this machine."""

import hashlib
import importlib
import re
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
# The second path has the characters of Tesseract's file names.
FILES = {
    "one/a.b8": ("data/a.b8", bytes(range(256))),
    "two/b.stim": ("d=6,nkd=[[72,12,6]],A=x^3+y.stim", b"H 0\r\n"),
}
FIRST = "/owner/name/abc/data/a.b8"


@pytest.fixture(autouse=True)
def scripts(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setenv("EXACTQEC_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def site(tmp_path):
    """`pages` is what it serves, `asked` what it was asked for, and `fetch` runs the script."""
    pages = {f"/owner/name/abc/{path}": content for path, content in FILES.values()}
    asked, cut_short = [], set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(path := unquote(self.path))
            if path not in pages:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", len(pages[path]))
            self.end_headers()
            self.wfile.write(pages[path][:3] if path in cut_short else pages[path])

        def log_message(self, *_):
            pass

    manifest = tmp_path / "files.toml"
    manifest.write_text(
        "[not_fetched]\nmade = 'Generate it.'\n"
        "[[sources]]\nrepository = 'owner/name'\ncommit = 'abc'\n[sources.files]\n"
        + "".join(
            f"'{name}' = ['{path}', '{hashlib.sha256(content).hexdigest()}']\n"
            for name, (path, content) in FILES.items()
        )
    )
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        flags = [f"--server=http://127.0.0.1:{server.server_port}", f"--manifest={manifest}"]
        main = importlib.import_module("fetch_data").main
        yield SimpleNamespace(
            pages=pages, asked=asked, cut_short=cut_short, fetch=lambda *more: main([*flags, *more])
        )
        server.shutdown()


def held(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_files_arrive_unchanged_and_only_damaged_ones_are_fetched_again(site, tmp_path, capsys):
    right = {name: content for name, (_, content) in FILES.items()}
    site.fetch()
    assert held(tmp_path / "data") == right
    assert "made/ cannot be fetched. Generate it." in capsys.readouterr().out
    (tmp_path / "data/one/a.b8").write_bytes(b"damaged")
    site.asked.clear()
    site.fetch()
    assert site.asked == [FIRST] and held(tmp_path / "data") == right


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda site: site.pages.pop(FIRST), "Cannot download one/a.b8 from http.*404"),
        (lambda site: site.cut_short.add(FIRST), "Cannot download one/a.b8 .*3 bytes read"),
        (lambda site: site.pages.update({FIRST: b"other"}), "one/a.b8 was not kept.*SHA-256"),
    ],
)
def test_a_bad_download_leaves_nothing_and_spares_the_rest(site, tmp_path, capsys, fault, message):
    fault(site)
    with pytest.raises(SystemExit, match="1 of 2 files failed"):
        site.fetch()
    assert re.search(message, capsys.readouterr().err)
    assert list(held(tmp_path / "data")) == ["two/b.stim"]


def test_names_and_the_folder_can_be_chosen(site, tmp_path, capsys):
    site.fetch("two", "--data", str(tmp_path / "elsewhere"))
    assert list(held(tmp_path / "elsewhere")) == ["two/b.stim"] and not held(tmp_path / "data")
    with pytest.raises(SystemExit):
        site.fetch("three")
    assert "The folders are made, one, two." in capsys.readouterr().err


def test_a_folder_that_cannot_be_written_is_named(site, tmp_path, capsys):
    (tmp_path / "data").write_text("a file")
    with pytest.raises(SystemExit, match="2 of 2 files failed"):
        site.fetch()
    assert f"Cannot write {tmp_path / 'data'}" in capsys.readouterr().err


def test_a_benchmark_says_how_to_get_a_missing_file():
    data_file = importlib.import_module("data_folder").data_file
    with pytest.raises(SystemExit, match=r"deep_d3.stim is missing.*fetch_data.py"):
        data_file("transversal/deep_d3.stim")
    with pytest.raises(SystemExit, match="tools/make_circuits"):
        data_file("cultivation/d3_to_d9.stim")


def test_every_listed_file_is_pinned():
    sources = tomllib.loads((BENCHMARKS / "data_files.toml").read_text())["sources"]
    checksums = [sha256 for source in sources for _, sha256 in source["files"].values()]
    assert all(re.fullmatch("[0-9a-f]{7,40}", source["commit"]) for source in sources)
    assert all(re.fullmatch("[0-9a-f]{64}", each) for each in checksums)
