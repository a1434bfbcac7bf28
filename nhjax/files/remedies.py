"""How the reader's messages name an argument, for Python and for the command line."""

from nhjax._wording import Message, either, for_command, option

# The reader knows these by one name, and the command line by another, or by two.
_FLAGS = {"failed": "--censored or --failed", "factors": "--stress"}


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
    return either(
        python=f"{argument}={text!r}", command=f"{for_command(option(argument))}{gap}{quoted}"
    )
