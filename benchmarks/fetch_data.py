"""Downloads the public files that the benchmarks and a few tests read, about 14 MB in all.

python benchmarks/fetch_data.py [NAME ...] [--data FOLDER]

data_files.toml gives each file's repository, commit, licence and SHA-256. A file is kept only if
its checksum is right, and a second run fetches only what is missing or damaged.

This script has been tested only against a local server, never against the real sources. The paths
were confirmed in stored listings of the repositories, and the checksums are those of the copies
that the manual's figures were measured on.
"""

import argparse
import hashlib
import http.client
import os
import sys
import tomllib
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any, NamedTuple

from data_folder import DATA_OPTION, MANIFEST, data_folder

GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 60


class PublicFile(NamedTuple):
    name: str
    url: str
    sha256: str


class FetchError(Exception):
    """One file could not be had. The others are still tried."""


def listed(manifest: dict[str, Any], server: str) -> list[PublicFile]:
    files = []
    for source in manifest["sources"]:
        root = f"{server.rstrip('/')}/{source['repository']}/{source['commit']}"
        for name, (path, sha256) in source["files"].items():
            files.append(PublicFile(name, f"{root}/{urllib.parse.quote(path)}", sha256))
    return files


def download(file: PublicFile) -> bytes:
    try:
        with urllib.request.urlopen(file.url, timeout=TIMEOUT_SECONDS) as response:
            content: bytes = response.read()
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise FetchError(f"Cannot download {file.name} from {file.url}: {error}.") from error
    if (found := hashlib.sha256(content).hexdigest()) != file.sha256:
        raise FetchError(
            f"{file.name} was not kept: {file.url} gave {len(content):,} bytes with the SHA-256 "
            f"{found}, but {file.sha256} was expected."
        )
    return content


def fetch(file: PublicFile, folder: Path) -> bool:
    """Makes the folder hold the file, whole or not at all. Returns whether it was downloaded."""
    target = folder / file.name
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        if target.exists() and hashlib.sha256(target.read_bytes()).hexdigest() == file.sha256:
            return False
        content = download(file)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise FetchError(f"Cannot write {target}: {error.strerror}.") from error
    return True


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        parents=[DATA_OPTION],
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only files whose names start so, as in sycamore"
    )
    parser.add_argument("--server", default=GITHUB, help=f"a mirror of {GITHUB}")
    parser.add_argument("--manifest", type=Path, default=MANIFEST, help="another list of files")
    given = parser.parse_args(arguments)
    manifest = tomllib.loads(given.manifest.read_text())
    files, not_fetched = listed(manifest, given.server), manifest.get("not_fetched", {})
    names = [file.name for file in files] + list(not_fetched)
    for start in given.names:
        if not any(name.startswith(start) for name in names):
            folders = ", ".join(sorted({name.split("/")[0] for name in names}))
            parser.error(f"no file's name starts with {start}. The folders are {folders}.")
    starts = tuple(given.names) or ("",)
    wanted = [file for file in files if file.name.startswith(starts)]
    failures = 0
    for file in wanted:
        try:
            if fetch(file, data_folder()):
                print(f"Fetched {file.name}", flush=True)
        except FetchError as error:
            print(error, file=sys.stderr)
            failures += 1
    for name, how in not_fetched.items():
        if name.startswith(starts) and not (data_folder() / name).exists():
            print(f"\n{name}/ cannot be fetched. {how}\n")
    if failures:
        sys.exit(f"{failures} of {len(wanted)} files failed. Run this again to retry only those.")
    print(f"{len(wanted)} files are in {data_folder()}, with the right checksums.")


if __name__ == "__main__":
    main()
