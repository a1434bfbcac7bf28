"""One spelling for headings and words that people write in several ways."""

import re
import unicodedata
from typing import Any

import numpy as np

_ENDING = re.compile(r"^(\d+)[.,]0+$|(\w\w)\.$")  # 1.0 is 1, and "failed." is "failed"


def plain_name(name: Any) -> str:
    """Letter case, spaces and underscores do not tell names apart."""
    if isinstance(name, str) and name.isascii() and name.isalnum():  # the quick, usual case
        return name.lower()
    text = unicodedata.normalize("NFKC", "" if name is None else str(name)).replace("\u200b", "")
    return re.sub(r"[\s_]+", " ", text).strip().casefold()


def words_of(name: str) -> list[str]:
    """A heading's words, however they are joined: "NumUnits", "num_units" or "num. units"."""
    return re.findall(r"[^\W\d]+|[#%]", plain_name(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)))


def words_in(cells: list[Any]) -> list[str]:
    """One spelling for each value, and "" for an empty cell."""
    texts = ["" if cell is None else str(cell) for cell in cells]
    spelling = {
        text: plain_name(text) if text.isalnum() else _ENDING.sub(r"\1\2", plain_name(text))
        for text in set(texts)
    }
    return [spelling[text] for text in texts]


def as_array(words: list[str]) -> np.ndarray:
    """Of objects: in an array of text, every word would take the room of the longest."""
    return np.array(words, object)
