"""Reading a file within a limit, and writing one so that a crash never leaves a part of it."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from nhjax._errors import DataError
from nhjax._partial_files import move_into_place, partial_beside

FilePath: TypeAlias = str | os.PathLike[str]

_PIECE = 2**20  # bytes
_REMEDIES = {
    errno.ENOENT: "Make its folder, or give another path.",
    errno.ENOSPC: "Free some space, or give a path on another disk.",
}


def read_at_most(path: FilePath, most: int) -> bytes:
    """A file's bytes. A pipe or a device has no size, so it is read in pieces up to the limit."""
    pieces: list[bytes] = []
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        while size <= most and (piece := file.read(_PIECE)):
            pieces.append(piece)
            size = max(size, _PIECE * (len(pieces) - 1) + len(piece))
    if size > most:
        raise DataError(f"{path} is above the limit of {most:,} bytes. Check the path.")
    return b"".join(pieces)


@contextlib.contextmanager
def write_atomically(path: FilePath, durable: bool = True) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is whole."""
    with _explained(path), partial_beside(target := _target(path)) as partial:
        with partial.open("wb") as file:
            if target.exists():
                _copy_permissions(target, partial)
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
        move_into_place(partial, target)


def check_writable(path: FilePath) -> None:
    """Refuse a path before the work that would be written there. It leaves `path` as it is.

    It tries a write, since permissions tell nothing of a full disk or a read-only mount.
    """
    with _explained(path), partial_beside(_target(path)) as partial:
        partial.write_bytes(b"\0")


def is_same_file(one: FilePath, other: FilePath) -> bool:
    """Under any names or links, and whether or not the file exists yet."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
    except ValueError:  # no file can have that name
        return False


def _target(path: FilePath) -> Path:
    """The file itself, so that a link to it stays a link."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise DataError(f"Cannot write {path!r}: it is not a path. Give a file's name.")
    try:
        is_regular = stat.S_ISREG(os.stat(path).st_mode)
    except FileNotFoundError:
        is_regular = os.path.basename(path) not in ("", ".", "..")
    if not is_regular:
        raise DataError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    return Path(os.path.realpath(path))


@contextlib.contextmanager
def _explained(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Give another path.")
        raise DataError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from error


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    for owner in (-1, status.st_uid):  # anyone may keep a group, but only root another's file
        with contextlib.suppress(OSError, AttributeError):
            os.chown(new, owner, status.st_gid)
    with contextlib.suppress(OSError):  # some file systems have no permissions
        new.chmod(status.st_mode & 0o7777)


def write_text(path: FilePath | None, text: str) -> str:
    """Write `text` if there is a path, and return it."""
    if path is not None:
        with write_atomically(path) as file:
            # The name of a file need not be valid Unicode, and a report quotes it.
            file.write(text.encode(errors="backslashreplace"))
    return text
