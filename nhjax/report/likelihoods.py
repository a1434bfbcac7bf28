"""Plots of the likelihood itself: one quantity's profile, and the regions of two parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._jax import Array
from nhjax.analysis.fit import Fit
from nhjax.inference.intervals.methods import normal_scores, profile_ends, tail_chances
from nhjax.inference.quantity import AnyQuantity, describe, resolve_scalar
from nhjax.report.axes import finish, start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANCES = 0.5, 0.9, 0.95
_CUTS = 25  # across each region
_OPEN_REACH = np.geomspace(1, 5, 9)[1:]  # how far an open region is followed, as a multiple
_ON_THE_EDGE = 1e-3  # in the deviance
_LEAST_DEVIANCE = 1e-12  # what is taken to be left at a region's tip
_PROFILE_POINTS = 40
_PROFILE_REACH = 1.3  # as a multiple of the cut-off's normal score


def _profile(fit: Fit, quantity: AnyQuantity, scores: Array) -> tuple[Array, bool]:
    """The quantity where the signed root deviance has these scores, and whether it is positive."""
    structure = check.instance(fit, Fit, "fit", "a Fit").maximised.structure
    fit.need_likelihood("A profile")
    fit.need_an_estimate("A profile")
    estimand = resolve_scalar(quantity, structure, "quantity")
    as_a_vector = replace(estimand, at=np.ravel(estimand.at))
    ends = profile_ends(fit.maximised, as_a_vector, scores).scaled[0]
    return np.where(np.isfinite(ends), estimand.unscale(ends), np.nan), estimand.link == "log"


def profile(fit: Fit, quantity: AnyQuantity, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The profile log-likelihood of a parameter or quantity, with the interval's cut-off.

    Args:
        fit: A fit by maximum likelihood.
        quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the params
            dict. It must have one value.
        level: The confidence level of the two-sided interval whose cut-off is drawn.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes. The title says so if the profile stays high toward a limit.
    """
    ax = start(ax)
    cut = float(normal_scores(tail_chances(level, "both"))[1])
    scores = np.linspace(-_PROFILE_REACH * cut, _PROFILE_REACH * cut, _PROFILE_POINTS)
    values, positive = _profile(fit, quantity, scores)
    ax.plot(values, -(scores**2) / 2, label="profile")
    ax.axhline(-(cut**2) / 2, color="C3", ls="--", label=f"{100 * level:g}% cut-off")
    ax.set_xscale("log" if positive else "linear")
    is_open = np.isnan(values[[0, -1]]).any()
    title = "Profile likelihood" + (", which stays high toward a limit" if is_open else "")
    return finish(ax, describe(quantity), "log-likelihood below its maximum", title)


def contours(fit: Fit, x: str, y: str, ax: Axes | None = None) -> Axes:
    """Joint 50%, 90% and 95% likelihood regions of two parameters, with the others profiled out.

    Args:
        fit: A fit by maximum likelihood.
        x: The name of a parameter that it estimated, for the horizontal axis.
        y: The name of another, for the vertical axis.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes. A region that reaches the family's limit is left open there.

    Raises:
        DataError: If `x` and `y` are not two free parameters of the fit.
    """
    from matplotlib.collections import LineCollection

    names = list(check.instance(fit, Fit, "fit", "a Fit").params)
    fit.need_an_estimate("A contour")
    free = [name for name in names if name not in fit.fixed]
    check.one_of(x, free, "x")
    check.one_of(y, [name for name in free if name != x], "y")
    ax = start(ax)
    for name, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        set_scale("log" if fit.maximised.structure.positive[names.index(name)] else "linear")
    is_open = fit.status == "boundary"
    for index, chance in enumerate(_CHANCES):
        sides = _sides(fit, x, y, deviance=-2 * np.log1p(-chance))
        is_open |= bool(np.isnan(sides).any())
        runs = [side[run] for side in sides for run in _runs_of(np.isfinite(side).all(axis=1))]
        ax.add_collection(LineCollection(runs, color=f"C{index}", label=f"{chance:.0%}"), False)
        ax.update_datalim(np.concatenate([np.zeros((0, 2)), *runs]))
    if np.isfinite(fit.logs[[names.index(x), names.index(y)]]).all():
        ax.plot(fit.params[x], fit.params[y], "k+", label="estimate")
    ax.autoscale_view()
    return finish(ax, x, y, "Likelihood regions" + (", open toward the limit" if is_open else ""))


def _sides(fit: Fit, x: str, y: str, deviance: float) -> Annotated[Array, "2 cuts 2"]:
    """The lower and upper edge of a region; NaN where it is open.

    A region may be far thinner than any grid's cell. So at each x, y is profiled out to the edge.
    """
    model = fit.unchanged_model()
    cuts = _cuts(fit, x, deviance)
    ends = np.full((2, len(cuts)), np.nan)
    for index, value in enumerate(cuts):
        try:
            held = Fit(model, fit.data, fit.fixed | {x: value}, fit.bounds)
        except (FitError, DataError):
            continue
        left = deviance - 2 * (fit.loglik - held.loglik)
        if left > -_ON_THE_EDGE:
            score = np.sqrt(max(left, _LEAST_DEVIANCE))
            ends[:, index], _ = _profile(held, y, np.array([-score, score]))
    return np.stack([np.broadcast_to(cuts, ends.shape), ends], axis=-1)


def _cuts(fit: Fit, x: str, deviance: float) -> Array:
    """Values of x across a region. They crowd toward its tips, where the edge turns."""
    values, positive = _profile(fit, x, -np.sqrt(deviance) * np.cos(np.linspace(0, np.pi, _CUTS)))
    finite = values[np.isfinite(values)]
    if not len(finite):
        return finite
    cuts = [finite]
    for end, toward in ((0, 1 / _OPEN_REACH), (-1, _OPEN_REACH)):
        if np.isnan(values[end]):
            cuts.append(finite[end] * toward if positive else finite[end] + np.log(toward))
    return np.unique(np.concatenate(cuts))


def _runs_of(flags: Array) -> list[slice]:
    return list(np.ma.clump_unmasked(np.ma.masked_array(flags, ~flags))) if len(flags) else []
