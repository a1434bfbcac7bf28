import hashlib
import html
import json
import re
import shlex

import numpy as np
import pytest
from matplotlib.figure import Figure

import nhjax as nh
from nhjax._text import article, rounded_apart
from nhjax.cli.main import main
from nhjax.report import remarks, verdict
from nhjax.report.answer import answer
from nhjax.report.appraisal import appraise
from nhjax.report.effects import effects
from nhjax.report.question import Question
from tests.cases import fit_of
from tests.cli.test_cli import MOTORS, as_json

AT_130 = [*MOTORS, "--use", "130"]


def statuses(result, use):
    return {x.check: x.status for x in verdict.findings(result, Question(use))}


@pytest.mark.slow
def test_the_motorettes_are_told_that_their_shapes_differ(capsys, tmp_path):
    arguments = [*AT_130, "--report", str(tmp_path / "a b.html")]
    assert main(arguments) == 0
    text = " ".join(capsys.readouterr().out.split())
    page = html.unescape((tmp_path / "a b.html").read_text(encoding="utf-8"))
    for shown in (text, page):
        assert re.search(r"Common shape: FAILED.*p = 0.028.*Relation: passed", shown)
        assert "None failed at 150 °C" in shown and "calibrated (safer)" in shown
        assert "Loglogistic *" in shown and "Lognormal *" not in shown
        assert (
            "10 above it: NH (its limit) and Exponential" in shown
            and "not done" not in shown.lower()
        )
    with open(MOTORS[1], "rb") as file:
        assert hashlib.sha256(file.read()).hexdigest() in page
    assert shlex.join(["nhjax", *arguments]) in page
    factor = np.exp(0.83794 / 8.617333262e-5 * (1 / 403.15 - 1 / 443.15))
    assert f"<td>170 °C</td><td>{factor:.3f}</td>" in page


@pytest.mark.slow
def test_a_pass_that_the_calibrated_bound_would_fail_says_so_in_the_headline(capsys):
    profile = fit_of("motorettes_weibull").estimate(nh.Quantile(0.1, 130)).lower
    assert main([*AT_130, "--require", str(profile - 1), "--checks"]) == 0
    headline = " ".join(capsys.readouterr().out.split("Verdict:")[1].split("\n  ")[0].split())
    assert "But a safer bound" in headline and "The calibrated lower bound is" in headline


@pytest.mark.slow
def test_a_bent_relation_and_a_second_population_are_found():
    stress, random = np.repeat([1.0, 2, 3, 4], 25), np.random.default_rng(0)
    lives = random.weibull(3, 100) / stress**2
    model = nh.Model(nh.Weibull(), nh.InversePower())
    bent = nh.Data(lives / np.where(stress == 4, 4, 1), stress=stress)
    assert statuses(nh.fit(model, bent), 0.5)["Relation"] == "failed"
    mixed = nh.Data(lives / np.where(np.arange(100) % 4, 1, 50), stress=stress)
    assert statuses(nh.fit(model, mixed), 0.5)["Residuals"] == "failed"
    two = nh.Data(lives[:50], stress=stress[:50])
    assert statuses(nh.fit(model, two), 0.5)["Relation"] == "not done"


def test_a_check_that_breaks_never_costs_the_answer(monkeypatch, capsys):
    monkeypatch.setattr(verdict, "tested", lambda *_: 1 / 0)
    monkeypatch.setenv("NHJAX_RAISE", "1")
    with pytest.raises(ZeroDivisionError):
        main(AT_130)
    capsys.readouterr()
    monkeypatch.delenv("NHJAX_RAISE")
    assert main(AT_130) == 0
    text = capsys.readouterr().out
    assert (
        text.startswith("B10 life") and "Residuals: not done" in text and "log-likelihood" in text
    )


def test_one_side_a_mission_and_a_requirement(capsys):
    both = as_json(capsys, *AT_130, "--level", 0.9)["life"]
    bound = both["lower"]
    one = as_json(capsys, *AT_130, "--side", "lower", "--mission", bound, "--require", bound - 1)
    assert (one["life"]["lower"], one["life"]["upper"]) == (pytest.approx(bound), "inf")
    assert one["mission"]["lower"] == pytest.approx(0.9) and one["requirement"]["met"]
    assert main([*AT_130, "--side", "lower", "--require", str(bound + 1), "--json"]) == 4
    assert json.loads(capsys.readouterr().out)["requirement"]["sentence"].startswith("FAIL")
    assert main([*AT_130, "--side", "upper", "--require", "1"]) == 2
    assert main([*MOTORS, "--require", "1"]) == 2


def test_a_prior_from_flags(capsys):
    record = as_json(capsys, *AT_130, "--bayes", "--prior", "ea", 0.699, 0.701, "--side", "lower")
    assert (
        record["params"]["ea"] == pytest.approx(0.7, abs=1e-3) and record["life"]["upper"] == "inf"
    )
    assert main([*AT_130, "--prior", "ea", "0.6", "0.8"]) == 2
    assert main([*AT_130, "--bayes", "--prior", "shape", "3", "2"]) == 2


