"""Plots of chains and studies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax.analysis.posterior import Posterior
from nhjax.design.result import spaced
from nhjax.design.search.box import spans_decades
from nhjax.inference.quantity import AnyQuantity, describe, resolve_scalar
from nhjax.model.words import quantity_words
from nhjax.report.axes import drawable, finish, start, text
from nhjax.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BULK = 0.001, 0.999  # the quantiles of the draws whose span decides on a log scale
_HISTOGRAM_RANGE = 0.0005, 0.9995  # quantiles too
_BINS = 60
_LEAST_WIDTH = 1e-300  # of a bin, where all the draws are equal


def _draws(posterior: Posterior, quantity: AnyQuantity) -> tuple[Array, bool]:
    """The draws, and whether they need a log scale."""
    check.instance(posterior, Posterior, "posterior", "a Posterior")
    resolve_scalar(quantity, posterior.binding.statistical.structure, "quantity")
    draws = drawable(posterior.draws(quantity))
    positive = draws[draws > 0]  # a draw of 0 has underflowed
    if draws.min() < 0 or not positive.size:
        return draws, False
    is_wide = bool(spans_decades(*np.quantile(positive, _BULK)))
    return np.maximum(draws, positive.min()) if is_wide else draws, is_wide


def _titled(posterior: Posterior, title: str) -> str:
    return f"{title} (improper posterior)" if posterior.improper else title


def trace(posterior: Posterior, quantity: AnyQuantity, ax: Axes | None = None) -> Axes:
    """Each chain's draws in order. Chains that have mixed overlap, and show no drift.

    Args:
        posterior: From `nh.sample_posterior`.
        quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the params
            dict. It must have one value.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    ax = start(ax)
    draws, wide = _draws(posterior, quantity)
    for index, chain in enumerate(draws, 1):
        ax.plot(chain, lw=0.4, alpha=0.7, label=f"chain {index}")
    ax.set_yscale("log" if wide else "linear")
    return finish(ax, "draw", describe(quantity), _titled(posterior, "Trace"), legend=False)


def running_mean(posterior: Posterior, quantity: AnyQuantity, ax: Axes | None = None) -> Axes:
    """Each chain's mean so far, against the number of draws.

    Args:
        posterior: From `nh.sample_posterior`.
        quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the params
            dict. It must have one value.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    ax = start(ax)
    draws, _ = _draws(posterior, quantity)
    counts = np.arange(1, draws.shape[1] + 1)
    shown = counts > len(counts) / 100  # the first means swing too widely for the scale
    for index, chain in enumerate(draws, 1):
        ax.plot(counts[shown], (np.cumsum(chain) / counts)[shown], lw=1, label=f"chain {index}")
    return finish(ax, "draw", f"mean of {describe(quantity)}", _titled(posterior, "Running mean"))


def posterior_density(
    posterior: Posterior, quantity: AnyQuantity, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """A histogram of the draws, with the median and the equal-tail interval.

    Args:
        posterior: From `nh.sample_posterior`.
        quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the params
            dict. It must have one value.
        level: The credible level of the interval.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        FitError: If the quantity is infinite in every draw.
    """
    ax = start(ax)
    draws, wide = _draws(posterior, quantity)
    is_finite = np.isfinite(posterior.draws(quantity))
    if not is_finite.any():
        raise FitError(f"{describe(quantity)} is infinite in every draw, so it has no density.")
    low, high = np.quantile(draws[is_finite], _HISTOGRAM_RANGE)
    edges = spaced(low, high, _BINS + 1, wide)
    widths = np.maximum(np.diff(np.log10(edges) if wide else edges), _LEAST_WIDTH)
    counts, _ = np.histogram(draws[is_finite], edges)
    ax.stairs(counts / draws.size / widths, edges, fill=True, alpha=0.5)
    ax.axvline(np.median(draws), color="black", label="median")
    lower, upper = drawable(posterior.interval(quantity, "equal-tail", level))
    ax.axvline(lower, color="C3", ls="--", label=f"{100 * level:g}% interval")
    ax.axvline(upper, color="C3", ls="--")
    ax.set_xscale("log" if wide else "linear")
    height = "density per decade" if wide else "density"
    label = quantity_words(quantity, posterior.binding.statistical.structure)
    return finish(ax, label, height, _titled(posterior, "Posterior"))


def heat_map(
    study: Study, metric: str = "rmse", quantity: str | None = None, ax: Axes | None = None
) -> Axes:
    """One metric of one quantity, by scenario and estimator.

    A star marks a conditional figure: one that leaves some replicates out.

    Args:
        study: From `nh.run_study`.
        metric: A name from `Study.table`, such as "bias", "rmse" or "coverage".
        quantity: The name of one of the study's quantities. By default, the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the study has no such metric or quantity.
    """
    ax = start(ax)
    table = check.instance(study, Study, "study", "a Study").wide([metric])
    quantity = check.one_of(quantity or study.quantities[0], study.quantities, "quantity")
    table = table[table["quantity"] == quantity]
    shape = len(study.scenarios), len(study.estimators)
    values, stars = (table[name].to_numpy().reshape(shape) for name in (metric, "conditional"))
    image = ax.imshow(np.ma.masked_invalid(values), aspect="auto", cmap="viridis")
    for row, column in np.ndindex(shape):
        value = values[row, column]
        colour = "white" if -np.inf < value < np.mean(image.get_clim()) else "black"
        label = "none" if np.isnan(value) else f"{value:.3g}{'*' if stars[row, column] else ''}"
        ax.text(column, row, label, ha="center", va="center", size="small", color=colour)
    estimators = [text(x, 30) for x in study.estimators]
    ax.set_xticks(range(shape[1]), estimators, rotation=30, ha="right", size="small")
    ax.set_yticks(range(shape[0]), [text(x, 45) for x in study.scenarios], size="small")
    ax.figure.colorbar(image, ax=ax, label=metric)
    finish(ax, "estimator", "scenario", f"{metric} of {quantity}").grid(False)
    return ax
