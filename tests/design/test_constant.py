"""Plans at constant stresses, against reference values, quadrature and the equivalence theorem."""

import itertools
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import nhjax as nh
from tests.cases import ARRHENIUS as BOND
from tests.cases import reference
from tests.design import by_hand

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

PLANS = reference("robust_plans")
RANGES = {
    "local": ([0.726], [1.667], [0.001]),
    "narrow": ([0.65, 0.726, 0.8], [1.4, 1.667, 2.0], [0.0005, 0.001, 0.002]),
    "wide": ([0.5, 0.726, 0.95], [1.0, 1.667, 2.5], [0.0002, 0.001, 0.005]),
}
PRIORS = {
    nh.Quantile(0.001, stress=50): nh.priors.LogNormal(np.log(183), 1),
    "ea": nh.priors.Normal(0.726, 0.1),
    "shape": nh.priors.LogNormal(np.log(1.667), 0.3),
}
OPTIONS = {
    "mean_variance": {},
    "mean_log_variance": {"aggregate": "mean-log"},
    "posterior_variance": {"priors": PRIORS},
}


def sets(name):
    energies, shapes, shares = RANGES[name]
    return nh.planning_values(BOND, {"ea": energies, "shape": shapes}, (shares, 183, 50))


def bond_plan(name, n=300, **options):
    return nh.constant_stress_plan(BOND, sets(name), n, 183, use=50, highest=120, **options)


def temps(best):
    return [group.stress for group in best.plan]


def variances(name, temps, units, **options):
    cases = itertools.product(*RANGES[name])
    return np.array([by_hand.bond_variance(temps, units, *case, **options) for case in cases])


def assert_is_the_plan(best, wanted):
    assert temps(best) == pytest.approx(wanted["temps"], abs=0.15)
    assert best.units == pytest.approx(300 * np.array(wanted["shares"]), abs=1)


def test_the_local_plan_is_proved_the_best():
    best = bond_plan("local", levels="best")
    assert_is_the_plan(best, PLANS["alt_local"])
    assert best.value**0.5 == pytest.approx(PLANS["alt_local"]["se"], rel=1e-5)
    assert 0.9995 < best.efficiency_bound <= 1
    assert best.efficiencies == pytest.approx([1], abs=1e-4)
    assert bond_plan("local", levels=4).units == best.units  # further levels would not help


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, "best"])
@pytest.mark.parametrize("kind", OPTIONS)
@pytest.mark.parametrize("name", ["narrow", "wide"])
def test_the_reference_plans_for_a_mean(name, kind, levels):
    wanted = PLANS[f"alt_{name}_{kind}"]["2_levels"]
    best = bond_plan(name, levels=levels, **OPTIONS[kind])
    assert_is_the_plan(best, wanted)
    assert best.value == pytest.approx(wanted["criterion"], rel=1e-4)
    assert best.efficiency_bound > 0.999
    if kind != "posterior_variance":  # whose reference efficiency is for an analysis with no prior
        assert best.efficiencies.min() == pytest.approx(wanted["least_efficiency"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "levels"), [("narrow", None), ("narrow", 2), ("wide", None), ("wide", 2), ("wide", 3)]
)
def test_the_reference_maximin_plans(name, levels):
    plans = PLANS[f"alt_{name}_maximin"]
    wanted = plans[f"{levels or 2}_levels"]
    best = bond_plan(name, levels=levels, aggregate="maximin")
    assert_is_the_plan(best, wanted)
    assert best.value == pytest.approx(wanted["least_efficiency"], rel=1e-3)
    assert best.value / best.efficiency_bound == pytest.approx(wanted["no_plan_beats"], rel=1e-3)
    plain = best.efficiencies_of(bond_plan("local"))
    assert plain.min() == pytest.approx(plans["local_plan"]["least_efficiency"], abs=1e-3)


def test_the_wide_maximin_has_four_levels():
    wanted = PLANS["alt_wide_maximin"]["4_levels"]
    best = pickle.loads(pickle.dumps(bond_plan("wide", levels="best", aggregate="maximin")))
    assert_is_the_plan(best, wanted)
    assert best.value == best.efficiencies.min()
    assert best.value == pytest.approx(wanted["least_efficiency"], rel=1e-3)
    assert 0.999 < best.efficiency_bound <= best.value / wanted["least_efficiency"]
    text = " ".join(best.summary().split())
    assert "27 sets of planning values, it is at least 63.6% as efficient" in text
    assert "from 50 °C to 120 °C keeps more than 63.8% under them all" in text
    assert "0.02% 0.7 64,000,000" in text  # the set under which next to nothing fails is shown


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_is_below_the_true_efficiency(seed):
    """Of a compromise plan, for random planning values."""
    ea, shape, share, middle = np.random.default_rng(seed).uniform(
        [0.6, 1.2, 0.001, 0.05], [1.0, 3.0, 0.01, 0.5]
    )
    values = nh.planning_values(BOND, {"ea": ea, "shape": shape}, (share, 183, 50))
    best = nh.constant_stress_plan(BOND, values, 300, 183, 50, 120, middle=middle)
    free = nh.constant_stress_plan(BOND, values, 300, 183, 50, 120, levels="best")
    of_best, of_free = (
        by_hand.bond_variance(temps(x), x.units, ea, shape, share) for x in (best, free)
    )
    assert (best.value, free.value) == pytest.approx((of_best, of_free), rel=1e-6)
    assert 0.5 < best.efficiency_bound <= of_free / of_best
    assert free.efficiency_bound > 0.99


