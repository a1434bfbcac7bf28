from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import nhjax as nh

FILE = Path(__file__).parents[1] / "data" / "inputs" / "masked_causes.csv"
WEIBULL, EXPONENTIAL = nh.Model(nh.Weibull()), nh.Model(nh.Exponential())
MODEL = nh.CompetingRisks({"seal": WEIBULL, "motor": WEIBULL}, {"unknown": ("seal", "motor")})
THREE = nh.CompetingRisks(dict.fromkeys("abc", EXPONENTIAL), masked={"ab": ("a", "b")})
RATES = {"a.rate": 1.0, "b.rate": 2.0, "c.rate": 1.0}


def test_the_stated_fit(tmp_path):
    fit = nh.fit(MODEL, nh.read(FILE, cause="cause", masked="unknown"))
    assert fit.loglik == pytest.approx(-78.409733, abs=1e-6)
    assert fit.params["seal.shape"] == pytest.approx(1.49223, abs=1e-5)
    assert fit.estimate(nh.Quantile(0.1, cause="seal")).value == pytest.approx(216.22, abs=0.005)
    assert "unrelated to the true cause" in fit.notes[0]
    nh.save_fit(fit, tmp_path / "fit.json")
    assert nh.load_fit(tmp_path / "fit.json").model == MODEL


@pytest.mark.parametrize("cycle", [False, True])
def test_masked_failures_in_intervals(cycle):
    times, levels = [0, 0.2, 0.5], [0, 2, 0]
    wear = nh.Model(nh.Weibull(), nh.LogLinear())
    model = nh.CompetingRisks({1: wear, 2: EXPONENTIAL, 3: EXPONENTIAL}, {"x": (1, 2)})
    params = {"1.shape": 2, "1.a": 0.3, "1.b": 1, "2.rate": 0.4, "3.rate": 0.2}
    grid = np.linspace(0, 2, 400_001)
    rate = 0.3 * np.exp(np.interp(grid % 0.5, times, levels) if cycle else 1 + 0 * grid)
    spent = integrate.cumulative_trapezoid(rate, grid, initial=0)
    alive = np.exp(-(spent**2) - 0.6 * grid)
    masked, known = (
        integrate.cumulative_trapezoid(h * alive, grid) for h in (2 * spent * rate + 0.4, 0.2)
    )
    expected = np.log((masked[-1] - masked[99_999]) * known[99_999])
    stress = nh.Profile(times, levels, repeat=True) if cycle else 1
    data = nh.Data.intervals([0.5, 0], [2, 0.5], cause=["x", 3], stress=stress)
    assert model.loglik(params, data) == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_simulation_information_and_the_bootstrap_all_allow_for_masking():
    # The share of a among a and b rests on the known ones alone, so masking 75% doubles its error.
    plan = nh.Plan(nh.Complete(800), masked={"ab": 0.75})

    def share(p):
        return p["a.rate"] / (p["a.rate"] + p["b.rate"])

    variance = nh.plan_criterion(THREE, RATES, plan, share)
    assert variance == pytest.approx(2 / 9 / 150, rel=1e-6)
    data = nh.simulate(THREE, RATES, plan)
    assert abs(np.sum(data.cause == "ab") - 450) < 4 * np.sqrt(450 * 350 / 800)
    a, b = (np.sum(data.cause == x) for x in "ab")
    found = nh.fit(THREE, data).estimate(share, "bootstrap", resamples=400)
    assert (found.value, found.se) == pytest.approx((a / (a + b), np.sqrt(a * b / (a + b) ** 3)))
    assert found.upper - found.lower == pytest.approx(3.92 * found.se, rel=0.15)


def test_bad_masks_are_refused():
    with pytest.raises(nh.DataError, match="must be one of 'a', 'b'"):
        nh.CompetingRisks({"a": WEIBULL, "b": WEIBULL}, {"x": ("a", "z")})
    with pytest.raises(nh.DataError, match="the plan has 'x'"):
        nh.simulate(THREE, RATES, nh.Plan(nh.Complete(5), masked={"x": 0.5}))
    with pytest.raises(nh.FitError, match="Cause 'b': no unit is known"):
        nh.fit(THREE, nh.Data([1, 2, 3], cause=["a", "ab", "c"]))
