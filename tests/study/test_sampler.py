"""A study's chains are exact in float32, at any scale, and run on when they mix slowly."""

import jax
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.inference.sampler import chain, running_on
from tests.families import Lomax

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "scheme"),
    [(1e-3, nh.TypeII(1_000_000, 3000)), (2e9, nh.TypeII(30, 20)), (2e-9, nh.TypeII(30, 20))],
)
def test_the_conjugate_posterior_at_extreme_sizes_and_units(rate, scheme):
    scenario = nh.Scenario(nh.Model(nh.Exponential()), {"rate": rate}, nh.Plan(scheme))
    bayes = nh.Bayes({"rate": nh.priors.Gamma(2, 2 / rate)}, method="equal-tail")
    study = nh.run_study(scenario, bayes, replicates=16)
    table, tests = study.replicates(), [study.data(index) for index in range(16)]
    totals = np.array([data.count @ data.time for data in tests])
    exact = stats.gamma(2 + tests[0].failures, scale=1 / (2 / rate + totals))
    scores = (table["value"] - exact.mean()) / exact.std() * np.sqrt(table["ess"])
    assert table["ess"].min() > 4000 and abs(scores).max() < 4 and abs(scores.mean()) < 1
    # Each end has a standard error of 0.002 in probability, so their mean has 0.0005.
    assert exact.cdf(table["lower"]).mean() == pytest.approx(0.025, abs=0.002)
    assert exact.sf(table["upper"]).mean() == pytest.approx(0.025, abs=0.002)


def test_float32_gives_way_where_it_would_round_the_posterior():
    data = nh.Data([0.5, 1.0, 2.0], count=[3e7, 4e7, 3e7])
    given = nh.Model(nh.Exponential()), data, {"rate": nh.priors.Gamma(2, 1)}, 2000
    draws = nh.sample_posterior(*given).draws("rate")
    exact = stats.gamma(2 + 1e8, scale=1 / (1 + 1.15e8))
    assert abs(draws.mean() - exact.mean()) < 0.06 * exact.std()
    assert draws.std() == pytest.approx(exact.std(), rel=0.05)
    in_float64 = nh.sample_posterior(*given, precision="float64").draws("rate")
    np.testing.assert_array_equal(draws, in_float64)


@pytest.mark.slow
def test_slow_chains_run_on_whatever_the_block(monkeypatch):
    plans = [nh.Plan(nh.TypeII(8, 5), nh.Ramp(slope)) for slope in (40, 80)]
    truth = {"shape": 1.7, "a": 1.3, "b": 2}
    scenario = nh.Scenario(nh.Model(nh.NH(), nh.InversePower()), truth, plans)
    ranges = {"shape": (0.05, 50), "a": (1e-4, 1e3), "b": (0.05, 10)}
    bayes = nh.Bayes({name: nh.priors.LogUniform(*ends) for name, ends in ranges.items()})

    def run(replicates):
        return nh.run_study(scenario, bayes, replicates=replicates, block_size=16).results[0, :, 0]

    monkeypatch.setattr(running_on, "wanted_ess", lambda _: 3000)  # few chains fall below 1,000
    longer, fewer = run(48), run(21)
    np.testing.assert_array_equal(fewer, longer[:21])
    monkeypatch.setattr(running_on, "MOST_THINNING", 1)
    plain = run(48)
    slow = plain[..., 4].min(axis=1) < 3000
    assert slow.sum() >= 5 and (longer[..., 4].min(axis=1) >= 3000).all()
    np.testing.assert_array_equal(longer[~slow], plain[~slow])


def test_the_noise_is_split_mix_64():
    def reference(state, count):
        for _ in range(count):
            word = state = (state + 0x9E3779B97F4A7C15) % 2**64
            word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
            yield word ^ word >> 31

    assert next(reference(0, 1)) == 0xE220A8397B1DCDAF
    with jax.enable_x64():
        key = jax.random.wrap_key_data(np.array([0, 1234567], np.uint32))
        chunks = np.array([chain.uniforms(key, number, 2)[0] for number in range(2)])
    words = np.array(list(reference(1234567, 256)), np.uint64).reshape(2, 2, 64)
    halves = np.concatenate([words >> 32, words & 0xFFFFFFFF], axis=2)
    np.testing.assert_array_equal(chunks, (halves + 0.5) / 2**32)


@pytest.mark.slow
def test_a_users_family_has_a_posterior_and_a_study():
    model, priors = nh.Model(Lomax()), {"shape": nh.priors.Gamma(2, 1)}
    scenario = nh.Scenario(model, {"shape": 2, "rate": 1}, nh.Plan(nh.Complete(20)))
    study = nh.run_study(scenario, nh.Bayes(priors, fixed={"rate": 1}), ["shape"], 2)
    data = study.data(0)
    exact = stats.gamma(22, scale=1 / (1 + np.log1p(data.time).sum()))
    draws = nh.sample_posterior(model, data, priors, fixed={"rate": 1}).draws("shape")
    found = [draws.mean(), study.replicates()["value"][0]]
    assert found == pytest.approx([exact.mean()] * 2, abs=0.06 * exact.std())
