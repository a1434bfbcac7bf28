"""The axes of the life plots, and the data on them."""

import functools
import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nhjax as nh
from nhjax.report.levels import levels_of
from tests.table.operations.artists import drawn, line

CASES = Path(__file__).parents[2] / "examples" / "cases"
RELATIONS = {"temp_c": nh.Arrhenius(unit="C"), "RH (%)": nh.InversePower()}
USE = {"RH (%)": 50, "temp_c": 30}


@functools.cache
def humid():
    data = nh.read(CASES / "humidity.csv", stress=list(RELATIONS))
    return nh.fit(nh.Model(nh.Weibull(), RELATIONS), data)


@pytest.mark.parametrize("stress", RELATIONS)
def test_each_life_is_straight_on_the_relations_own_axis(stress):
    ax = drawn(nh.plots.life_stress, humid(), USE, [0.01, 0.5], method="log-wald", stress=stress)
    for p, name in (0.01, "B1 life"), (0.5, "B50 life"):
        levels, lives = line(ax, name)
        assert_allclose(lives, humid().model.quantile(humid().params, p, USE | {stress: levels}))
        across, up = ax.transScale.transform(np.c_[levels, lives]).T
        assert_allclose(np.diff(up) / np.diff(across), np.diff(up)[0] / np.diff(across)[0])


def test_the_data_are_moved_to_the_use_level_of_the_other_stress():
    fit = humid()
    data = fit.data
    ax = drawn(nh.plots.life_stress, fit, USE, method="log-wald")
    moved = data.latest * (data.stress["RH (%)"] / 50) ** fit.params["b"]
    assert_allclose(line(ax, "failed"), [data.stress["temp_c"][data.failed], moved[data.failed]])
    assert ax.get_legend().get_title().get_text() == "Times are moved to RH = 50%"


def test_the_probability_axis_counts_in_shares_and_reaches_the_life():
    ax = drawn(nh.plots.probability, humid(), USE, p=1e-5, method="log-wald", side="lower")
    labels = [float(label.get_text()) for label in ax.get_yticklabels()]
    assert_allclose(ax.get_yticks(), np.array(labels) / 100)
    bound = humid().estimate(nh.Quantile(1e-5, USE), "log-wald", side="lower")
    assert ax.get_ylim()[0] < 1e-5 and ax.get_xlim()[0] < bound.lower
    times, shares = line(ax, "95% lower bound (log-wald)")
    assert times[shares == 1e-5] == pytest.approx(bound.lower)


def test_levels_are_in_the_users_order_with_their_units_and_profiles():
    labels = [level.label for level in levels_of(humid().structure, humid().data)]
    assert labels[:2] == ["85 °C, RH 85%", "110 °C, RH 60%"]
    units = io.StringIO("hours,status,profile\n5,F,slow\n30,F,slow\n3,F,fast\n8,F,fast\n")
    steps = io.StringIO("profile,start,volts (V)\nslow,0,1\nslow,20,2\nfast,0,1\nfast,5,2\n")
    labels = [level.label for level in levels_of(None, nh.read(units, steps=steps))]
    assert sorted(labels) == ["fast: volts (V) 1 → 2 at 5", "slow: volts (V) 1 → 2 at 20"]


def test_each_mode_has_its_own_line_and_markers():
    data = nh.read(CASES / "modes.csv", stress="temp_c")
    one = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
    fit = nh.fit(nh.CompetingRisks(dict.fromkeys(data.labels, one)), data)
    ax = drawn(nh.plots.life_stress, fit, 55, method="log-wald")
    for mode in data.labels:
        own = {name: fit.params[f"{mode}.{name}"] for name in one.parameter_names()}
        levels, lives = line(ax, f"{mode} alone")
        assert_allclose(lives, one.quantile(own, 0.1, levels))
        assert_allclose(line(ax, mode)[1], data.time[data.failed_from(mode)])
        alone = drawn(nh.plots.probability, fit, 55, method="log-wald", cause=mode)
        assert_allclose(line(alone, "B10 life").ravel(), [one.quantile(own, 0.1, 55), 0.1], 1e-6)
