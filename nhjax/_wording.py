"""Messages that keep their parts, so that Python and the command line can each word them.

A remedy names an argument: `time=` in Python, and `--time` on the command line. It is a part of
its own, so no text is searched for it, and a user's path or heading stays as it was typed.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

Wording: TypeAlias = Callable[[str], str]  # `str` for Python's, or `for_command`


class _Part(NamedTuple):
    python: str
    command: str


class Message(str):
    """Text in Python's words that also knows the command line's.

    `+` and `join` keep both wordings. An f-string keeps only Python's.

    >>> message = Message("Name the column with ", option("time"), ".")
    >>> print(message, for_command(message), sep="\\n")
    Name the column with time=.
    Name the column with --time.
    """

    parts: tuple[_Part, ...]

    def __new__(cls, *pieces: str | _Part) -> "Message":
        parts = tuple(part for piece in pieces for part in _parts_of(piece))
        message = super().__new__(cls, "".join(part.python for part in parts))
        message.parts = parts
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def join(self, pieces: Iterable[str]) -> "Message":
        separated = [one for piece in pieces for one in (self, piece)]
        return Message(*separated[1:])

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def _parts_of(piece: str | _Part) -> tuple[_Part, ...]:
    if isinstance(piece, _Part):
        return (piece,)
    if isinstance(piece, Message):
        return piece.parts
    return (_Part(python=piece, command=piece),)


def either(*, python: str, command: str) -> Message:
    """Words that differ. Leave one empty for a remedy that only the other can offer."""
    return Message(_Part(python=str(python), command=for_command(command)))


def option(name: str, value: str | None = None) -> Message:
    """An argument that has a flag of the same name, with a text as its value if one is given."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return either(python=f"{name}=", command=flag)
    is_one_word = value.replace("-", "").isalnum()
    typed = value if is_one_word else f'"{value}"'
    return either(python=f'{name}="{value}"', command=f"{flag} {typed}")


def in_each_wording(change: Callable[[str], str], text: str) -> Message:
    """Lay a text out, as by wrapping or escaping it, and keep both its wordings."""
    return either(python=change(str(text)), command=change(for_command(text)))


def for_command(text: str) -> str:
    """The command line's wording. Plain text has only one."""
    return "".join(part.command for part in _parts_of(text))
