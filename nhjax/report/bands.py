"""Plots of estimates with their uncertainty."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._jax import Array
from nhjax.bayes.posterior import Posterior
from nhjax.mle.fit import Fit
from nhjax.mle.intervals.estimate import normal_scores, profile_ends, tail_chances
from nhjax.model.estimands.quantities import AnyQuantity, Hazard, Quantile, describe, resolve_scalar
from nhjax.model.relations import ByLevel
from nhjax.report.answer import at_stress
from nhjax.report.axes import finish, start, stress_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _band(
    result: Fit | Posterior, quantity: AnyQuantity, level: float, method: str | None
) -> tuple[Array, str]:
    """The estimate and its two ends, and a name for the band."""
    if isinstance(result, Posterior):
        draws, method = result.draws(quantity), method or "equal-tail"
        figures = np.median(draws, axis=(0, 1)), *result.interval(quantity, method, level)
    else:
        found = check.instance(result, Fit, "result", "a Fit or a Posterior").estimate(
            quantity, method or "profile", level
        )
        figures, method = (found.value, found.lower, found.upper), found.method
    return np.array(figures), f"{100 * level:g}% {method} bounds"


def _within(values: Array, centre: Array) -> Array:
    """An open end is drawn as far as is useful."""
    return np.clip(values, centre.min() / 1e3, centre.max() * 1e3)


def life_stress(
    result: Fit | Posterior,
    use: Any,
    p: float = 0.1,
    level: float = 0.95,
    method: str | None = None,
    stress: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A B-life against one `stress`, from the test's levels to `use`. Others stay at use."""
    ax, structure, data = start(ax), result.structure, result.data
    if not structure.stresses:
        raise DataError("The model has no life-stress relation to draw. Give it one.")
    name = check.one_of(stress or structure.stresses[0], structure.stresses, "stress")
    at_use = dict(use) if isinstance(use, Mapping) else {name: use}
    own = float(check.scalar(at_use.get(name), f"use[{name!r}]"))
    tested = np.append(data.stress[name], own)
    stresses = np.linspace(
        tested[tested > 0].min() if data.path.from_zero else tested.min(), tested.max(), 12
    )
    for index, relation in (term for cause in structure.causes for term in cause.terms):
        if structure.stresses[index] == name and isinstance(relation, ByLevel):
            stresses = np.array(relation.levels)
    stresses = np.union1d(stresses, own)
    bands = [_band(result, Quantile(p, stress=at_use | {name: s}), level, method) for s in stresses]
    value, lower, upper = np.array([band[0] for band in bands]).T
    ax.plot(stresses, value, label=f"B{100 * p:g} life")
    ax.fill_between(
        stresses, _within(lower, value), _within(upper, value), alpha=0.2, label=bands[0][1]
    )
    if data.path.is_constant and len(structure.stresses) == 1:
        time = data.latest
        for kept, marker, label in (
            (data.failed, "x", "failed"),
            (~data.failed, "^", "still working"),
        ):
            if kept.any():
                ax.plot(
                    data.stress[name][kept],
                    time[kept],
                    marker,
                    color="dimgrey",
                    mfc="none",
                    label=label,
                )
    ax.plot(own, value[stresses == own][0], "o", color="C3", label="use")
    ax.set_yscale("log")
    return finish(ax, stress_name(structure, name), data.time_name, "Life against stress")


