"""How near a figure must be to the oracle's."""

import numpy as np
from numpy.testing import assert_allclose

from tests.table.oracle.mixtures import average

ROUNDING = 1e-9  # between two ways to compute one formula
SAME_MAXIMUM = 1e-4  # the oracle's maxima and curvatures come from finite differences
SAME_ROOT = 1e-3  # of a deviance, whose scale is that of a normal score
# The table makes some 500 comparisons of simulations, so right code fails none of them by chance
# but once in 30 changes to how random numbers are drawn.
STANDARD_ERRORS = 4


def assert_close(found, expected, within=SAME_MAXIMUM):
    """`within` is relative. NaN agrees with nothing."""
    assert_allclose(found, expected, rtol=within, atol=1e-12, equal_nan=False)


def assert_same_root(found, expected):
    assert_allclose(found, expected, rtol=0, atol=SAME_ROOT, equal_nan=False)


def margin(oracles, draws):
    """For the gap between the oracle's average and one that nhjax took over so many `draws`."""
    return STANDARD_ERRORS * np.hypot(oracles.error, oracles.spread / np.sqrt(draws))


def assert_same_average(found, oracles, draws):
    allowed = margin(oracles, draws)
    assert abs(found - oracles.value) <= allowed, f"{found} is not {oracles.value} +- {allowed}"


def assert_share(is_below, share, draws, weights=None):
    """That `share` of the oracle's draws lie below a quantile that nhjax took from `draws`."""
    seen = average(is_below, weights)
    # The error is that of the share expected, so that a wrong share cannot widen its own margin.
    spread = np.sqrt(share * (1 - share))
    size = np.size(is_below) if weights is None else 1 / np.sum(weights**2)
    assert_same_average(share, seen._replace(spread=spread, error=spread / np.sqrt(size)), draws)
