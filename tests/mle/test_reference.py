import mpmath as mp
import numpy as np
import pytest

import nhjax as nh
from tests.cases import FITS, data_of, fit_of, model_of

LOCAL_ONLY = "failure_gaps_step"  # its reference values are a local maximum; see the last test


def assert_matches(fit, expect):
    assert fit.status == expect["status"]
    assert fit.loglik == pytest.approx(expect["loglik"], abs=1e-6)
    for name, value in expect["params"].items():
        assert fit.params[name] == pytest.approx(float(value), rel=1e-5, abs=0)
    for name, value in expect.get("se", {}).items():
        assert fit.se[name] == pytest.approx(value, rel=1e-3, abs=0)
    if b10 := expect.get("b10"):
        found = fit.estimate(
            nh.Quantile(0.1, stress=b10.get("stress")), "profile" if "profile" in b10 else "wald"
        )
        assert found.value == pytest.approx(b10["value"], rel=1e-6)
        if "se" in b10:
            assert found.se == pytest.approx(b10["se"], rel=1e-3)
        else:
            assert fit.status == "boundary"  # the reference has no standard error there
        if "profile" in b10:
            assert [found.lower, found.upper] == pytest.approx(b10["profile"], rel=1e-4)


@pytest.mark.parametrize("name", [name for name in FITS if name != LOCAL_ONLY])
def test_reference_fit(name):
    assert_matches(fit_of(name), FITS[name]["expect"])


def test_the_failure_gaps_have_a_regular_maximum_above_the_reference():
    case = FITS[LOCAL_ONLY]
    local = nh.fit(model_of(case), data_of(case), bounds={"power": (None, 1)})
    assert_matches(local, case["expect"])
    assert "-87.654" in local.notes[0]

    def loglik(shape, power, rate, factor):
        total, (group,) = 0, case["groups"]
        for t, failed, count in zip(group["time"], group["failed"], group["count"], strict=True):
            e = rate * (min(t, 0.116) + factor * max(t - 0.116, 0))
            odds, speed = mp.expm1(e) ** power, rate * (factor if t > 0.116 else 1)
            hazard = speed * shape * power * (1 + odds) ** (shape - 1) * odds / -mp.expm1(-e)
            total += count * (failed * mp.log(hazard) + 1 - (1 + odds) ** shape)
        return total

    fit, unit = fit_of(LOCAL_ONLY), np.eye(4, dtype=int)
    with mp.workdps(40):
        point = [mp.mpf(value) for value in fit.params.values()]
        assert float(loglik(*point)) == pytest.approx(fit.loglik, abs=1e-9)
        assert max(abs(mp.diff(loglik, point, tuple(order))) for order in unit) < 1e-6
        hessian = np.array(
            [[float(mp.diff(loglik, point, tuple(i + j))) for j in unit] for i in unit]
        )
    assert np.linalg.eigvalsh(hessian).max() < 0
    assert fit.loglik > local.loglik + 3
    assert "-89.577" in fit.notes[0]
