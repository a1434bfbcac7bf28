"""The outcomes of a fit, a chain or a search for a plan. In a batch, each lane has one."""

from __future__ import annotations

from enum import IntEnum

from nhjax._jax import Array
from nhjax._wording import Message, either, option


class Status(IntEnum):
    """A lane's outcome, as an integer code. The first two have an answer.

    It is not made by hand: compare the `status` of a result of `nh.pure` with these members.
    `nh.pure.advice` says what to do about each.

    Attributes:
        CONVERGED: There is an answer.
        BOUNDARY: There is an answer, on an edge: a fit at its family's limit, or a plan with a
            variable on a bound.
        NOT_CONVERGED: The search did not reach an optimum.
        DEGENERATE: The likelihood rises toward a limit whose hazard is zero until the first
            failure.
        NO_MAXIMUM: The likelihood has no single finite maximum.
        NO_FAILURES: The data have no failures.
        INVALID: An input is NaN or out of its range.
        IMPROPER: The data have too few failures for the improper prior.
        POOR_MIXING: The chain mixed too slowly to be trusted.
        UNIDENTIFIED: No plan in the range is valid and identifies the model.
        INFEASIBLE: No plan in the range meets the constraints.
        NO_DRIFT: The readings do not drift toward the threshold by more than chance would.
    """

    CONVERGED = 0
    BOUNDARY = 1
    NOT_CONVERGED = 2  # the solver's failure; all below it are the data's
    DEGENERATE = 3
    NO_MAXIMUM = 4
    NO_FAILURES = 5
    INVALID = 6  # this and the next four are what a host call raises or warns of
    IMPROPER = 7
    POOR_MIXING = 8
    UNIDENTIFIED = 9
    INFEASIBLE = 10
    NO_DRIFT = 11  # the data's failure

    @property
    def label(self) -> str:
        """The name in lower case, as `Fit.status` gives it."""
        return self.name.lower()


def why_no_estimate(function: str) -> dict[Status, str]:
    """What each failure of a fit means, and what to do. `function` is what it maximised."""
    posterior = either(python="sample_posterior", command="--bayes")
    informed = posterior + either(python=" with an informative prior", command=" with --prior")
    return {
        Status.NOT_CONVERGED: Message(
            "The search did not reach a maximum. Try a simpler family",
            ", or hold a parameter with " + option("fixed") + ".",
        ),
        Status.DEGENERATE: Message(
            f"The {function} has no regular maximum. It rises toward a degenerate limit whose "
            "hazard is zero until the first failure. Use NH or Weibull, ",
            "hold power with " + option("fixed") + ", ",
            "or use " + posterior + ".",
        ),
        Status.NO_MAXIMUM: Message(
            f"The {function} has no single finite maximum. Gather more failures, ",
            "hold a parameter with " + option("fixed") + ", ",
            "or use " + informed + ".",
        ),
        Status.NO_DRIFT: Message(
            "The readings do not drift toward the threshold by more than chance would, so they "
            "give no life. Test for longer or at a higher stress."
        ),
        Status.NO_FAILURES: Message(
            f"There are no failures, so the {function} only rises as life lengthens. Test longer "
            "or at a higher stress, or use " + informed + "."
        ),
    }


ADVICE = {
    Status.CONVERGED: "There is an answer, and nothing to do.",
    Status.BOUNDARY: (
        "The answer is on an edge. A fit is at its family's limit, so read its quantities with "
        "nh.pure.evaluate. A plan has a variable on a bound, so a wider range may do better."
    ),
    **why_no_estimate("likelihood"),
    Status.INVALID: (
        "An input is NaN or out of its range, as a negative time or count is. Give this lane's "
        "inputs to the host call, which names it."
    ),
    Status.IMPROPER: (
        "These data have too few failures for the improper prior, so there is no posterior. Use a "
        "proper prior."
    ),
    Status.POOR_MIXING: (
        "The chain mixed too slowly to be trusted. Use sample_posterior, more draws, or an "
        "informative prior."
    ),
    Status.UNIDENTIFIED: (
        "No plan in the range is valid and identifies the model. Give this lane's inputs to "
        "nh.optimize_plan, which says why."
    ),
    Status.INFEASIBLE: "No plan in the range meets the constraints. Relax them, or widen it.",
}
ADVICE[Status.NO_FAILURES] += " With the shape and slopes held, nh.fit gives exact bounds."


def has_estimate(status: Array) -> Array:
    return status <= int(Status.BOUNDARY)
