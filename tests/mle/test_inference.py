import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

import nhjax as nh
from tests import oracle
from tests.cases import ARRHENIUS, NH, WEIBULL, fit_of, quiet_fit

EXPONENTIAL = nh.Model(nh.Exponential())
MOTORS = nh.datasets.load("motorettes")
TYPE_II = nh.Data.progressive(np.arange(1, 11) / 4, [0] * 9 + [10])
SAMPLE = Path(__file__).parents[1] / "samples" / "fit-1.json"


def test_exponential_intervals_match_their_closed_forms():
    fit, total = nh.fit(EXPONENTIAL, TYPE_II), TYPE_II.time @ TYPE_II.count
    rate, z = 10 / total, stats.norm.ppf(0.975)

    def ends(method, **options):
        found = fit.estimate("rate", method, **options)
        return np.array([found.lower, found.upper]) / rate

    def root(score, *bracket):
        return optimize.brentq(lambda x: 20 * (x - 1 - np.log(x)) - score**2, *bracket)

    assert ends("wald") == pytest.approx(1 + np.array([-z, z]) / np.sqrt(10))
    assert ends("log-wald") == pytest.approx(np.exp(np.array([-z, z]) / np.sqrt(10)))
    assert ends("profile") == pytest.approx([root(z, 0.1, 1), root(z, 1, 5)])
    assert ends("profile", side="lower") == pytest.approx(
        [root(stats.norm.ppf(0.95), 0.1, 1), np.inf]
    )
    # Under Type-II censoring, rate * total time is Gamma(10). 3% is four Monte Carlo errors.
    pivots = stats.gamma(10).ppf([0.025, 0.975]) / 10
    assert ends("bootstrap", resamples=20_000) == pytest.approx(1 / pivots[::-1], rel=0.03)
    assert ends("bootstrap-t", resamples=20_000) == pytest.approx(pivots, rel=0.03)


def test_a_users_function_has_the_profile_interval_of_its_twin():
    fit = fit_of("repairable_weibull")
    mine, twin = (
        fit.estimate(lambda p: (-np.log(0.9)) ** (1 / p["shape"]) / p["rate"]),
        fit.estimate(nh.Quantile(0.1)),
    )
    assert (mine.value, mine.se, mine.lower, mine.upper) == pytest.approx(
        (twin.value, twin.se, twin.lower, twin.upper)
    )


@pytest.mark.slow
def test_engineers_figures():
    fit = nh.fit(ARRHENIUS, MOTORS)
    shape, a, ea = fit.params.values()
    eta = np.exp(ea / (oracle.BOLTZMANN * 403.15)) / a
    expected = [
        (nh.Scale(130), eta),
        (nh.MeanLife(130), eta * special.gamma(1 + 1 / shape)),
        (nh.Acceleration(190, use=130), np.exp(ea / oracle.BOLTZMANN * (1 / 403.15 - 1 / 463.15))),
        (nh.Hazard(eta, 130), shape / eta),
        (nh.Log(nh.Quantile(1 - np.exp(-1), 130)), np.log(eta)),
    ]
    for quantity, value in expected:
        assert fit.estimate(quantity, "log-wald").value == pytest.approx(value, rel=1e-9)
    band = fit.estimate(nh.Reliability([0, 1e3, eta, 3 * eta], 130), "log-wald")
    assert np.all(
        (band.lower >= 0)
        & (band.lower <= band.value)
        & (band.value <= band.upper)
        & (band.upper <= 1)
    )


@pytest.mark.slow
def test_the_bootstrap_accounts_for_boundary_resamples():
    found = fit_of("repairable_nh").estimate("shape", "bootstrap", resamples=200)
    assert found.upper == np.inf and "on the boundary" in found.notes[0]


@pytest.mark.slow
def test_the_bootstrap_repeats_inspections_and_time_censoring():
    edges = np.arange(6.0)
    counts = np.round(2000 * np.diff(-np.expm1(-0.3 * np.append(edges, np.inf))))
    fit = nh.fit(EXPONENTIAL, nh.Data.intervals(edges, np.append(edges[1:], np.inf), counts))
    resampled, wald = fit.estimate("rate", "bootstrap"), fit.estimate("rate", "wald")
    assert [resampled.lower, resampled.upper] == pytest.approx(
        [wald.lower, wald.upper], abs=0.35 * wald.se
    )


