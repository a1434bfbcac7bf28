"""A Bayes study says what each replicate's own analysis would."""

import json

import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.cli.main import main
from tests.cases import metric

EXPONENTIAL, PRIORS = nh.Model(nh.Exponential()), {"rate": nh.priors.Gamma(2, 1)}
LINEX = nh.losses.Linex(-3)


def run(rate=2, **options):
    scenario = nh.Scenario(EXPONENTIAL, {"rate": rate}, nh.Plan(nh.TypeII(20, 5)))
    return nh.run_study(scenario, nh.Bayes(PRIORS, loss=LINEX), replicates=200, **options)


@pytest.mark.slow
def test_infinite_estimates_are_counted_marked_and_kept_in_a_checkpoint(tmp_path):
    with pytest.warns(nh.NhjaxWarning) as caught:
        study, resumed = (run(checkpoint=tmp_path / "run.npz") for _ in range(2))
    assert "76 of 200 replicates the estimate of rate is infinite" in str(caught[0].message)
    assert "few extreme draws" in str(caught[1].message) and resumed.notes == study.notes
    # The posterior is Gamma(7, 1 + total time), so E[exp(3 rate)] needs a total above 2.
    totals = np.array([data.count @ data.time for data in map(study.data, range(200))])
    table = study.replicates()
    np.testing.assert_array_equal(table["value"] == np.inf, totals <= 2)
    np.testing.assert_array_equal(table["cautions"].str.contains("infinite"), totals <= 2)
    assert set(table["status"]) == {"converged"} and set(study.results[..., 3].flat) == {0}
    bias = metric(study, "bias", "rate")
    assert bias.replicates == 124 and "finite" in bias.condition and "few" in bias.condition
    assert metric(study, "infinite_share", "rate").value == 0.38
    with pytest.raises(nh.FitError, match="does not exist"):
        nh.sample_posterior(EXPONENTIAL, study.data(totals.argmin()), PRIORS).estimate(
            "rate", LINEX
        )


def test_conflicts_are_counted():
    with pytest.warns(nh.NhjaxWarning) as caught:
        study = run(rate=200)
    assert "200 of 200 replicates the prior and the data conflict" in str(caught[-1].message)
    assert metric(study, "conflict_share", "rate").value == 1


@pytest.mark.slow
def test_tests_without_failures_are_counted():
    scenario = nh.Scenario(EXPONENTIAL, {"rate": 1}, nh.Plan(nh.TypeI(10, 0.1)))
    with pytest.warns(nh.NhjaxWarning, match="prior, not the data"):
        study = nh.run_study(scenario, nh.Bayes(PRIORS), replicates=20)
    empty = [study.data(index).failures == 0 for index in range(20)]
    assert study.replicates()["cautions"].str.contains("prior_led").tolist() == empty


def test_a_file_states_a_prior_on_a_quantity_and_a_fixed_parameter(tmp_path, capsys):
    (tmp_path / "study.toml").write_text("""
        replicates = 8
        model = { family = "Weibull" }
        params = { shape = 1, rate = 2 }
        scenarios.only.plan = { scheme = { type = "TypeII", n = 20, m = 5 } }
        quantities = { rate = "rate", life = { type = "MeanLife" } }
        [estimators.bayes]
        type = "Bayes"
        defaults = true
        fixed = { shape = 1 }
        priors.life = { type = "Reciprocal", quantity = "life" }
        loss = { type = "Squared", weight = 0.5 }
    """)
    assert main(["study", str(tmp_path / "study.toml"), "--json"]) == 0
    table = json.loads(capsys.readouterr().out)["table"]
    found = {row["metric"]: row["value"] for row in table if row["quantity"] == "rate"}
    # The posterior is Gamma(5, total time). Its mean is the MLE, and its ends are in proportion.
    lows = np.linspace(0, 0.05, 5000)
    length = np.min(stats.gamma(5).ppf(lows + 0.95) - stats.gamma(5).ppf(lows))
    assert found["length"] / found["mean"] == pytest.approx(length / 5, rel=0.02)


def test_the_repr_names_new_arguments_only_when_they_are_given():
    assert repr(nh.Bayes()).endswith("proposal='mixture', allow_improper=False)")
    assert repr(nh.Bayes(defaults=True, fixed={"b": 1})).endswith("defaults=True, fixed={'b': 1})")