def test_the_plot_shows_the_slope_of_the_variance():
    best = bond_plan("local", n=30_000, middle=0.2)  # so many that rounding does not show
    stresses, worths = nh.plots.equivalence(best).lines[0].get_data()
    units = np.array(best.units)
    (variance,) = variances("local", temps(best), units)
    moved = 1e-6
    for stress, worth in list(zip(stresses, worths, strict=True))[:: len(stresses) // 7]:
        (nudged,) = variances(
            "local", [*temps(best), stress], [*units * (1 - moved), 30_000 * moved]
        )
        assert worth == pytest.approx(1 + (variance / nudged - 1) / moved, abs=2e-3)
    assert 1 / worths.max() == pytest.approx(best.efficiency_bound, abs=1e-3)


@pytest.mark.slow
def test_no_bound_is_claimed_where_the_theorem_may_not_hold():
    own = nh.OfInformation(lambda information: jnp.linalg.inv(information)[2, 2])
    best = bond_plan("local", levels=3, criterion=own)
    assert best.value == pytest.approx(bond_plan("local", levels=3, criterion="ea").value, rel=1e-4)
    assert best.efficiency_bound is None and "best possible" not in best.summary()
    with pytest.raises(nh.DataError, match="says nothing of this plan"):
        nh.plots.equivalence(best)
    with pytest.raises(nh.DataError, match="Give a number of levels"):
        bond_plan("local", levels="best", criterion=own)


@pytest.mark.slow
def test_free_levels_meet_constraints_in_whole_units():
    def few_in_the_hot_oven(variables, outlook):
        return outlook.units[-1] - 16

    best = bond_plan("narrow", n=60, levels=2, min_failures=12, constraints=[few_in_the_hot_oven])
    assert best.units == (44, 16) and best.variables["units_2"] == 16
    assert best.outlook.stages[0].expected_failures == pytest.approx(12, abs=1e-3)
    assert min(stage.expected_failures for stage in best.outlook.stages) >= 12
    assert best.value == pytest.approx(variances("narrow", temps(best), best.units).mean())


@pytest.mark.slow
def test_elasticities_of_free_levels_match_differences_of_whole_searches():
    def plan(factor):
        moved = [values | {"shape": values["shape"] * factor} for values in sets("wide")]
        options = {"levels": 3, "aggregate": "maximin"}
        return nh.constant_stress_plan(BOND, moved, 10**7, 183, 50, 120, **options)

    high, low = (plan(np.exp(step)).variables for step in (0.01, -0.01))
    wanted = {name: np.log(high[name] / low[name]) / 0.02 for name in high}
    assert plan(1).sensitivity()["shape"].to_dict() == pytest.approx(wanted, abs=5e-3)


HUMID = nh.Model(nh.Weibull(), {"temp": nh.Arrhenius(unit="C"), "rh": nh.InversePower()})
USE = {"temp": 35, "rh": 50}
HIGHEST = {"temp": 110, "rh": 90}
READOUTS = np.array([168, 500, 1000])


@pytest.mark.parametrize("readouts", [READOUTS, pytest.param(None, marks=pytest.mark.slow)])
def test_temperature_and_humidity_in_three_ovens(readouts):
    known = {"shape": 2, "ea": 0.7, "b": 3}
    values = nh.planning_values(HUMID, known, (0.6, 1000, {"temp": 85, "rh": 85}))
    best = nh.constant_stress_plan(
        HUMID, values, 240, 1000, USE, HIGHEST, levels=3, inspections=readouts
    )
    stresses = np.array([[group.stress["temp"], group.stress["rh"]] for group in best.plan])
    assert best.value == pytest.approx(
        by_hand.humid_variance(stresses, best.units, readouts), rel=1e-6
    )

    def log_variance(point):
        units = 240 * point[6:] / point[6:].sum()
        return np.log(by_hand.humid_variance(point[:6].reshape(3, 2), units, readouts))

    start = np.append(stresses, np.array(best.units) / 240)
    bounds = [(35, 110), (50, 90)] * 3 + [(0.01, 1)] * 3
    least = np.exp(optimize.minimize(log_variance, start, bounds=bounds).fun)
    assert best.efficiency_bound <= least / best.value and best.value < least * 1.001
    # Plans along one line tie with this one, but cannot tell the two slopes apart.
    assert nh.plan_criterion(HUMID, values, best.plan, "b") < 1


@pytest.mark.parametrize(
    ("options", "error", "says"),
    [
        ({"levels": 2}, nh.PlanError, "its slopes need 3"),
        ({"levels": "many"}, nh.DataError, 'whole number or "best"'),
        ({"middle": 0.2}, nh.DataError, "three levels of one stress"),
        ({"highest": 110}, nh.DataError, "highest must be a dict with a number for 'temp', 'rh'"),
        ({"highest": HIGHEST | {"rh": 50}}, nh.DataError, "highest equals use for 'rh'"),
        ({"lowest": {"temp": 120}}, nh.DataError, "further from use than highest is for 'temp'"),
        ({"inspections": [500, 2000]}, nh.DataError, "2000 is after stop"),
    ],
)
def test_a_region_that_will_not_do(options, error, says):
    values = {"shape": 2, "a": 10, "ea": 0.7, "b": 3}
    with pytest.raises(error, match=says):
        nh.constant_stress_plan(
            HUMID, values, 240, 1000, **{"use": USE, "highest": HIGHEST} | options
        )


def test_the_harshest_stress_may_be_the_lowest_number():
    cold = nh.Model(nh.Weibull(), nh.LogLinear())
    plans = [
        nh.constant_stress_plan(
            cold, {"shape": 2, "a": 0.01, "b": 0.1 * sign}, 90, 5, 0, 40 * sign, levels="best"
        )
        for sign in (1, -1)
    ]
    assert temps(plans[1]) == pytest.approx(-np.array(temps(plans[0])), rel=1e-4)
    assert plans[0].units == plans[1].units and temps(plans[1])[-1] == -40


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, 3, "best"])
def test_stresses_at_which_all_fail_before_the_first_readout_are_left_alone(levels):
    model = nh.Model(nh.Weibull(), nh.InversePower())
    values = nh.planning_values(model, {"shape": 1.5, "b": 9}, (0.05, 1000, 20))
    best = nh.constant_stress_plan(
        model, values, 100, 1000, 10, 150, levels=levels, inspections=[168, 500]
    )

    def log_variance(point):
        *stresses, share = point
        information = 0
        for units, stress in zip((100 * share, 100 * (1 - share)), stresses, strict=True):
            zeta = by_hand.quantile_offset(0.05) + 1.5 * np.log(
                (stress / 20) ** 9 * READOUTS / 1000
            )
            information += units * by_hand.inspected_information(
                [1, np.log(stress / 10)], zeta, 1 / 1.5
            )
        of_life = np.array([1, 0, by_hand.quantile_offset(0.1) / 1.5])
        return np.log(of_life @ np.linalg.solve(information, of_life))

    wanted = optimize.minimize(log_variance, [23, 30, 0.5], method="Nelder-Mead")
    assert temps(best) == pytest.approx(wanted.x[:2], rel=1e-3)
    assert best.value == pytest.approx(np.exp(wanted.fun), rel=1e-3)


