"""Published data sets, with their sources.

>>> load("motorettes")
<Data: 40 units in 40 rows, 17 failures; stress>
"""

from __future__ import annotations

import functools
import json
from importlib import resources
from typing import Any

from nhjax import _checks as check
from nhjax.data.data import Data
from nhjax.data.stress_records import stress_from_record

__all__ = ["describe", "load", "names"]


@functools.cache
def _catalogue() -> dict[str, Any]:
    text = resources.files("nhjax.data").joinpath("datasets.json").read_text(encoding="utf-8")
    return dict(json.loads(text))


def _entry(name: str) -> Any:
    return _catalogue()[check.one_of(name, names(), "name")]


def names() -> list[str]:
    """List the bundled data sets.

    Returns:
        The names that `load` and `describe` take, in alphabetical order.
    """
    return sorted(_catalogue())


def describe(name: str) -> str:
    """Say what a bundled data set is.

    Args:
        name: One of `names()`.

    Returns:
        A description of the test and its units, and then its source.

    Raises:
        DataError: If no data set has that name.
    """
    entry = _entry(name)
    return f"{entry['description']} Source: {entry['source']}."


def load(name: str) -> Data:
    """Load a bundled data set.

    Args:
        name: One of `names()`.

    Returns:
        Its rows, with any stresses and causes.

    Raises:
        DataError: If no data set has that name.
    """
    data = Data.concat(
        Data(**{**group, "stress": stress_from_record(group.get("stress"))})
        for group in _entry(name)["groups"]
    )
    data.time_name = _entry(name).get("time_name", "time")
    return data
