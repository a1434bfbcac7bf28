"""Surface: what all profile searches of one fit know of its likelihood, whatever the quantity."""

from typing import Annotated, NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.inference.bounds import Bounds
from nhjax.inference.protocol import StatisticalModel
from nhjax.inference.solution import Landmarks, Likelihood, LocalMaximum, Solution
from nhjax.numerics.drivers import xp
from nhjax.numerics.linalg import invert, restrict, times

_LEAST_CURVATURE = 0.05  # so that no standard error is taken as more than about 4.5 units


class Surface(NamedTuple):
    model: StatisticalModel
    likelihood: Likelihood
    solution: Solution
    spread: Array  # like the covariance, but finite in flat directions
    landmarks: Landmarks  # whose first maximum is the estimate

    def root_deviance(self, minus_loglik: Array) -> Array:
        return xp.sqrt(xp.maximum(2 * (self.solution.loglik + minus_loglik), 0.0))

    def standard_error(self, gradient: Array) -> Array:
        """Roughly, by the delta method, for a quantity with this gradient."""
        box = self.landmarks.box
        gradient = xp.where(box.lower < box.upper, gradient, 0.0)
        size = xp.maximum(xp.abs(gradient).max(), 1e-300)  # taken out, for squares can overflow
        direction = gradient / size
        return size * xp.sqrt((direction * times(self.spread, direction)).sum())

    def axial_points(self, score: Array) -> Annotated[Array, "starts parameters"]:
        """Where each coordinate is `score` standard errors above the estimate, and below it."""
        moves = score * self.spread / xp.sqrt(self.spread.diagonal())[:, None]
        box = self.model.box_at(self.landmarks.box, self.solution.point)
        return xp.clip(self.solution.point + xp.vstack([moves, -moves]), *box)


@np.errstate(all="ignore")
def survey(
    model: StatisticalModel, likelihood: Likelihood, bounds: Bounds, solution: Solution
) -> Surface:
    box = model.box(likelihood, bounds)
    curvature = restrict(solution.hessian, box.lower < box.upper)
    spread, _ = invert(curvature + _LEAST_CURVATURE * xp.eye(len(solution.point)))
    estimate = LocalMaximum(point=solution.point, shortfall=xp.zeros(()), beside=solution.point)
    others = model.landmarks(likelihood, box, solution)
    return Surface(
        model=model,
        likelihood=likelihood,
        solution=solution,
        spread=spread,
        landmarks=others._replace(maxima=[estimate, *others.maxima]),
    )
