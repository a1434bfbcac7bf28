"""The docstrings of the methods that the built-in families share.

They cannot be inherited. `Family` defines none of these methods, because whether a family has one
decides what nhjax works out for itself.
"""

import inspect
from typing import NamedTuple, TypeVar

from nhjax.model.baselines.family import Family

FamilyClass = TypeVar("FamilyClass", bound=type[Family])


class _Words(NamedTuple):
    summary: str
    first_argument: str
    returns: str


_WORDS = {
    "cumulative_hazard": _Words(
        summary="The cumulative hazard H at the exposure e.",
        first_argument="The exposure e",
        returns="H(e), for each exposure.",
    ),
    "log_hazard": _Words(
        summary="The log of the hazard per unit of exposure.",
        first_argument="The exposure e",
        returns="The log of the derivative of H at e, for each exposure.",
    ),
    "inverse": _Words(
        summary="The exposure at which the cumulative hazard H reaches z.",
        first_argument="The cumulative hazard",
        returns="The e at which H(e) = z, for each z.",
    ),
}
_PLAIN_VALUES = (
    "Give plain values, by position. A name that starts with `log` is the one that the\n"
    "formula inside uses: the log is taken for you."
)


def documented(family: FamilyClass) -> FamilyClass:
    """Give a docstring to each of those methods that the class defines."""
    for name, words in _WORDS.items():
        if method := vars(family).get(name):
            _, first, *others = inspect.signature(method).parameters
            arguments = [f"    {first}: {words.first_argument}, a number or an array."]
            for argument, parameter in zip(others, family.parameters, strict=True):
                arguments.append(f"    {argument}: The value of the parameter `{parameter}`.")
            paragraphs = [words.summary]
            if hasattr(method, "in_logs"):
                paragraphs.append(_PLAIN_VALUES)
            paragraphs.append("\n".join(["Args:", *arguments]))
            paragraphs.append(f"Returns:\n    {words.returns}")
            method.__doc__ = "\n\n".join(paragraphs)
    return family
