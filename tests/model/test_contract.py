"""What every family and every relation must do, each against the model written out in SciPy."""

import numpy as np
import pytest
from scipy import optimize

import nhjax as nh
from nhjax.model.model_records import FAMILIES, RELATIONS
from tests import oracle

VALUES = {"shape": 1.6, "sigma": 0.6, "q": 0.4, "power": 1.3, "fraction": 0.7}
K = 1 / oracle.BOLTZMANN
LEVELS = np.array([300.0, 330.0])
# A relation, its parameters and its rate. Every rate is about 1 at the lower level.
RATES = {
    "InversePower": (nh.InversePower(), {"a": 300.0**-5, "b": 5}, lambda s, a, b: a * s**b),
    "LogLinear": (nh.LogLinear(), {"a": 0.002, "b": 0.02}, lambda s, a, b: a * np.exp(b * s)),
    "Arrhenius": (
        nh.Arrhenius("K"),
        {"a": 2e3, "ea": 0.2},
        lambda s, a, ea: a * np.exp(-ea * K / s),
    ),
    "Eyring": (nh.Eyring("K"), {"a": 7, "ea": 0.2}, lambda s, a, ea: a * s * np.exp(-ea * K / s)),
    "AccelerationFactor": (
        nh.AccelerationFactor(LEVELS),
        {"rate": 1, "factor": 2},
        lambda s, rate, factor: rate * factor ** (s > 300),
    ),
    "PerLevel": (
        nh.PerLevel(LEVELS),
        {"rate_1": 1, "rate_2": 2},
        lambda s, low, high: np.where(s > 300, high, low),
    ),
    "Categorical": (
        nh.Categorical(LEVELS),
        {"rate": 1, "stress[330]": 0.7},
        lambda s, rate, effect: rate * np.exp(effect * (s > 300)),
    ),
}
NAMES = [*oracle.SHAPES, *oracle.FURTHER]
# Each family and each relation comes at least once.
PAIRS = [(family, [*RATES][i % len(RATES)]) for i, family in enumerate(NAMES)]


def test_the_contract_covers_every_family_and_relation():
    assert {name.replace("LimitedWeibull", "LimitedFailure") for name in NAMES} == set(FAMILIES)
    assert {relation for _, relation in PAIRS} == set(RELATIONS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.BoundaryWarning")
@pytest.mark.parametrize(("name", "relation"), PAIRS)
def test_the_contract(name, relation, tmp_path):
    family = nh.LimitedFailure(nh.Weibull()) if name == "LimitedWeibull" else getattr(nh, name)()
    relation, slopes, rate_at = RATES[relation]
    model, size = nh.Model(family, relation), len(family.parameters)
    params = {x: VALUES[x] for x in family.parameters} | slopes
    assert model.parameter_names() == tuple(params)

    def b10(values):
        return oracle.exposure_at(name, values[:size], -np.log(0.9)) / rate_at(
            LEVELS, *values[size:]
        )

    def loglik(values):
        rate = rate_at(data.stress["stress"], *values[size:])
        return oracle.loglik(name, values[:size], rate * data.time, rate, data.failed, data.count)

    truth = np.array(list(params.values()), float)
    stop = 12 * b10(truth)[0]
    data = nh.simulate(model, params, [nh.Plan(nh.TypeI(120, stop), s) for s in LEVELS], seed=1)
    early = data.count @ (data.time < np.where(data.stress["stress"] > 300, *b10(truth)[::-1]))
    assert abs(early - 24) < 4 * np.sqrt(240 * 0.1 * 0.9)

    fit = nh.fit(model, data)
    found = np.array(list(fit.finite_params.values()))
    assert fit.loglik == pytest.approx(loglik(found), abs=1e-5)
    with np.errstate(all="ignore"):
        search = optimize.minimize(
            lambda x: np.nan_to_num(-loglik(truth * np.exp(x)), nan=1e9),
            0 * truth,
            method="Nelder-Mead",
        )
    assert fit.loglik > -search.fun - 1e-6

    life = fit.estimate(nh.Quantile(0.1, stress=LEVELS))
    np.testing.assert_allclose(life.value, b10(found), rtol=1e-6)
    assert np.all((life.lower < life.value) & (life.value < life.upper))

    nh.save_fit(fit, tmp_path / "fit.json")
    again = nh.load_fit(tmp_path / "fit.json")
    assert again.model == model and again.params == pytest.approx(fit.params)
