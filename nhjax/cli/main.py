"""The command as a function: its exit code, errors and warnings."""

import argparse
import contextlib
import importlib
import json
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from nhjax._errors import DataError, FitError, NhjaxWarning, message_of
from nhjax._wording import Message, for_command
from nhjax.cli.flags.planning import with_lists_joined
from nhjax.cli.outputs import check_outputs, complain
from nhjax.cli.parser import BAD_INPUT, INTERRUPTED, NO_ANSWER, make_parser
from nhjax.cli.streams import forgiving_streams


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in this process.

    Args:
        arguments: The words that follow `nhjax`. By default, the process's own.

    Returns:
        The exit code.
    """
    with forgiving_streams():
        words = list(sys.argv[1:] if arguments is None else arguments)
        is_plan = words[:1] == ["plan"]
        options = make_parser().parse_args(with_lists_joined(words) if is_plan else words)
        options.arguments = words
        try:
            return _run(options)
        except KeyboardInterrupt:
            return INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    """Run the command, and turn an error of ours into a line and an exit code."""
    try:
        check_outputs(options)
        with _plain_warnings():
            # Imported only now, since most commands bring in JAX.
            command = importlib.import_module(f"nhjax.cli.{options.command}")
            return int(command.run(options))
    except (DataError, FitError) as error:
        complain(message_of(error))
        if getattr(options, "json", False):
            print(json.dumps({"error": for_command(message_of(error))}))
        return NO_ANSWER if isinstance(error, FitError) else BAD_INPUT


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Ours are hidden, since the printed notes have each. One that is let through is a line."""
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, NhjaxWarning):
            complain(Message("warning: ", message_of(message)))
        else:
            show_others(message, category, *rest, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NhjaxWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.showwarning = show
        yield
