"""Factors, interactions, and a shape that follows a stress."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import nhjax as nh
from tests import families, oracle

HERE = Path(__file__).parent
TABLE = pd.read_csv(HERE / "factors.csv")
SURVREG = json.loads((HERE / "factors.json").read_text())  # from factors.R
RELATIONS = {"temp": nh.Arrhenius(unit="C"), "volts": nh.InversePower(), "maker": nh.Categorical()}
PAIRS = [("temp", "volts"), ("volts", "maker")]
DATA = nh.read(TABLE, stress=list(RELATIONS))
FULL = nh.Model(nh.Weibull(), RELATIONS, interactions=PAIRS, shape={"maker": nh.Categorical()})
USE = {"temp": 70, "volts": 6, "maker": "Oslo"}


@pytest.fixture(scope="module")
def fit():
    return nh.fit(FULL, DATA)


def test_factors_interactions_and_shapes_match_survreg(fit):
    found = np.array([np.log(x) if k in ("a", "shape") else x for k, x in fit.params.items()])
    errors = [fit.se[k] / (x if k in ("a", "shape") else 1) for k, x in fit.params.items()]
    assert list(fit.params) == SURVREG["names"]
    assert fit.loglik == pytest.approx(SURVREG["loglik"], abs=1e-7)
    np.testing.assert_allclose(found, SURVREG["estimate"], rtol=1e-5)
    np.testing.assert_allclose(errors, SURVREG["se"], rtol=1e-5)
    life = fit.estimate(nh.Quantile(0.1, USE))
    np.testing.assert_allclose([life.value, life.se], SURVREG["b10"], rtol=1e-5)
    assert "reference level of maker is 'Bergen'" in fit.summary()
    assert FULL.loglik(fit.params, DATA) == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b", "shape"])
def test_holding_a_parameter_at_its_profile_bound_costs_the_cut_off(fit, name):
    end = fit.estimate(name).upper
    held = nh.fit(FULL, DATA, fixed={name: end})
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(3.841459, abs=1e-3)
    assert FULL.loglik(held.params, DATA) == pytest.approx(held.loglik, abs=1e-8)


@pytest.mark.slow
def test_a_stated_prior_on_a_natural_slope_moves_the_rest_as_normal_theory_says(fit):
    priors = {"b": nh.priors.Normal(fit.params["b"] + 3, 0.5)}
    post = nh.sample_posterior(FULL, DATA, priors, draws=2000, defaults=True)
    names = list(fit.params)
    with_b = fit.covariance[names.index("b")]
    gains = with_b / (fit.se["b"] ** 2 + 0.25)
    for name, gain, covariance in list(zip(names, gains, with_b, strict=True))[2:]:
        draws, sd = post.draws(name), np.sqrt(fit.se[name] ** 2 - gain * covariance)
        assert np.median(draws) == pytest.approx(fit.params[name] + 3 * gain, abs=0.4 * sd)
        assert draws.std() == pytest.approx(sd, rel=0.12)


@pytest.mark.parametrize("family", ["NH", "OGNHE", "Lomax"])
def test_a_shape_follows_a_stress_in_a_family_with_a_limit_or_a_users_own(family):
    own = getattr(nh, family, None) or getattr(families, family)
    model = nh.Model(own(), nh.InversePower(), shape=nh.LogLinear())
    params = dict(zip(own.parameters, (0.4, 1.3), strict=False)) | {
        "a": 0.5,
        "b": 1.2,
        "shape.b": 0.2,
    }
    time, stress = np.array([0.3, 1.0, 2.5]), np.array([1.0, 2.0, 3.0])
    shapes, rate = (0.4 * np.exp(0.2 * stress), 1.3), 0.5 * stress**1.2
    expected = oracle.loglik(family, shapes, rate * time, rate, [1, 0, 1], 1)
    assert model.loglik(params, nh.Data(time, [1, 0, 1], stress=stress)) == pytest.approx(expected)
    medians = oracle.exposure_at(family, shapes, np.log(2)) / rate
    np.testing.assert_allclose(model.quantile(params, 0.5, stress), medians, rtol=1e-9)


def test_a_square_and_a_varying_shape_reach_the_maximum_of_an_independent_search():
    rng = np.random.default_rng(3)
    x = np.log(stress := rng.uniform(80, 150, 60)) - 4.7
    time = rng.weibull(np.exp(0.7 + 2 * x)) * np.exp(-5 * x + 6 * x**2)
    power = nh.InversePower()
    model = nh.Model(nh.Weibull(), {"s": power}, interactions=[("s", "s")], shape={"s": power})

    def minus_loglik(p):
        rate = np.exp(p[0] + p[1] * x + p[2] * x**2)
        return -oracle.loglik("Weibull", [np.exp(p[3] + p[4] * x)], rate * time, rate, True, 1)

    search = optimize.minimize(minus_loglik, [0, 5, -6, 0.7, 2])
    fit = nh.fit(model, nh.Data(time, stress={"s": stress}))
    assert fit.loglik == pytest.approx(-search.fun, abs=1e-7)
    assert [fit.params["s:s"], fit.params["shape.b"]] == pytest.approx(search.x[[2, 4]], rel=1e-4)


def test_text_levels_survive_joining_saving_and_simulating(fit, tmp_path):
    halves = [nh.read(part, stress=list(RELATIONS)) for _, part in TABLE.groupby("maker")]
    assert nh.fit(FULL, nh.Data.concat(halves[::-1])).params == pytest.approx(fit.params, rel=1e-6)
    assert DATA.to_frame()["maker"].tolist() == TABLE["maker"].tolist()
    nh.save_fit(fit, tmp_path / "fit.json")
    assert nh.load_fit(tmp_path / "fit.json").params == pytest.approx(fit.params)
    model, params = nh.Model(nh.Exponential(), nh.Categorical(reference="old")), {"rate": 2}
    plans = [nh.Plan(nh.Complete(n), level) for n, level in ((30, "new"), (10, "old"))]
    params["stress[new]"] = -1
    assert set(nh.simulate(model, params, plans).stress["stress"]) == {"new", "old"}
    assert nh.plan_criterion(model, params, plans, "stress[new]") == pytest.approx(1 / 30 + 1 / 10)


def test_an_array_of_stresses_broadcasts_against_times(fit):
    makers, times = ["Oslo", "Bergen"], np.array([[500.0], [900.0], [2000.0]])
    grid = fit.estimate(nh.Reliability(times, USE | {"maker": makers}), "log-wald")
    one = fit.estimate(nh.Reliability(900, USE | {"maker": "Bergen"}), "log-wald")
    assert grid.value.shape == (3, 2)
    assert (grid.value[1, 1], grid.lower[1, 1]) == pytest.approx((one.value, one.lower))
    with pytest.raises(nh.DataError, match="do not pair"):
        fit.estimate(nh.Reliability([1, 2, 3], USE | {"maker": makers}))


def test_what_has_no_meaning_is_refused(fit):
    with pytest.raises(nh.DataError, match=r"'Olso' is not one of the factor's levels \(Bergen"):
        fit.estimate(nh.Quantile(0.1, USE | {"maker": "Olso"}))
    with pytest.raises(nh.DataError, match="'hot' is not a number"):
        fit.estimate(nh.Quantile(0.1, USE | {"temp": "hot"}))
    empty = nh.Data([1, 2, 3, 3], [1, 1, 0, 0], stress=["a", "a", "b", "b"])
    with pytest.raises(nh.FitError, match="level at stress b has no failures"):
        nh.fit(nh.Model(nh.Exponential(), nh.Categorical()), empty)
    with pytest.raises(nh.DataError, match="'a' is not a number"):
        nh.fit(nh.Model(nh.Exponential(), nh.PerLevel()), empty)
    varying = nh.Model(nh.Weibull(), nh.LogLinear(), shape=nh.LogLinear())
    for stress in (nh.Step([1, 2], at=[1]), nh.Ramp(1), nh.Profile([0, 1], [1, 2])):
        with pytest.raises(nh.DataError, match="no agreed meaning"):
            nh.fit(varying, nh.Data([1, 2], stress=stress))
    with pytest.raises(nh.DataError, match="no positive first parameter"):
        nh.Model(nh.Exponential(), shape=nh.LogLinear())
    with pytest.raises(nh.DataError, match="each stress must be one of"):
        nh.Model(nh.Weibull(), RELATIONS, interactions=[("temp", "amps")])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["150C", "170C"], "Row 2.*not a number.*factors="),
        (["150", "hot"], "Row 3.*not a number"),
        (["Oslo", ""], "Row 3.*level is missing"),
        (["Oslo", "oslo"], "Row 3.*differ only in case"),
    ],
)
def test_a_file_with_doubtful_levels_is_refused(cells, message):
    text = "time,status,s\n" + "".join(f"5,1,{cell}\n" for cell in cells)
    with pytest.raises(nh.DataError, match=message):
        nh.read(io.StringIO(text), stress="s")


def test_levels_that_differ_only_in_case_are_refused_in_arrays_too():
    with pytest.raises(nh.DataError, match="differ only in case"):
        nh.Data([1, 2, 3], stress={"maker": ["Oslo", "oslo", "Rome"]})
