import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nhjax as nh
from benchmarks.random_fits import make_case, slow_maximum
from tests.cases import ARRHENIUS, NH, WEIBULL, fit_of, quiet_fit

LOGNORMAL, STEPPED = nh.Model(nh.Lognormal()), nh.Model(nh.NH(), nh.AccelerationFactor())
MOTORS = nh.datasets.load("motorettes")
REFUSED = [
    (WEIBULL, nh.Data([1, 2], failed=[0, 0]), "no failures"),
    (WEIBULL, nh.Data([5]), "only failure is the largest"),
    (WEIBULL, nh.Data([1, 2, 5], failed=[0, 0, 1]), "only failure is the largest"),
    (WEIBULL, nh.Data([3, 3, 3]), "times are equal"),
    (LOGNORMAL, nh.Data([3, 3, 3]), "times are equal"),
    (WEIBULL, nh.Data([0, 1, 2]), "failure at time 0"),
    (LOGNORMAL, nh.Data([0, 1, 2]), "failure at time 0"),
    (ARRHENIUS, nh.Data([1, 2, 3], stress=[100] * 3), "one stress level"),
    (
        ARRHENIUS,
        nh.Data([1, 2, 3, 9], failed=[1, 1, 1, 0], stress=[150, 150, 150, 100]),
        "only one stress level",
    ),
    (
        STEPPED,
        nh.Data([1, 2, 3, 9], failed=[1, 1, 1, 0], stress=nh.Step([1, 2], at=[5])),
        "step at stress 2 has no failures",
    ),
    (
        nh.CompetingRisks({1: WEIBULL, 2: WEIBULL}),
        nh.Data([1, 2, 3], cause=[1, 1, 1]),
        "Cause 2: no unit failed",
    ),
]


@pytest.mark.parametrize(("model", "data", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_data_that_give_no_estimate_are_refused_with_the_cause(model, data, cause):
    with pytest.raises(nh.FitError, match=cause):
        nh.fit(model, data)


@pytest.mark.slow
def test_a_boundary_fit_warns_and_reports_limits():
    with pytest.warns(nh.BoundaryWarning, match="no finite estimate"):
        fit = nh.fit(NH, nh.datasets.load("batteries_s3_10"))
    assert fit.params == {"shape": np.inf, "rate": 0}
    shape, rate = fit.estimate("shape"), fit.estimate("rate")
    assert (shape.upper, rate.lower) == (np.inf, 0)
    for name, end in (("shape", shape.lower), ("rate", rate.upper)):
        assert 2 * (fit.loglik - nh.fit(NH, fit.data, fixed={name: end}).loglik) == pytest.approx(
            3.841459, abs=1e-4
        )
    with pytest.raises(nh.FitError, match="profile"):
        fit.estimate("shape", "wald")
    assert "keeps rising" in fit.summary() and "<table>" in fit.summary()._repr_html_()


def test_a_failure_at_zero_gives_the_local_maximum_with_a_note():
    assert "local maximum" in fit_of("tumours").notes[0]


def test_one_failure_among_a_million():
    fit = nh.fit(nh.Model(nh.Exponential()), nh.Data([1, 10], failed=[1, 0], count=[1, 10**6]))
    assert fit.params["rate"] == pytest.approx(1 / (1 + 1e7), rel=1e-9)


def test_a_stress_that_varies_in_its_last_digits():
    model, level = nh.Model(nh.Weibull(), nh.LogLinear()), MOTORS.stress["stress"] / 64
    near, far = (
        nh.fit(model, nh.Data(MOTORS.time, MOTORS.failed, stress=origin + level))
        for origin in (0, 1e9)
    )
    assert (far.loglik, far.params["b"]) == pytest.approx((near.loglik, near.params["b"]), rel=1e-6)
    lives = [
        fit.estimate(nh.Quantile(0.1, stress=origin + 2), "wald").value
        for fit, origin in ((near, 0), (far, 1e9))
    ]
    assert lives[1] == pytest.approx(lives[0], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Weibull", "NH"])
@given(exponent=st.floats(-9, 9), seed=st.integers(0, 10**6))
def test_units_order_and_grouping_change_no_conclusion(family, exponent, seed):
    rng, unit, model = np.random.default_rng(seed), 10**exponent, nh.Model(getattr(nh, family)())
    time, count = rng.weibull(rng.uniform(0.5, 2), 15), rng.integers(1, 4, 15)
    failed = np.r_[[True] * 5, rng.random(10) < 0.7]
    rows = rng.permutation(np.repeat(np.arange(15), count))
    first, second = (
        quiet_fit(model, nh.Data(time, failed, count)),
        quiet_fit(model, nh.Data(time[rows] * unit, failed[rows])),
    )
    assert first.status == second.status
    assert second.loglik == pytest.approx(
        first.loglik - first.data.failures * np.log(unit), abs=1e-7
    )
    before, after = (fit.estimate(nh.Quantile(0.1)) for fit in (first, second))
    np.testing.assert_allclose(
        [after.value, after.lower, after.upper],
        np.array([before.value, before.lower, before.upper]) * unit,
        rtol=1e-5,
    )


@pytest.mark.slow
def test_profile_bounds_of_small_nh_samples_are_where_the_deviance_says():
    rng, shapes = np.random.default_rng(0), np.geomspace(0.02, 1e6, 4000)[:, None]
    for _ in range(150):
        time = rng.weibull(rng.uniform(0.5, 2), 20)
        fit = quiet_fit(NH, nh.Data(time))
        life = fit.estimate(nh.Quantile(0.1))
        for end in (life.lower, life.upper):
            rate = np.expm1(np.log1p(-np.log(0.9)) / shapes) / end
            growth = np.log1p(rate * time)
            with np.errstate(over="ignore"):
                terms = np.log(shapes * rate) + (shapes - 1) * growth - np.expm1(shapes * growth)
            assert 2 * (fit.loglik - terms.sum(axis=1).max()) == pytest.approx(3.8415, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["NH", "OGNHE"])
def test_random_fits_are_never_below_a_slow_search(family):
    for index in range(5):
        case = make_case(family, "none", [index])
        assert quiet_fit(case.model, case.data).loglik > slow_maximum(family, case) - 1e-6


def test_a_few_more_rows_do_not_recompile(caplog):
    nh.fit(WEIBULL, nh.Data(np.arange(1, 20)))
    with jax.log_compiles():
        nh.fit(WEIBULL, nh.Data(np.arange(1, 27)))
    assert not caplog.records
