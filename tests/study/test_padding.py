"""Scenarios of many sizes share compiled code, and the padding changes none of their data."""

from collections import Counter

import numpy as np
import pytest

import nhjax as nh
from nhjax.compiled import kernel
from nhjax.study import mle

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

EXPONENTIAL = nh.Model(nh.Exponential())
BY_STRESS = nh.Model(nh.Exponential(), nh.InversePower())


def test_ten_sizes_compile_each_program_at_most_twice(monkeypatch):
    wanted, load = Counter(), kernel.Kernel._load_or_compile

    def counting(self, *arguments):
        wanted[self.function.__name__] += 1
        return load(self, *arguments)

    monkeypatch.setattr(kernel.Kernel, "_load_or_compile", counting)
    scenarios = nh.scenario_grid(
        lambda n: nh.Scenario(EXPONENTIAL, {"rate": 2}, nh.Plan(nh.Complete(n))),
        n=range(20, 201, 20),
    )
    study = nh.run_study(scenarios, nh.MLE("wald"), replicates=7)
    assert 0 < max(wanted.values()) <= 2
    for name, found in zip(scenarios, study.results[:, 3, 0, 0, 0], strict=True):
        assert found == pytest.approx(1 / study.data(3, name).time.mean(), rel=1e-9)


@pytest.mark.slow
def test_every_kind_of_scheme_draws_the_same_tests_when_padded(monkeypatch):
    step = nh.Step([1, 2], after_failures=[3])
    plans = [
        nh.Plan(nh.AdaptiveProgressive([2, 0, 3, 0, 0, 1, 2], threshold=0.1), step),
        nh.Plan(nh.BinomialRemovals(14, 6, 0.2), 1.5),
        nh.Plan(nh.ProgressiveHybrid([1, 0, 2, 0, 3], stop=0.2), 2.0),
        nh.Plan(nh.TypeI(9, 0.3), 1.0),
        nh.Plan(nh.Inspections(8, [0.1, 0.3]), 3.0),
    ]
    model = nh.CompetingRisks({1: BY_STRESS, 2: BY_STRESS})
    scenario = nh.Scenario(model, {"1.a": 1, "1.b": 1, "2.a": 0.7, "2.b": 0.5}, plans)
    found = nh.run_study(scenario, nh.MLE("wald"), replicates=40).results
    monkeypatch.setattr(mle._Maximum, "is_padded", False)
    wanted = nh.run_study(scenario, nh.MLE("wald"), replicates=40).results
    assert np.isfinite(wanted[..., 0]).all()
    np.testing.assert_allclose(found[..., 0], wanted[..., 0], rtol=1e-9)
