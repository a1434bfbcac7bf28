"""An engineer's questions: a test with no failures, use as it really is, and each mode alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import chi2

import nhjax as nh
from tests.cases import quiet_fit
from tests.table import kinds
from tests.table.agreement import ROUNDING, SAME_MAXIMUM, assert_close
from tests.table.operations.intervals import SCORES
from tests.table.oracle.analysis import SHARE
from tests.table.oracle.life import Life, is_scale, rescaled
from tests.table.subject import LEVEL, TAILS, stress_of

SAME_BOUND = 1e-6
SAME_CURVE = 10 * SAME_MAXIMUM  # a tail magnifies the error in the estimates
SHARES = (0.7, 0.3)
AGE = 20.0
MISSION = 30.0
DRAWS_CHECKED = 5


def _own(params, cause):
    prefix = f"{cause.label}." if cause.label else ""
    return {name.removeprefix(prefix): x for name, x in params.items() if name.startswith(prefix)}


def _with_one_rate(subject):
    """Each cause, or the first level, alone, as the refusal advises: a model and its oracle."""
    case = subject.case
    for model, cause in zip(kinds.models_of(case), subject.life.causes, strict=True):
        values = _own(case.values, cause)
        cause = replace(cause, label=None)
        if isinstance(model.relation, nh.PerLevel):
            model = nh.Model(model.family)
            values = {name: x for name, x in values.items() if not is_scale(name)} | {"rate": 0.01}
            cause = replace(cause, relation=lambda params, _: params["rate"])
        yield model, Life(cause), values


def _hazard_met(life, values, use, bound, spans):
    """Over all `spans` of stress, entry, time and units, if the life in use is `bound`."""
    params = rescaled(values, life.quantile(values, SHARE, use) / bound)
    met = 0.0
    for stress, entry, time, units in spans:
        before = life.cumulative_hazard(params, entry, stress) if np.any(entry) else 0.0
        met += np.sum(units * (life.cumulative_hazard(params, time, stress) - before))
    return met


def exact(subject):
    """With no failures, the chance of none is the tail's at the bound. With some, chi-square's."""
    case = subject.case
    if kinds.is_custom(case):
        return subject.fit.estimate(subject.quantity, "exact")
    with pytest.raises(nh.DataError, match="no exact bounds"):  # nothing is held
        subject.fit.estimate(subject.quantity, "exact")
    survivors = nh.Data.concat(
        nh.Data([x.stop], False, x.units, stress=stress_of(x.stress), entry=x.entry or None)
        for x in case.groups
    )
    spans = [(x.stress, x.entry, x.stop, x.units) for x in case.groups]
    bounds = []
    for model, life, values in _with_one_rate(subject):
        held = {name: value for name, value in values.items() if not is_scale(name)}
        quantity = subject.quantity if model.relation else nh.Quantile(SHARE)
        found = quiet_fit(model, survivors, fixed=held).estimate(quantity, level=LEVEL)
        assert (found.method, found.value, found.upper) == ("exact", np.inf, np.inf)
        met = _hazard_met(life, values, case.use, found.lower, spans)
        assert_close(np.exp(-met), TAILS[0], SAME_BOUND)
        bounds.append(found.lower)
    if kinds.with_family(nh.Weibull)(case):
        found = nh.fit(case.model, subject.data, fixed=held).estimate(quantity, "exact", LEVEL)
        spans = [(x.group.stress, x.entry, x.latest, x.count) for x in subject.samples]
        met = [
            _hazard_met(life, values, case.use, end, spans) for end in (found.upper, found.lower)
        ]
        degrees = 2 * subject.data.failures + np.array([0, 2])
        assert_close(2 * np.array(met), chi2.ppf(TAILS, degrees), SAME_BOUND)
    return bounds


def _two_levels(case):
    """That of use and a harsher one: as the oracle takes them, and as a user gives them."""
    if isinstance(case.use, dict):
        levels = case.use["temp"], 60.0
        return [
            case.use | {"temp": x} for x in levels
        ], lambda kind: case.use | {"temp": kind(levels, SHARES)}
    levels = case.use, case.groups[-1].stress if isinstance(case.groups[-1].stress, float) else 2.0
    return levels, lambda kind: kind(levels, SHARES)


def _rate_under_a_duty_cycle(subject, params):
    """After `AGE`. Each cause ages as at the first level, but faster by its mean rate."""
    levels, _ = _two_levels(subject.case)
    met = 0.0
    for cause in subject.life.causes:
        rates = [cause.relation(_own(params, cause), level) for level in levels]
        speed = sum(share * rate for share, rate in zip(SHARES, rates, strict=True)) / rates[0]
        for sign, time in (-1, AGE), (1, AGE + MISSION):
            met = met + sign * cause.hazards(params, speed * time, levels[0])[1]
    return met / MISSION


def _life_left_in_a_mix(subject, params):
    """The oracle's parameters may be columns, and this takes them one row at a time."""
    levels, _ = _two_levels(subject.case)

    def life(row):
        def survival(time):
            return np.dot(SHARES, [subject.life.survival(row, time, x) for x in levels])

        return brentq(lambda left: survival(AGE + left) / survival(AGE) - (1 - SHARE), 0, 1e7)

    return np.vectorize(lambda *row: life(dict(zip(params, row, strict=True))))(*params.values())


