"""The outcomes of a fit. In a batch, each replicate has one."""

from enum import IntEnum

from nhjax._jax import Array


class Status(IntEnum):
    CONVERGED = 0
    BOUNDARY = 1
    NOT_CONVERGED = 2  # the solver's failure; all below it are the data's
    DEGENERATE = 3
    NO_MAXIMUM = 4
    NO_FAILURES = 5

    @property
    def label(self) -> str:
        return self.name.lower()


ADVICE = {
    Status.NOT_CONVERGED: (
        "The search did not reach a maximum. Try a simpler family, or hold a parameter with fixed=."
    ),
    Status.DEGENERATE: (
        "The likelihood has no regular maximum. It rises toward a degenerate limit whose hazard is "
        "zero until the first failure. Use NH or Weibull, hold power with fixed=, or use "
        "sample_posterior."
    ),
    Status.NO_MAXIMUM: (
        "The likelihood has no single finite maximum. Gather more failures, hold a parameter with "
        "fixed=, or use sample_posterior with an informative prior."
    ),
    Status.NO_FAILURES: (
        "There are no failures, so the likelihood only rises as life lengthens. Test longer or at "
        "a higher stress, or use sample_posterior with an informative prior."
    ),
}


def has_estimate(status: Array) -> Array:
    return status <= int(Status.BOUNDARY)
