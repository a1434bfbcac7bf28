"""Several sets of planning values, priors and a user's criterion, against closed forms."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

import nhjax as nh
from tests.cases import WEIBULL

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

STEPPED = nh.Model(nh.Exponential(), nh.AccelerationFactor())
RATES = np.array([1.0, 2.0, 6.0])
SETS = [{"rate": rate, "factor": 3.0} for rate in RATES]
OVER = {"change": (0.01, 3)}


def one_step(change):
    return nh.Plan(nh.Complete(40), nh.Step([1, 2], at=[change]))


def efficiencies(change, rates=RATES):
    """For "D", and for the root of the variance of the factor. Each is 1 if half fail early."""
    early = -np.expm1(-rates * change)
    return np.sqrt(4 * early * (1 - early))


def least(function):
    return optimize.minimize_scalar(function, bounds=OVER["change"], options={"xatol": 1e-10})


def test_a_maximin_step_test():
    best = nh.optimize_plan(STEPPED, SETS, one_step, OVER, aggregate="maximin")
    wanted = least(lambda change: -efficiencies(change).min())
    assert (best.variables["change"], best.value) == pytest.approx(
        (wanted.x, -wanted.fun), rel=1e-5
    )
    assert best.efficiencies == pytest.approx(efficiencies(wanted.x), rel=1e-5)
    assert best.efficiencies_of(one_step(0.1)) == pytest.approx(efficiencies(0.1))
    assert best.efficiency_bound is None
    changes, curve = best.curve("change", 9)
    assert curve == pytest.approx([efficiencies(change).min() for change in changes], rel=1e-5)
    assert "least efficiency" in repr(best)


@pytest.mark.slow
@pytest.mark.parametrize("aggregate", ["mean", "mean-log"])
def test_weighted_means(aggregate):
    weights = np.array([5, 1, 2])

    def criterion(change):
        variances = 0.1 / efficiencies(change) ** 2  # of the log of the factor
        return np.average(
            np.log(variances) if aggregate == "mean-log" else variances, weights=weights
        )

    options = {"criterion": nh.Log("factor"), "aggregate": aggregate, "weights": weights}
    best = nh.optimize_plan(STEPPED, SETS, one_step, OVER, **options)
    wanted = least(criterion)
    assert (best.variables["change"], best.value) == pytest.approx((wanted.x, wanted.fun), rel=1e-5)
    assert best.efficiencies == pytest.approx(efficiencies(wanted.x) ** 2, rel=1e-5)
    assert nh.criterion_curve(STEPPED, SETS, one_step, [0.1], **options) == pytest.approx(
        [criterion(0.1)]
    )
    ratio = (
        np.exp(wanted.fun - criterion(0.1))
        if aggregate == "mean-log"
        else wanted.fun / criterion(0.1)
    )
    assert nh.plan_efficiency(STEPPED, SETS, one_step(0.1), best, **options) == pytest.approx(ratio)
    early = np.average(-40 * np.expm1(-RATES * wanted.x), weights=weights)
    assert best.outlook.stages[0].expected_failures == pytest.approx(early, rel=1e-5)


def test_a_set_with_no_weight_is_left_out():
    hopeless = {"rate": 1e9, "factor": 3.0}
    options = {"aggregate": "maximin", "weights": [1, 0, 3]}
    best = nh.optimize_plan(STEPPED, [SETS[0], hopeless, SETS[2]], one_step, OVER, **options)
    wanted = least(lambda change: -efficiencies(change).min())
    assert (best.variables["change"], best.value) == pytest.approx(
        (wanted.x, -wanted.fun), rel=1e-5
    )
    assert "each of the 2 sets" in best.summary()


@pytest.mark.parametrize(
    ("aggregate", "rate"),
    [
        ("maximin", 1e9),
        ("maximin", 1e-7),
        pytest.param("mean", 1e9, marks=pytest.mark.slow),
        pytest.param("mean", 1e-7, marks=pytest.mark.slow),
    ],
)
def test_a_set_that_no_plan_can_identify_is_named(aggregate, rate):
    sets = [SETS[0], {"rate": rate, "factor": 3.0}, SETS[2]]
    with pytest.raises(nh.PlanError, match=r"identify the model under params\[1\] \(rate 1"):
        nh.optimize_plan(STEPPED, sets, one_step, OVER, aggregate=aggregate)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"weights": [1, 2]}, "weights has length 2, but params has 3 sets"),
        ({"weights": [1, -2, 1]}, "-2 is negative"),
        ({"weights": [0, 0, 0]}, "all 0"),
        ({"aggregate": "worst"}, "aggregate must be one of"),
        ({"aggregate": "maximin"}, "efficiencies_of"),
        ({"priors": {"ea": nh.priors.Normal(0, 1)}}, "priors: each name must be one of"),
        ({"priors": {"rate": 0.1}}, "must be one of nh.priors"),
        ({"priors": {"rate": nh.priors.Gamma(1, 1)}, "fixed": ["rate"]}, "both priors and fixed"),
        ({"criterion": nh.OfInformation(jnp.diag)}, "must give one real number"),
        ({"criterion": nh.OfInformation(np.linalg.det)}, "must be a JAX function"),
    ],
)
def test_options_that_will_not_do(options, says):
    with pytest.raises(nh.DataError, match=says):
        nh.plan_criterion(STEPPED, SETS, one_step(0.3), **options)


@pytest.mark.parametrize(
    ("key", "prior", "precision"),
    [
        ("rate", nh.priors.LogNormal(0, 0.2), 25),
        ("rate", nh.priors.Normal(1, 0.5), 16),  # whose sd is a quarter of the planning value
        ("rate", nh.priors.Gamma(7, 3), 1 / special.polygamma(1, 7)),
        ("rate", nh.priors.LogUniform(1, np.e), 12),
        ("rate", nh.priors.Reciprocal(), 0),
        (nh.MeanLife(), nh.priors.Normal(1, 0.1), 25),
        (nh.Log(nh.Quantile(0.1)), nh.priors.Uniform(-3, -2), 12),
    ],
    ids=str,
)
def test_a_prior_adds_its_precision(key, prior, precision):
    """That of the log rate, of which each failure gives 1."""
    model = nh.Model(nh.Exponential())
    plan = nh.Plan(nh.TypeII(30, 20))
    found = nh.plan_criterion(model, {"rate": 2}, plan, nh.Log("rate"), priors={key: prior})
    assert found == pytest.approx(1 / (20 + precision), rel=1e-3)


def test_a_prior_can_identify_what_a_plan_cannot():
    model = nh.Model(nh.Exponential(), nh.LogLinear())
    given = model, {"a": 1, "b": 1}, nh.Plan(nh.Complete(25), 2), nh.Log(nh.MeanLife(0))
    with pytest.raises(nh.PlanError, match="one stress level"):
        nh.plan_criterion(*given)
    found = nh.plan_criterion(*given, priors={"b": nh.priors.Normal(1, 0.1)})
    assert found == pytest.approx(1 / 25 + 0.2**2)


@pytest.mark.parametrize(
    "function",
    [
        lambda information: -jnp.linalg.slogdet(information)[1],
        pytest.param(
            lambda information: 1e-14 / jnp.linalg.det(information), marks=pytest.mark.slow
        ),
        pytest.param(
            lambda information: -1e9 * jnp.linalg.det(information), marks=pytest.mark.slow
        ),
    ],
    ids=["either sign", "tiny", "huge"],
)
def test_a_users_criterion_of_any_size_or_sign(function):
    own = nh.OfInformation(function)
    best = nh.optimize_plan(STEPPED, SETS[1], one_step, OVER, own)
    assert best.variables["change"] == pytest.approx(np.log(2) / 2, rel=1e-5)
    with jax.enable_x64():
        wanted = function(nh.expected_information(STEPPED, SETS[1], best.plan))
    assert best.value == pytest.approx(float(wanted))
    assert "function of the information is" in best.summary()
    if best.value < 0:
        with pytest.raises(nh.DataError, match="needs a positive value"):
            _ = best.efficiencies


def test_a_users_criterion_of_a_fit():
    fit = nh.fit(WEIBULL, nh.datasets.load("repairable"))
    own = nh.OfInformation(lambda information: jnp.linalg.inv(information)[1, 1])
    assert nh.fit_criterion(fit, own) == pytest.approx(fit.se["rate"] ** 2)


@pytest.mark.parametrize("most", [20_000, 0], ids=["every scheme", "exchange"])
def test_maximin_removals_against_every_scheme(most, monkeypatch):
    monkeypatch.setattr("nhjax.design.search.schemes.MOST_EXHAUSTIVE", most)
    sets = [{"shape": shape, "rate": 1} for shape in (0.7, 3)]
    reliability = nh.Reliability(0.3)
    schemes = [x for x in itertools.product(range(7), repeat=4) if sum(x) == 6]
    plans = [nh.Plan(nh.Progressive(scheme)) for scheme in schemes]
    variances = np.array(
        [[nh.plan_criterion(WEIBULL, x, plan, reliability) for x in sets] for plan in plans]
    )
    wanted = variances.min(axis=0) / variances
    best = nh.optimize_removals(WEIBULL, sets, 10, 4, criterion=reliability, aggregate="maximin")
    assert best.efficiencies == pytest.approx(wanted[wanted.min(axis=1).argmax()])


@pytest.mark.slow
def test_a_maximin_ramp_against_a_grid():
    model = nh.Model(nh.Weibull(), nh.InversePower())
    sets = [{"shape": 2, "a": a, "b": 2} for a in (0.01, 0.2)]
    life = nh.Log(nh.Quantile(0.1, stress=0.5))

    def two_ramps(slow):
        return [nh.Plan(nh.TypeI(30, 4), nh.Ramp(slope)) for slope in (slow, 5)]

    best = nh.optimize_plan(model, sets, two_ramps, {"slow": (0.1, 4)}, life, aggregate="maximin")
    slopes = np.linspace(0.3, 2.3, 400)
    variances = np.array([nh.criterion_curve(model, x, two_ramps, slopes, life) for x in sets])
    worst = np.min(variances.min(axis=1, keepdims=True) / variances, axis=0)
    assert best.variables["slow"] == pytest.approx(slopes[worst.argmax()], abs=0.005)
    assert worst.max() - 1e-4 < best.value < worst.max() + 0.005


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_derivatives_of_a_maximin_plan_match_differences_of_whole_searches():
    """Two variables, two sets that tie, and a budget that binds."""
    model = nh.Model(nh.Weibull(), nh.LogLinear())
    life = nh.Log(nh.Quantile(0.1, stress=0))

    def plan(change, stop):
        return nh.Plan(nh.TypeI(40, stop), nh.Step([1, 2], at=[change]))

    def best(given):
        shape, rate, most_failures = given
        sets = [{"shape": shape, "a": a, "b": 0.8} for a in (0.15, 0.25, rate)]
        found = nh.pure.optimize_plan(
            model,
            sets,
            plan,
            {"change": (0.2, 1.5), "stop": (1.51, 4)},
            life,
            aggregate="maximin",
            priors={"shape": nh.priors.LogNormal(0, 0.3)},
            constraints=[lambda variables, outlook: outlook.expected_failures - most_failures],
        )
        return jnp.array(
            [*found.variables.values(), found.value, *found.efficiencies]
        ), found.status

    given = np.array([1.6, 0.6, 33.0])
    slopes, status = jax.jit(jax.jacfwd(best, has_aux=True))(given)
    search = jax.jit(best)
    figures = np.asarray(search(given)[0])
    assert status == nh.pure.Status.CONVERGED and figures[3] == pytest.approx(figures[5], rel=1e-4)
    for step, found in zip(np.diag(5e-3 * given), slopes.T, strict=True):
        (high, _), (low, _) = search(given + step), search(given - step)
        np.testing.assert_allclose(found * step.sum(), (high - low) / 2, rtol=0.01, atol=2e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_the_gradient_of_a_maximin_plan_in_lanes():
    def change(fastest):
        sets = [*SETS[:2], {"rate": fastest, "factor": 3.0}]
        best = nh.pure.optimize_plan(STEPPED, sets, one_step, OVER, aggregate="maximin")
        return best.variables["change"], best.status

    def by_hand(fastest):
        # The two tie where the one's share failing early is the other's share failing late.
        return optimize.brentq(lambda x: np.exp(-x) + np.exp(-fastest * x) - 1, 0.01, 3, xtol=1e-14)

    run = jax.jit(jax.vmap(jax.value_and_grad(change, has_aux=True)))
    (changes, status), slopes = run(np.array([6.0, 1e9, np.nan]))
    assert [nh.pure.Status(x).label for x in status.tolist()] == [
        "converged",
        "unidentified",
        "invalid",
    ]
    assert changes[0] == pytest.approx(by_hand(6), rel=1e-5) and np.isnan(changes[1:]).all()
    assert slopes == pytest.approx([(by_hand(6.001) - by_hand(5.999)) / 0.002, 0, 0], rel=1e-4)
