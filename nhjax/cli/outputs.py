"""The files that a command writes: checked before the work, and written after it is printed."""

import argparse
import os
import sys
from collections.abc import Callable, Mapping

from nhjax._errors import DataError, FitError, message_of
from nhjax._files import check_writable, is_same_file
from nhjax._wording import Message, for_command, option
from nhjax.cli.flags.reading import OTHER_FILES, USE_FILES
from nhjax.cli.parser import BAD_INPUT

LINE_WIDTH = 100  # at which printed sentences are wrapped
_OUTPUTS = "report", "save", "csv", "tidy", "checkpoint"


def complain(text: str) -> None:
    print(f"nhjax: {for_command(text)}", file=sys.stderr)


def check_outputs(options: argparse.Namespace) -> None:
    """Before the work, so that none is lost, and no input is written over."""
    taken: list[tuple[str, str]] = []  # each path, and what it is
    for key in ("file", *OTHER_FILES, *USE_FILES):
        if path := getattr(options, key, None):
            for spelling in (path, os.path.expanduser(path)):
                taken.append((spelling, "is read by this command"))
    for key in _OUTPUTS:
        path = getattr(options, key, None)
        if not path:
            continue
        for other, role in taken:
            if is_same_file(path, other):
                remedy = ". Give it a file of its own."
                raise DataError(Message(option(key), f" {path}: that file ", role, remedy))
        taken.append((path, Message("is written by ", option(key))))
        if key == "checkpoint" and os.path.isfile(path):  # it can be resumed, if not added to
            continue
        try:
            check_writable(path)
        except DataError as error:
            raise DataError(_about(key, error)) from error


def write_outputs(
    options: argparse.Namespace, writers: Mapping[str, Callable[[str], object]]
) -> int:
    """Call the writer of each flag that was given, though another fails. Returns an exit code."""
    code = 0
    for key, write in writers.items():
        path = getattr(options, key)
        if not path:
            continue
        try:
            write(path)
        except (DataError, FitError) as error:
            complain(_about(key, error))
            code = BAD_INPUT
            continue
        if key in ("report", "tidy") and not getattr(options, "json", False):
            print(f"Wrote {path}")
    return code


def _about(key: str, error: Exception) -> Message:
    """The error's message, after the flag that it concerns."""
    return Message(option(key), ": ", message_of(error))
