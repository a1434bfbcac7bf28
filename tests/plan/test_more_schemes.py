import jax
import numpy as np
import pytest
from scipy import optimize, stats

import nhjax as nh
from nhjax.plan.scheme_records import scheme_from_record, scheme_to_record
from tests.plan import by_hand

MODEL = nh.Model(nh.Weibull(), nh.LogLinear())
PLAIN, TRUTH = nh.Model(nh.Weibull()), {"shape": 1.5, "rate": 1.0}
REMOVED = [2, 0, 1, 0, 0, 3]
SCHEMES = [
    nh.Hybrid(12, 7, stop=0.8, run_until=0.65, at_least=5),
    nh.ProgressiveHybrid(REMOVED, 0.55, at_least=4),
    nh.AdaptiveProgressive(REMOVED, 0.25, stop=0.7),
    nh.Progressive([1, 0, 0, 0, 0, 0], group_size=2),
    nh.BinomialRemovals(12, 6, 0.3),
    nh.Inspections(6, [0.3, 0.6, 0.9, 1.2], withdraw=0.3),
]
CHANGE, SIZE = 0.4, 4000


def loglik(x, lower, upper):
    """Of each test, for (shape, a, b) under the step."""

    def hazard(t):
        return (x[1] * (np.minimum(t, CHANGE) + np.exp(x[2]) * np.maximum(t - CHANGE, 0))) ** x[0]

    with np.errstate(all="ignore"):
        rate = x[1] * np.exp(x[2] * (lower > CHANGE))
        density = x[0] * rate * hazard(lower) ** (1 - 1 / x[0])
        rest = np.where(lower == upper, density, -np.expm1(hazard(lower) - hazard(upper)))
    return np.sum(np.log(rest) - hazard(lower), axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_simulation_and_information_match_a_test_run_unit_by_unit(scheme, x64):
    x, random = np.array([1.5, 1.0, 0.5]), np.random.default_rng(0)
    params = dict(zip(MODEL.parameter_names(), x, strict=True))
    plan = nh.Plan(scheme, nh.Step([0, 1], at=[CHANGE]))
    life = (by_hand.lives(random, scheme.n, 1.5, (1, np.exp(0.5)), CHANGE) for _ in range(SIZE))
    lower, upper = np.array([by_hand.run(scheme, own, random) for own in life]).transpose(1, 0, 2)
    plain = np.isfinite(upper).sum(axis=1), np.where(upper < np.inf, upper, lower).max(axis=1)

    def summary(key):
        data = nh.simulate(MODEL, params, plan, key)
        return (data.count * data.failed).sum(), (data.latest * (data.count > 0)).max()

    ours = jax.vmap(summary)(jax.random.split(jax.random.key(0), SIZE))
    outlook = nh.plan_outlook(MODEL, params, plan)
    expected = sum(stage.expected_failures for stage in outlook.stages), outlook.duration
    for own, theirs, mean in zip(ours, plain, expected, strict=True):
        assert stats.ks_2samp(own, theirs).pvalue > 1e-3
        assert mean == pytest.approx(theirs.mean(), abs=4 * stats.sem(theirs) + 1e-6)
    none_late = np.mean(~((upper > CHANGE) & (upper < np.inf)).any(axis=1))
    if not isinstance(scheme, nh.Inspections):
        assert outlook.stages[1].chance_of_none == pytest.approx(none_late, abs=0.02)
    steps = 1e-6 * np.eye(3)
    score = np.array([loglik(x + h, lower, upper) - loglik(x - h, lower, upper) for h in steps])
    squares = score[:, None] * score / 4e-12
    gap = nh.expected_information(MODEL, params, plan) - squares.mean(axis=2)
    assert np.all(abs(gap) < 4 * stats.sem(squares, axis=2))
    assert repr(scheme_from_record(scheme_to_record(scheme))) == repr(scheme)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("general", "special"),
    [
        (nh.Hybrid(12, 6), nh.TypeII(12, 6)),
        (nh.Hybrid(12, 12, stop=0.7), nh.TypeI(12, 0.7)),
        (nh.Hybrid(12, 6, stop=0.7, run_until=0.7), nh.TypeI(12, 0.7)),
        (nh.Hybrid(12, 6, stop=0.5, at_least=6), nh.TypeII(12, 6)),
        (nh.AdaptiveProgressive(REMOVED, 0.5, stop=0.5), nh.ProgressiveHybrid(REMOVED, 0.5)),
        (nh.Progressive([0, 0, 0, 0, 0, 0], group_size=2), nh.Progressive([1] * 6)),
        (nh.BinomialRemovals(12, 6, 0), nh.TypeII(12, 6)),
        (nh.BinomialRemovals(12, 6, 1), nh.Progressive([6, 0, 0, 0, 0, 0])),
    ],
    ids=repr,
)
def test_special_cases_equal_the_schemes_that_they_reduce_to(general, special):
    data = [nh.simulate(PLAIN, TRUTH, nh.Plan(x), seed=3) for x in (general, special)]
    np.testing.assert_allclose(*(np.repeat(x.time, x.count.astype(int)) for x in data))
    found = [nh.expected_information(PLAIN, TRUTH, nh.Plan(x)) for x in (general, special)]
    np.testing.assert_allclose(*found, rtol=1e-6)


