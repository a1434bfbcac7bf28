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


def write_text(path: FilePath | None, text: str) -> str:
    """Write `text` if there is a path, and return it."""
    if path is not None:
        with write_atomically(path) as file:
            file.write(text.encode())
    return text
