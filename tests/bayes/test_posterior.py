import warnings

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.inference.bayes import credible as readings
from nhjax.inference.bayes import diagnostics
from nhjax.inference.bayes.losses import Entropy, Linex, Squared
from nhjax.inference.bayes.priors import Custom, Gamma, Reciprocal, Truncated, Uniform
from nhjax.inference.sampler import running_on
from tests.calibration import uniformity
from tests.cases import FITS, NH, PAPERS, PRIORS, data_of, reference

DATA = nh.datasets.load("repairable")
EXPONENTIAL = nh.Model(nh.Exponential())
LOSSES = {
    "mean": Squared(),
    "linex_0.5": Linex(0.5),
    "linex_-0.5": Linex(-0.5),
    "entropy_2": Entropy(2),
    "entropy_-2": Entropy(-2),
}


@pytest.mark.parametrize("case", reference("posteriors"), ids=lambda case: case["data"])
def test_reference_posteriors(case):
    priors = {name: Gamma(*numbers) for name, numbers in case["prior"].items()}
    posterior = nh.sample_posterior(NH, data_of(FITS[case["data"]]), priors, draws=100_000)
    quantities = {"reliability": nh.Reliability(case["time"]), "hazard": nh.Hazard(case["time"])}
    for name, expect in case["expect"].items():
        quantity, sd = quantities.get(name, name), expect["sd"]
        for key, loss in LOSSES.items():
            with warnings.catch_warnings():
                # LINEX(-0.5) has a heavy tail.
                warnings.simplefilter("ignore", nh.ConvergenceWarning)
                found = posterior.estimate(quantity, loss)
            assert found.value == pytest.approx(
                expect[key], abs=4 * found.mcse + 5e-5 * expect[key]
            )
        assert found.se == pytest.approx(sd, rel=0.01)
        assert [found.lower, found.upper] == pytest.approx(expect["hpd"], abs=0.08 * sd)
        assert posterior.interval(quantity, "equal-tail") == pytest.approx(
            expect["equal_tail"], abs=0.04 * sd
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "shape", "rate", "proposal"),
    [
        (Gamma(2, 3), 2, 3, "mixture"),
        (Gamma(2, 3), 2, 3, "componentwise"),
        (Reciprocal(), 0, 0, "mixture"),
        (Custom(lambda x: jnp.log(x) - 3 * x), 2, 3, "mixture"),
        (Truncated(Gamma(2, 3), lower=0.7), 2, 3, "mixture"),
        (Uniform(0.5, 0.6), 1, 0, "mixture"),
    ],
    ids=repr,
)
def test_conjugate_posteriors(prior, shape, rate, proposal):
    draws = nh.sample_posterior(EXPONENTIAL, DATA, {"rate": prior}, proposal=proposal).draws("rate")
    exact = stats.gamma(shape + 30, scale=1 / (rate + DATA.time.sum()))
    low, high = exact.cdf([prior.lower, prior.upper])
    assert (
        stats.kstest((exact.cdf(draws[:, ::20].ravel()) - low) / (high - low), "uniform").pvalue
        > 1e-3
    )