@pytest.mark.slow
def test_a_triggered_step_splits_the_failures_of_random_removals():
    plan = nh.Plan(nh.BinomialRemovals(9, 5, 0.4), nh.Step([0, 1], after_failures=[2]))
    model, left = nh.Model(nh.Exponential(), nh.LogLinear()), np.arange(5)
    outlook = nh.plan_outlook(model, {"a": 1.0, "b": np.log(3)}, plan)
    waits = [stats.binom.pmf(left, 4, 0.6**i) @ (1 / (5 - i + left)) for i in range(5)]
    assert [x.expected_failures for x in outlook.stages] == pytest.approx([2, 3], rel=1e-5)
    assert outlook.duration == pytest.approx(sum(waits[:2]) + sum(waits[2:]) / 3, rel=1e-5)


def test_the_best_inspection_times_are_kulldorffs():
    best = nh.optimize_plan(
        nh.Model(nh.Exponential()),
        {"rate": 1.0},
        lambda first, gap: nh.Plan(nh.Inspections(1000, [first, first + gap])),
        {"first": (0.2, 3), "gap": (0.2, 3)},
    )
    assert list(best.variables.values()) == pytest.approx([1.0176, 1.5936], abs=2e-3)


@pytest.mark.slow
def test_the_units_of_a_test_that_ends_at_a_failure_can_be_optimised():
    model, params = nh.Model(nh.Exponential(), nh.LogLinear()), {"a": 1.0, "b": 1.0}

    def plans(n):
        return [
            nh.Plan(nh.Hybrid(n, 10, stop=0.1), 0),
            nh.Plan(nh.Hybrid(100 - n, 10, stop=0.1), 1),
        ]

    def failures(n, rate):
        return stats.binom.sf(np.arange(10), n, -np.expm1(-0.1 * rate)).sum()

    variances = {n: 1 / failures(n, 1) + 1 / failures(100 - n, np.e) for n in range(10, 91)}
    best = nh.optimize_plan(model, params, plans, {"n": (10, 90)}, "b")
    assert best.units[0] == min(variances, key=variances.get)
    assert best.value == pytest.approx(min(variances.values()), rel=1e-6)
    curve = nh.criterion_curve(model, params, plans, [30 + 1e-7], "b")
    assert curve == pytest.approx([variances[30]], rel=1e-6)


@pytest.mark.slow
def test_fixed_parameters_are_left_out_of_information_and_sample_sizes():
    plan = nh.Plan(nh.TypeII(12, 6))
    found = nh.expected_information(PLAIN, {"rate": 2.0}, plan, fixed={"shape": 3})
    np.testing.assert_allclose(found, [[6 * (3 / 2) ** 2]], rtol=1e-6)
    size = nh.sample_size(PLAIN, TRUTH, plan, nh.Log(nh.Quantile(0.1)), se=0.07, fixed=["shape"])
    assert size == np.ceil(2 / (1.5 * 0.07) ** 2)
    checked = nh.check_plan(PLAIN, TRUTH, plan, replicates=20, fixed=["shape"])
    assert checked["asymptotic_se"].tolist() == pytest.approx([1 / 1.5 / 6**0.5])
    with pytest.raises(nh.DataError, match="fixed holds every parameter"):
        nh.plan_criterion(PLAIN, TRUTH, plan, fixed=TRUTH)


@pytest.mark.slow
def test_inspected_data_are_fitted_studied_and_resampled_under_their_scheme():
    plan = nh.Plan(nh.Inspections(60, [0.3, 0.6, 0.9, 1.2], withdraw=0.2))
    study = nh.run_study(nh.Scenario(PLAIN, TRUTH, plan), nh.MLE("wald"), replicates=8)
    data = study.data(0)

    def minus_loglik(x):
        life = stats.weibull_min(x[0], scale=1 / x[1])
        return -data.count @ np.log(life.sf(data.time) - life.sf(data.upper))

    best = optimize.minimize(minus_loglik, [1.5, 1], method="Nelder-Mead", tol=1e-10).x
    np.testing.assert_allclose(study.replicates()["value"][:2], best, rtol=1e-5)
    found = nh.fit(PLAIN, data).estimate("shape", "bootstrap", resamples=99)
    assert data.units == 60 and "the Inspections scheme" in found.notes[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nh.Hybrid(10, 11), "m = 11"),
        (lambda: nh.Hybrid(10, 5, 1, at_least=6), "at_least = 6"),
        (lambda: nh.Hybrid(10, 5, 1, run_until=2), "run_until.* after stop"),
        (lambda: nh.ProgressiveHybrid([1, 1], 1, at_least=3), "at_least = 3"),
        (lambda: nh.AdaptiveProgressive([1, 1], 2, stop=1), "threshold.* after stop"),
        (lambda: nh.Progressive([1, 1], group_size=0), "group_size"),
        (lambda: nh.BinomialRemovals(10, 5, 1.5), "p.* not a share"),
        (lambda: nh.Inspections(10, [2, 1]), "times.*rising"),
        (lambda: nh.Inspections(10, [1, 2], [0, 0, 0]), "withdraw"),
        (lambda: nh.Plan(nh.Inspections(9, [1]), nh.Step([1, 2], after_failures=[3])), "at="),
    ],
)
def test_impossible_settings_name_their_argument(make, message):
    with pytest.raises(nh.DataError, match=message):
        make()
