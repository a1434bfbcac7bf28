"""Writing a file so that a crash leaves the old one or the new one, never a part."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from nhjax._errors import DataError

FilePath: TypeAlias = str | os.PathLike[str]


@contextlib.contextmanager
def write_atomically(path: FilePath, durable: bool = True) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            if target.exists():
                _copy_permissions(target, partial)
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}. Give another path.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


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
            file.write(text.encode())
    return text
