"""Height: a quantity as the profile searches see it, and the likelihood pulled toward a height.

The likelihood is maximised with a quadratic penalty that pulls the height toward an aim. The
result lies exactly on the profile curve, whatever the penalty, and the penalty's pull is the
curve's slope there. No quantity has to be solved for a parameter.
"""

from dataclasses import replace
from typing import NamedTuple

from nhjax._jax import Array, Flag, Number
from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import Snapshot
from nhjax.inference.estimand import Estimand
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.life.search.constraints import box_at
from nhjax.model.coordinates import Likelihood
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import xp

STIFFNESS = 30.0  # of the penalty, as a multiple of the profile's own curvature


class Height(NamedTuple):
    """The scaled quantity, times `side`. If its range is unknown, asinh tames its growth."""

    structure: Structure
    scalings: Scalings
    estimand: Estimand
    side: Number = 1.0
    unit: Number | None = None

    def at(self, point: Array) -> Derivatives:
        link = "log" if self.estimand.link == "identity" else self.estimand.link
        shared = replace(self.estimand, link=link)  # so that all parameters share a kernel
        value, gradient, hessian, _ = _derivatives(self.structure, self.scalings, shared, point)
        if self.unit is not None:
            size = xp.hypot(self.unit, value)
            gradient = gradient / size
            hessian = hessian / size - value / size * gradient[:, None] * gradient
        return Derivatives(self.of(value), self.side * gradient, self.side * hessian)

    def of(self, scaled: Array) -> Array:
        return self.side * (scaled if self.unit is None else xp.arcsinh(scaled / self.unit))

    def scaled(self, height: Array) -> Array:
        return self.side * (height if self.unit is None else self.unit * xp.sinh(height))

    def limit(self, point: Array) -> Array:
        """The height's limit, perhaps infinite, at a point on the boundary."""
        return self.of(_limit(self.structure, self.scalings, self.estimand, point))


@SmallKernel
def _derivatives(
    structure: Structure, scalings: Scalings, estimand: Estimand, point: Array
) -> Derivatives:
    def scaled(x: Array) -> Array:
        coefs = structure.coefs_at(scalings, x)
        if isinstance(estimand.context, Snapshot):  # a user's function needs finite parameters
            coefs = structure.near_limit(
                coefs, 25 if any(c.bounded for c in structure.causes) else 9
            )
        return estimand.scaled(structure, coefs)

    return derivatives(scaled, point, structure.least, structure.is_costly)


@SmallKernel
def _limit(structure: Structure, scalings: Scalings, estimand: Estimand, point: Array) -> Array:
    return estimand.limit(structure, structure.coefs_at(scalings, point), True)


@SmallKernel
def value_at(structure: Structure, scalings: Scalings, estimand: Estimand, point: Array) -> Array:
    return estimand.scaled(structure, structure.coefs_at(scalings, point))


class Pulled(NamedTuple):
    point: Array
    settled: Array
    minus_loglik: Array
    height: Array
    gradient: Array  # of the height
    pull: Array  # the slope of minus the profile log-likelihood in the height


def pull_toward(
    likelihood: Likelihood,
    box: Box,
    height: Height,
    start: Array,
    aim: Array,
    width: Array,
    skip: Flag = False,
) -> Pulled:
    """`width` is about one standard error of the height."""
    stiffness = STIFFNESS / width**2

    def penalised(point: Array) -> Derivatives:
        own, other = likelihood.derivatives(point), height.at(point)
        gap, slope = other.value - aim, other.gradient
        return Derivatives(
            own.value + stiffness * gap**2 / 2,
            own.gradient + stiffness * gap * slope,
            own.hessian + stiffness * (gap * other.hessian + slope[:, None] * slope),
            (own.value, other.value, slope),
        )

    unknown = xp.zeros(()) + xp.nan
    problem = Problem(penalised, box_at(likelihood.structure, box, start), enough=1e-9)
    found = minimise(problem, start, skip, (unknown, unknown, xp.zeros(len(start))))
    minus_loglik, value, gradient = found.extra
    return Pulled(
        found.point, found.settled, minus_loglik, value, gradient, stiffness * (aim - value)
    )
