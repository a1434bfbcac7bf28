"""The report of a fit: its answer is right, and whatever it leaves undone has a listed reason."""

import html
import re
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

import nhjax as nh
from tests.table import kinds
from tests.table.agreement import assert_close
from tests.table.oracle.analysis import SHARE
from tests.table.refusals import UNDONE
from tests.table.subject import LEVEL, TAILS

THREE_DIGITS = 5e-3
NUMBER = r"([\d,]+(?:\.\d+)?)"
ANSWER = re.compile(rf"B20 life .*? is {NUMBER}.*? interval from {NUMBER} to {NUMBER} \(profile\)")
GAVE_UP = re.compile("not done|could not be drawn|It stopped with", re.IGNORECASE)
PLOTS = {"life-stress plot", "reliability plot", "probability plot", "residual plot", "P-P plot"}


def _profile_end(oracle, score):
    def gap(log_time):
        return oracle.signed_root(np.exp(log_time))[0] + score

    farthest = oracle.log_life[0] + 3 * score * oracle.log_life_se[0]
    return np.exp(brentq(gap, oracle.log_life[0], farthest, xtol=1e-5))


def report(subject):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        nh.write_report(subject.fit, path, subject.case.use, SHARE, LEVEL)
        page = path.read_text(encoding="utf-8")
    paragraphs = [html.unescape(text) for text in re.split("<[^>]*>", page)]

    answer = ANSWER.search("\n".join(paragraphs))
    figures = [float(number.replace(",", "")) for number in answer.groups()]
    ends = [_profile_end(subject.oracle, score) for score in norm.ppf(TAILS)]
    assert_close(figures, [np.exp(subject.oracle.log_life[0]), *ends], THREE_DIGITS)

    case = subject.case
    reasons = [one.says for one in UNDONE if one.applies(case)]
    undone = [text for text in paragraphs if GAVE_UP.search(text)]
    unlisted = [text for text in undone if not any(reason in text for reason in reasons)]
    assert not unlisted, unlisted

    changes = kinds.kinds_of(case) & {"steps", "a cycle"}
    expected = PLOTS | {"stress profile"} if changes else PLOTS
    if kinds.is_drift(case):
        expected = PLOTS - {"probability plot", "P-P plot"} | {"paths", "paths in use"}
    assert set(re.findall('<img alt="([^"]*)"', page)) == expected
    return figures
