import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy import integrate

import nhjax as nh
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood
from tests import oracle
from tests.cases import NH, TRUTH, WEIBULL, quiet_fit

K = oracle.BOLTZMANN
RATES = {
    "power": (nh.InversePower(), {"b": 1.3}, lambda s: s**1.3),
    "log-linear": (nh.LogLinear(), {"b": 0.04}, lambda s: np.exp(0.04 * s)),
    "Eyring": (
        nh.Eyring(unit="F"),
        {"ea": 0.1},
        lambda s: (t := (s + 459.67) / 1.8) * np.exp(-0.1 / (K * t)),
    ),
}


@pytest.mark.parametrize("name", RATES)
def test_exposure_is_the_integral_of_the_rate(name):
    relation, slope, rate = RATES[name]
    time, failed = np.array([0.3, 1.0, 1.4, 2.5]), np.array([1, 1, 0, 1])
    profiles = [
        (nh.Step([2, 5, 3], at=[1, 2]), lambda t: 2 if t <= 1 else 5 if t <= 2 else 3),
        (nh.Ramp(4), lambda t: 4 * t),
        (nh.Ramp(4, start=3), lambda t: 3 + 4 * t),
    ]
    expected = 0
    for _, stress in profiles:
        exposure = [
            integrate.quad(lambda u, s=stress: rate(s(u)), 0, t, points=[1, 2])[0] for t in time
        ]
        rates = np.array([rate(stress(t)) for t in time])
        expected += oracle.loglik("NH", [0.7], 0.05 * np.array(exposure), 0.05 * rates, failed, 1)
    data = nh.Data.concat(nh.Data(time, failed, stress=profile) for profile, _ in profiles)
    assert nh.Model(nh.NH(), relation).loglik(
        {"shape": 0.7, "a": 0.05} | slope, data
    ) == pytest.approx(expected, rel=1e-9)


def test_every_kind_of_censoring_with_late_entry():
    def survival(t):
        return np.exp(-((0.5 * t) ** 1.5))

    data = nh.Data.intervals(
        [0, 1, 2, 3], [1, 2, 2, np.inf], count=[2, 3, 1, 4], entry=[0, 0.5, 1, 0]
    )
    chances = [
        1 - survival(1),
        (survival(1) - survival(2)) / survival(0.5),
        0.75 * survival(2) / survival(1),
        survival(3),
    ]
    assert WEIBULL.loglik({"shape": 1.5, "rate": 0.5}, data) == pytest.approx(
        np.log(chances) @ [2, 3, 1, 4], rel=1e-12
    )


@pytest.mark.slow
def test_competing_causes_in_an_interval_and_their_incidence():
    model = nh.CompetingRisks({"wear": WEIBULL, "surge": nh.Model(nh.Exponential())})

    def wear(params, begin, end):
        shape, rate, other = params.values()
        return integrate.quad(
            lambda t: (
                shape * rate**shape * t ** (shape - 1) * np.exp(-((rate * t) ** shape) - other * t)
            ),
            begin,
            end,
        )[0]

    params = {"wear.shape": 0.8, "wear.rate": 0.5, "surge.rate": 0.3}
    data = nh.Data.intervals(
        [0, 1, 1, 2, 3],
        [1, 2, 2, 3, np.inf],
        [5, 4, 3, 3, 6],
        cause=["wear", "wear", "surge", "wear", None],
    )
    left = model.survival(params, [1, 2, 3])
    chances = [
        wear(params, 0, 1),
        wear(params, 1, 2),
        left[0] - left[1] - wear(params, 1, 2),
        wear(params, 2, 3),
        left[2],
    ]
    assert model.loglik(params, data) == pytest.approx(np.log(chances) @ data.count, rel=1e-9)
    fit = nh.fit(model, data)
    assert fit.estimate(nh.CumulativeIncidence([0, 2], "wear"), "log-wald").value == pytest.approx(
        [0, wear(fit.params, 0, 2)], rel=1e-7
    )
    assert fit.estimate(nh.SubSurvival(2, "wear"), "wald").value == pytest.approx(
        wear(fit.params, 2, np.inf), rel=1e-7
    )
    assert fit.estimate(nh.MeanLife(cause="surge"), "wald").value == pytest.approx(
        1 / fit.params["surge.rate"]
    )


def test_loglik_composes_with_jax(x64):
    data, model = nh.Data([1, 2, 4], failed=[1, 1, 0]), nh.Model(nh.Exponential())
    second = jax.jit(
        jax.vmap(jax.hessian(lambda rate, data: model.loglik({"rate": rate}, data)), (0, None))
    )
    np.testing.assert_allclose(second(np.array([0.5, 2.0]), data), [-8, -0.5], rtol=1e-12)


def test_a_32_bit_transformation_is_refused():
    with pytest.raises(RuntimeError, match="64-bit"):
        jax.grad(lambda p: NH.loglik(p, nh.Data([1, 2])))(TRUTH)


def test_derivatives_are_finite_and_continuous_at_the_boundary_on_padded_rows(x64):
    data = nh.Data([0, 0, 1, 2, 3], failed=[1, 0, 1, 1, 0])
    problem = make_likelihood(
        NH.structure_for_data(data), pad(make_rows(NH.structure_for_data(data), data))
    )
    points = np.column_stack([[0, 1e-300, 1e-14, 1e-9], np.zeros(4)])
    for values in zip(*(problem.derivatives(x)[:3] for x in points), strict=True):
        values = np.array(values)
        assert np.isfinite(values).all()
        np.testing.assert_allclose(values, np.broadcast_to(values[0], values.shape), rtol=1e-6)


def test_finite_params_reproduce_a_boundary_fit():
    fit = quiet_fit(NH, nh.datasets.load("batteries_s3_10"))
    assert NH.loglik(fit.finite_params, fit.data) == pytest.approx(fit.loglik, abs=1e-7)


def test_importing_changes_no_setting_and_makes_no_array():
    script = (
        "import jax; before = dict(jax.config.values); import nhjax; nhjax.fit; print(before == "
        "jax.config.values, jax.live_arrays())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True []"
