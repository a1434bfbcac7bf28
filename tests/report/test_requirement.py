"""A PASS rests on neither a default prior nor a seed.

With n exponential lives that sum to T, 2 * rate * T is chi-square on 2n degrees of freedom. That
gives the exact bound, which a calibrated bound and a posterior under a flat prior both tend to.
"""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.cli.main import main
from nhjax.report import monte_carlo
from nhjax.report.answer import answer
from nhjax.report.appraisal import appraise
from nhjax.report.question import Question

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

NO_FAILURES = ["fit", str(Path(__file__).with_name("no_failures.csv")), "--bayes", "--use", "55"]
NO_FAILURES += ["--stress", "Tj", "--relation", "arrhenius", "--unit", "C"]
EXPONENTIAL = nh.Model(nh.Exponential())
TIMES = np.array([90.0, 310, 620, 1100, 2400])
FLAT = {"rate": nh.priors.Gamma(1e-9, 1e-9)}


def exact(tail=0.025):
    return -np.log(0.9) * 2 * TIMES.sum() / stats.chi2.isf(tail, 2 * len(TIMES))


@pytest.fixture(scope="module")
def fit():
    return nh.fit(EXPONENTIAL, nh.Data(TIMES))


@pytest.fixture(scope="module")
def posterior():
    return nh.sample_posterior(EXPONENTIAL, nh.Data(TIMES), FLAT)


@pytest.fixture
def command(tmp_path):
    (tmp_path / "lives.csv").write_text("\n".join(["hours", *map(str, TIMES)]))
    return ["fit", str(tmp_path / "lives.csv"), "--family", "exponential"]


