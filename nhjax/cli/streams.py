"""Standard output and error that cannot stop a command.

A reader such as `head` may leave early, and a disk may fill. The files and the exit code are
still owed.
"""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

_UNUSABLE = (OSError, ValueError)  # the second is from a stream that Python has closed
_STDOUT = 1
_STDERR = 2


class _Forgiving:
    """A text stream that drops all that follows its first failure."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream  # None, if the process began without it
        self.failure: Exception | None = None
        # An old console cannot show every user's text.
        with contextlib.suppress(AttributeError, *_UNUSABLE):
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        if self.stream is not None and self.failure is None:
            try:
                self.stream.write(text)
                self.stream.flush()  # Ctrl-C ends the process with no flush
            except _UNUSABLE as error:
                self.failure = error
        return len(text)

    def flush(self) -> None:
        """Each write has done so."""

    def isatty(self) -> bool:
        with contextlib.suppress(AttributeError, *_UNUSABLE):
            return bool(self.stream.isatty())
        return False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def drop_unwritten(self) -> None:
        """Python would try it again as it exits, and then change the exit code to 120."""
        if self.failure is None:
            return
        with contextlib.suppress(AttributeError, *_UNUSABLE):
            descriptor = self.stream.fileno()
            saved = os.dup(descriptor)
            try:
                _point_at_nothing(descriptor)
                self.stream.flush()
            finally:
                os.dup2(saved, descriptor)
                os.close(saved)


@contextlib.contextmanager
def forgiving_streams() -> Iterator[None]:
    output: Any = _Forgiving(sys.stdout)
    errors: Any = _Forgiving(sys.stderr)
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            yield
    finally:
        # A reader that left had what it wanted. Any other loss is news.
        if output.failure and not isinstance(output.failure, BrokenPipeError):
            errors.write(f"nhjax: warning: the output could not be printed: {output.failure}\n")
        output.drop_unwritten()
        errors.drop_unwritten()


def plug_closed_descriptors() -> None:
    """Else the next file to be opened would take the number, and get what XLA prints."""
    for descriptor in (_STDOUT, _STDERR):
        try:
            os.fstat(descriptor)
        except OSError:
            _point_at_nothing(descriptor)
    try:
        os.write(_STDERR, b"")
    except OSError:  # compiling passes XLA's messages on to it, and must not fail for that
        _point_at_nothing(_STDERR)


def _point_at_nothing(descriptor: int) -> None:
    nothing = os.open(os.devnull, os.O_WRONLY)
    if nothing != descriptor:
        os.dup2(nothing, descriptor)
        os.close(nothing)
