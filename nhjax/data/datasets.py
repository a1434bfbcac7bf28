"""Published data sets, with their sources.

>>> load("motorettes")
<Data: 40 units in 40 rows, 17 failures; stress>
"""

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
    """The names that `load` takes."""
    return sorted(_catalogue())


def describe(name: str) -> str:
    """What a data set is, its units, and its source."""
    entry = _entry(name)
    return f"{entry['description']} Source: {entry['source']}."


def load(name: str) -> Data:
    """A bundled data set."""
    data = Data.concat(
        Data(**{**group, "stress": stress_from_record(group.get("stress"))})
        for group in _entry(name)["groups"]
    )
    data.time_name = _entry(name).get("time_name", "time")
    return data
