"""The command, run in this process on files that a test writes."""

import contextlib
import io
import json
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from nhjax.cli.main import main

_OFFER = re.compile(
    r"([^.]*), (?:pass (--.*?))?(?:(?: in place of |leave out )(--[^:]*))?: there would be "
    r"(?:([\d,]+) units? and ([\d,]+) failures?|a (?:cycle|record))"
)


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def text(self):
        """What was printed, with its lines joined again."""
        return " ".join((self.out + self.err).split())


def run(command, *more):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([*shlex.split(command), *map(str, more)])
    return Run(code, out.getvalue(), err.getvalue())


def record(command, *more, code=0):
    done = run(command, *more, "--json")
    assert done.code == code, done.err
    return json.loads(done.out)


def write(**sheets):
    """Each as NAME.csv in the working folder. A bar parts the rows."""
    for name, text in sheets.items():
        Path(f"{name}.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")


class Offer(NamedTuple):
    condition: str
    flags: list
    dropped: list
    size: tuple | None  # the units and failures that it promises

    def applied_to(self, command):
        words = shlex.split(command)
        for flag in self.dropped:
            del words[words.index(flag) : words.index(flag) + 2]
        return shlex.join([*words, *self.flags])


def offers_in(message):
    """Each remedy that a message offers, as a user would take it from the text."""
    found = []
    for condition, flags, dropped, units, failures in _OFFER.findall(message):
        words = [word for word in shlex.split(flags) if word != "and"]
        size = tuple(int(x.replace(",", "")) for x in (units, failures)) if units else None
        found.append(Offer(condition.strip(), words, re.findall(r"--\S+", dropped), size))
    return found
