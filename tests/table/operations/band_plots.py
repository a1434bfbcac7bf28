"""The plots of estimates with their uncertainty."""

import numpy as np
from scipy.stats import chi2

import nhjax as nh
from tests.table.agreement import SAME_MAXIMUM, assert_close, assert_same_root
from tests.table.operations.artists import band_at, drawn, line
from tests.table.operations.intervals import SCORES
from tests.table.oracle.analysis import SHARE
from tests.table.subject import LEVEL

SAME_CURVE = 10 * SAME_MAXIMUM  # a tail magnifies the error in the estimates
POINTS_CHECKED = 6  # on each contour
REGIONS = (0.5, 0.9, 0.95)


def _check_profile_band(subject, ends, share):
    for end, score in zip(ends, SCORES, strict=True):
        assert_same_root(subject.oracle.signed_root(end, share), -score)


def life_stress(subject):
    use = subject.case.use
    name = next(iter(use)) if isinstance(use, dict) else None
    ax = drawn(nh.plots.life_stress, subject.fit, use, SHARE, LEVEL, stress=name)
    levels, lives = line(ax, "B20 life")
    stress = use | {name: levels} if name else levels
    assert_close(lives, subject.life.quantile(subject.oracle.params, SHARE, stress))

    ((level,), (life,)) = line(ax, "use")
    assert level == (use[name] if name else use)
    assert_close(life, np.exp(subject.oracle.log_life[0]))
    _check_profile_band(subject, band_at(ax, level, axis=0), SHARE)
    return lives


def reliability(subject):
    ax = drawn(nh.plots.reliability, subject.fit, subject.case.use, LEVEL)
    times, heights = line(ax, "reliability")
    failing = subject.life.cdf(subject.oracle.params, times, subject.case.use)
    assert_close(1 - heights, failing, SAME_CURVE)
    height = heights[len(heights) // 2]
    _check_profile_band(subject, band_at(ax, height, axis=1), 1 - height)
    return times


def hazard(subject):
    """With log-Wald bounds, since the other bands show the profile's."""
    ax = drawn(nh.plots.hazard, subject.fit, subject.case.use, LEVEL, "log-wald")
    times, hazards = line(ax, "hazard")

    def log_hazard(params):
        return np.log(subject.life.hazard(params, times, subject.case.use))

    expected = log_hazard(subject.oracle.params)
    assert_close(hazards, np.exp(expected), SAME_CURVE)
    errors = subject.oracle.se(log_hazard)[0]
    ends = [band_at(ax, time, axis=0) for time in times]
    assert_close(ends, np.exp(expected[:, None] + np.outer(errors, SCORES)), SAME_CURVE)
    return hazards


def profile(subject):
    ax = drawn(nh.plots.profile, subject.fit, subject.quantity, LEVEL)
    lives, heights = line(ax, "profile")
    for place in (0, len(lives) // 3, -1):
        root = subject.oracle.signed_root(lives[place])
        assert_same_root(np.abs(root), np.sqrt(-2 * heights[place]))
    assert lives[0] < np.exp(subject.oracle.log_life[0]) < lives[-1]
    assert_close(line(ax, "80% cut-off")[1], -(SCORES**2) / 2)
    return lives


def contours(subject):
    """Points on each contour have the deviance that its chance implies."""
    pair = subject.case.pair
    ax = drawn(nh.plots.contours, subject.fit, *pair)
    figures = []
    for contour, chance in zip(ax.collections, REGIONS, strict=True):
        assert contour.get_paths(), f"the {chance:.0%} region is not drawn"
        vertices = np.vstack([path.vertices for path in contour.get_paths()])
        for vertex in vertices[np.linspace(0, len(vertices) - 1, POINTS_CHECKED).astype(int)]:
            root = subject.oracle.root_holding(dict(zip(pair, vertex, strict=True)))
            assert_same_root(root, np.sqrt(chi2.ppf(chance, 2)))
            figures.append(vertex)
    return figures
