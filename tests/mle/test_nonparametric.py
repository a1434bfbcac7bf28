"""Turnbull's estimate, and weights."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import nhjax as nh
from nhjax.analysis.checks import turnbull, turnbull_search


@given(st.lists(st.integers(1, 19), min_size=5, max_size=5))
def test_one_inspection_for_each_unit_gives_the_isotonic_shares(failed):
    times, failed = np.arange(1.0, 6), np.array(failed)
    ends = np.r_[0 * times, times], np.r_[times, np.inf * times]
    table = nh.kaplan_meier(nh.Data.intervals(*ends, np.r_[failed, 20 - failed]))
    shares = optimize.isotonic_regression(failed / 20).x
    found = 1 - table["survival"].to_numpy()[np.searchsorted(table["time"], times, "right") - 1]
    np.testing.assert_allclose(found, shares, atol=1e-4)


def test_a_life_table_has_greenwoods_errors():
    lower, upper = [0, 1, 1, 2, 2, 3], [1, 2, np.inf, 3, np.inf, np.inf]
    count = [3, 5, 2, 4, 1, 6]
    table = nh.kaplan_meier(nh.Data.intervals(lower, upper, count))
    exact = nh.kaplan_meier(nh.Data([1, 2, 1, 3, 2, 3], np.isfinite(upper), count))
    np.testing.assert_allclose(table[exact.columns], exact, rtol=1e-6)
    assert table["since"].tolist() == [0, 1, 2]


def test_overlapping_intervals_match_a_direct_search():
    lower, upper = np.array([0, 1, 2, 0, 3, 4, 2.5]), np.array([2, 3, 5, 1, 6, np.inf, 2.5])
    points = np.arange(0.25, 7, 0.25)
    inside = ((points > lower[:, None]) & (points <= upper[:, None])) | (points == upper[:, None])
    masses = np.ones(len(points)) / len(points)
    for _ in range(5000):
        masses *= (inside / (inside @ masses)[:, None]).mean(axis=0)
    table = nh.kaplan_meier(nh.Data.intervals(lower, upper))
    expected = [masses[points > t].sum() for t in table["time"]]
    np.testing.assert_allclose(table["survival"], expected, atol=1e-6)


def test_weights_enter_the_likelihood_and_leave_the_counts(tmp_path):
    text = "time,status,count,w\n1,1,2,0.5\n3,1,1,0.25\n4,0,3,1.5\n"
    data = nh.read(io.StringIO(text), weight="w")
    fit = nh.fit(nh.Model(nh.Exponential()), data)
    rate = 1.25 / (1 + 0.75 + 18)
    assert (data.units, data.failures) == (6, 3)
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((rate, rate / np.sqrt(1.25)))
    assert nh.kaplan_meier(data)["survival"].tolist() == pytest.approx([4.75 / 5.75, 4.5 / 5.75])
    joined = nh.Data.concat([data, nh.Data([2])])
    expected = 1.25 * np.log(rate) - 1.25 + stats.expon.logpdf(2, scale=1 / rate)
    assert fit.model.loglik(fit.params, joined) == pytest.approx(expected)
    nh.save_fit(fit, tmp_path / "fit.json")
    assert nh.load_fit(tmp_path / "fit.json").params == pytest.approx(fit.params)
    with pytest.raises(nh.DataError, match="cannot be repeated"):
        fit.estimate("rate", "bootstrap")
    with pytest.raises(nh.DataError, match=r"weight.*negative"):
        nh.Data([1, 2], weight=[1, -1])


def test_an_estimate_that_reaches_0_before_later_entrants_warns():
    with pytest.warns(nh.NhjaxWarning, match="failed by 1, .* entered later"):
        nh.kaplan_meier(nh.Data([1, 5, 6], entry=[0, 2, 2]))


def overlapping(size, is_late):
    rng = np.random.default_rng(size)
    life, stop = rng.weibull(1.5, size), rng.uniform(0, 3, size)
    lower, upper = np.maximum(life - rng.uniform(0, 0.4, size), 0), life + rng.uniform(0, 0.4, size)
    lower, upper = np.where(upper < stop, [lower, upper], [np.minimum(lower, stop), np.inf * stop])
    return lower * rng.uniform(-1, 1, size).clip(0) * is_late, lower, upper


@pytest.mark.parametrize("is_late", [False, True])
def test_turnbulls_estimate_of_many_overlapping_intervals_is_the_maximum(is_late):
    """At the maximum, mass at any one time adds nothing to the likelihood."""
    entry, lower, upper = overlapping(5000, is_late)
    (spell,) = turnbull.spells(turnbull.Sample(entry, lower, upper, np.ones(5000)), np.ones_like)
    at_entry, before, after = spell.survival[
        np.searchsorted(spell.upper, [entry, lower, upper], "right")
    ]
    chances, times = before - after * (upper < np.inf), upper[upper < np.inf][:, None]
    gains = ((lower < times) & (times <= upper)) @ (1 / chances)
    losses = (entry < times) @ (1 / at_entry)
    assert np.max(gains / losses) == pytest.approx(1, abs=1e-6)


def test_turnbulls_estimate_warns_if_it_stops_at_its_cap(monkeypatch):
    monkeypatch.setattr(turnbull_search, "MOST_STEPS", 3)
    with pytest.warns(nh.ConvergenceWarning, match="had not settled after 3 steps"):
        nh.kaplan_meier(nh.Data.intervals(*overlapping(40, False)[1:]))
