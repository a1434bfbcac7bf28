"""The plan in whole units meets its constraints, and is the best that does."""

import itertools
import json

import numpy as np
import pytest

import nhjax as nh
from nhjax.cli.main import main
from tests.release.programs import EXAMPLES

MODEL, PARAMS, STRESSES = nh.Model(nh.Exponential(), nh.LogLinear()), {"a": 0.3, "b": 1}, [0, 1, 2]
FAILING = -np.expm1(-0.3 * np.exp(STRESSES))


@pytest.mark.slow
def test_the_rest_is_optimised_again_after_rounding(tmp_path, capsys):
    text = (EXAMPLES / "plan.toml").read_text().replace("300 -", "20 -")
    (tmp_path / "plan.toml").write_text("min_failures = 5\n" + text.replace("20, 280", "2, 18"))
    assert main(["plan", str(tmp_path / "plan.toml"), "--json"]) == 0
    best = json.loads(capsys.readouterr().out)
    celsius = best["variables"]["temperature"]
    assert best["units"] == [14, 6] and f"stress={celsius}" in best["plan"][0]
    rate = 1.82213e7 * np.exp(-0.726 / (8.617333262e-5 * (celsius + 273.15)))
    assert 5 <= 14 * -np.expm1(-((183 * rate) ** 1.667)) < 5.001
    assert celsius == pytest.approx(102.666, abs=1e-3)
    assert best["value"] == pytest.approx(2.7350, abs=1e-4)


def three_groups(middle, hot):
    units = 30 - middle - hot, middle, hot
    return [nh.Plan(nh.TypeI(n, 1), stress) for n, stress in zip(units, STRESSES, strict=True)]


def variance(units):
    """Of the log mean life at stress -0.1. Each expected failure adds x x' to the information."""
    x, use = np.vander(STRESSES, 2), np.array([-0.1, 1])
    return use @ np.linalg.solve(x.T * (units * FAILING) @ x, use)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
@pytest.mark.parametrize("least", [1.2, 2.85, 4.4, 4.42])
def test_shares_against_every_whole_allocation(least):
    def search():
        over, life = {"middle": (1, 14), "hot": (1, 14)}, nh.Log(nh.MeanLife(-0.1))
        return nh.optimize_plan(MODEL, PARAMS, three_groups, over, life, min_failures=least)

    each = [(30 - i - j, i, j) for i, j in itertools.product(range(1, 15), repeat=2)]
    allowed = [units for units in each if np.all(units * FAILING >= least)]
    if allowed:
        assert search().units == min(allowed, key=variance)
    else:
        assert np.sum(least / FAILING) < 30  # shares of units could do it
        with pytest.raises(nh.PlanError, match="in whole units"):
            search()


@pytest.mark.slow
def test_a_duration_holds_in_whole_units():
    def plan(cool, stress):
        return [nh.Plan(nh.Complete(cool), stress), nh.Plan(nh.Complete(12 - cool), 2)]

    over, life = {"cool": (4, 8), "stress": (0, 1.5)}, nh.Log(nh.MeanLife(-3))
    best = nh.optimize_plan(MODEL, PARAMS, plan, over, life, max_duration=5)
    longest = np.sum(1 / np.arange(1, best.units[0] + 1)) / (0.3 * np.exp(best.plan[0].stress))
    assert 4.999 < longest <= 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
def test_a_group_that_is_left_no_units_is_dropped():
    def plan(cool, hot):
        return three_groups(30 - cool - hot, hot)

    over, life = {"cool": (1, 28), "hot": (1, 28)}, nh.Log(nh.MeanLife(-0.1))
    best = nh.optimize_plan(MODEL, PARAMS, plan, over, life, max_duration=2)
    cool, middle, hot = min(((30 - hot, 0, hot) for hot in range(2, 29)), key=variance)
    assert best.units == (cool, hot) and best.value == pytest.approx(variance((cool, middle, hot)))
