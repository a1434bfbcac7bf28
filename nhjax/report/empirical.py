"""Plots of a fit against its data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import logit, ndtri

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.data.data import Data
from nhjax.data.path import Path
from nhjax.mle.checks.goodness import residuals
from nhjax.mle.checks.nonparametric import product_limit
from nhjax.mle.fit import Fit
from nhjax.mle.solver.maximise import Solution
from nhjax.model import life
from nhjax.model.binding import path_at
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.families import Loglogistic, Lognormal
from nhjax.model.structure import Structure
from nhjax.plan.repeat import stress_groups
from nhjax.report.answer import at_stress
from nhjax.report.axes import finish, start, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GROUPS = 10
_POINTS = 200
_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99])


class _Group(NamedTuple):
    label: str
    path: Path
    last: float
    times: Array  # of failure; an interval counts at its upper end
    survival: Array

    @property
    def midway(self) -> Array:
        """The fraction failed, halfway up each step."""
        return 1 - (self.survival + np.append(1.0, self.survival[:-1])) / 2


def _label(data: Data, row: int) -> str:
    parts, path = [], data.path.take(np.array([row]))
    for name, levels, slope in zip(data.stress_names, path.level, path.slope.ravel(), strict=True):
        steps = " \u2192 ".join(dict.fromkeys(f"{x:g}" for x in levels[:, 0]))
        parts.append(f"{name} {f'ramp {slope:g}' if slope else steps}")
    return ", ".join(parts) or "data"


def group_count(fit: Fit) -> int:
    return int(stress_groups(fit.data.path, len(fit.data)).max()) + 1


def _groups(fit: Fit) -> Iterator[_Group]:
    data = check.instance(fit, Fit, "fit", "a Fit").data
    if group_count(fit) > MOST_GROUPS:
        raise DataError(
            f"This plot shows at most {MOST_GROUPS} stress levels. Use pp, which pools them."
        )
    group, time = stress_groups(data.path, len(data)), data.latest
    for index in range(group.max() + 1):
        own = group == index
        count, row = data.count[own], int(np.argmax(own))
        failures = count * data.failed[own]
        times, _, _, left = product_limit(time[own], count, failures, data.entry[own])
        label = text(_label(data, row) + ("" if len(times) else " (no failures)"))
        yield _Group(label, fit.rows.path.take(np.array([row])), time[own].max(), times, left)


@Kernel
def _curves(
    structure: Structure, solution: Solution, path: Path, time: Array
) -> tuple[Array, Array]:
    unit = structure, solution.coefs(structure), path
    return life.total_hazard(*unit, time), jnp.exp(life.log_hazard(*unit, time))


def probability(fit: Fit, use: Any = None, ax: "Axes | None" = None) -> "Axes":
    """A probability plot for each stress level, with the fitted lines and the line at `use`."""
    ax, groups = start(ax), list(_groups(fit))
    family = fit.structure.causes[0].family
    paper, scale = {Lognormal: ("Lognormal", ndtri), Loglogistic: ("Loglogistic", logit)}.get(
        type(family), ("Weibull", lambda p: np.log(-np.log1p(-p)))
    )
    seen = np.concatenate([[g.last for g in groups], *(g.times[g.times > 0] for g in groups)])
    least = min(0.01, np.concatenate([g.midway for g in groups]).min() / 1.5)
    low, high = seen[seen > 0].min() / 2, seen.max() * 2
    lines = [(group.path, f"C{index}", "-", "") for index, group in enumerate(groups)]
    if use is not None and fit.structure.stresses:
        median = fit.estimate(Quantile(0.5, stress=use), "wald").value
        low, high = min(low, median / 2), max(high, 2 * median)
        label = text(f"use{at_stress(fit, use)}")
        lines.append((path_at(fit.structure, use), "black", "--", label))
    for index, group in enumerate(groups):
        ax.plot(group.times, scale(group.midway), "o", ms=4, color=f"C{index}", label=group.label)
    time = np.geomspace(low, high, _POINTS)
    for path, colour, style, label in lines:
        failed = -np.expm1(-_curves(fit.structure, fit.solution, path, time)[0])
        ax.plot(time, scale(np.clip(failed, 1e-15, 1 - 1e-15)), style, color=colour, label=label)
    ax.set_xscale("log")
    ax.set_yticks(scale(_PERCENTS / 100), [f"{x:g}" for x in _PERCENTS])
    ax.set(xlim=(low, high), ylim=scale(np.array([least, 0.995])))
    return finish(ax, fit.data.time_name, "failed (%)", f"Probability plot, on {paper} paper")


def survival(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The fitted survival (smooth) against the Kaplan-Meier estimate (steps), by stress level."""
    ax = start(ax)
    for index, group in enumerate(_groups(fit)):
        time, steps = np.linspace(0, group.last, _POINTS), np.append(1.0, group.survival)
        fitted = np.exp(-_curves(fit.structure, fit.solution, group.path, time)[0])
        ax.plot(time, fitted, color=f"C{index}", label=group.label)
        corners = np.r_[0, group.times, group.last], np.append(steps, steps[-1])
        ax.step(*corners, where="post", lw=0.8, color=f"C{index}")
    ax.set_ylim(-0.03, 1.03)
    title = "Fitted (smooth) and empirical survival"
    return finish(ax, fit.data.time_name, "fraction surviving", title)


