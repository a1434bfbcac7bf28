"""Data that follow the model exactly plot on its line."""

import numpy as np
import pytest
from scipy import optimize, stats

import nhjax as nh
from nhjax.analysis.checks.turnbull import Sample, spells
from tests.cases import WEIBULL
from tests.report.test_report import drawn

LIFE, INF = stats.weibull_min(2), np.inf


def inspected(times, entry=0.0, units=10**6):
    edges = np.r_[entry, times, INF]
    count = np.round(-units * np.diff(LIFE.sf(edges)) / LIFE.sf(entry))
    return nh.Data.intervals(edges[:-1], edges[1:], count, entry=entry)


def watched(entry, stop=INF, units=250):
    time = LIFE.isf(LIFE.sf(entry) * (np.arange(units) + 0.5) / units)
    return nh.Data(np.minimum(time, stop), time <= stop, entry=entry)


# Each with how near the line it must be: exact times are rounded to one unit in 250.
CASES = {
    "inspected": ([inspected([0.5, 1, 1.5])], 1e-5),
    "two schedules": ([inspected([0.5, 1, 1.5]), inspected([0.3, 1.2])], 1e-5),
    "one look each": ([inspected([time]) for time in (0.4, 0.8, 1.3)], 1e-5),
    "inspected late": ([inspected([1, 1.5], 0.5), inspected([1.2, 1.7], 0.8)], 1e-5),
    "late": ([watched(1)], 4e-3),
    "staggered": ([watched(0.3), watched(0.9)], 4e-3),
    "a gap": ([watched(0, stop=0.5), watched(1)], 4e-3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_points_lie_on_the_line(name):
    groups, tolerance = CASES[name]
    fit = nh.fit(WEIBULL, nh.Data.concat(groups))
    life = stats.weibull_min(fit.params["shape"], scale=1 / fit.params["rate"])
    ax = drawn(nh.plots.probability, fit)
    time, height = ax.lines[0].get_data()
    assert set(time) >= set(fit.data.upper[fit.data.failed])
    np.testing.assert_allclose(height, life.cdf(time), atol=tolerance)
    assert ("fitted share" in ax.get_legend().get_title().get_text()) == fit.data.entry.any()
    np.testing.assert_allclose(*drawn(nh.plots.pp, fit).lines[1].get_data(), atol=tolerance)
    for line in drawn(nh.plots.survival, fit).lines[1:]:
        np.testing.assert_allclose(line.get_ydata(), life.sf(line.get_xdata()), atol=tolerance)
    for bars in drawn(nh.plots.density, fit).patches:
        heights, edges, _ = bars.get_data()
        mass = np.diff(life.cdf(edges))
        np.testing.assert_allclose(heights * np.diff(edges), mass, atol=tolerance)


def test_an_inspection_plots_at_the_share_that_had_failed():
    ax = drawn(nh.plots.probability, nh.fit(WEIBULL, inspected([0.5, 1, 1.5], units=100)))
    assert ax.lines[0].get_ydata() == pytest.approx([0.22, 0.63, 0.89])


def test_the_last_inspection_may_find_every_unit_failed():
    fit = nh.fit(WEIBULL, nh.Data.intervals([0, 1, 2, 3], [1, 2, 3, 4], [2, 5, 3, 0]))
    time, height = drawn(nh.plots.probability, fit).lines[0].get_data()
    assert time.tolist() == [1, 2] and height == pytest.approx([0.2, 0.7])


def test_exact_times_give_the_kaplan_meier_estimate():
    rng = np.random.default_rng(0)
    time, failed = rng.integers(0, 12, 60).astype(float), rng.random(60) < 0.7
    sample = Sample(0 * time, time, np.where(failed, time, INF), np.ones(60))
    (found,) = spells(sample, np.ones_like)
    reference = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    np.testing.assert_allclose(found.survival[1:], reference.evaluate(found.upper), atol=1e-12)


def test_overlapping_intervals_with_late_entry_reach_the_maximum():
    rng = np.random.default_rng(0)
    entry = rng.integers(0, 3, 80)
    lower = entry + rng.integers(0, 4, 80)
    upper = lower + rng.integers(1, 4, 80)

    def loglik(survival):  # at 0, 1, 2, ...
        return np.sum(np.log((survival[lower] - survival[upper]) / survival[entry]))

    def deficit(hazards):
        return -loglik(np.append(1, np.cumprod(1 - hazards)))

    best = optimize.minimize(deficit, np.full(8, 0.3), bounds=[(1e-9, 1 - 1e-9)] * 8)
    (found,) = spells(Sample(*np.array([entry, lower, upper, np.ones(80)])), np.ones_like)
    survival = found.survival[np.searchsorted(found.upper, np.arange(9), "right")]
    assert loglik(survival) == pytest.approx(-best.fun, abs=1e-5)
