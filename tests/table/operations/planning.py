"""A plan and a study that take the fit as true."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import nhjax as nh
from tests.table import kinds
from tests.table.agreement import assert_close, assert_share
from tests.table.oracle.information import Precision
from tests.table.subject import REPLICATES, SHARES, TAILS, stress_of

SAME_INFORMATION = 1e-3  # both sides integrate by quadrature
SAME_SHARE = 1e-3
CHANGE = 0.01  # in a planning value, for a central difference
SAME_ELASTICITY = 1e-3


def plan(subject):
    """The best share of the units for the first group."""
    best = subject.optimum
    precision = subject.oracle_precision
    share = precision.best_share(subject.units_at, SHARES)
    assert_allclose(best.variables["share"], share, atol=SAME_SHARE)
    assert_allclose(best.units, subject.units_at(share), atol=1)
    assert_close(best.value, precision.variance(best.units), SAME_INFORMATION)
    return [best.variables["share"], best.value]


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
