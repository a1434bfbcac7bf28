"""The best destructive test."""

import numpy as np
from numpy.testing import assert_allclose

import nhjax as nh
from tests.cases import reference
from tests.degradation import by_scipy
from tests.degradation.cases import TRUTH, USE, exposure, falling

MANY = 10**6  # times the reference's units, so that rounding does not show


def _bond_b_plan():
    """Escobar, Meeker, Kugler and Kramer (2003), in this model's parameters."""
    ea = 2 * 0.6364
    a = 0.1025**2 / by_scipy.rate({"a": 1, "ea": ea}, 50)
    values = {"start": 4.471, "power": 0.5, "sigma": 0.158, "a": a, "ea": ea}

    def test(unaged, hot, celsius):
        return [
            nh.Plan(nh.Destructive(MANY * unaged, 0), 25),
            nh.Plan(nh.Destructive(MANY * (88 - unaged - hot), 16), celsius),
            nh.Plan(nh.Destructive(MANY * hot, 16), 70),
        ]

    over = {"unaged": (2, 40), "hot": (2, 40), "celsius": (30, 69)}
    model = falling(fails_below=40, scale="log")
    b1 = nh.Log(nh.Quantile(0.01, stress=25))
    return nh.optimize_plan(model, values, test, over, b1, fixed={"power": 0.5})


def test_the_reference_plan():
    expected = reference("robust_plans")["addt_local"]
    best = _bond_b_plan()
    unaged, hot, celsius = best.variables.values()
    assert_allclose([unaged / 88, hot / 88], expected["shares"][::2], rtol=1e-4)
    assert_allclose(celsius, expected["temps"][1], rtol=1e-5)
    assert_allclose(np.sqrt(MANY * best.value), expected["se"], rtol=1e-6)
    assert "expected past the threshold" in str(best.summary())


def test_the_information_of_batches_is_that_of_a_multivariate_normal():
    p = TRUTH | {"batch_sd": 0.15}
    groups = [(4, 0.0, 80), (3, 500.0, 80), (5, 1000.0, 100), (2, 250.0, 120), (6, 1000.0, 120)]
    coordinates = by_scipy.Coordinates(p)
    point = coordinates.point(p)

    def slopes(function):
        steps = 1e-5 * np.eye(len(point))
        ends = [[function(coordinates.params(point + x)) for x in (step, -step)] for step in steps]
        return np.array([(ahead - behind) / 2e-5 for ahead, behind in ends])

    information = 0
    for n, time, celsius in groups:

        def covariance(p, n=n):
            return p["sigma"] ** 2 * np.eye(n) + p["batch_sd"] ** 2

        def mean(p, n=n, time=time, celsius=celsius):
            return np.full(n, by_scipy.level("Power", -1, exposure(p, time, celsius), p))

        inverse = np.linalg.inv(covariance(p))
        scaled = inverse @ slopes(covariance)
        information += slopes(mean) @ inverse @ slopes(mean).T
        information += np.einsum("aij,bji->ab", scaled, scaled) / 2

    def log_median(p):
        return np.log((p["start"] - 7) ** (1 / p["power"]) / by_scipy.rate(p, USE))

    expected = slopes(log_median) @ np.linalg.solve(information, slopes(log_median))
    plan = [nh.Plan(nh.Destructive(n, time), celsius) for n, time, celsius in groups]
    found = nh.plan_criterion(falling(batches=True), p, plan, nh.Log(nh.Quantile(0.5, USE)))
    assert_allclose(found, expected, rtol=1e-6)
