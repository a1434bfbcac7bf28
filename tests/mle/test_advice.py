"""A refusal advises what its caller can do, and weights count as units do."""

import numpy as np
import pytest

import nhjax as nh
from tests.cases import WEIBULL

TIMES, FAILED = [1.0, 2.0, 3.5, 4.0, 5.0], [1, 1, 1, 1, 0]
FLEET = nh.Data(TIMES, failed=FAILED, count=[1, 1, 1, 1, 10**6])
MANY_FAILURES = nh.Data(TIMES, failed=FAILED, count=[10**5] * 5)
WEIGHTED = nh.Data(TIMES, failed=FAILED, weight=[3, 1, 2, 4, 10])


def test_information_criteria_count_the_weights():
    weighted = nh.fit(WEIBULL, WEIGHTED)
    counted = nh.fit(WEIBULL, nh.Data(TIMES, failed=FAILED, count=WEIGHTED.weight))
    for name in ("aic", "aicc", "bic", "hqic"):
        assert getattr(weighted, name) == pytest.approx(getattr(counted, name))
    assert weighted.bic == pytest.approx(2 * np.log(20) - 2 * weighted.loglik)


@pytest.mark.parametrize("data", [MANY_FAILURES, WEIGHTED], ids=["too many rows", "weights"])
def test_where_a_test_cannot_be_repeated(data):
    fit = nh.fit(WEIBULL, data)
    calls = {
        'Use method="profile"': lambda: fit.estimate("shape", "bootstrap"),
        "Predict from a posterior": fit.predict,
        "Judge the probability plot": lambda: nh.goodness_of_fit(fit),
    }
    for remedy, call in calls.items():
        with pytest.raises(nh.DataError, match=remedy) as refusal:
            call()
        assert ("method=" in str(refusal.value)) == ("method=" in remedy)
    assert "calibrated" not in " ".join(fit.estimate("shape").notes)


def test_a_posterior_does_predict_the_failures_of_a_large_fleet():
    model = nh.Model(nh.Exponential())
    with pytest.raises(nh.DataError, match=r"takes\. Predict from a posterior"):
        nh.fit(model, MANY_FAILURES).future_failures(5)
    posterior = nh.sample_posterior(model, FLEET, {"rate": nh.priors.Gamma(1, 1)})
    # The rate is Gamma(5, the time on test), and as much time is to come.
    assert posterior.future_failures(5).value == pytest.approx(5, abs=4 * np.sqrt(5 / 4000))


def test_a_fit_by_spacings_is_never_sent_to_the_profile():
    fit = nh.fit(WEIBULL, MANY_FAILURES, objective="spacings")
    with pytest.raises(nh.DataError, match='Use method="log-wald"'):
        fit.estimate("shape", "bootstrap")


def test_the_limit_on_resamples_of_a_fraction():
    data = nh.Data([1, 2, 3, 4, 50], failed=FAILED, count=[1, 2, 2, 1, 20])
    fit = nh.fit(nh.Model(nh.LimitedFailure(nh.Exponential())), data)
    with pytest.raises(nh.DataError, match="above the limit of 1,000,000"):
        nh.limited_failure_test(fit, resamples=10**9)
