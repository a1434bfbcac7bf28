"""Each interval method, for the life at the use stress.

A method that resamples is held against the oracle's own resamples of the same test.
"""

import numpy as np
from scipy.stats import norm

from tests.table import kinds
from tests.table.agreement import assert_close, assert_same_root, assert_share
from tests.table.subject import LEVEL, RESAMPLES, TAILS

SCORES = norm.ppf(TAILS)


def _ends(subject, method):
    """These methods share one estimate and one standard error."""
    found = subject.fit.estimate(subject.quantity, method, LEVEL, resamples=RESAMPLES)
    life = np.exp(subject.oracle.log_life[0])
    assert_close([found.value, found.se], [life, life * subject.oracle.log_life_se[0]])
    assert found.method == method
    return np.array([found.lower, found.upper])


def wald(subject):
    ends = _ends(subject, "wald")
    oracle = subject.oracle
    assert_close(ends, np.exp(oracle.log_life) * (1 + SCORES * oracle.log_life_se))
    return ends


def log_wald(subject):
    ends = _ends(subject, "log-wald")
    oracle = subject.oracle
    assert_close(ends, np.exp(oracle.log_life + SCORES * oracle.log_life_se))
    return ends


def sandwich(subject):
    """It alone has a standard error of its own."""
    found = subject.fit.estimate(subject.quantity, "sandwich", LEVEL)
    life = np.exp(subject.oracle.log_life[0])
    log_se = subject.oracle.log_life_sandwich_se
    assert found.method == "sandwich"
    assert_close([found.value, found.se], [life, life * log_se])
    ends = np.array([found.lower, found.upper])
    assert_close(ends, life * np.exp(SCORES * log_se))
    return ends


def profile(subject):
    ends = _ends(subject, "profile")
    for end, score in zip(ends, SCORES, strict=True):
        assert_same_root(subject.oracle.signed_root(end), -score)
    return ends


def bootstrap(subject):
    ends = _ends(subject, "bootstrap")
    for end, tail in zip(ends, TAILS, strict=True):
        assert_share(subject.oracle_resamples.log_life < np.log(end), tail, RESAMPLES)
    return ends


def bootstrap_t(subject):
    ends = _ends(subject, "bootstrap-t")
    oracle = subject.oracle
    resamples = subject.oracle_resamples
    pivots = (resamples.log_life - oracle.log_life) / resamples.log_life_se
    for end, tail in zip(ends, TAILS, strict=True):
        pivot = (oracle.log_life - np.log(end)) / oracle.log_life_se
        assert_share(pivots > pivot, tail, RESAMPLES)
    return ends


def calibrated(subject):
    """At each end, the data's signed root is that quantile of the resamples' roots."""
    ends = _ends(subject, "calibrated")
    oracle = subject.oracle
    if kinds.has_limit(subject.case):  # the test is repeated at each end: see docs/intervals.md
        points = [oracle.point_with_life(end) for end in ends]
        repeats = [oracle.repeated(subject.groups_as_run, point) for point in points]
        roots = [repeat.signed_root(end) for repeat, end in zip(repeats, ends, strict=True)]
    else:
        roots = 2 * [subject.oracle_resamples.signed_root(np.exp(oracle.log_life[0]))]
    for end, own, tail in zip(ends, roots, TAILS, strict=True):
        assert_share(own > oracle.signed_root(end), tail, RESAMPLES)
    return ends
