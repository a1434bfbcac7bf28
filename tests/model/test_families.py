import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

import nhjax as nh
from nhjax.numerics import special

CUMULATIVE = {
    "Exponential": lambda e: e,
    "Weibull": lambda e, shape: e**shape,
    "Lognormal": lambda e, sigma: -mp.log(mp.ncdf(-mp.log(e) / sigma)),
    "Loglogistic": lambda e, shape: mp.log1p(e**shape),
    "NH": lambda e, shape: (1 + e) ** shape - 1,
    "OGNHE": lambda e, shape, power: (1 + mp.expm1(e) ** power) ** shape - 1,
}


@pytest.mark.slow
@pytest.mark.parametrize("family", CUMULATIVE)
def test_distribution_functions_keep_their_digits_in_both_tails(family):
    model = nh.Model(getattr(nh, family)())
    chances = np.array([1e-30, 1e-9, 0.1, 0.5, 0.9, 1 - 1e-12])
    for values in ((1.7, 0.6), (0.3, 4.0), (12.0, 2.0)):
        shapes = dict(zip(model.family.parameters, values, strict=False))
        params = shapes | {"rate": 0.02}
        times = model.quantile(params, chances)
        with mp.workdps(150):
            cumulative = lambda t, shapes=shapes: CUMULATIVE[family](t * mp.mpf(0.02), **shapes)  # noqa: E731
            z = np.array([float(cumulative(mp.mpf(t))) for t in times])
            hazard = np.array(
                [float(mp.diff(cumulative, mp.mpf(t), h=mp.mpf(t) / 10**30)) for t in times]
            )
        np.testing.assert_allclose(z, -np.log1p(-chances), rtol=1e-10)
        np.testing.assert_allclose(model.cdf(params, times), -np.expm1(-z), rtol=1e-10)
        np.testing.assert_allclose(model.survival(params, times), np.exp(-z), rtol=1e-10)
        np.testing.assert_allclose(model.hazard(params, times), hazard, rtol=1e-10)
        np.testing.assert_allclose(model.density(params, times), hazard * np.exp(-z), rtol=1e-10)
    params = dict(zip(model.family.parameters, (1.7, 0.6), strict=False)) | {"rate": 1.0}
    mean = integrate.quad(
        lambda u: np.exp(u) * model.survival(params, np.exp(u)),
        -40,
        60,
        points=[-3, 0, 3],
        limit=200,
    )[0]
    assert model.mean(params) == pytest.approx(mean, rel=1e-8)


def test_a_mean_that_does_not_exist_is_infinite():
    assert nh.Model(nh.Loglogistic()).mean({"shape": 0.9, "rate": 1}) == np.inf


def test_polynomial_functions_match_numpy(x64):
    x = np.r_[np.linspace(-0.999, 6, 5000), 10.0 ** np.linspace(-200, 2.8, 2000)]
    np.testing.assert_allclose(jax.jit(special.log1p)(x), np.log1p(x), rtol=1e-15)
    np.testing.assert_allclose(jax.jit(special.expm1)(x), np.expm1(x), rtol=1e-15)
    np.testing.assert_allclose(jax.jit(special.log)(abs(x)), np.log(abs(x)), rtol=1e-15)


class MyWeibull(nh.Family):
    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return e**shape


class MyPower(nh.Relation):
    parameters = ("b",)

    def features(self, s):
        return (jnp.log(s),)


@pytest.mark.slow
def test_a_users_family_and_relation_give_the_built_in_results(tmp_path):
    mine, built_in = nh.Model(MyWeibull(), MyPower()), nh.Model(nh.Weibull(), nh.InversePower())
    params, plan = (
        {"shape": 1.5, "a": 0.5, "b": 2},
        [nh.Plan(nh.TypeII(30, 20), nh.Ramp(s)) for s in (1, 3)],
    )
    data = nh.simulate(built_in, params, plan)
    np.testing.assert_allclose(nh.simulate(mine, params, plan).time, data.time, rtol=1e-8)
    fit = nh.fit(mine, data)
    assert fit.params == pytest.approx(nh.fit(built_in, data).params, rel=1e-6)
    nh.save_fit(fit, tmp_path / "fit.json")
    with pytest.raises(nh.DataError, match="model="):
        nh.load_fit(tmp_path / "fit.json")
    assert nh.load_fit(tmp_path / "fit.json", mine).params == fit.params
