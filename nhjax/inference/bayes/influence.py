"""Where the prior, not the data, sets the answer, and where the two conflict."""

from dataclasses import replace
from functools import partial
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._jax import Array
from nhjax._wording import either
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bayes.density import SLOPE_SD, Density
from nhjax.inference.bayes.prior_set import Assumptions, PriorSet, default_term
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.inference.sampler.chain import Chain
from nhjax.model.likelihood import Rows
from nhjax.model.stress.features import stacked
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import xp

CONFLICT = "The prior and the data conflict"
_CHANCE = 0.01  # of a conflict by accident, where the truth is a draw from the prior


class Influence(NamedTuple):
    no_failures: Annotated[Array, "parameters"]  # a scale whose cause or level has none
    unbounded: Annotated[Array, "parameters"]  # left about as wide as a weak prior
    unmoved: Annotated[Array, "parameters"]  # left as a stated prior has it
    surprise: Annotated[Array, "parameters"]  # twice a stated prior's fall from its peak
    loglik: Array  # at the posterior mode


@SmallKernel
def weigh(density: Density, rows: Rows, mode: Array, logs: Array) -> Influence:
    """`logs` are some hundreds of draws, (parameters, draws)."""
    (structure, scalings, _), prior = density.likelihood, density.prior

    def figures(one: Array) -> tuple[Array, Array]:
        """What each parameter's stated prior is on, and what its default prior is on."""
        coefs, pairs = density.coefs(one), zip(prior.quantities, one, strict=True)
        own = [quantity.scaled(structure, coefs) if quantity else x for quantity, x in pairs]
        return jnp.stack(own), jnp.stack(density.default_scores(coefs, list(one)))

    own, scores = jax.vmap(figures)(jnp.vstack([mode, logs.T]))
    stated = np.array([term.form is not None for term in prior.terms])
    free, (mean, sd, peak) = np.isin(np.arange(len(mode)), prior.free), prior.outlines.T
    empty: list[Array | bool] = []
    widest: list[Array | float] = []  # in standard deviations of the default prior
    stress = rows.path.stress_at(rows.typical_time)
    for cause, scaling, failures in zip(
        structure.causes, scalings, rows.all_failures, strict=False
    ):
        features, _, levels = cause.covariates(stress, scaling.reference)
        shapes, scales, slopes = map(len, cause.split(cause.names))
        counts = jnp.sum(failures * (jnp.ones((1, 1)) if levels is None else levels), axis=1)
        empty += [*[False] * shapes, *(counts == 0), *[False] * slopes]
        widest += [0.8] * shapes + [0.5] * scales
        # Failures at one stress bound a slope on one side at most.
        seen = jnp.where(failures > 0, stacked(features, failures.shape), jnp.nan)
        varies = jnp.nanmax(seen, axis=1) > jnp.nanmin(seen, axis=1)
        widest += list(jnp.where(varies, 0.5, 1 / SLOPE_SD))
    heights = jnp.array([density.stated(i, x) for i, x in enumerate(own[0])])
    logged = np.array([term.log_outline for term in prior.terms])
    own = jnp.where(logged, jnp.log(own), own)
    heights += jnp.where(logged, own[0], 0.0)
    unmoved = (own.std(axis=0) > 0.9 * sd) & (abs(own.mean(axis=0) - mean) < 0.3 * sd)
    return Influence(
        jnp.array(empty) & free,
        (scores.std(axis=0) > jnp.array(widest)) & free & ~(stated & structure.is_shape),
        unmoved & stated,
        jnp.where(stated, jnp.maximum(2 * (peak - heights), 0.0), 0.0),
        density.log_likelihood(density.coefs(mode)),
    )


def conflicts(prior: PriorSet, highest: Array, influence: Influence) -> Array:
    """Whether the data reject the posterior mode, and are improbable under the stated priors.

    For normal priors and likelihood, the deviance at the mode plus the priors' surprise is Box's
    (1980) prior predictive statistic, which is chi-square.
    """
    from scipy.special import chdtri

    deviance, stated = 2 * (highest - influence.loglik), sum(bool(x.form) for x in prior.terms)
    total = deviance + influence.surprise.sum()
    return (deviance > chdtri(1, _CHANCE)) & (total > chdtri(stated, _CHANCE))


@np.errstate(all="ignore")
def highest_loglik(density: Density, mode: Chain) -> Array:
    """What the data reach without the stated priors; -inf if that tells nothing of a conflict."""
    prior, size = density.prior, len(mode.point)
    if not any(term.form for term in prior.terms):
        return xp.zeros(()) - np.inf
    ceilings, nothing = density.likelihood.structure.ceilings, (None,) * len(prior.terms)
    terms = tuple(map(default_term, (x.fixed for x in prior.terms), ceilings))
    bounds = xp.where(np.array([x.bounded for x in terms]), ceilings[:, None], prior.bounds)
    prior = replace(prior, terms=terms, numbers=nothing, quantities=nothing, bounds=bounds)
    bare = Density(density.likelihood, prior)
    farthest = np.where(density.is_shape, 12.0, 100.0)

    def is_degenerate(point: Array) -> Array:
        return xp.any(abs(point) > farthest)

    box = Box(np.full(size, -np.inf), np.full(size, np.inf))
    best = minimise(Problem(partial(_derivatives, bare), box, is_degenerate, 0.05), mode.point)
    return xp.where(is_degenerate(best.point), -np.inf, -best.value)


@SmallKernel
def _derivatives(density: Density, point: Array) -> Derivatives:
    return derivatives(lambda x: -density.log_likelihood(density.place(x)[0]), point)


def in_words(
    names: tuple[str, ...], assumed: Assumptions, influence: Influence, conflict: bool
) -> tuple[list[str], list[str]]:
    """What deserves a warning, and what only a note: a prior that was meant to decide."""

    def listed(flags: Array) -> str:
        return check.listed(assumed.label(x) for x, flag in zip(names, flags, strict=True) if flag)

    empty, unbounded, unmoved, surprise, _ = influence
    warned, noted = [], []
    if empty.any():
        warned.append(
            f"The prior, not the data, sets the answer: there are no failures to estimate "
            f"{listed(empty)}. The data give only a lower bound on life, and the prior moves even "
            "that. Test for longer, or use a prior that you can defend and report it."
        )
    if (unbounded := unbounded & ~empty).any():
        warned.append(
            f"The prior, not the data, sets the answer for {listed(unbounded)}, which the data "
            "hardly bound. Gather more failures, at more stress levels for a slope, or state "
            "what you know with "
            + either(python="an informative prior or fixed=.", command="--prior.")
        )
    if conflict:
        stands_out = bool(surprise.max() > max(2.0, float(surprise.sum()) / 2))
        chief = f", most of all that on {listed(surprise == surprise.max())}"
        warned.append(
            f"{CONFLICT}: the data reject the values to which the priors pull "
            f"the posterior{chief * stands_out}. A prior that looks vague may not "
            "be so in these units. "
            + either(
                python="Compare with nh.fit; leave out the priors that you cannot defend and pass "
                "defaults=True, or put one on a life in place of `a` or `rate`.",
                command="Compare with the fit without --bayes, and leave out any --prior that you "
                "cannot defend.",
            )
        )
    if (unmoved := unmoved & ~empty & ~unbounded).any():
        noted.append(
            f"The prior, not the data, sets {listed(unmoved)}: the posterior is much the same as "
            "the prior that you gave."
        )
    return warned, noted
