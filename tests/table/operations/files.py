"""The case's data as a sheet in other units, and as the other reading of a doubt."""

import io

import numpy as np
import pandas as pd
import pytest

import nhjax as nh
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.report.doubts import weigh
from nhjax.report.question import Question
from tests.table import kinds
from tests.table.agreement import assert_close
from tests.table.oracle.analysis import SHARE
from tests.table.oracle.stresses import Cycle, Steps
from tests.table.subject import LEVEL, MASK, quiet_fit

SAME_FORMULA = 1e-9
MINUTES = 60  # in the hour, which the case's times are taken to be in


def _read_group(subject, sample):
    """The rows are in hours, and any history is in minutes."""
    stress, causes = sample.group.stress, subject.life.causes
    sheet = {"lower (h)": sample.lower, "upper (h)": sample.upper, "entry (h)": sample.entry}
    sheet |= {"count": sample.count, "w": sample.weight}
    options = {"weight": "w"}
    if len(causes) > 1:
        labels = [*(cause.label for cause in causes), MASK, None]
        sheet["cause"] = [labels[index] for index in sample.label]
        options["masked"] = [MASK] * (MASK in sheet["cause"])
    if isinstance(stress, Steps):
        starts = MINUTES * np.array([0, *stress.at])
        options["steps"] = pd.DataFrame({"start (min)": starts, "stress": stress.levels})
    elif isinstance(stress, Cycle):
        log = pd.DataFrame({"time (min)": MINUTES * np.array(stress.times), "s": stress.levels})
        options["stress"] = nh.read_profile(log, stress="s", repeat=True)
    else:
        named = stress if isinstance(stress, dict) else {"stress": stress}
        sheet |= named
        options["stress"] = list(named)
    file = io.StringIO(pd.DataFrame(sheet).to_csv(index=False))
    if not isinstance(stress, Steps | Cycle):
        return nh.read(file, **options)
    with pytest.warns(nh.NhjaxWarning, match="converted from minutes to hours"):
        return nh.read(file, **options)


def read(subject):
    data = nh.Data.concat(_read_group(subject, sample) for sample in subject.samples)
    assert (data.time_unit, data.doubts) == ("hours", ())
    if kinds.is_custom(subject.case):  # it has no loglik of its own
        loglik = nh.fit(subject.model, data).loglik
    else:
        loglik = subject.fit.model.loglik(subject.fit.finite_params, data)
    assert_close(loglik, subject.oracle.best.value[0], SAME_FORMULA)
    return [loglik]


def doubt(subject):
    """As read, every unit counts twice. The other reading is the case's own."""
    misread = subject.data.replace(count=2 * subject.data.count)
    other = OtherReading(advice="If so.", options="", data=subject.data)
    misread.doubts = (Doubt(problem="Are the counts doubled?", others=(other,)),)
    if kinds.is_custom(subject.case):  # only a report weighs the readings, and it has none
        fit = nh.fit(subject.model, misread)
        assert "DOUBT: Are the counts doubled?" in str(fit.summary(LEVEL, "wald"))
        assert_close(fit.loglik, 2 * subject.oracle.best.value[0], SAME_FORMULA)
        return [fit.loglik]
    question = Question(use=subject.case.use, p=SHARE, level=LEVEL)
    (weighed,), _ = weigh(quiet_fit(subject.model, misread), question)
    (reading,) = weighed.readings
    assert_close(reading.value, np.exp(subject.oracle.log_life[0]))
    own = subject.fit.estimate(subject.quantity, level=LEVEL)
    assert_close([reading.lower, reading.upper], [own.lower, own.upper])
    return [reading.value, reading.lower, reading.upper]
