"""Exposure along a ramp that touches zero, or nearly, against closed forms and mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest

import nhjax as nh

POWER = nh.Model(nh.Exponential(), nh.InversePower())
TWO = nh.Model(nh.Exponential(), {"volts": nh.InversePower(), "heat": nh.LogLinear()})
EXPONENTS = (-0.999, -0.9, -0.5, 0.3, 2.0, 12.0)
ACCURACY = 1e-8  # as docs/data.md states


def along(first, last, duration, b):
    """The integral of s**b on a straight ramp."""
    return duration * (last ** (b + 1) - first ** (b + 1)) / ((b + 1) * (last - first))


@pytest.mark.parametrize("low", [0.0, 1e-30, 1e-10, 1e-6, 0.01, 1.0])
def test_a_cycle_down_to_a_low_stress(low):
    cycle = nh.Profile([0, 0.7, 2.1], [low, 3.0, low], repeat=True)
    times = np.array([0.35, 0.7, 2.1, 7 * 2.1 + 0.35])
    for b in (*EXPONENTS, *[-3.0] * (low > 0)):
        half, up = along(low, (3 + low) / 2, 0.35, b), along(low, 3, 0.7, b)
        wanted = [half, up, 3 * up, 21 * up + half]
        found = POWER.cumulative_hazard({"a": 1, "b": b}, times, cycle)
        np.testing.assert_allclose(found, wanted, rtol=ACCURACY, err_msg=f"b = {b}")


def test_a_power_of_minus_one_or_less_gives_an_infinite_exposure():
    profile = nh.Profile([0, 1], [0, 2])
    assert POWER.survival({"a": 1, "b": -1.2}, 0.5, profile) == 0


@pytest.mark.slow
def test_the_quantile_and_the_slope_in_the_exponent(x64):
    profile, b = nh.Profile([0, 1, 2], [0, 2, 0], repeat=True), -0.9
    hazard = 0.01 * (2 * along(0, 2, 1, b) + along(0, 1, 0.5, b))
    assert POWER.quantile({"a": 0.01, "b": b}, -np.expm1(-hazard), profile) == pytest.approx(2.5)
    slope = jax.grad(lambda b: POWER.cumulative_hazard({"a": 1, "b": b}, 2.0, profile))(b)
    assert slope == pytest.approx(2 * along(0, 2, 1, b) * (np.log(2) - 1 / (b + 1)), rel=1e-7)


@pytest.mark.parametrize(
    "stress",
    [
        {"volts": nh.Ramp(2), "heat": nh.Ramp(1)},
        {"volts": nh.Profile([0, 1], [0, 2]), "heat": nh.Profile([0, 1], [0, 1])},
    ],
    ids=["ramps", "profiles"],
)
def test_two_stresses_that_ramp_together(stress):
    for b in EXPONENTS:
        for c in (-40.0, 1.0, 40.0):
            wanted = 2**b * mp.hyp1f1(b + 1, b + 2, c) / (b + 1)
            found = TWO.cumulative_hazard({"a": 1, "volts.b": b, "heat.b": c}, 1.0, stress)
            assert found == pytest.approx(float(wanted), rel=ACCURACY), (b, c)
