"""A mix of use stresses, described well enough to check it."""

from typing import Any

from nhjax._text import Summary, joined, percent
from nhjax.data.stress import mixed_parts, mixes_in, shown
from nhjax.model.structure import Structure
from nhjax.model.words import stress_words, use_by_name

_MOST_IN_A_SENTENCE = 6  # levels


def _parts(structure: Structure, use: Any) -> list[tuple[str, float]]:
    """Each part's stress in words, and its share of the units; none if `use` is no mix."""
    mixes = mixes_in(use_by_name(structure, use))
    if not mixes:
        return []
    levels = [stress_words(structure, part) for part in mixed_parts(mixes)]
    shares = next(iter(mixes.values())).shares.tolist()
    return [(words, share) for words, share in zip(levels, shares, strict=True) if share]


def mix_sentences(structure: Structure, use: Any) -> list[str]:
    parts = _parts(structure, use)
    if len(parts) > _MOST_IN_A_SENTENCE:
        return [f"Each unit lives at one of {len(parts)} stresses."]
    shares = [f"{percent(share)} at {levels}" for levels, share in parts]
    return [f"Each unit lives at one stress: {joined(shares)}."] if parts else []


def mix_tables(structure: Structure, use: Any) -> dict[str, Summary]:
    """For a mix that is too long for a sentence."""
    rows = [[levels, percent(share)] for levels, share in _parts(structure, use)]
    table = Summary.build([], ["stress", "share of the units"], rows, [])
    return {"The mix in use": table} if len(rows) > _MOST_IN_A_SENTENCE else {}


def mix_record(structure: Structure, use: Any) -> dict[str, Any]:
    """By stress, for the JSON."""
    mixes = mixes_in(use_by_name(structure, use))
    return {name: {"levels": shown(x.levels), "shares": x.shares} for name, x in mixes.items()}
