"""In a terminal or a notebook, a wait of more than two seconds says what it is for."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

VARIABLE = "NHJAX_QUIET"
COMPILING = "compiling code for this model and size of data"
PATIENCE = 2.0  # seconds
_TICK = 0.1
_BREAK = 1.0  # with nothing to wait for during this long, the next wait is a new one


class _Wait(NamedTuple):
    what: str
    since: float


_waits: list[_Wait] = []  # of all threads, with the newest last
_lock = threading.Lock()
_watcher: threading.Thread | None = None


@contextlib.contextmanager
def waiting(what: str) -> Iterator[None]:
    """Around work that may be slow, or as a decorator. `what` follows "nhjax is"."""
    global _watcher
    if not _is_watched():
        yield
        return
    wait = _Wait(what=what, since=time.monotonic())
    with _lock:
        _waits.append(wait)
        if _watcher is None or not _watcher.is_alive():
            _watcher = threading.Thread(target=_watch, name="nhjax-waiting", daemon=True)
            _watcher.start()
    try:
        yield
    finally:
        with _lock:
            _waits.remove(wait)


def _is_watched() -> bool:
    if os.environ.get(VARIABLE, "0") not in ("", "0"):
        return False
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, OSError, ValueError):  # closed, or no stream at all
        return False


def _watch() -> None:
    """Say each reason once. Many short compilations count as one wait."""
    global _watcher
    said: set[str] = set()
    compiling = 0.0
    last_busy = time.monotonic()
    last_said = -PATIENCE
    while True:
        before = time.monotonic()
        time.sleep(_TICK)
        now = time.monotonic()
        with _lock:
            waits = list(_waits)
            if not waits and now - last_busy > _BREAK:
                _watcher = None
                return
        if not waits:
            continue
        last_busy = now
        # Once any wait is long, one that began soon after it is the more exact reason.
        is_long = any(now - wait.since > PATIENCE for wait in waits)
        patience = PATIENCE / 2 if is_long else PATIENCE
        due = [wait.what for wait in waits if now - wait.since > patience]
        if any(wait.what == COMPILING for wait in waits):
            compiling += now - before
            if compiling > patience:
                due.append(COMPILING)
        if due and due[-1] not in said and now - last_said > PATIENCE:
            said.add(due[-1])
            last_said = now
            _say(f"nhjax is {due[-1]} ...")


def _say(line: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):
        if bars := sys.modules.get("tqdm.auto"):  # above any progress bar
            bars.tqdm.write(line, file=sys.stderr)
        else:
            print(line, file=sys.stderr, flush=True)