def outcome(result, require, **asked):
    return answer(result, Question(require=require, **asked)).requirement.outcome


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--family exponential --prior ea 0.699 0.701", "--family weibull"]
)
def test_no_failures_show_nothing_and_still_get_a_report(flags, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("NHJAX_RAISE", "1")
    report = tmp_path / "report.html"
    asked = ["--side", "lower", "--level", "0.9", "--require", "2e6", "--mission", "1000"]
    assert main([*NO_FAILURES, *flags.split(), *asked, "--report", str(report), "--json"]) == 4
    found = json.loads(capsys.readouterr().out)["requirement"]
    assert (found["met"], found["outcome"]) == (False, "unsupported")
    assert "no failures" in found["sentence"] and "--prior" in found["sentence"]
    page = report.read_text(encoding="utf-8")
    assert "NOT SHOWN" in page and "PASS:" not in page and "could not be drawn" not in page


@pytest.mark.slow
def test_a_slope_that_only_the_default_prior_bounds_shows_nothing():
    model = nh.Model(nh.Exponential(), {"Tj": nh.Arrhenius(unit="C")})
    data = nh.Data(TIMES, stress={"Tj": np.full(5, 125.0)})
    found = answer(nh.sample_posterior(model, data), Question(55, require=1e-30)).requirement
    assert found.outcome == "unsupported" and "hardly bound 'ea'" in found.sentence
    stated = nh.sample_posterior(model, data, {"ea": nh.priors.Normal(0.7, 0.05)}, defaults=True)
    assert outcome(stated, 100, use=55) == "pass"


@pytest.mark.slow
def test_a_cause_with_no_failures_shows_nothing():
    model = nh.CompetingRisks({1: EXPONENTIAL, 2: EXPONENTIAL})
    posterior = nh.sample_posterior(model, nh.Data(TIMES, cause=[1] * 5))
    found = answer(posterior, Question(require=1e-3)).requirement
    assert found.outcome == "unsupported" and "no failures to estimate '2.rate'" in found.sentence


def test_a_stated_prior_may_decide_and_a_default_one_may_go_along():
    survivors = nh.Data(TIMES, np.zeros(5, bool))
    stated = nh.sample_posterior(EXPONENTIAL, survivors, {"rate": nh.priors.Gamma(2, 1000)})
    assert outcome(stated, 1) == "pass"
    assert outcome(nh.sample_posterior(EXPONENTIAL, survivors), 1) == "unsupported"
    assert outcome(nh.sample_posterior(EXPONENTIAL, nh.Data(TIMES)), 1) == "pass"


@pytest.mark.slow
def test_unmixed_and_improper_posteriors_show_nothing():
    short = nh.sample_posterior(EXPONENTIAL, nh.Data(TIMES), FLAT, draws=50)
    assert "not mixed" in answer(short, Question(require=1e-3)).requirement.sentence
    survivors = nh.Data(TIMES, np.zeros(5, bool))
    priors = {"rate": nh.priors.Reciprocal()}
    improper = nh.sample_posterior(EXPONENTIAL, survivors, priors, allow_improper=True)
    assert outcome(improper, 1e-3) == "unsupported"


@pytest.mark.parametrize(("tail", "size"), [(0.025, 900), (0.1, 45_000), (0.001, 1000)])
def test_the_bracket_misses_as_rarely_as_it_says(tail, size):
    low, high = np.rint(np.array(monte_carlo.bracket(tail, size)) * (size + 1))
    below = stats.binom(size, tail)
    assert below.cdf(low - 1) <= monte_carlo.RISK < below.cdf(low)
    assert below.sf(high - 1) <= monte_carlo.RISK < below.sf(high - 2)


@pytest.mark.parametrize("seed", range(3))
def test_no_seed_decides_a_calibrated_bound(fit, seed):
    asked = {"method": "calibrated", "seed": seed}
    outcomes = [outcome(fit, share * exact(), **asked) for share in (0.96, 1, 1.04)]
    assert outcomes == ["pass", "too close", "fail"]


@pytest.mark.parametrize("seed", range(3))
def test_no_seed_decides_a_credible_bound(seed):
    posterior = nh.sample_posterior(EXPONENTIAL, nh.Data(TIMES), FLAT, seed=seed)
    outcomes = [outcome(posterior, share * exact(), seed=seed) for share in (0.98, 1, 1.02)]
    assert outcomes == ["pass", "too close", "fail"]


@pytest.mark.slow
def test_no_seed_decides_a_bootstrap_or_an_hpd_bound(fit, posterior):
    percentile = -np.log(0.9) * TIMES.mean() * stats.gamma.ppf(0.025, 5, scale=1 / 5)
    outcomes = [outcome(fit, x * percentile, method="bootstrap") for x in (0.92, 1, 1.08)]
    assert outcomes == ["pass", "too close", "fail"]
    tails = np.linspace(1e-5, 0.02, 20_000)
    shortest = exact(tails[np.argmin(exact(tails + 0.95) - exact(tails))])
    outcomes = [outcome(posterior, x * shortest, method="hpd") for x in (0.85, 1, 1.15)]
    assert outcomes == ["pass", "too close", "fail"]


def test_far_from_the_line_nothing_more_is_drawn(fit, posterior):
    assert answer(fit, Question(method="calibrated", require=10)).requirement.draws == 1000
    assert answer(posterior, Question(require=10)).basis is posterior


def test_the_bound_that_is_printed_is_the_one_that_was_judged(fit, command, capsys):
    assert main([*command, "--method", "calibrated", "--require", str(exact()), "--json"]) == 4
    record = json.loads(capsys.readouterr().out)
    found, life = record["requirement"], record["life"]
    assert (found["met"], found["outcome"], found["draws"]) == (False, "too close", 50_000)
    again = fit.estimate(nh.Quantile(0.1), "calibrated", resamples=50_000)
    assert found["bound"] == life["lower"] == pytest.approx(again.lower)
    shown = re.search(r"from ([\d.]+) to", life["sentence"])[1]
    assert f", {shown}, is within Monte Carlo error" in found["sentence"]


@pytest.mark.slow
def test_the_headline_tells_of_a_safer_bound_that_fails(command, capsys, tmp_path):
    """The exact bound is 46.5. Weibull fits about as well, and its bound is far lower."""
    report = tmp_path / "report.html"
    assert main([*command, "--require", "35", "--report", str(report), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    caveats = record["requirement"]["caveats"]
    assert record["requirement"]["met"] and any("Under Weibull" in x for x in caveats)
    page = html.unescape(report.read_text(encoding="utf-8"))
    top, headline = re.search(r'"answer">(.*?)</p>\s*<p><b>(.*?)</b>', page, re.DOTALL).groups()
    for text in (top, headline, record["verdict"], record["requirement"]["sentence"]):
        assert "But a safer bound" in text and all(x in text for x in caveats)


def test_only_a_pass_that_a_safer_bound_undoes_has_a_caveat(fit, posterior):
    def caveats(result, require, **asked):
        question = Question(require=require, **asked)
        return " ".join(appraise(answer(result, question)).caveats)

    profile = fit.estimate(nh.Quantile(0.1)).lower
    assert "The profile lower bound is 44.32." in caveats(posterior, (exact() + profile) / 2)
    assert caveats(fit, 1e-3) == caveats(fit, 1e3) == ""