def reliability(
    result: Fit | Posterior,
    stress: Any = None,
    level: float = 0.95,
    method: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Reliability over time at a stress, with pointwise bounds."""
    ax, chances = start(ax), np.r_[0.001, 0.004, 0.01, 0.025, np.linspace(0.05, 0.95, 19), 0.98]
    (value, lower, upper), label = _band(result, Quantile(chances, stress), level, method)
    ax.plot(value, 1 - chances, label="reliability")
    ax.fill_betweenx(1 - chances, lower, _within(upper, value), alpha=0.2, label=label)
    ax.set(xlim=(0, 1.5 * value[-2]), ylim=(0, 1.02))
    return finish(
        ax, result.data.time_name, "fraction surviving", f"Reliability{at_stress(result, stress)}"
    )


def hazard(
    result: Fit | Posterior,
    stress: Any = None,
    level: float = 0.95,
    method: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The hazard over time at a stress, with pointwise bounds."""
    ax, last = (
        start(ax),
        _band(result, Quantile(0.9, stress), level, "wald" if isinstance(result, Fit) else None)[0][
            0
        ],
    )
    time = last * np.linspace(0.1, 1, 25) ** 2
    (value, lower, upper), label = _band(result, Hazard(time, stress), level, method)
    ax.plot(time, value, label="hazard")
    ax.fill_between(time, _within(lower, value), _within(upper, value), alpha=0.2, label=label)
    ax.set_yscale("log")
    name = result.data.time_name
    return finish(ax, name, f"hazard (1 / {name})", f"Hazard{at_stress(result, stress)}")


def _profile(fit: Fit, quantity: AnyQuantity, scores: Array) -> tuple[Array, bool]:
    """The quantity where the signed root deviance has these scores, and whether it is positive."""
    estimand = resolve_scalar(
        quantity, check.instance(fit, Fit, "fit", "a Fit").structure, "quantity"
    )
    ends = profile_ends(fit, replace(estimand, at=np.ravel(estimand.at)), scores)[:, 0]
    return np.where(np.isfinite(ends), estimand.unscale(ends), np.nan), estimand.link == "log"


def profile(
    fit: Fit, quantity: AnyQuantity, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The profile log-likelihood of a parameter or quantity, with the interval's cut-off."""
    ax, cut = start(ax), normal_scores(tail_chances(level, "both"))[1]
    scores = np.linspace(-1.3 * cut, 1.3 * cut, 40)
    values, positive = _profile(fit, quantity, scores)
    ax.plot(values, -(scores**2) / 2, label="profile")
    ax.axhline(-(cut**2) / 2, color="C3", ls="--", label=f"{100 * level:g}% cut-off")
    ax.set_xscale("log" if positive else "linear")
    is_open = np.isnan(values[[0, -1]]).any()
    title = "Profile likelihood" + (", which stays high toward a limit" if is_open else "")
    return finish(ax, describe(quantity), "log-likelihood below its maximum", title)


def contours(fit: Fit, x: str, y: str, ax: "Axes | None" = None) -> "Axes":
    """Joint 50%, 90% and 95% likelihood regions of two parameters, with the others profiled out."""
    ax, axes = start(ax), []
    for name, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        values, positive = _profile(fit, name, np.linspace(-2.7, 2.7, 10))
        low, high = (
            np.nanmin(values) / (5 if positive and np.isnan(values[0]) else 1),
            np.nanmax(values),
        )
        axes.append(
            (np.geomspace if positive else np.linspace)(
                low, high * (5 if np.isnan(values[-1]) else 1), 40
            )
        )
        set_scale("log" if positive else "linear")

    def deviance(first: float, second: float) -> float:
        try:
            return 2 * (
                fit.loglik
                - Fit(fit.model, fit.data, fit.fixed | {x: first, y: second}, fit.bounds).loglik
            )
        except (FitError, DataError):
            return np.nan

    grid = np.array([[deviance(first, second) for first in axes[0]] for second in axes[1]])
    for index, chance in enumerate((0.5, 0.9, 0.95)):
        ax.contour(
            *axes,
            np.sqrt(np.maximum(grid, 0)),
            [np.sqrt(-2 * np.log1p(-chance))],
            colors=f"C{index}",
        )
        ax.plot([], [], color=f"C{index}", label=f"{chance:.0%}")
    if all(
        axis[0] <= fit.params[name] <= axis[-1] for name, axis in zip((x, y), axes, strict=True)
    ):
        ax.plot(fit.params[x], fit.params[y], "k+", label="estimate")
    return finish(
        ax,
        x,
        y,
        "Likelihood regions" + (", open toward the limit" if fit.status == "boundary" else ""),
    )
