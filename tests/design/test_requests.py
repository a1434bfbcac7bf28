import json

import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.cli.main import main
from tests.cases import reference
from tests.design import by_hand

WEIBULL, BOND = nh.Model(nh.Weibull()), nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
KNOWN = {"shape": 1.667, "ea": 0.726}
FLAGS = "--relation arrhenius --unit C --shape 1.667 --ea 0.726 --use 50 --time-unit days"


def plan(capsys, flags):
    code = main(["plan", *flags.split()])
    return code, "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("middle", "units", "low", "se"),
    [(0, (212, 88), 94.649, 0.37973), (0.2, (159, 60, 81), 91.386, 0.39569)],
)
def test_the_adhesive_bond(middle, units, low, se):
    """Meeker and Escobar (1998), example 20.1."""
    values = nh.planning_values(BOND, KNOWN, failing=(0.001, 183, 50))
    rate = values["a"] * np.exp(-0.726 / (8.617333262e-5 * 323.15))
    assert stats.weibull_min.cdf(183 * rate, 1.667) == pytest.approx(0.001, rel=1e-6)
    best = nh.constant_stress_plan(BOND, values, 300, 183, use=50, highest=120, middle=middle)
    assert best.units == units
    assert (best.variables["low_stress"], best.value**0.5) == pytest.approx((low, se), rel=1e-4)
    if middle:
        inverse = [1 / (one.stress + 273.15) for one in best.plan]
        assert inverse[1] == pytest.approx((inverse[0] + inverse[2]) / 2)


def test_a_plan_from_flags_is_a_test_request(capsys):
    code, text = plan(
        capsys, f"{FLAGS} --failing 0.1% 183 50 --units 300 --duration 183 --highest 120"
    )
    assert code == 0 and "212 units at 94.65 °C, until 183 days" in text
    assert "B10 life at 50 °C to within a factor of 2.1" in text and "ea is 0.581" in text
    assert "Quantile" not in text


def test_a_plan_from_a_saved_fit(capsys, tmp_path):
    motors = nh.datasets.load("motorettes")
    data = nh.Data(motors.time, motors.failed, stress={"temp": motors.stress["stress"]})
    nh.save_fit(fit := nh.fit(BOND, data), path := tmp_path / "fit.json")
    text = plan(capsys, f"{path} --units 60 --duration 8000 --use 130 --highest 220 --json")[1]
    assert json.loads(text)["value"] == pytest.approx(
        nh.constant_stress_plan(BOND, fit.params, 60, 8000, 130, 220).value
    )
    text = plan(capsys, f"{path} --reliability 90% --life 9000 --units 9 --use 130 --stress 190")[1]
    assert "Test 9 units at 190 °C" in text and "chance to pass" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs --units, --duration, --use, --highest"),
        (f"{FLAGS} --units 9 --duration 9 --highest 99", "--failing is missing"),
        ("--reliability 0.9 --life 5 --units 9", "--shape"),
        ("--shape 2 --reliability 0.9 --life 5", "one of --units and --duration"),
        ("--shape 2 --reliability 0.9 --life 5 --units 9 --stress 80", "--relation"),
        (f"{FLAGS} --reliability 0.9 --life 5 --units 9 --middle 0.2", "Leave out --middle"),
        (f"{FLAGS} --reliability 0.9 --life 5 --units 9 --failing 10 5 50", "90%"),
        ("examples/plan.toml --units 5", "Leave out --units"),
    ],
)
def test_flags_that_do_not_fit_together(flags, message, capsys, monkeypatch, pytestconfig):
    monkeypatch.chdir(pytestconfig.rootpath)
    code, text = plan(capsys, flags)
    assert code == 2 and message in text


@pytest.mark.parametrize("seed", range(12))
def test_a_demonstration_has_the_binomial_closed_forms(seed):
    random = np.random.default_rng(seed)
    shape, ratio, reliability, confidence = random.uniform(
        [0.5, 0.3, 0.8, 0.6], [4, 2, 0.999, 0.99]
    )
    given, allowed = (WEIBULL, {"shape": shape}, reliability, 100, confidence), seed % 4
    n = nh.demonstration_test(*given, duration=100 * ratio, failures=allowed).n
    chances = stats.binom.cdf(allowed, [n, n - 1], 1 - reliability ** (ratio**shape))
    assert chances[0] <= 1 - confidence < chances[1]
    duration = nh.demonstration_test(*given, n=n, failures=allowed).duration
    share = 1 - reliability ** ((duration / 100) ** shape)
    assert stats.binom.cdf(allowed, n, share) == pytest.approx(1 - confidence)


