"""A check, a table or a plot that cannot be done must never cost the answer."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from nhjax._errors import DataError, FitError, message_of
from nhjax._wording import Message

T = TypeVar("T")

RAISE_VARIABLE = "NHJAX_RAISE"


@dataclass(frozen=True)
class NotDone:
    reason: Message

    def after(self, lead: str) -> Message:
        return Message(lead, " ", self.reason)


def attempt(work: Callable[..., T], *arguments: Any) -> T | NotDone:
    """The result of `work`, or why there is none.

    A DataError or FitError is a refusal. Anything else is a bug, ours or in a user's family, and
    is raised if NHJAX_RAISE is 1.
    """
    try:
        return work(*arguments)
    except (DataError, FitError) as error:
        return NotDone(message_of(error))
    except Exception as error:
        if os.environ.get(RAISE_VARIABLE) == "1":
            raise
        return NotDone(Message(f"It stopped with {type(error).__name__}: {error}"))
