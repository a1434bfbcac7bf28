"""Where the prior, not the data, sets the answer, and where the two conflict."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._jax import Array
from nhjax._wording import either
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bayes.density import Density, stated_term
from nhjax.inference.bayes.prior_set import Assumptions, PriorSet, default_term
from nhjax.inference.newton import Problem, minimise, open_box
from nhjax.inference.parameterisation import Parameterisation
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import xp

CONFLICT = "The prior and the data conflict"
_CHANCE = 0.01  # of a conflict by accident, where the truth is a draw from the prior
# In the prior's standard deviations: a posterior as wide and as near as this has not moved.
_AS_WIDE = 0.9
_AS_NEAR = 0.3
# In a point's units: beyond these, the likelihood alone is heading for a degenerate model.
_FARTHEST_SHAPE = 12.0
_FARTHEST = 100.0
_ENOUGH = 0.05  # a gain in log-likelihood too small to bear on a conflict
_LEAST_SURPRISE = 2.0  # of a prior that is named as the chief one in a conflict

_WIDEN_PRIORS = "Compare with nh.fit, and widen the priors that you cannot defend."
_LEAVE_PRIORS_OUT = either(
    python="Compare with nh.fit; leave out the priors that you cannot defend and pass "
    "defaults=True, or put one on a life in place of `a` or `rate`.",
    command="Compare with the fit without --bayes, and leave out any --prior that you "
    "cannot defend.",
)


class Influence(NamedTuple):
    no_failures: Annotated[Array, "parameters"]  # the data say nothing of it
    unbounded: Annotated[Array, "parameters"]  # left about as wide as a weak prior
    unmoved: Annotated[Array, "parameters"]  # left as a stated prior has it
    surprise: Annotated[Array, "parameters"]  # twice a stated prior's fall from its peak
    loglik: Array  # at the posterior mode


@SmallKernel
def weigh(density: Density, data: Any, mode: Array, logs: Array) -> Influence:
    """`logs` are some hundreds of draws, (parameters, draws)."""
    prior = density.prior

    def under_priors(draw: Array) -> Array:
        """What each parameter's stated prior is on, on its link's scale."""
        coefs = density.coefs(draw)
        pairs = zip(prior.quantities, draw, strict=True)
        return jnp.stack([q.scaled(density.structure, coefs) if q else x for q, x in pairs])

    mode_and_draws = jnp.vstack([mode, logs.T])
    figures = jax.vmap(under_priors)(mode_and_draws)
    at_mode = jnp.array([stated_term(prior, i, x) for i, x in enumerate(figures[0])])
    is_logged = np.array([term.log_outline for term in prior.terms])
    figures = jnp.where(is_logged, jnp.log(figures), figures)
    at_mode += jnp.where(is_logged, figures[0], 0.0)

    mean, sd, peak = prior.outlines.T
    is_as_wide = figures.std(axis=0) > _AS_WIDE * sd
    is_as_near = abs(figures.mean(axis=0) - mean) < _AS_NEAR * sd
    no_failures, unbounded = density.weak_spots(data, mode_and_draws)
    return Influence(
        no_failures=no_failures,
        unbounded=unbounded,
        unmoved=is_as_wide & is_as_near & prior.is_stated,
        surprise=jnp.where(prior.is_stated, jnp.maximum(2 * (peak - at_mode), 0.0), 0.0),
        loglik=density.log_likelihood(density.coefs(mode)),
    )


def conflicts(prior: PriorSet, highest: Array, influence: Influence) -> Array:
    """Whether the data reject the posterior mode, and are improbable under the stated priors.

    For normal priors and likelihood, the deviance at the mode plus the priors' surprise is Box's
    (1980) prior predictive statistic, which is chi-square.
    """
    from scipy.special import chdtri

    deviance = 2 * (highest - influence.loglik)
    statistic = deviance + influence.surprise.sum()
    return (deviance > chdtri(1, _CHANCE)) & (statistic > chdtri(prior.is_stated.sum(), _CHANCE))


@np.errstate(all="ignore")
def highest_loglik(density: Density, mode: Array) -> Array:
    """What the data reach without the stated priors; -inf if that tells nothing of a conflict.

    `mode` is the posterior's, as a point.
    """
    if not density.prior.is_stated.any():
        return xp.zeros(()) - np.inf
    bare = replace(density, prior=_without_stated(density.prior, density.structure))
    farthest = np.where(density.is_shape[density.prior.free], _FARTHEST_SHAPE, _FARTHEST)

    def is_degenerate(point: Array) -> Array:
        return xp.any(abs(point) > farthest)

    problem = Problem(
        objective=partial(_derivatives, bare),
        box=open_box(len(mode)),
        has_run_away=is_degenerate,
        enough=_ENOUGH,
    )
    best = minimise(problem, mode)
    return xp.where(is_degenerate(best.point), -np.inf, -best.value)


def _without_stated(prior: PriorSet, structure: Parameterisation) -> PriorSet:
    are_fixed = (term.fixed for term in prior.terms)
    terms = tuple(map(default_term, are_fixed, structure.floors, structure.ceilings))
    is_bounded = np.array([term.bounded for term in terms])
    nothing = (None,) * len(terms)
    return replace(
        prior,
        terms=terms,
        numbers=nothing,
        quantities=nothing,
        bounds=xp.where(is_bounded, np.c_[structure.floors, structure.ceilings], prior.bounds),
    )


@SmallKernel
def _derivatives(density: Density, point: Array) -> Derivatives:
    return derivatives(lambda x: -density.log_likelihood(density.place(x).coefs), point)


def in_words(
    names: tuple[str, ...],
    assumed: Assumptions,
    influence: Influence,
    conflict: bool,
    has_default: bool,
) -> tuple[list[str], list[str]]:
    """What deserves a warning, and what only a note: a prior that was meant to decide."""

    def listed(flags: Array) -> str:
        return check.listed(assumed.label(x) for x, flag in zip(names, flags, strict=True) if flag)

    empty, unbounded, unmoved, surprise, _ = influence
    warned = []
    noted = []
    if empty.any():
        warned.append(
            f"The prior, not the data, sets the answer: there are no failures to estimate "
            f"{listed(empty)}. The data give only a lower bound on life, and the prior moves even "
            "that. Test for longer, or use a prior that you can defend and report it."
        )
    unbounded = unbounded & ~empty
    if unbounded.any():
        warned.append(
            f"The prior, not the data, sets the answer for {listed(unbounded)}, which the data "
            "hardly bound. Gather more failures, at more stress levels for a slope, or state "
            "what you know with "
            + either(python="an informative prior or fixed=.", command="--prior or --fixed.")
        )
    if conflict:
        stands_out = surprise.max() > max(_LEAST_SURPRISE, float(surprise.sum()) / 2)
        chief = f", most of all that on {listed(surprise == surprise.max())}" if stands_out else ""
        warned.append(
            f"{CONFLICT}: the data reject the values to which the priors pull the posterior"
            f"{chief}. A prior that looks vague may not be so in these units. "
            + (_LEAVE_PRIORS_OUT if has_default else _WIDEN_PRIORS)
        )
    unmoved = unmoved & ~empty & ~unbounded
    if unmoved.any():
        noted.append(
            f"The prior, not the data, sets {listed(unmoved)}: the posterior is much the same as "
            "the prior that you gave."
        )
    return warned, noted