def test_an_accelerated_demonstration_matches_a_simulation_of_it():
    values = nh.planning_values(BOND, KNOWN, failing=(0.02, 1000, 50))
    test = nh.demonstration_test(BOND, values, 0.9, 1000, n=30, failures=2, stress=90, use=50)
    factor = np.exp(0.726 / 8.617333262e-5 * (1 / 323.15 - 1 / 363.15))
    draws = np.random.default_rng(0).weibull(1.667, (200_000, 30))
    for failing, chance in ((0.02, test.chance_to_pass), (0.1, 1 - test.confidence)):
        lives = draws * 1000 / (-np.log1p(-failing)) ** (1 / 1.667) / factor
        assert np.mean(np.sum(lives < test.duration, axis=1) <= 2) == pytest.approx(
            chance, abs=0.004
        )
    assert test.confidence == pytest.approx(0.9)


TEST = "--units 300 --duration 183 --highest 120"
WIDE = "--shape 1:1.667:2.5 --ea 0.5 0.726 0.95 --failing 0.02%:0.1%:0.5% 183 50"
HUMID = "--unit C --shape 2 --ea 0.7 --value b=3"


def test_ranges_give_the_robust_plan_beside_the_plain_one(capsys, tmp_path):
    report = tmp_path / "plan.html"
    code, text = plan(capsys, f"{FLAGS} {WIDE} {TEST} --json --report {report}")
    found = json.loads(text)
    wanted = reference("robust_plans")["alt_wide_maximin"]
    assert code == 0 and found["units"] == [89, 80, 53, 78] and len(found["sets"]) == 27
    assert [min(found["efficiencies"]), min(found["plain_efficiencies"])] == pytest.approx(
        [wanted[name]["least_efficiency"] for name in ("4_levels", "local_plan")], abs=1e-3
    )
    page = report.read_text()
    assert "has 212 units at 94.65 °C; 88 units at 120 °C. Its efficiency can fall to 25.1%" in page
    assert page.count("<img") == 2 and "could not be drawn" not in page


@pytest.mark.parametrize(
    "relations",
    [
        "--relation arrhenius inverse-power --use 35 50 --stress 85 90",
        "--relation rh=inverse-power temp=arrhenius --use 50 35 --stress temp=85 rh=90",
        "--relation inverse-power arrhenius --use rh=50 temp=35 --stress 90 185F",
    ],
)
def test_a_demonstration_under_two_stresses(relations, capsys):
    target = "--reliability 95% --life 87600 --duration 500"
    code, text = plan(capsys, f"{relations} {HUMID} {target} --json")
    factor = np.exp(0.7 / 8.617333262e-5 * (1 / 308.15 - 1 / 358.15)) * (90 / 50) ** 3
    units = np.log(0.1) / np.log(0.95) / (500 * factor / 87600) ** 2
    assert code == 0 and json.loads(text)["n"] == np.ceil(units)


@pytest.mark.slow
def test_ovens_readouts_and_a_prior_reach_the_plan(capsys):
    code, text = plan(
        capsys,
        f"--relation temp=arrhenius rh=inverse-power {HUMID} --failing 60% 1000 85 85 --units 240 "
        "--duration 1000 --use 35 50 --highest 110 90 --lowest rh=60 --ovens 3 --readouts 168 500 "
        "--prior b 1 5 --json",
    )
    found = json.loads(text)
    stresses = [[stage["stress"][name] for name in ("temp", "rh")] for stage in found["stages"]]
    assert code == 0 and len(stresses) <= 3 and min(rh for _, rh in stresses) >= 60
    readouts = np.array([168, 500, 1000])
    wanted = by_hand.humid_variance(stresses, found["units"], readouts, b_sd=2 / 1.959964)
    assert found["value"] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ea 0.9:0.5 --failing 1% 9 50", "0.9:0.5 is no range"),
        ("--shape 0:2 --failing 1% 9 50", "above 0"),
        ("--failing 0.1:1% 9 50", "write % after each share"),
        ("--failing 0.1% 1% 9 50", "A range of shares is one word"),
        ("--failing 1% 9 50 --aggregate mean", "No planning value is a range"),
        ("--failing 1% 9 50 --ovens all", '--ovens must be a whole number or "best"'),
        ("--failing 1% 9 50 --readouts 90 200", "200 is after --duration"),
        ("--failing 1% 9 50 --relation arrhenius power", "--relation must be one of"),
    ],
)
def test_ranges_and_lists_that_will_not_do(flags, message, capsys):
    code, text = plan(capsys, f"{FLAGS} {TEST} {flags}")
    assert code == 2 and message in text


