"""The operations that differ where rows come in units or batches."""

import copy
import io

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import nhjax as nh
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.report.doubts import weigh
from nhjax.report.question import Question
from tests.table import kinds
from tests.table.agreement import ROUNDING, SAME_MAXIMUM, assert_close
from tests.table.operations.artists import curves, drawn, line, points
from tests.table.oracle.analysis import SHARE, Analysis
from tests.table.oracle.grouped import CountedRows
from tests.table.subject import LEVEL, quiet_fit

SAME_CURVE = 10 * SAME_MAXIMUM
SAME_FORMULA = 1e-7


def read(subject):
    time, value, stress, name = subject.columns.values()
    if kinds.is_drift(subject.case):
        sheet = {"hours": time, "ohms": value} | ({} if subject.is_destructive else {"unit": name})
        reader, options = nh.read_readings, {}
    else:
        sheet = {"hours": value, "status": np.where(value < time, "F", "S"), "lot": name}
        reader, options = nh.read, {"batch": "lot"}
    file = io.StringIO(pd.DataFrame(sheet | {"stress": stress})[::-1].to_csv(index=False))
    data = reader(file, stress="stress", **options)
    assert (data.time_unit, data.doubts) == ("hours", ())
    loglik = subject.model.loglik(subject.fit.params, data)
    assert_close(loglik, subject.oracle.best.value[0], SAME_FORMULA)
    return [loglik]


def doubt(subject):
    """The other reading is the case's own."""
    ((name, column),) = subject.traced().items()
    misread = copy.copy(subject.data.replace(**{name: 1.02 * column}))
    other = OtherReading(advice="If so.", options="", data=subject.data)
    getattr(misread, "ages", misread).doubts = (Doubt(problem="Is it so?", others=(other,)),)
    question = Question(use=subject.case.use, p=SHARE, level=LEVEL)
    (weighed,), _ = weigh(quiet_fit(subject.model, misread), question)
    (reading,) = weighed.readings
    assert_close(reading.value, np.exp(subject.oracle.log_life[0]))
    return [reading.value]


def influence(subject):
    """That of a life is for each row. That of readings is for each unit."""
    oracle = subject.oracle
    if not kinds.is_drift(subject.case):
        rows = [
            CountedRows(group=x.group, value=x.value, count=np.ones(x.value.size))
            for x in subject.samples
        ]
        oracle = Analysis(oracle.life, oracle.coordinates, rows, oracle.use, oracle.best.point[0])
    found = subject.fit.influence(nh.Log(subject.quantity))
    assert_allclose(found, oracle.influence, atol=SAME_CURVE * np.abs(oracle.influence).max())
    return found


def exact(subject):
    return subject.fit.estimate(subject.quantity, "exact")


def by_cause(subject):
    return subject.fit.by_cause(subject.quantity)


def _is_among(wanted, drawn_curves):
    return any(np.allclose(y, wanted(x), SAME_CURVE, 1e-9) for x, y in drawn_curves)


def paths(subject):
    """Each level's typical path; and in use, the readings at the times that age them as much."""
    ax = drawn(nh.plots.paths, subject.fit)
    params = subject.oracle.params
    law = subject.case.groups[0].law

    def rate(stress):
        return subject.life.causes[0].relation(params, stress)

    for group in subject.case.groups:
        own = rate(group.stress)
        assert _is_among(lambda time, own=own: law.reading(params, own * time), curves(ax))
    assert_close(line(ax, f"threshold, {law.threshold}")[1], law.threshold, ROUNDING)
    time, value, stress, _ = subject.columns.values()
    assert_close(np.sort(np.hstack(points(ax))[1]), np.sort(value), ROUNDING)

    use = subject.case.use
    ax = drawn(nh.plots.paths, subject.fit, use, SHARE)
    moved, heights = np.hstack(points(ax))
    expected = (time * rate(stress) / rate(use))[time > 0]
    assert_close(moved[np.argsort(heights)], expected[np.argsort(value[time > 0])], SAME_CURVE)
    assert_close(line(ax, "B20 life")[0], np.exp(subject.oracle.log_life[0]))
    times, heights = line(ax, "typical path")
    assert_close(heights, law.reading(params, rate(use) * times), SAME_CURVE)
    return heights


def _cumulative_hazards(subject):
    _, value, stress, _ = subject.columns.values()
    return subject.life.cumulative_hazard(subject.oracle.params, value, stress)


def residuals(subject):
    """A life's is that of a unit from a new batch."""
    _, heights = np.hstack(points(drawn(nh.plots.residuals, subject.fit)))
    if kinds.is_drift(subject.case):
        params = subject.oracle.params
        expected = subject.rows(
            lambda x: x.group.law.scores(*x.group.arguments(subject.life, params), x.value)[0]
        )
    else:
        expected = np.log(_cumulative_hazards(subject))
    assert_allclose(np.sort(heights), np.sort(expected), atol=SAME_CURVE)
    return heights


def _of_each_level(subject, plot, curve):
    """Each level's fitted curve. The points come from the data alone, as in the other cases."""
    found = curves(drawn(plot, subject.fit))
    for group in subject.case.groups:
        assert _is_among(lambda time, x=group: curve(subject.oracle.params, time, x.stress), found)
    return found[0]


def survival(subject):
    return _of_each_level(subject, nh.plots.survival, subject.life.survival)


def density(subject):
    return _of_each_level(subject, nh.plots.density, subject.life.density)


def probability(subject):
    return _of_each_level(subject, nh.plots.probability, subject.life.cdf)


def pp(subject):
    fitted, _ = line(drawn(nh.plots.pp, subject.fit), "failures")
    expected = np.sort(_cumulative_hazards(subject)[subject.data.failed])
    assert_close(fitted, -np.expm1(-expected), SAME_CURVE)
    return fitted


def stress_profile(subject):
    times, levels = np.hstack(points(drawn(nh.plots.stress_profile, subject.data)))
    _, value, stress, _ = subject.columns.values()
    assert set(zip(times, levels, strict=True)) == set(zip(value, stress, strict=True))
    return times
