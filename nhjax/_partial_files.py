"""The hidden file in which a writer works, beside its target.

The writer holds a lock on it, which the system frees when the process dies. So a partial file
that can be locked was left by a writer that was killed.
"""

import contextlib
import os
import re
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_MOST_NAME_BYTES = 200  # leaves room for the suffix within a file system's 255
_STALE_SECONDS = 86_400  # where there are no locks, only its age tells that a file was left

_in_use: set[Path] = set()
_changing = threading.Lock()


def _prefix(target: Path) -> str:
    name = os.fsencode(target.name)[:_MOST_NAME_BYTES].decode(errors="ignore")
    return f".{name}."


@contextlib.contextmanager
def partial_beside(target: Path) -> Iterator[Path]:
    """A new, empty file. It is removed at the end, unless it was moved."""
    _remove_stale(target)
    while True:
        partial = target.with_name(f"{_prefix(target)}{uuid.uuid4().hex[:8]}.partial")
        try:
            with _changing:
                _in_use.add(partial)
                partial.touch()
            with _locked(partial):
                if partial.exists():  # another writer may take it for stale before it is locked
                    yield partial
                    return
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
            _in_use.discard(partial)


def move_into_place(partial: Path, target: Path) -> None:
    with _changing:
        partial.replace(target)


def abandon_partial_files() -> None:
    """Before a hard exit: remove this process's partial files, and block every later write."""
    _changing.acquire()
    for partial in list(_in_use):
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def _locked(partial: Path) -> Iterator[None]:
    if sys.platform == "win32":  # there a file that is open can be neither removed nor moved
        yield
        return
    with partial.open("ab") as file:
        with contextlib.suppress(OSError):  # some file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _remove_stale(target: Path) -> None:
    pattern = re.compile(re.escape(_prefix(target)) + r"[0-9a-f]{8}\.partial")
    with contextlib.suppress(OSError), os.scandir(target.parent) as entries:
        for entry in entries:
            if pattern.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                with contextlib.suppress(OSError):
                    _remove_unless_in_use(Path(entry.path))


def _remove_unless_in_use(partial: Path) -> None:
    if partial in _in_use:  # over NFS, a process's own lock would not keep it out
        return
    if sys.platform != "win32":
        with partial.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return
            except OSError:
                pass
            else:
                partial.unlink()
                return
    if time.time() - partial.stat().st_mtime > _STALE_SECONDS:
        partial.unlink()