def test_fixed_parameters_and_bounds():
    held, bounded = (
        nh.fit(WEIBULL, TYPE_II, fixed={"shape": 1}),
        nh.fit(WEIBULL, TYPE_II, bounds={"shape": (None, 1)}),
    )
    for fit in (held, bounded):
        assert fit.params == pytest.approx(
            {"shape": 1, "rate": 10 / (TYPE_II.time @ TYPE_II.count)}
        )
    assert (held.n_parameters, held.se["shape"]) == (1, 0)
    assert "on its bound" in bounded.notes[0]
    assert (held.aic, held.bic) == pytest.approx(
        (2 - 2 * held.loglik, np.log(20) - 2 * held.loglik)
    )


@pytest.mark.parametrize("rate", [0.1, 1e-3, 1e-9])
def test_a_rate_held_or_bounded_beside_the_boundary(rate):
    time = np.array([0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.75, 0.8, 0.9, 1, 1.1, 1.2, 1.7])
    model, data, growth = nh.Model(nh.NH()), nh.Data(time), np.log1p(rate * time)

    def loglik(shape):
        return np.sum(np.log(shape * rate) + (shape - 1) * growth - np.expm1(shape * growth))

    best = -optimize.minimize_scalar(lambda c: -loglik(c / rate), bounds=(0.1, 5)).fun
    held = nh.fit(model, data, fixed={"rate": rate})
    floored = nh.fit(model, data, bounds={"rate": (rate, None)})
    assert (held.loglik, floored.loglik) == pytest.approx((best, best), abs=1e-7)
    shape = held.estimate("shape")
    assert shape.lower < shape.value < shape.upper
    for end in (shape.lower, shape.upper):
        assert 2 * (best - loglik(end)) == pytest.approx(3.841459, abs=1e-4)
    narrow, wide = (fit.estimate(nh.Quantile(0.1)) for fit in (held, floored))
    assert wide.lower < narrow.lower < narrow.upper <= wide.upper * (1 + 1e-6)
    for end in (wide.lower, wide.upper):  # the best fit with that B10 whose rate is above the floor
        rates = np.geomspace(rate, 100, 20_000)[:, None]
        shapes, grown = np.log1p(-np.log(0.9)) / np.log1p(rates * end), np.log1p(rates * time)
        terms = np.log(shapes * rates) + (shapes - 1) * grown - np.expm1(shapes * grown)
        assert 2 * (best - terms.sum(axis=1).max()) == pytest.approx(3.841459, abs=1e-4)
    with pytest.warns(nh.BoundaryWarning):
        assert nh.fit(model, data, bounds={"rate": (None, rate)}).estimate("rate").upper == rate


def test_comparisons_and_likelihood_ratios_match_survreg():
    table = nh.compare(MOTORS, [nh.Lognormal(), nh.Weibull()], nh.Arrhenius(unit="C"))
    assert table["loglik"].tolist() == pytest.approx([-146.254296, -148.537306], abs=1e-5)
    fit = nh.fit(ARRHENIUS, MOTORS)
    gain = free_rate_loglik(MOTORS.time, MOTORS.failed, MOTORS.stress["stress"]) - fit.loglik
    assert nh.lack_of_fit_test(fit)[:2] == pytest.approx((2 * gain, 2), abs=1e-4)
    assert nh.common_shape_test(fit)[:2] == pytest.approx((7.14222, 2), abs=1e-4)
    failed = nh.compare(nh.Data([0, 1, 2, 4]), [nh.Weibull(), nh.Exponential()]).iloc[1]
    assert failed["status"] == "failed" and "time 0" in failed["note"]


def free_rate_loglik(time, failed, level):
    """Weibull with one shape. Each level's rate has a closed form, which is 0 without failures."""

    def minus_loglik(shape):
        total = np.sum(np.log(shape * time[failed] ** (shape - 1)))
        for own in (level == x for x in np.unique(level[failed])):
            total += failed[own].sum() * (
                np.log(failed[own].sum() / np.sum(time[own] ** shape)) - 1
            )
        return -total

    return -optimize.minimize_scalar(minus_loglik, bounds=(0.5, 9), options={"xatol": 1e-9}).fun


