"""Life models with batches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import nhjax as nh
from tests.cases import quiet_fit, reference
from tests.degradation import by_scipy

REFERENCE = reference("batches")
ARRHENIUS = nh.Arrhenius(unit="C")
WEIBULL = nh.Model(nh.Weibull(), ARRHENIUS, batches=True)
MODELS = {
    "weibull_inverse_power": nh.Model(nh.Weibull(), nh.InversePower(), batches=True),
    "lognormal_arrhenius_celsius": nh.Model(nh.Lognormal(), ARRHENIUS, batches=True),
}


def data_of(name, **changes):
    columns = {key: REFERENCE[name][key] for key in ("time", "failed", "stress", "batch")}
    return nh.Data(**columns | changes)


@pytest.mark.parametrize("name", MODELS)
def test_the_reference_fit(name):
    expected = REFERENCE[name]
    fit = nh.fit(MODELS[name], data_of(name))
    assert_allclose(fit.loglik, expected["loglik"], atol=1e-5)
    assert_allclose(fit.params["batch_sd"], expected["batch_sd"], rtol=1e-4)
    b10 = fit.estimate(nh.Quantile(0.1, expected["use"]))
    life = expected["b10_in_a_new_batch"]
    wanted = [life["value"], *life["profile_95"], life["se_of_log"]]
    assert_allclose([b10.value, b10.lower, b10.upper, b10.se / b10.value], wanted, rtol=1e-4)


def test_the_test_of_batches_has_half_a_chi_square():
    name = "weibull_inverse_power"
    plain = quiet_fit(nh.Model(nh.Weibull(), nh.InversePower()), data_of(name, batch=None))
    statistic = 2 * (REFERENCE[name]["loglik"] - plain.loglik)
    found = nh.batch_test(nh.fit(MODELS[name], data_of(name)), resamples=0)
    assert_allclose([found.statistic, found.p_value], [statistic, chi2.sf(statistic, 1) / 2], 1e-4)


@pytest.mark.slow
def test_a_simulated_p_value_is_the_least_for_a_clear_effect():
    name = "weibull_inverse_power"
    assert nh.batch_test(nh.fit(MODELS[name], data_of(name)), resamples=19).p_value == 0.05


def test_batches_that_are_alike_are_on_the_boundary():
    time = np.tile([900.0, 2000, 3100, 300, 500, 1100], 3)
    celsius = np.tile(np.repeat([100, 130], 3), 3)
    with pytest.warns(nh.BoundaryWarning, match="batch_sd at 0"):
        fit = nh.fit(WEIBULL, nh.Data(time, stress=celsius, batch=np.repeat([1, 2, 3], 6)))
    plain = nh.fit(nh.Model(nh.Weibull(), ARRHENIUS), nh.Data(time, stress=celsius))
    assert (fit.status, fit.params["batch_sd"]) == ("boundary", 0)
    assert_allclose(fit.loglik, plain.loglik, rtol=1e-9)

    def loglik(p):
        return by_scipy.weibull_in_batches(p, time, True, celsius, fit.data.batch)

    upper = fit.estimate("batch_sd").upper
    there, _ = by_scipy.maximum(loglik, [fit.params], {"batch_sd": upper})
    assert_allclose(2 * (fit.loglik - there), chi2.ppf(0.95, 1), rtol=1e-3)


def test_one_batch_is_refused():
    name = "weibull_inverse_power"
    data = data_of(name, batch="A")
    with pytest.raises(nh.FitError, match="Every row, from the first on, is of one batch, 'A'"):
        nh.fit(MODELS[name], data)


def test_a_model_without_batches_says_that_it_ignores_them():
    model = nh.Model(nh.Weibull(), nh.InversePower())
    assert (
        "ignores the data's 8 batches" in nh.fit(model, data_of("weibull_inverse_power")).notes[0]
    )
