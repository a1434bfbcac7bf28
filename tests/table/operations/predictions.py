"""A posterior, and the three predictions from it and from a fit.

At each bound, the oracle's own average of the event's chance must be the tail's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import nhjax as nh
from tests.table import kinds
from tests.table.agreement import (
    ROUNDING,
    SAME_MAXIMUM,
    assert_close,
    assert_same_average,
    assert_share,
    margin,
)
from tests.table.operations.artists import band_at, drawn, line
from tests.table.oracle.life import LOG_TIME_REACH, is_real
from tests.table.oracle.mixtures import Mixture, average, plain_mixture, reflected_mixture
from tests.table.subject import LEVEL, RESAMPLES, TAILS, stress_of

RANK = 3
NEW_UNITS = 40  # so many that bounds which took the estimate as true would be seen to be narrow
WITHIN = 25.0
NEVER = np.exp(LOG_TIME_REACH)


class Predictor(NamedTuple):
    result: Any  # a Fit or a Posterior
    options: dict
    bounds: Callable[[], Mixture]  # the oracle's, made only if the call is not refused
    centre: Callable[[], Mixture]  # for the prediction's `value`
    draws: float  # the effective number behind nhjax's averages
    is_uncalibrated: bool = False


def from_fit(subject):
    life = subject.life
    has_survivors = kinds.has_survivors(subject.case)

    def bounds():
        resampled = subject.oracle_resamples.columns
        if has_survivors:
            return plain_mixture(life, resampled)
        return reflected_mixture(life, subject.oracle.params, resampled)

    return Predictor(
        result=subject.fit,
        options={"resamples": RESAMPLES},
        bounds=bounds,
        centre=lambda: plain_mixture(life, subject.oracle.params),
        draws=RESAMPLES,
        is_uncalibrated=has_survivors,
    )


def effective_draws(posterior):
    return min(min(own["ess_bulk"], own["ess_tail"]) for own in posterior.diagnostics.values())


def from_posterior(subject):
    def mixture():
        return plain_mixture(subject.life, *subject.oracle_posterior)

    return Predictor(
        result=subject.posterior,
        options={},
        bounds=mixture,
        centre=mixture,
        draws=effective_draws(subject.posterior),
    )


def _assert_average(found, oracles, draws):
    if oracles.spread:
        assert_same_average(found, oracles, draws)
    else:  # one curve, the estimate's, so nothing is random
        assert_close(found, oracles.value, 10 * SAME_MAXIMUM)


def _check_times(predictor, found, **failure):
    bounds = predictor.bounds()
    for mixture, time, chance in (
        (bounds, found.lower, TAILS[0]),
        (predictor.centre(), found.value, 0.5),
        (bounds, found.upper, TAILS[1]),
    ):
        reached = mixture.chance_by(min(time, NEVER), rank=RANK, **failure)
        if time == np.inf:
            assert reached.value < chance + margin(reached, predictor.draws)
        else:
            _assert_average(chance, reached, predictor.draws)
    assert any("uncalibrated" in note for note in found.notes) == predictor.is_uncalibrated
    return found[:3]


def _new_units(subject, predictor):
    stress = subject.case.groups[0].stress
    found = predictor.result.predict(
        stress_of(stress), LEVEL, rank=RANK, of=NEW_UNITS, **predictor.options
    )
    return _check_times(predictor, found, stress=stress, since=0, of=NEW_UNITS)


def _withdrawn_units(subject, predictor):
    """Those of the data's last row that has survivors, which are of the last group."""
    group = subject.case.groups[-1]
    row = np.flatnonzero(~subject.column("failed"))[-1]
    found = predictor.result.predict_withdrawn(row, LEVEL, rank=RANK, **predictor.options)
    units = subject.column("count")[row]
    return _check_times(predictor, found, stress=group.stress, since=group.stop, of=units)


def _survivors(subject, predictor):
    found = predictor.result.future_failures(WITHIN, LEVEL, **predictor.options)
    centre = predictor.centre()
    chances = centre.count_chances(subject.samples, WITHIN)
    expected = average(chances @ np.arange(chances.shape[1]), centre.weights)
    _assert_average(found.value, expected, predictor.draws)

    bounds = predictor.bounds()
    chances = bounds.count_chances(subject.samples, WITHIN)
    for count, tail in zip((found.lower, found.upper), TAILS, strict=True):
        # A bound is the first whole number at which the chance so far reaches the tail.
        before = average(chances[:, : int(count)].sum(axis=1), bounds.weights)
        through = average(chances[:, : int(count) + 1].sum(axis=1), bounds.weights)
        assert before.value < tail + margin(before, predictor.draws), (count, before)
        assert through.value > tail - margin(through, predictor.draws), (count, through)
    _check_a_fleet(subject, predictor, found)
    return found[:3]


def _check_a_fleet(subject, predictor, of_survivors):
    """The same units as a fleet, in two periods, up to a warranty that the last group's reach."""
    last_group = subject.samples[-1]
    until = last_group.group.stop + WITHIN / 2
    ends = [WITHIN / 2, WITHIN]
    ask = partial(predictor.result.future_failures, level=LEVEL, **predictor.options)
    assert_close([x[-1] for x in ask(ends, fleet=subject.data)[:3]], of_survivors[:3], ROUNDING)

    found = ask(ends, fleet=subject.data, until=until)
    centre = predictor.centre()
    left = [(x, min(until - x.group.stop, WITHIN)) for x in subject.samples]
    chances = [centre.count_chances([sample], time) for sample, time in left if time > 0]
    expected = sum(x @ np.arange(x.shape[1]) for x in chances)
    _assert_average(found.value[-1], average(expected, centre.weights), predictor.draws)
    assert_close(found.by_period.value.cumsum(), found.value, ROUNDING)


def plot_of_a_forecast(subject):
    ends = np.array([WITHIN / 2, WITHIN])
    forecast = subject.posterior.future_failures(ends, LEVEL)
    ax = drawn(nh.plots.future_failures, forecast)
    times, heights = line(ax, "expected")
    mixture = plain_mixture(subject.life, *subject.oracle_posterior)
    chances = mixture.count_chances(subject.samples, WITHIN)
    expected = average(chances @ np.arange(chances.shape[1]), mixture.weights)
    assert times.tolist() == [0, *ends]
    _assert_average(heights[-1], expected, effective_draws(subject.posterior))
    assert band_at(ax, WITHIN, axis=0) == (forecast.lower[-1], forecast.upper[-1])
    return heights


def predict(subject):
    return _new_units(subject, from_fit(subject))


def predict_withdrawn(subject):
    return _withdrawn_units(subject, from_fit(subject))


def future_failures(subject):
    return _survivors(subject, from_fit(subject))


def posterior(subject):
    """Against importance sampling."""
    found = subject.posterior
    params, weights = subject.oracle_posterior
    draws = effective_draws(found)
    for name, values in params.items():
        scale = np.asarray if is_real(name) else np.log
        assert_same_average(scale(found.draws(name)).mean(), average(scale(values), weights), draws)
    ends = found.interval(subject.quantity, "equal-tail", LEVEL)
    log_lives = subject.oracle.log_life_at(params)
    for end, tail in zip(ends, TAILS, strict=True):
        assert_share(log_lives < np.log(end), tail, draws, weights)
    return ends


def posterior_predict(subject):
    return _new_units(subject, from_posterior(subject))


def posterior_predict_withdrawn(subject):
    return _withdrawn_units(subject, from_posterior(subject))


def posterior_future_failures(subject):
    return _survivors(subject, from_posterior(subject))