@pytest.mark.parametrize("quiet_level", [75, 175])
def test_lack_of_fit_counts_a_level_with_no_failures(quiet_level):
    lives = (-np.log1p(-(np.arange(10) + 0.5) / 10)) ** (1 / 3)
    time = np.r_[3000 * lives, 1000 * lives, 380 * lives, [500] * 10]
    failed, level = np.arange(40) < 30, np.repeat([100, 125, 150, quiet_level], 10)
    fit = nh.fit(ARRHENIUS, nh.Data(time, failed, stress=level))
    found, wanted = nh.lack_of_fit_test(fit), free_rate_loglik(time, failed, level) - fit.loglik
    assert found[:2] == pytest.approx((2 * wanted, 2), abs=1e-6)
    assert (found.p_value < 1e-6) == (quiet_level == 175)


def test_fits_that_are_not_nested_get_no_unqualified_p_value():
    simple = nh.fit(ARRHENIUS, MOTORS, fixed={"shape": 2, "ea": 0.7})
    with pytest.raises(nh.DataError, match="not nested"):
        nh.likelihood_ratio(simple, nh.fit(ARRHENIUS, MOTORS, fixed={"shape": 3}))
    lognormal = nh.fit(nh.Model(nh.Lognormal(), nh.Arrhenius(unit="C")), MOTORS)
    assert "families differ" in nh.likelihood_ratio(simple, lognormal).notes[0]


def test_kaplan_meier_matches_scipy():
    data = nh.datasets.load("fluid_progressive")
    time, failed = (np.repeat(x, data.count.astype(int)) for x in (data.time, data.failed))
    theirs, ours = (
        stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf,
        nh.kaplan_meier(data),
    )
    np.testing.assert_allclose(ours["survival"], theirs.evaluate(ours["time"]))
    assert nh.kaplan_meier(nh.Data([2, 3, 4], entry=[0, 0, 2.5]))["at_risk"].tolist() == [2, 2, 1]


@pytest.mark.slow
def test_goodness_of_fit_matches_scipy():
    fit = nh.fit(EXPONENTIAL, nh.datasets.load("repairable"))
    table, law = nh.goodness_of_fit(fit, 2000), stats.expon(scale=1 / fit.params["rate"])
    np.testing.assert_allclose(nh.cox_snell_residuals(fit), -law.logsf(fit.data.time))
    assert table["naive_p_value"].iloc[0] == pytest.approx(
        stats.kstest(fit.data.time, law.cdf).pvalue
    )
    for row, name in zip(table.itertuples(), ("ks", "ad", "cvm"), strict=True):
        theirs = stats.goodness_of_fit(
            stats.expon, fit.data.time, known_params={"loc": 0}, statistic=name, rng=0
        )
        assert row.statistic == pytest.approx(theirs.statistic, rel=1e-8)
        assert row.p_value == pytest.approx(theirs.pvalue, abs=4 * row.mcse)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["batteries_s3_10", "solar_weibull", "ramp_simulated", "motorettes_weibull"]
)
def test_a_saved_fit_comes_back_whole(name, tmp_path):
    fit = fit_of(name)
    nh.save_fit(fit, tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    loaded = nh.load_fit(tmp_path / "fit.json")
    assert (loaded.model, loaded.status, loaded.params) == (fit.model, fit.status, fit.params)
    assert loaded.data.to_frame().equals(fit.data.to_frame())


def test_a_fit_saved_in_format_1_opens():
    fit = nh.load_fit(SAMPLE)
    assert (fit.loglik, fit.data.time_name) == (pytest.approx(-146.254296), "hours")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "Upgrade"),
        ('"Weibull"', '"os.system"', "must be one of"),
        ('"groups"', '"x"', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_damaged_file_is_refused(old, new, message, tmp_path):
    (tmp_path / "fit.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(nh.DataError, match=message):
        nh.load_fit(tmp_path / "fit.json")


@pytest.mark.slow
def test_profile_ends_lie_on_the_cut_off_in_small_nh_samples():
    for seed in range(40):
        fit = quiet_fit(
            NH, nh.simulate(NH, {"shape": 0.8, "rate": 1}, nh.Plan(nh.TypeII(20, 12)), seed)
        )
        found = fit.estimate("shape")
        for end in (found.lower, found.upper):
            deviance = 2 * (
                fit.loglik - nh.fit(NH, fit.data, fixed={"shape": min(end, 1e9)}).loglik
            )
            assert (
                deviance < 3.8415
                if end == np.inf
                else deviance == pytest.approx(3.841459, abs=1e-4)
            )
