"""A plan and a study that take the fit as true."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import nhjax as nh
from tests.table import kinds
from tests.table.agreement import assert_close, assert_share
from tests.table.operations.artists import drawn, line
from tests.table.oracle.information import Precision
from tests.table.subject import REPLICATES, SHARES, TAILS, stress_of

SAME_INFORMATION = 1e-3  # both sides integrate by quadrature
SAME_SHARE = 1e-3
CHANGE = 0.01  # in a planning value, for a central difference
SAME_ELASTICITY = 1e-3
SAME_WORTH = 2e-3  # it has the inverse of the information twice
PROBES = 9  # stresses


def plan(subject):
    """The best share of the units for the first group."""
    best = subject.optimum
    precision = subject.oracle_precision
    share = precision.best_share(subject.units_at, SHARES)
    assert_allclose(best.variables["share"], share, atol=SAME_SHARE)
    assert_allclose(best.units, subject.units_at(share), atol=1)
    assert_close(best.value, precision.variance(best.units), SAME_INFORMATION)
    return [best.variables["share"], best.value]


def _oracle_efficiencies(subject):
    """As a function of the groups' units."""
    groups = subject.case.groups
    by_set = [Precision(subject.oracle, groups, x, subject.prior_sds) for x in subject.sets]
    own_bests = [
        x.variance(subject.units_at(x.best_share(subject.units_at, SHARES))) for x in by_set
    ]
    return lambda units: np.divide(own_bests, [x.variance(units) for x in by_set])


def robust_plan(subject):
    """The share whose least efficiency is highest."""
    best = subject.robust
    efficiencies = _oracle_efficiencies(subject)
    wanted = minimize_scalar(
        lambda x: -efficiencies(subject.units_at(x)).min(), bounds=SHARES, options={"xatol": 1e-9}
    )
    assert_allclose(best.variables["share"], wanted.x, atol=SAME_SHARE)
    # Rounding can share the other groups' units unevenly, and so beat every plan with a share.
    assert_close(best.efficiencies, np.minimum(efficiencies(best.units), 1), SAME_INFORMATION)
    return [best.variables["share"], *best.efficiencies]


def plot_of_efficiencies(subject):
    best = subject.robust
    ax = drawn(nh.plots.efficiencies, best, subject.test)
    _, of_best = line(ax, "this plan")
    _, of_test = line(ax, "other plan")
    assert_close(of_best, 100 * np.sort(best.efficiencies))
    units = [group.units for group in subject.case.groups]
    if len(units) == 2:  # then the test is one of the plans with a share
        wanted = _oracle_efficiencies(subject)(units)
        assert_close(of_test, 100 * np.sort(wanted), SAME_INFORMATION)
    return of_test


def _oracle_at_levels(subject, others):
    """The precision with the best levels and some others, and the units at each."""
    best = subject.at_best_levels
    like = replace(subject.case.groups[-1].as_planned(), masked=0.0)
    stresses = [*(group.stress for group in best.plan), *others]
    groups = [replace(like, stress=stress) for stress in stresses]
    units = np.append(best.units, np.zeros(len(others)))
    return Precision(subject.oracle, groups, subject.oracle.params), units


def best_levels(subject):
    """By the oracle's own information, no stress is worth more than the bound allows."""
    best = subject.at_best_levels
    precision, units = _oracle_at_levels(subject, np.linspace(*best.over["stress_1"], PROBES))
    assert_close(best.value, precision.variance(units), SAME_INFORMATION)
    assert 0.99 < best.efficiency_bound < 1 / precision.worths(units).max() + SAME_WORTH
    return [best.value, best.efficiency_bound]


def plot_of_equivalence(subject):
    stresses, worths = line(drawn(nh.plots.equivalence, subject.at_best_levels), "worth")
    every = len(stresses) // PROBES
    precision, units = _oracle_at_levels(subject, stresses[::every])
    wanted = precision.worths(units)[units == 0]
    assert_allclose(worths[::every], wanted, atol=SAME_WORTH)
    return worths[::every]


def sensitivity(subject):
    """Not a column of the table, for it compiles slowly: only the second process runs it."""
    params = subject.oracle.params

    def log_share(name, factor):
        moved = params | {name: params[name] * factor}
        precision = Precision(subject.oracle, subject.case.groups, moved)
        return np.log(precision.best_share(subject.units_at, SHARES))

    factor = np.exp(CHANGE)
    expected = [(log_share(x, factor) - log_share(x, 1 / factor)) / (2 * CHANGE) for x in params]
    found = subject.optimum.sensitivity().loc["share", list(params)].to_numpy()
    assert_allclose(found, expected, atol=SAME_ELASTICITY)
    return found


def study(subject):
    """Its estimates, and how often each bound misses, are those of the oracle's own study."""
    truth = subject.oracle.log_life[0]
    metrics = subject.study.table().set_index("metric")["value"]
    assert_close(metrics["truth"], np.exp(truth))

    found = subject.study.replicates().dropna(subset="value")
    oracles = subject.oracle_replicates
    assert len(found) >= REPLICATES * _share_with_estimate(oracles)
    for share in (TAILS[0], 0.5, TAILS[1]):
        quantile = np.log(np.quantile(found["value"], share))
        assert_share(oracles.log_life < quantile, share, len(found))
    for end, tail in zip(("lower", "upper"), TAILS, strict=True):
        ends = oracles.log_life + norm.ppf(tail) * oracles.log_life_se
        assert_share(ends < np.log(np.median(found[end])), 0.5, len(found))
    covers = (found["lower"] <= metrics["truth"]) & (metrics["truth"] <= found["upper"])
    assert_close(metrics["coverage"], covers.mean())

    if kinds.has_survivors(subject.case):
        _refuses_to_wait_for_ever(subject)
    return found[["value", "lower", "upper"]].to_numpy()


def _share_with_estimate(oracles):
    """The least that will do: nhjax may rightly refuse where the oracle's search never ends."""
    lost = 1 - oracles.best.converged.mean()
    return 0.99 - 2 * lost


def _refuses_to_wait_for_ever(subject):
    groups = subject.case.groups
    plans = [nh.Plan(nh.Complete(group.units), stress_of(group.stress)) for group in groups]
    with pytest.raises(nh.DataError, match="never fail"):
        nh.run_study(nh.Scenario(subject.model, subject.fit.params, plans), replicates=2)
