"""Output files that appear whole or not at all."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def atomic_output(path: str | os.PathLike[str] | None) -> Iterator[IO[bytes]]:
    """A binary stream whose content replaces the file at `path` if the block succeeds.

    None and "-" mean standard output. Pipes and devices cannot be replaced, so they are written
    as the data comes. A symbolic link stays, and its target is replaced.
    """
    if path is None or os.fspath(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    try:
        with _open(Path(path)) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ValueError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error


def refuse_overwriting(outputs: dict[str, Path | None], inputs: dict[str, Path | None]) -> None:
    """Refuses an output file that is also an input or another output. The keys are flags."""
    seen = {_identity(path): flag for flag, path in inputs.items() if path is not None}
    for flag, path in outputs.items():
        if path is None or str(path) == "-" or (path.exists() and not path.is_file()):
            continue
        other = seen.setdefault(_identity(path), flag)
        if other != flag:
            raise ValueError(f"{flag} and {other} both name {path}. Give {flag} its own file.")


def _identity(path: Path) -> tuple[int, int] | str:
    """One file has several names through hard links, and on macOS and Windows through case."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # Some of Windows's file systems give none.
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    if _is_stream(path):
        # Appending leaves alone what a shell's redirection has already written.
        with open(path, "ab") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    if target.exists():
        open(target, "ab").close()  # A rename would get round the file's own permissions.
        if target.stat().st_nlink > 1 or not os.access(target.parent, os.W_OK):
            with tempfile.TemporaryFile() as spool:
                yield spool
                spool.seek(0)
                with open(target, "wb") as stream:
                    shutil.copyfileobj(spool, stream)
            return
    partial = target.with_name(f".exactqec-{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as stream:
            with suppress(FileNotFoundError):
                shutil.copymode(target, partial)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether `path` is a pipe, a device, or an open descriptor such as /dev/stdout."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            return True
    except FileNotFoundError:
        return False
    while os.path.realpath(path.parent) != os.path.realpath("/dev/fd"):
        if not path.is_symlink():
            return False
        path = path.parent / path.readlink()
    return True
