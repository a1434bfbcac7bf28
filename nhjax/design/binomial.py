"""The binomial test behind a demonstration: at most `failures` of `n` units may fail."""

from nhjax._errors import PlanError
from nhjax._limits import MOST_DEMONSTRATED_UNITS

CONFIDENCE_SLACK = 1e-9  # a relative allowance for rounding, so that an exact tie counts as one


def chance_of_at_most(failures: int, n: int, share: float) -> float:
    """The binomial cdf, for `n` units that each fail with the chance `share`."""
    from scipy.special import betaincc

    return float(betaincc(failures + 1, n - failures, share))


def share_that_fails_the_test(failures: int, n: int, confidence: float) -> float:
    """Each unit's chance of failing at which over `failures` fail with the chance `confidence`."""
    from scipy.special import betaincinv

    return float(betaincinv(failures + 1, n - failures, confidence))


def fewest_units(failures: int, share: float, confidence: float) -> int:
    """That give the confidence, if each fails with the chance `share`. By bisection."""

    def is_enough(n: int) -> bool:
        return chance_of_at_most(failures, n, share) <= (1 - confidence) * (1 + CONFIDENCE_SLACK)

    too_few = failures
    enough = MOST_DEMONSTRATED_UNITS
    if not is_enough(enough):
        raise PlanError("So short a test needs over a billion units. Raise duration or stress.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough
