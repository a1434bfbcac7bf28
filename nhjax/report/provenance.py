"""What an answer was made from, so that a reader can check it and make it again."""

from collections.abc import Sequence

import jax

from nhjax import __version__
from nhjax._text import Summary, rounded
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.model.words import model_words
from nhjax.report.levels import ages_of, level_count, levels_of

_MOST_LEVELS = 30


def level_table(result: Fit | Posterior) -> Summary:
    data = result.data
    rows = []
    count = level_count(data)
    if 1 < count <= _MOST_LEVELS:
        rows = [
            [
                level.label,
                f"{level.units:,.0f}",
                f"{level.failures:,.0f}",
                rounded(data.latest[level.rows].max(), 6),
            ]
            for level in levels_of(result.structure, data)
        ]
    whole = f"all {count:,} levels" if count > _MOST_LEVELS else "all"
    rows.append([whole, f"{data.units:,}", f"{data.failures:,}", rounded(data.latest.max(), 6)])
    longest = "longest time" + (f" ({data.time_unit})" if data.time_unit else "")
    return Summary.build([], ["level", "units", "failures", longest], rows, [])


def record(result: Fit | Posterior, more: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    data = ages_of(result)
    rows = []
    if source := data.source:
        identity = {"File": source.name, "Sheet": source.sheet, "SHA-256": source.checksum}
        rows += [(label, value) for label, value in identity.items() if value]
        rows.append(("Layout", source.layout))
        rows += [(f'Column "{name}"', role) for name, role in source.roles]
    rows += [(f'Column "{name}"', "not used") for name in data.unused_columns]
    rows.append(("Model", model_words(result.structure)))
    return [*rows, ("Made by", f"nhjax {__version__}, on JAX {jax.__version__}"), *more]
