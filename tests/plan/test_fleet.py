"""A fleet is repeated by its rows, with the distribution that a repeat of each unit has."""

import jax
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.compiled.kernel import Kernel
from nhjax.numerics.keys import make_key
from nhjax.plan import repeat
from nhjax.plan.fleet import InspectedFleet, TimedFleet
from nhjax.plan.unit_by_unit import UnitByUnit

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

WEIBULL = nh.Model(nh.Weibull())
SLOPED = nh.Model(nh.Weibull(), nh.InversePower())
REPEATS = 1500


@Kernel
def totals(structure, logs, test, seeds):
    """Sums over a repeat's units that any way of listing them in rows gives alike."""

    def one(seed):
        rows = test.draw(structure, structure.to_coefs(logs), make_key(seed))
        stress = rows.path.stress_at(rows.time).sum(axis=0) + 1
        failures, entry = rows.all_failures, 0.0 if rows.entry is None else rows.entry
        return jax.numpy.array(
            [
                rows.units.sum(),
                *failures.sum(axis=1),
                (failures * rows.typical_time).sum(),
                (failures * stress * (1 + entry)).sum(),
                (rows.units * rows.time).sum(),
                (rows.units * stress * (rows.time - entry) ** 2).sum(),
            ]
        )

    return jax.lax.map(one, seeds, batch_size=50)


def fleet(kind, causes=None):
    rng, size = np.random.default_rng(1), 6000
    stress, stop = rng.choice([1.0, 2.0], size), rng.choice([2.0, 3.0, 4.0, 6.0], size)
    entry = rng.choice([0.0, 1.0], size)
    life = (entry**1.5 + rng.exponential(size=size) * (35 / stress) ** 1.5) ** (1 / 1.5)
    failed = life < stop
    lower, upper = {
        "timed": (life, life),
        "inspected": (np.floor(life), np.ceil(life)),
        "one look": (0 * life, stop),
    }[kind]
    entry *= kind != "one look"
    cause = rng.integers(len(causes or [0]), size=size) * failed
    ends = np.where(failed, lower, stop), np.where(failed, upper, np.inf)
    (lower, upper, stress, entry, cause), count = np.unique(
        [*ends, stress, entry, cause], axis=1, return_counts=True
    )
    labels = causes and [
        causes[int(c)] if x < np.inf else None for c, x in zip(cause, upper, strict=True)
    ]
    given = {"count": count, "stress": stress, "entry": entry, "cause": labels}
    if kind == "timed":
        return nh.Data(lower, failed=upper < np.inf, **given)
    return nh.Data.intervals(lower, upper, **given)


@pytest.mark.parametrize(
    ("kind", "is_masked"),
    [
        ("inspected", False),
        pytest.param("timed", False, marks=pytest.mark.slow),
        pytest.param("one look", False, marks=pytest.mark.slow),
        pytest.param("timed", True, marks=pytest.mark.slow),
        pytest.param("inspected", True, marks=pytest.mark.slow),
    ],
)
def test_a_fleet_is_repeated_as_its_units_would_be(kind, is_masked, monkeypatch):
    model, data, truth = SLOPED, fleet(kind), [1.5, 1 / 35, 1.0]
    if is_masked:
        model = nh.CompetingRisks({"a": SLOPED, "b": SLOPED}, masked={"unknown": ["a", "b"]})
        data, truth = fleet(kind, ["a", "b", "unknown"]), [1.5, 1 / 50, 1.0, 0.8, 1 / 400, 2.0]
    structure = model.structure_for_data(data)
    by_rows = repeat.repeat_of(structure, data, None)[0]
    monkeypatch.setattr(repeat, "_MOST_UNITS_APART", np.inf)
    by_units = repeat.repeat_of(structure, data, None)[0]
    assert isinstance(getattr(by_rows, "test", by_rows), TimedFleet | InspectedFleet)
    assert isinstance(getattr(by_units, "test", by_units), UnitByUnit)

    logs = structure.from_natural(np.array(truth))
    found, wanted = (totals(structure, logs, x, np.arange(REPEATS)) for x in (by_rows, by_units))
    assert found[:, 0] == pytest.approx(data.units)
    error = np.sqrt(2 * wanted[:, 1:].var(axis=0) / REPEATS)
    assert np.all(abs(found.mean(axis=0) - wanted.mean(axis=0))[1:] < 4 * error)
    assert found[:, 1:].std(axis=0) == pytest.approx(wanted[:, 1:].std(axis=0), rel=0.11)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [5e-8, 2e-6])
def test_a_billion_units_fail_as_a_binomial_says(rate):
    """At the higher rate the failures far outnumber the slots, and none is lost."""
    data = nh.Data([0.5] * 50 + [1], failed=[1] * 50 + [0], count=[1] * 50 + [10**9 - 50])
    structure = nh.Model(nh.Exponential()).structure_for_data(data)
    test = repeat.repeat_of(structure, data, None)[0]
    units, failures, times, *_ = totals(structure, np.log([rate]), test, np.arange(REPEATS)).T
    exact = stats.binom(10**9, -np.expm1(-rate))
    assert units == pytest.approx(10**9, abs=1e-3)
    assert failures.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(REPEATS))
    assert failures.std() == pytest.approx(exact.std(), rel=0.08)
    assert times.sum() / failures.sum() == pytest.approx(0.5, abs=0.005)


@pytest.mark.slow
def test_a_million_units_in_a_warranty_chart_have_a_bootstrap():
    rng, rows = np.random.default_rng(0), []
    for age in range(1, 95):
        by_month = np.r_[0, -np.expm1(-((np.arange(1, age + 1) / 400) ** 1.5)), 1]
        counts = rng.multinomial(10_640, np.diff(by_month))
        rows += [(j, j + 1, counts[j]) for j in range(age)] + [(age, np.inf, counts[-1])]
    fit = nh.fit(WEIBULL, nh.Data.intervals(*np.array(rows).T))
    wald, found = fit.estimate("shape", "wald"), fit.estimate("shape", "bootstrap")
    assert fit.data.units > 1e6 and len(fit.data) > 4500
    # Each end of 1,000 resamples has a standard error of 0.085 of the estimate's.
    assert [found.lower, found.upper] == pytest.approx([wald.lower, wald.upper], abs=0.34 * wald.se)