def _quantities(subject):
    _, given_as = _two_levels(subject.case)
    yield nh.FailureRate(MISSION, given_as(nh.DutyCycle), given=AGE), _rate_under_a_duty_cycle
    yield nh.Quantile(SHARE, given_as(nh.StressMix), given=AGE), _life_left_in_a_mix


def quantities(subject):
    figures = []
    for quantity, by_hand in _quantities(subject):
        found = subject.fit.estimate(quantity, "log-wald", LEVEL)
        log_se = subject.oracle.se(lambda x, of=by_hand: np.log(of(subject, x))).item()
        value = by_hand(subject, subject.oracle.params)
        figures.append([found.lower, found.value, found.upper])
        assert_close(figures[-1], value * np.exp(np.insert(SCORES, 1, 0) * log_se), SAME_CURVE)
    return figures


def posterior_quantities(subject):
    posterior = subject.posterior
    figures = []
    for quantity, by_hand in _quantities(subject):
        figures.append(posterior.draws(quantity)[0, :DRAWS_CHECKED])
        params = {name: posterior.draws(name)[0, :DRAWS_CHECKED] for name in subject.case.values}
        assert_close(figures[-1], by_hand(subject, params), SAME_BOUND)
    return figures


def _with_causes(subject):
    """A model of one cause is refused, and answers once that cause has a name."""
    if len(subject.life.causes) > 1 or kinds.is_custom(subject.case):
        return subject.fit
    with pytest.raises(nh.DataError, match="needs a CompetingRisks"):
        subject.fit.by_cause(subject.quantity)
    named = nh.Data.concat(
        nh.Data.intervals(
            x.lower,
            x.upper,
            x.count,
            stress_of(x.group.stress),
            np.where(x.failed, "only", ""),
            x.entry,
            x.weight,
        )
        for x in subject.samples
    )
    return quiet_fit(nh.CompetingRisks({"only": subject.model}), named)


def by_cause(subject):
    table = _with_causes(subject).by_cause(subject.quantity, "log-wald", LEVEL)
    assert list(table) == ["failures", "estimate", "lower", "upper"]
    for index, cause in enumerate(subject.life.causes):

        def log_life(params, alone=Life(cause)):  # noqa: B008
            return np.log(alone.quantile(params, SHARE, subject.case.use))

        row = table.loc[cause.label or "only"]
        ends = log_life(subject.oracle.params) + np.append(0, SCORES) * subject.oracle.se(log_life)
        assert_close(row[["estimate", "lower", "upper"]], np.exp(ends.ravel()), SAME_CURVE)
        is_its_own = subject.column("failed") & (subject.column("label") == index)
        assert_close(row["failures"], subject.column("count")[is_its_own].sum(), ROUNDING)
    return table.to_numpy()
