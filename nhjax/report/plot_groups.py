"""What the plots of a fit against its data share: each stress level's points and fitted curve."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.checks.turnbull import Sample, Spell, spells
from nhjax.analysis.fit import Fit
from nhjax.compiled.kernel import Kernel
from nhjax.data.path import AnyPath
from nhjax.data.population import NewUnits
from nhjax.inference.solution import Solution
from nhjax.model.distribution import populations
from nhjax.model.structure import Structure
from nhjax.report.axes import finish, place_legend, text
from nhjax.report.levels import level_count, levels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GROUPS = 10
CURVE_POINTS = 200


class Group(NamedTuple):
    label: str
    path: AnyPath
    last: float
    spells: list[Spell]


def groups_of(fit: Fit) -> Iterator[Group]:
    data = check.instance(fit, Fit, "fit", "a Fit").lives
    if level_count(data) > MOST_GROUPS:
        raise DataError(
            f"This plot shows at most {MOST_GROUPS} stress levels. Use pp, which pools them."
        )
    sample = Sample.of(data)
    for level in levels_of(fit.structure, data):
        path = fit.rows.path.take(level.rows[:1])
        estimate = spells(sample.take(level.rows), partial(surviving, fit, path))
        label = text(level.label)
        if not level.failures:
            label += " (no failures)"
        last = max(spell.end for spell in estimate)
        yield Group(label=label, path=path, last=last, spells=estimate)


def points_of(estimate: Sequence[Spell]) -> tuple[np.ndarray, np.ndarray]:
    """Where failures were seen, and the share failed by then."""
    return np.concatenate([x.upper for x in estimate]), np.concatenate([x.failed for x in estimate])


def finish_with_data(ax: Axes, fit: Fit, x: str, y: str, title: str) -> Axes:
    finish(ax, x, y, title)
    if fit.data.columns.entry is not None:
        note = "Late entry: the data start from the\nfitted share at first entry, and after gaps"
        place_legend(ax, note)
    return ax


def surviving(fit: Fit, path: AnyPath, time: np.ndarray) -> np.ndarray:
    """The times go in blocks of one size, which compiles once."""
    blocks = np.resize(time, (math.ceil(len(time) / CURVE_POINTS), CURVE_POINTS))
    z = np.concatenate([curves_on(fit.structure, fit.solution, path, block)[0] for block in blocks])
    return np.exp(-z[: len(time)])


@Kernel
def curves_on(
    structure: Structure, solution: Solution, path: NewUnits, time: Array
) -> tuple[Array, Array]:
    """The cumulative hazard and the hazard."""
    coefs = solution.coefs(structure)
    cumulative = populations.total_hazard(structure, coefs, path, time)
    return cumulative, jnp.exp(populations.log_hazard(structure, coefs, path, time))