@pytest.mark.slow
def test_a_factors_effect_is_the_ratio_of_its_mean_lives_and_its_levels_stay_text(tmp_path):
    data = nh.Data([1, 2, 3, 10, 20, 60], stress={"<i>m": ["<b>"] * 3 + ["z$^"] * 3})
    fit = nh.fit(nh.Model(nh.Exponential(), nh.Categorical()), data)
    assert re.search(r"from <b> to z\$\^ +15 ", effects(fit, Question("<b>")))
    nh.write_report(fit, tmp_path / "r.html", use="<b>", mission=2, require=1)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<i>" not in page and page.count("<b>") == 1 and "could not be drawn" not in page


@pytest.mark.slow
def test_a_boundary_fit_and_a_poor_family_fail():
    fit = fit_of("motorettes_nh")
    found = appraise(answer(fit, Question())._replace(question=Question(130, method="calibrated")))
    assert {"Estimate", "Family"} <= {x.check for x in found.findings if x.status == "failed"}


def test_sentences_read_well():
    fit = nh.fit(nh.Model(nh.Exponential()), nh.Data([1e4, 1e4], count=[10**9, 10**9]))
    fit.data.time_name = "Time to State"
    sentence = answer(fit, Question(level=0.8)).life.sentence
    assert '(in the units of "Time to State"), with an 80%' in sentence
    assert len(set(re.findall(r"1,053[.\d]*\d", sentence))) == 3
    assert [article(x) for x in ("80", "11", "90", "18.5")] == ["an", "an", "a", "an"]
    assert rounded_apart(1000.2, 1000.4) == ["1,000.2", "1,000.4"]


def test_the_residual_plot_shows_ties_and_its_legend_covers_nothing():
    fit, figure = fit_of("motorettes_weibull"), Figure(layout="constrained")
    ax = nh.plots.residuals(fit, ax=figure.subplots())
    figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0
    rate = fit.params["a"] * np.exp(
        -fit.params["ea"] / 8.617333262e-5 / (fit.data.stress["stress"] + 273.15)
    )
    expected = fit.params["shape"] * np.log(rate * fit.data.time)[fit.data.failed]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected, atol=1e-6)
    assert "\u00d710" in [x.get_text() for x in ax.texts]


def test_results_show_as_tables_in_a_notebook():
    fit = fit_of("motorettes_weibull")
    test = nh.demonstration_test(fit.model, fit, 0.9, 1000, n=20, use=130)
    for result in (fit, fit.estimate(nh.Quantile([0.1, 0.5], 130), "wald"), test):
        assert "<table>" in result._repr_html_()


@pytest.mark.parametrize(
    ("use", "inside"), [((2, 2), True), ((2.5, 2.5), True), ((1, 3), True), ((1.5, 1.5), False)]
)
def test_an_untested_combination_of_stresses_is_out_of_reach(use, inside):
    stress = dict(zip("uv", np.repeat([[1.0, 3, 3], [3, 1, 3]], 8, axis=1), strict=True))
    times = np.random.default_rng(0).exponential(size=24)
    model = nh.Model(nh.Exponential(), {"u": nh.LogLinear(), "v": nh.LogLinear()})
    fit = nh.fit(model, nh.Data(times, stress=stress))
    ((_, text),) = remarks._reach(fit, Question(dict(zip("uv", use, strict=True))))
    assert ("their combination is outside" not in text) == inside


def test_a_life_beyond_the_test_is_pointed_out_within_the_range_of_stress():
    fit = nh.fit(nh.Model(nh.Weibull(), nh.Arrhenius(unit="C")), nh.datasets.load("motorettes"))
    for p, beyond in (0.1, False), (0.9999, True):
        ((_, text),) = remarks._reach(fit, Question(170, p=p))
        assert ("beyond the longest time" in text) == beyond


def test_a_limit_has_no_shape_to_pass_the_check():
    fit = nh.Fit(nh.Model(nh.NH(), nh.Arrhenius(unit="C")), nh.datasets.load("motorettes"))
    with pytest.raises(nh.FitError, match="no finite shape"):
        verdict._common_shape(fit)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_life_that_grows_with_stress_is_pointed_out(sign):
    stress = np.repeat([1.0, 2.0], 10)
    data = nh.Data(np.tile(np.arange(1, 11), 2) * 5 ** (sign * stress), stress=stress)
    fit = nh.fit(nh.Model(nh.Exponential(), nh.InversePower()), data)
    assert len(list(remarks._direction(fit, Question(0.5)))) == (sign > 0)
    shown = nh.demonstration_test(fit.model, fit, 0.9, 1.0, n=10, stress=2, use=1)
    assert any("longer on test" in note for note in shown.notes) == (sign > 0)


def test_a_pass_that_rests_on_a_prior_says_so():
    model, data = nh.Model(nh.Exponential()), nh.Data(np.arange(1.0, 21))
    with pytest.warns(nh.NhjaxWarning):
        posterior = nh.sample_posterior(model, data, {"rate": nh.priors.Gamma(100, 10_000)})
    question = Question(require=3)
    assert answer(posterior, question).requirement.sentence.startswith("PASS: the test, with the p")
    assert [status for status, _ in remarks._limit(posterior, question)] == [verdict.FAILED]
