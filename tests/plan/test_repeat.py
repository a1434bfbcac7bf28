"""What the bootstrap repeats of an inspected test."""

import jax
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.numerics.keys import make_key
from nhjax.plan.plan import structure_for
from nhjax.plan.repeat import repeat_of

MODEL, RATE, INF = nh.Model(nh.Exponential()), 0.3, np.inf


def repeated(data, times=400):
    """The intervals of the units of many repeats, (repeats, units); no upper end if censored."""
    structure = structure_for(MODEL, nh.Plan(nh.Complete(1)))
    repeat, coefs = repeat_of(structure, data, None)[0], structure.to_coefs(np.log([RATE]))
    draw = jax.vmap(lambda repeat, seed: repeat.draw(structure, coefs, make_key(seed)), (None, 0))
    rows = jax.jit(draw)(repeat, np.arange(times))
    return np.array(rows.time), np.where(rows.bracketed[:, 0] > 0, rows.upper, INF)


def assert_shares(lower, upper, expected):
    counts = [np.sum((lower == low) & (upper == high)) for low, high in expected]
    assert sum(counts) == lower.size
    assert stats.chisquare(counts, lower.size * np.array(list(expected.values()))).pvalue > 1e-4


def chance(lower, upper):
    return np.exp(-RATE * lower) - np.exp(-RATE * upper)


@pytest.mark.slow
@pytest.mark.parametrize(
    "count",
    [[0, 0, 4, 0, 0, 6], [3, 0, 0, 0, 2, 5], [6, 4, 0, 0, 0, 0]],
    ids=["first and last", "middle", "no survivors"],
)
def test_inspections_with_no_failures_are_repeated(count, x64):
    lower, upper = [0, 1, 2, 3, 4, 5], [1, 2, 3, 4, 5, INF]
    expected = {ends: chance(*ends) for ends in zip(lower, upper, strict=True)}
    assert_shares(*repeated(nh.Data.intervals(lower, upper, count)), expected)


def test_withdrawals_take_their_share_of_the_survivors(x64):
    # Four of the eight survivors left at 1, so each unit that had failed by then had even odds.
    data = nh.Data.intervals([0, 1, 1, 2, 3], [1, INF, 2, 3, INF], [12, 4, 0, 0, 4])
    lower, upper = repeated(data)
    expected = {(0, 1): chance(0, 1), (1, INF): chance(1, INF) / 2}
    expected |= {ends: chance(*ends) / 2 for ends in [(1, 2), (2, 3), (3, INF)]}
    assert_shares(lower[:, :12], upper[:, :12], expected)


@pytest.mark.slow
def test_units_that_were_looked_at_once_keep_their_look(x64):
    lower, upper = repeated(nh.Data.intervals([0, 1, 0, 2], [1, INF, 2, INF], [2, 3, 0, 5]))
    assert_shares(lower[:, 5:], upper[:, 5:], {(0, 2): chance(0, 2), (2, INF): chance(2, INF)})


def test_a_plan_cannot_stand_for_inspections():
    fit = nh.fit(MODEL, nh.Data.intervals([0, 1], [1, INF], [4, 6]))
    with pytest.raises(nh.DataError, match="inspections"):
        fit.estimate("rate", "bootstrap", plan=nh.Plan(nh.TypeI(10, 1)))


def test_a_plan_cannot_stand_for_late_entry():
    fit = nh.fit(MODEL, nh.Data([1, 2, 3], entry=[0, 1, 0]))
    with pytest.raises(nh.DataError, match="entered late"):
        fit.estimate("rate", "bootstrap", plan=nh.Plan(nh.Complete(3)))


def test_an_entry_between_inspections_is_no_inspection(x64):
    data = nh.Data.intervals([0, 1, 1.5, 2], [1, 2, 2, INF], [3, 3, 1, 3], entry=[0, 0, 1.5, 0])
    lower, upper = repeated(data)
    assert_shares(lower[:, 6], upper[:, 6], {(1.5, 2): chance(0, 0.5), (2, INF): chance(0.5, INF)})