def test_prediction_and_description_match_the_conjugate_forms():
    posterior, total = (
        nh.sample_posterior(EXPONENTIAL, DATA, {"rate": Gamma(2, 3)}),
        3 + DATA.time.sum(),
    )
    assert posterior.predict()[:3] == pytest.approx(
        stats.lomax(32, scale=total).ppf([0.5, 0.025, 0.975]), rel=0.01
    )
    exact, found = stats.gamma(32, scale=1 / total), posterior.describe("rate")
    assert found.pop("skewness") == pytest.approx(2 / np.sqrt(32), abs=0.06)
    assert list(found.values()) == pytest.approx(
        [exact.mean(), 31 / total, *exact.ppf([0.25, 0.5, 0.75]), exact.std()], rel=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_ranks_are_uniform(paper):
    assert min(uniformity(PAPERS[paper], replicates=200, draws=9).values()) > 1e-3


def test_losses_follow_their_formulas_without_overflow():
    draws = np.array([4000.0, 5000.0, 9000.0])
    for weight in (0, 0.2, 1):
        for c in (-3, 1e-12, 3):
            with mp.workdps(40):
                mean = (
                    weight * mp.exp(-c * mp.mpf(6000))
                    + (1 - mp.mpf(weight)) * sum(mp.exp(-c * mp.mpf(x)) for x in draws) / 3
                )
                assert Linex(c, weight).estimate(draws, 6000.0) == pytest.approx(
                    float(-mp.log(mean) / c), rel=1e-9
                )
        expected = (weight * 6000.0**-2 + (1 - weight) * np.mean(draws**-2)) ** -0.5
        assert Entropy(2, weight).estimate(draws, 6000.0) == pytest.approx(expected)


def test_hpd_is_the_shortest_window():
    rng = np.random.default_rng(0)
    for draws in (
        rng.gamma(2, size=5000),
        np.repeat(rng.normal(size=50), 100),
        np.arange(999.0) ** 2,
    ):
        ordered, span = np.sort(draws), int(0.9 * len(draws))
        first = np.argmin(ordered[span:] - ordered[:-span])
        assert (
            readings.interval(draws, 0.9, "hpd").tolist() == ordered[[first, first + span]].tolist()
        )


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_diagnostics_agree_with_arviz():
    import arviz

    with pytest.warns(nh.ConvergenceWarning, match="not mixed"):
        poor = nh.sample_posterior(NH, DATA, PRIORS, draws=61, warmup=0)
    for posterior in (poor, nh.sample_posterior(NH, DATA, PRIORS)):
        exported = posterior.to_arviz()
        theirs = {
            "r_hat": arviz.rhat(exported),
            "ess_bulk": arviz.ess(exported, method="bulk"),
            "ess_tail": arviz.ess(exported, method="tail", prob=(0.05, 0.95)),
            "mcse": arviz.mcse(exported),
        }
        for name, ours in posterior.diagnostics.items():
            assert ours == pytest.approx(
                {key: float(table[name]) for key, table in theirs.items()}, rel=1e-6
            )


def test_quick_ess_of_an_autoregression():
    from scipy.signal import lfilter

    draws = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(200, 10_000)))
    assert np.median(diagnostics.quick_ess(draws)) == pytest.approx(10_000 / 9, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tumours", "batteries_s3_10", "tumours_s1_18"])
def test_the_default_prior_mixes_and_ignores_the_time_unit(name):
    data = nh.datasets.load(name)
    hours, seconds = (
        nh.sample_posterior(NH, nh.Data(data.time * k, data.failed, data.count)) for k in (1, 3600)
    )
    assert all(own["r_hat"] < 1.01 and own["ess_bulk"] > 1000 for own in hours.diagnostics.values())
    np.testing.assert_allclose(
        np.median(seconds.draws("rate")) * 3600, np.median(hours.draws("rate")), rtol=0.05
    )
    assert "Default prior" in hours.summary()


@pytest.mark.slow
def test_improper_posteriors_are_refused_or_stay_marked():
    flat = {"shape": Reciprocal(), "rate": Reciprocal()}
    with pytest.raises(nh.FitError, match=r"improper.*shape and rate.*Gamma"):
        nh.sample_posterior(NH, DATA, flat)
    with pytest.raises(nh.FitError, match="prior on b"):
        priors = {"shape": Gamma(1, 1), "a": Gamma(1, 1), "b": Reciprocal()}
        nh.sample_posterior(nh.Model(nh.NH(), nh.InversePower()), nh.datasets.load("bulbs"), priors)
    with pytest.raises(nh.FitError, match="needs a failure"):
        nh.sample_posterior(EXPONENTIAL, nh.Data([1], failed=[0]), {"rate": Reciprocal()})
    with pytest.warns(nh.NhjaxWarning):
        posterior = nh.sample_posterior(NH, DATA, flat, draws=500, allow_improper=True)
    assert "IMPROPER" in posterior.summary()


def test_estimates_that_do_not_exist_or_rest_on_few_draws_say_so():
    posterior = nh.sample_posterior(
        NH, nh.datasets.load("batteries_s3_10"), {"shape": Gamma(5, 2), "rate": Gamma(6, 2)}
    )
    with pytest.raises(nh.FitError, match="does not exist"):
        posterior.estimate("shape", Linex(-3))
    with pytest.raises(nh.FitError, match="MLE of shape, which is infinite"):
        posterior.estimate("shape", Squared(weight=0.2))
    with pytest.warns(nh.ConvergenceWarning, match="few extreme draws"):
        posterior.estimate("rate", Linex(50))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: nh.sample_posterior(NH, DATA, PRIORS | {"scale": Gamma(1, 1)}),
            "'scale'.*'shape', 'rate'",
        ),
        (lambda: nh.sample_posterior(NH, DATA, {"shape": Gamma(1, 1)}), "lacks 'rate'"),
        (lambda: Gamma(0, 1), "shape.*above 0"),
        (lambda: Uniform(2, 1), "lower must be below"),
        (lambda: Linex(0), "c must be"),
        (lambda: Squared(weight=1.5), "from 0"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(nh.DataError, match=message):
        build()


@pytest.mark.slow
def test_chains_run_on_until_they_have_the_wanted_draws(monkeypatch):
    monkeypatch.setattr(running_on, "wanted_ess", lambda draws: 0.7 * draws)
    posterior = nh.sample_posterior(NH, nh.datasets.load("batteries"))
    assert posterior.thin > 1 and posterior.draws("shape").shape == (4, 10_000)
    assert all(own["ess_bulk"] > 0.7 * 40_000 for own in posterior.diagnostics.values())