def test_a_demonstration_takes_no_range(capsys):
    code, text = plan(capsys, "--shape 1:2 --reliability 0.9 --life 5 --units 9")
    assert code == 2 and "one value of shape, not a range" in text


@pytest.mark.slow
def test_a_file_states_sets_priors_and_constraints(capsys, tmp_path):
    (path := tmp_path / "plan.toml").write_text(
        """
        model = { family = "Exponential" }
        params = [{ rate = 0.001 }, { rate = 0.004 }]
        weights = [3, 1]
        aggregate = "mean-log"
        criterion = "rate"
        priors = { rate = { type = "LogNormal", mu = -6, sigma = 0.5 } }
        constraints = ["40 * units + 3 * stop - 5000"]
        over = { n = [5, 120], stop = [10, 1500] }
        plan = { scheme = { type = "TypeI", n = "n", stop = "stop" } }
        """
    )
    rates = np.array([0.001, 0.004])

    def criterion(n):
        failures = -n * np.expm1(-rates * (5000 - 40 * n) / 3)
        return np.average(np.log(rates**2 / (failures + 4)), weights=[3, 1])

    found = json.loads(plan(capsys, f"{path} --json")[1])
    wanted = min(range(5, 121), key=criterion)
    assert found["units"] == [wanted] and found["value"] == pytest.approx(
        criterion(wanted), abs=1e-4
    )


def row_of(best, label):
    """The failures and the factor in the table of what a wrong value would cost."""
    (line,) = (line for line in best.summary().splitlines() if line.startswith(label))
    return [float(word) for word in line.split()[-2:]]


def test_a_wrong_slope_keeps_the_point_that_was_stated():
    values = nh.planning_values(BOND, KNOWN, failing=(0.6, 183, 110))
    assert type(values) is dict
    best = nh.constant_stress_plan(BOND, {**values}, 300, 183, use=50, highest=120)
    temps = [group.stress for group in best.plan]
    ea = 0.8 * 0.726

    def failing(celsius):
        return 1 - 0.4 ** np.exp(1.667 * ea * by_hand.warmth(celsius, 110))

    variance = by_hand.bond_variance(temps, best.units, ea, 1.667, failing(50))
    wanted = [failing(temps) @ best.units, np.exp(1.96 * variance**0.5)]
    assert row_of(best, "ea is 0.581") == pytest.approx(wanted, rel=0.03)
    assert "at 110 °C, the point that you stated" in " ".join(best.summary().split())


def test_a_wrong_slope_keeps_the_centre_of_a_fitted_test():
    motors = nh.datasets.load("motorettes")
    fit = nh.fit(BOND, motors)
    best = nh.constant_stress_plan(BOND, fit, 600, 5000, use=130, highest=220)
    shape, a, ea = fit.params.values()
    centre = motors.stress["stress"][motors.failed].mean()
    rate = a * np.exp(-ea / (8.617333262e-5 * (centre + 273.15)))
    rates = rate * np.exp(1.25 * ea * by_hand.warmth([group.stress for group in best.plan], centre))
    failures = -np.expm1(-((5000 * rates) ** shape)) @ best.units
    assert row_of(best, "ea is 1.05")[0] == round(failures)
    assert "the centre of the test that was fitted" in " ".join(best.summary().split())


@pytest.mark.slow
def test_a_wrong_slope_moves_only_its_own_cause():
    cause = nh.Model(nh.Exponential(), nh.InversePower())
    model = nh.CompetingRisks({"x": cause, "y": cause})
    values = {"x.a": 0.4 / 60**3, "x.b": 3, "y.a": 0.9 / 60**6, "y.b": 6}
    best = nh.constant_stress_plan(model, values, 1000, 1, use=20, highest=60)
    ratios = np.array([group.stress for group in best.plan]) / 60
    failures = -np.expm1(-0.4 * ratios**2.4 - 0.9 * ratios**6) @ best.units
    assert row_of(best, "x.b is 2.4")[0] == round(failures)
