"""A shape for each level, where some levels are at the family's limit and others are not."""

import numpy as np
import pytest
from scipy import optimize, stats

import nhjax as nh
from tests import oracle
from tests.cases import NH, quiet_fit

BY_GROUP = nh.Model(nh.NH(), nh.Categorical(), shape=nh.Categorical())
SIZE = 20


def samples(seed, shapes=(1.5, 2.0)):
    random = np.random.default_rng(seed)
    lives = [oracle.exposure_at("NH", [x], random.exponential(size=SIZE)) for x in shapes]
    return [own * (1 + 2 * place) for place, own in enumerate(lives)]


def joined(groups, levels="ABC", unit=1.0):
    stress = np.repeat(list(levels)[: len(groups)], SIZE).tolist()
    return nh.Data(np.concatenate(groups) * unit, stress=stress)


def alone(groups):
    return [quiet_fit(NH, nh.Data(own)) for own in groups]


def first_with(*statuses):
    each = map(samples, range(100))
    return next(x for x in each if tuple(fit.status for fit in alone(x)) == statuses)


def figures(estimate):
    return [estimate.value, estimate.se, estimate.lower, estimate.upper]


@pytest.mark.slow
def test_it_is_just_two_fits():
    outcomes = set()
    for groups in map(samples, range(30)):
        fit, own = quiet_fit(BY_GROUP, joined(groups)), alone(groups)
        outcome = tuple(one.status for one in own)
        assert fit.loglik == pytest.approx(own[0].loglik + own[1].loglik, abs=1e-7)
        assert BY_GROUP.loglik(fit.finite_params, fit.data) == pytest.approx(fit.loglik, abs=1e-6)
        if outcome in outcomes:
            continue
        outcomes.add(outcome)
        for level, one in zip("AB", own, strict=True):
            found, wanted = fit.estimate(nh.Quantile(0.1, level)), one.estimate(nh.Quantile(0.1))
            np.testing.assert_allclose(figures(found), figures(wanted), rtol=1e-4)
    assert len(outcomes) == 4


@pytest.mark.slow
def test_the_coefficients_are_infinite_or_have_no_value_in_any_unit_of_time(tmp_path):
    wanted = {
        ("converged", "boundary"): [-np.inf, np.inf],
        ("boundary", "converged"): [np.inf, -np.inf],
        ("boundary", "boundary"): [np.nan, np.nan],
    }
    for statuses, values in wanted.items():
        for unit in (1.0, 3600.0):
            fit = quiet_fit(BY_GROUP, joined(first_with(*statuses), unit=unit))
            np.testing.assert_equal(list(fit.params.values())[2:], values)
    assert "stress[B] and shape.stress[B] have no values of their own" in fit.notes[0]
    for quantity in ("stress[B]", lambda p: p["shape.stress[B]"]):
        with pytest.raises(nh.FitError, match="no value at the family's limit"):
            fit.estimate(quantity)
    nh.save_fit(fit, tmp_path / "fit.json")
    np.testing.assert_equal(nh.load_fit(tmp_path / "fit.json").params, fit.params)


def test_the_finite_end_of_an_infinite_coefficient():
    groups = samples(0, shapes=(0.3, 50.0))
    fit = quiet_fit(BY_GROUP, joined(groups))
    found = fit.estimate("shape.stress[B]")

    def best(time, shape):
        def minus_loglik(log_rate):
            rate = np.exp(log_rate) / shape
            return -oracle.loglik("NH", [shape], rate * time, rate, True, 1)

        return optimize.minimize_scalar(minus_loglik, bounds=(-4, 4)).fun

    def held(log_shape):
        shapes = np.exp(log_shape + np.array([0, found.lower]))
        return sum(map(best, groups, shapes))

    deviance = 2 * (fit.loglik + optimize.minimize_scalar(held, bounds=(-3, 3)).fun)
    assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    assert found.upper == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "shape", "size"),
    [
        (nh.PerLevel(), nh.Categorical(), 3),
        (nh.Categorical(reference=2), nh.Categorical(reference=3), 3),
        (nh.AccelerationFactor(), nh.AccelerationFactor(), 2),
    ],
    ids=["a rate for each", "other references", "a factor"],
)
def test_other_ways_to_state_it(rate, shape, size):
    model = nh.Model(nh.NH(), rate, shape=shape)
    for seed in range(8):
        groups = samples(seed, (1.5, 2.0, 0.8)[:size])
        fit, own = quiet_fit(model, joined(groups, [1, 2, 3])), alone(groups)
        assert fit.loglik == pytest.approx(sum(one.loglik for one in own), abs=1e-7)
        assert model.loglik(fit.finite_params, fit.data) == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.slow
def test_a_users_limit_that_is_not_smooth():
    class MyNH(nh.Family):
        parameters = ("shape",)
        limit = nh.Limit("H(t) = exp(c t) - 1")

        def cumulative_hazard(self, e, shape):
            return (1 + e) ** shape - 1

    model = nh.Model(MyNH(), nh.Categorical(), shape=nh.Categorical())
    for groups in map(samples, range(10)):
        fit, own = quiet_fit(model, joined(groups)), alone(groups)
        assert fit.loglik == pytest.approx(own[0].loglik + own[1].loglik, abs=1e-6)
        assert fit.params["shape"] == pytest.approx(own[0].params["shape"], rel=1e-4)


@pytest.mark.slow
def test_a_study_gives_each_group_its_own_fit():
    truth = {"shape": 1.5, "rate": 1, "stress[B]": -1, "shape.stress[B]": 0.3}
    plans = [nh.Plan(nh.Complete(SIZE), level) for level in "AB"]
    scenario = nh.Scenario(BY_GROUP, truth, plans)
    study = nh.run_study(scenario, nh.MLE("wald"), {"B10": nh.Quantile(0.1, "B")}, replicates=30)
    for index, value in enumerate(study.replicates()["value"]):
        (own,) = alone([study.data(index).time[SIZE:]])
        assert value == pytest.approx(own.estimate(nh.Quantile(0.1), "wald").value, rel=1e-6)


def test_a_continuous_stress_that_drives_both_has_one_effect_in_the_limit():
    model = nh.Model(nh.NH(), nh.LogLinear(), shape=nh.LogLinear())
    even = np.linspace(0.5, 1.5, SIZE)
    fit = quiet_fit(model, joined([even, even / 2, even / 4], [1, 2, 3]))
    assert np.isnan([fit.params["b"], fit.params["shape.b"]]).all()
    assert fit.estimate(nh.Acceleration(3, use=1), "wald").value == pytest.approx(4)
