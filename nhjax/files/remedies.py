"""What the reader says when it is unsure: a problem, and the options that might settle it.

No remedy is worded where it is raised. `trials.py` first reads the file with it.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nhjax._errors import DataError, message_of
from nhjax._wording import Message, either, for_command, option

# The reader knows these by one name, and the command line by another, or by two.
_RENAMED = {"unit": "--serial"}  # for --unit is of temperatures
_FLAGS = {"failed": "--censored or --failed", "factors": "--stress", **_RENAMED}
# Their values are words of ours, where those of the others are a user's headings.
_KEYWORDS = "decimal", "date_order", "time_unit", "time_from"
_WORDS = "as_of", "failed_as"  # ours, or a user's


class Remedy(NamedTuple):
    condition: str  # when it is the right one, as in "If 'n' is the number of units"
    options: Mapping[str, Any]  # arguments of `read`; None takes one away
    file: str | None = None  # the request's field for the other file that they are for


class Suspicion(NamedTuple):
    """Something that may have been misread."""

    problem: str
    remedies: Sequence[Remedy] = ()
    otherwise: str = ""  # how to settle it if no remedy applies
    is_doubt: bool = True  # else it is too faint for more than a note
    is_about_units: bool = False  # some units may not be accounted for
    file: str | None = None  # as for a remedy


def note(text: str) -> Suspicion:
    return Suspicion(problem=text, is_doubt=False)


class RefusalError(DataError):
    """The file cannot be read as asked. Its remedies have not been tried yet."""

    def __init__(self, problem: str, remedies: Sequence[Remedy] = (), otherwise: str = "") -> None:
        super().__init__(Message(problem))
        self.suspicion = Suspicion(problem=problem, remedies=remedies, otherwise=otherwise)


def within(suspicion: Suspicion, lead: str, file: str | None = None) -> Suspicion:
    """The same, with `lead` to say where, and with remedies that are for that file alone."""
    remedies = [remedy._replace(file=remedy.file or file) for remedy in suspicion.remedies]
    return suspicion._replace(
        problem=Message(lead, suspicion.problem), remedies=remedies, file=file
    )


@contextlib.contextmanager
def about(label: str, file: str | None = None) -> Iterator[None]:
    """Errors name the file that they are about."""
    try:
        yield
    except RefusalError as error:
        placed = within(error.suspicion, f"{label}: ", file)
        raise RefusalError(placed.problem, placed.remedies, placed.otherwise) from error
    except DataError as error:
        raise DataError(Message(f"{label}: ", message_of(error))) from error


def flag_of(argument: str) -> str:
    """The flag by which the user gave this argument."""
    return _FLAGS.get(argument) or for_command(option(argument))


def naming(argument: str, text: str) -> Message:
    """An argument with a heading as its value, quoted so that a shell passes it on as it is.

    >>> print(naming("count", "Group size"), for_command(naming("count", "Group size")))
    count='Group size' --count 'Group size'
    """
    quoted = "'" + text.replace("'", "'\\''") + "'"
    gap = "=" if text.startswith("-") else " "  # or the heading would pass for a flag
    flag = _RENAMED.get(argument) or for_command(option(argument))
    return either(python=f"{argument}={text!r}", command=f"{flag}{gap}{quoted}")


def typed(argument: str, value: Any, file: str | None = None) -> Message:
    """An argument and its value, as a user would type them."""
    if file is not None:  # only the command reads such files beside the units
        return naming(argument, f"{file.replace('_', '-')}={value}")
    if argument == "failed" and value is True:
        return either(python="failed=True", command="--all-failed")
    if isinstance(value, bool):
        return either(python=f"{argument}={value}", command=f"--{'' if value else 'no-'}{argument}")
    if isinstance(value, tuple):
        flags = (for_command(typed(argument, item)) for item in value)
        return either(python=f"{argument}={list(value)!r}", command=" ".join(flags))
    if not isinstance(value, str):
        number = repr(float(value)).removesuffix(".0")  # every digit, or it may read otherwise
        flag = for_command(option(argument))
        return either(python=f"{argument}={number}", command=f"{flag} {number}")
    is_one_word = re.fullmatch(r"\w[\w-]*", value) and argument in _WORDS
    return (
        option(argument, value) if argument in _KEYWORDS or is_one_word else naming(argument, value)
    )