def density(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The fitted density against a histogram that allows for censoring, by stress level."""
    ax, tallest = start(ax), 0.0
    for index, group in enumerate(_groups(fit)):
        time = np.linspace(0, group.last, _POINTS + 1)[1:]
        z, hazard = _curves(fit.structure, fit.solution, group.path, time)
        edges = np.linspace(0, group.last, 3 + int(np.sqrt(len(group.times))))
        mass = np.histogram(group.times, edges, weights=-np.diff(group.survival, prepend=1.0))[0]
        fitted, heights = hazard * np.exp(-z), mass / np.diff(edges)
        ax.plot(time, fitted, color=f"C{index}", label=group.label)
        ax.stairs(heights, edges, fill=True, alpha=0.2, color=f"C{index}")
        tallest = max(tallest, heights.max(), np.quantile(fitted, 0.95))
    ax.set_ylim(0, 1.25 * tallest)
    name = fit.data.time_name
    return finish(ax, name, f"density (1 / {name})", "Fitted and empirical density")


def pp(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Empirical against fitted failure probability, pooling all stresses through the residuals."""
    ax, rows = start(ax), check.instance(fit, Fit, "fit", "a Fit").rows
    lower, upper, entry = residuals(fit.structure, fit.solution, rows)
    z = lower if upper is None else -np.log((np.exp(-lower) + np.exp(-upper)) / 2)
    points, _, _, left = product_limit(z, rows.units, rows.all_failures.sum(axis=0), entry)
    fitted, empirical = -np.expm1(-points), _Group("", rows.path, 0, points, left).midway
    top = min(1.0, 1.1 * float(max(fitted.max(), empirical.max())))
    ax.plot([0, top], [0, top], color="grey", lw=1, label="perfect fit")
    ax.plot(fitted, empirical, "o", ms=4, label="failures")
    return finish(
        ax, "fitted probability of failure", "empirical probability of failure", "P\u2013P plot"
    )


def stress_profile(data: Data, stress: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """One stress over time, with the failures and withdrawals on it."""
    if not check.instance(data, Data, "data", "a Data").stress_names:
        raise DataError("data has no stress to draw. Give Data a stress=.")
    ax, name = start(ax), check.one_of(stress or data.stress_names[0], data.stress_names, "stress")
    which, group = data.stress_names.index(name), stress_groups(data.path, len(data))
    time = data.latest
    for index in range(min(group.max() + 1, 100)):
        own = np.flatnonzero(group == index)
        path, last = data.path.take(own[:1]), time[own].max()
        changes = path.start[1:, 0][path.start[1:, 0] < last]
        moments = np.sort(np.r_[0, changes, np.nextafter(changes, np.inf), last])
        ax.plot(moments, path.stress_at(moments)[which] * np.ones(len(moments)), color="grey", lw=1)
    level = data.path.stress_at(time)[which] * np.ones(len(time))
    labels = ["withdrawn", *([f"cause {label}" for label in data.labels] or ["failed"])]
    for code in np.unique(data.columns.cause):
        own, marker = data.columns.cause == code, "x" if code else ">"
        label = text(labels[code])
        ax.plot(time[own], level[own], marker, color=f"C{code}", mfc="none", label=label)
    return finish(ax, data.time_name, name, "Stress profile")
