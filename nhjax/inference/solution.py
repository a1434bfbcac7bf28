"""What a search for the maximum of a likelihood works on, and what it finds."""

from typing import Annotated, Any, NamedTuple, Protocol

from nhjax._jax import Array
from nhjax.inference.newton import Box
from nhjax.inference.parameterisation import AnyCoefs, AnyScalings, Parameterisation
from nhjax.numerics.derivatives import Derivatives
from nhjax.numerics.drivers import xp
from nhjax.numerics.linalg import invert, restrict


class Likelihood(Protocol):
    """One data set's log-likelihood, as a function of a point. It is a pytree."""

    @property
    def structure(self) -> Parameterisation: ...

    @property
    def scalings(self) -> AnyScalings: ...

    @property
    def prepared(self) -> Any:
        """The data, with any work done that is free of the parameters."""

    def log_at(self, point: Array) -> Array: ...

    def derivatives(self, point: Array) -> Derivatives:
        """Of minus the log-likelihood, from a kernel."""


class Solution(NamedTuple):
    """The maximum if `status` says that there is one, and else where the search ended."""

    point: Array
    loglik: Array
    hessian: Array  # of minus the log-likelihood, in the coordinates of `point`
    free: Array  # the coordinates that no bound holds
    status: Array
    at_limit: Array  # a flag for each limit that the model has
    rivals: Annotated[Array, "starts parameters"]  # other local maxima, or else `point` again
    shortfalls: Annotated[Array, "starts"]  # of each rival's log-likelihood
    scalings: AnyScalings
    # The sum of each independent unit's score times itself. With it, the covariance is a sandwich.
    score_products: Array | None = None

    def coefs(self, structure: Parameterisation) -> AnyCoefs:
        return structure.coefs_at(self.scalings, self.point)

    @property
    def covariance(self) -> Array:
        """Of the point, with coordinates on a bound taken as known.

        It is the inverse of the observed information H, or with score products J, H^-1 J H^-1.
        """
        both_free = self.free[:, None] & self.free
        inverse = xp.where(both_free, invert(restrict(self.hessian, self.free))[0], 0.0)
        if self.score_products is None:
            return inverse
        products = xp.where(both_free, self.score_products, 0.0)
        return _product(_product(inverse, products), inverse)


def _product(first: Array, second: Array) -> Array:
    """Of two matrices, in a form that every driver has."""
    return (first[:, :, None] * second).sum(axis=1)


class LocalMaximum(NamedTuple):
    """A maximum, or the best point in a limit. Each may have its own stretch of an interval."""

    point: Array
    shortfall: Array  # of its log-likelihood from the highest; NaN if there is no such maximum
    beside: Array  # a point near it from which the natural parameters can move


class Landmarks(NamedTuple):
    """Where, besides at the estimate, a profile search should look, and how far it may go."""

    box: Box
    maxima: list[LocalMaximum]
    limits: list[LocalMaximum]
    ridge_ends: list[LocalMaximum]  # far along a ridge, toward a degenerate model
    probes: list[Annotated[Array, "starts parameters"]]  # a stretch need not have a maximum


class RateLine(NamedTuple):
    """The points at which all but a rate is held. A position on it is about the rate's log."""

    origin: Array
    direction: Array
    bounds: Array  # the positions of the rate's confidence bounds, which may be infinite


class End(NamedTuple):
    """One end of a profile-likelihood interval."""

    scaled: Array  # on the quantity's link scale; NaN if it was not found
    point: Array  # the constrained maximum there
