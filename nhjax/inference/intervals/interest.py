"""The parameter of interest, psi, and the maximum of the likelihood near a given value of it.

A profile likelihood maximises under the constraint psi = target. Here a quadratic penalty stands
in for the constraint. The maximum then misses the target a little, but lies exactly on the
profile curve at the value that it does reach, and the penalty's force is the Lagrange multiplier:
the curve's slope there. So no quantity has to be solved for a parameter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag, Number
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.inference.estimand import Estimand
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.inference.parameterisation import AnyScalings, Parameterisation
from nhjax.inference.protocol import StatisticalModel
from nhjax.inference.solution import Likelihood
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import xp

STIFFNESS = 30.0  # of the penalty, as a multiple of the profile's own curvature
_ENOUGH = 1e-9  # a gain in log-likelihood that could not move an end's sixth digit


class Interest(NamedTuple):
    """psi: a quantity on its link's scale, times `side`, so that the wanted end is always above.

    A quantity of unknown range has no link to tame its growth, so psi is its asinh in some `unit`.
    """

    structure: Parameterisation
    scalings: AnyScalings
    estimand: Estimand
    side: Number = 1.0
    unit: Number | None = None

    @property
    def largest_se(self) -> float:
        """On a curved scale, a step of more than 1 is too long to be trusted."""
        return np.inf if self.estimand.link == "identity" else 1.0

    def at(self, point: Array) -> Derivatives:
        link = "log" if self.estimand.link == "identity" else self.estimand.link
        shared = replace(self.estimand, link=link)  # so that all parameters share a kernel
        kernel = _optimised if self.structure.has_random_effects else _quick_to_compile
        scaled = kernel(self.structure, self.scalings, shared, point)
        gradient = scaled.gradient
        hessian = scaled.hessian
        if self.unit is not None:  # the chain rule through asinh
            size = xp.hypot(self.unit, scaled.value)
            gradient = gradient / size
            hessian = hessian / size - scaled.value / size * gradient[:, None] * gradient
        return Derivatives(
            value=self.from_scaled(scaled.value),
            gradient=self.side * gradient,
            hessian=self.side * hessian,
        )

    def from_scaled(self, scaled: Array) -> Array:
        return self.side * (scaled if self.unit is None else xp.arcsinh(scaled / self.unit))

    def to_scaled(self, psi: Array) -> Array:
        return self.side * (psi if self.unit is None else self.unit * xp.sinh(psi))

    def limit(self, point: Array) -> Array:
        """psi, perhaps infinite, at a point that is at a limit of the model."""
        return self.from_scaled(_limit(self.structure, self.scalings, self.estimand, point))


def _derivatives(
    structure: Parameterisation, scalings: AnyScalings, estimand: Estimand, point: Array
) -> Derivatives:
    def scaled(x: Array) -> Array:
        coefs = structure.coefs_at(scalings, x)
        if estimand.is_users_function:
            coefs = structure.for_users_function(coefs)
        return estimand.scaled(structure, coefs)

    return derivatives(scaled, point, structure.least, structure.is_costly)


_quick_to_compile = SmallKernel(_derivatives)
_optimised = Kernel(_derivatives)


@SmallKernel
def _limit(
    structure: Parameterisation, scalings: AnyScalings, estimand: Estimand, point: Array
) -> Array:
    return estimand.limit(structure, structure.coefs_at(scalings, point), True)


@SmallKernel
def scaled_at(
    structure: Parameterisation, scalings: AnyScalings, estimand: Estimand, point: Array
) -> Array:
    return estimand.scaled(structure, structure.coefs_at(scalings, point))


class ProfilePoint(NamedTuple):
    point: Array
    settled: Array  # otherwise the search failed, and the point may be below the profile curve
    minus_loglik: Array
    psi: Array
    gradient: Array  # of psi
    multiplier: Array  # the slope in psi of minus the profile log-likelihood


class _ByProducts(NamedTuple):
    minus_loglik: Array
    psi: Array
    gradient: Array


def profile_point(
    model: StatisticalModel,
    likelihood: Likelihood,
    box: Box,
    interest: Interest,
    *,
    start: Array,
    target: Array,
    width: Array,
    skip: Flag = False,
) -> ProfilePoint:
    """The penalised maximum. `width` sets the penalty, and is about one standard error of psi."""
    stiffness = STIFFNESS / width**2

    def penalised(point: Array) -> Derivatives:
        plain = likelihood.derivatives(point)
        psi = interest.at(point)
        gap = psi.value - target
        penalty_curvature = gap * psi.hessian + psi.gradient[:, None] * psi.gradient
        return Derivatives(
            value=plain.value + stiffness * gap**2 / 2,
            gradient=plain.gradient + stiffness * gap * psi.gradient,
            hessian=plain.hessian + stiffness * penalty_curvature,
            extra=_ByProducts(minus_loglik=plain.value, psi=psi.value, gradient=psi.gradient),
        )

    unknown = xp.zeros(()) + xp.nan
    nothing_yet = _ByProducts(minus_loglik=unknown, psi=unknown, gradient=xp.zeros(len(start)))
    problem = Problem(
        objective=penalised,
        box=model.box_at(box, start),
        enough=_ENOUGH,
        has_level_bounds=model.structure.has_random_effects,
    )
    found = minimise(problem, start, skip, nothing_yet)
    return ProfilePoint(
        point=found.point,
        settled=found.settled,
        minus_loglik=found.extra.minus_loglik,
        psi=found.extra.psi,
        gradient=found.extra.gradient,
        multiplier=stiffness * (target - found.extra.psi),
    )