def test_a_plan_that_needs_no_acceleration_says_so():
    """With no shape to estimate, and most failing in use, no other stress tells as much."""
    model = nh.Model(nh.Exponential(), nh.LogLinear())
    best = nh.constant_stress_plan(model, {"a": 3, "b": 1}, 300, 1, 0, 2, levels="best")
    assert best.units == (299, 1) and best.efficiency_bound == pytest.approx(299 / 300, abs=1e-4)
    assert any("say little about acceleration" in note for note in best.notes)


@pytest.mark.slow
def test_sets_that_each_learn_in_a_range_of_their_own_get_more_levels():
    """Under each set, all fail by the first readout wherever some fail under the next."""
    model = nh.Model(nh.Weibull(), nh.LogLinear())
    sets = [{"shape": 4, "a": np.exp(-centre), "b": 1} for centre in (2, 12, 22)]

    def plan(levels):
        options = {"inspections": [0.4, 0.7], "aggregate": "maximin", "levels": levels}
        return nh.constant_stress_plan(model, sets, 600, 1, 0, 24, **options)

    with pytest.raises(nh.PlanError, match="2 levels identifies the model under all the sets"):
        plan(2)
    best = plan("best")
    # No stress serves two sets, so each gets a third of the units.
    assert best.efficiencies == pytest.approx([1 / 3] * 3, abs=0.005)


class Jump(nh.Relation):
    parameters = ("b",)

    def features(self, s):
        return (s + (s > 1.3),)


@pytest.mark.slow
def test_no_bound_is_claimed_from_a_table_that_cannot_be_made_accurate():
    model = nh.Model(nh.Exponential(), Jump())
    best = nh.constant_stress_plan(model, {"a": 0.05, "b": 1}, 100, 1, use=0, highest=2)
    assert best.efficiency_bound is None and "best possible" not in best.summary()
