"""One test's data, in every layout and unit, give one fit. So do the sheets in the docs."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import weibull_min

from nhjax.files.layouts.catalogue import LAYOUTS
from tests.files.commands import record, run, write
from tests.files.writers import HOURS, WRITERS, Test, written

MODEL = "--stress temp --relation arrhenius --unit C"
USE = 80
EACH_KIND = pytest.mark.parametrize("says", WRITERS, ids=lambda says: says.__name__)
DOCS = (Path(__file__).parents[2] / "docs" / "data.md").read_text(encoding="utf-8")
SHOWN = re.findall(
    r"### (.*)\n\n```(sheet|cycle)\n([^`]*)```\n\n`nhjax ([^`]*)` gives (.*?)[.:]", DOCS
)


def scipy_b10(units):
    """In hours, of Weibull lives under Arrhenius."""
    lower, upper, temps = np.transpose(units)

    def life(point, temp):
        coldness = 1e4 * (1 / (temp + 273.15) - 1 / 398.15)
        return weibull_min(np.exp(point[0]), scale=np.exp(point[1] + point[2] * coldness))

    def minus_loglik(point):
        own = life(point, temps)
        chances = np.where(
            lower == upper, own.pdf(lower + (lower == 0)), own.sf(lower) - own.sf(upper)
        )
        return -np.log(np.maximum(chances, 1e-300)).sum()

    close = {"xatol": 1e-7, "fatol": 1e-11}
    return life(
        minimize(minus_loglik, [0.5, 6.8, 0.5], method="Nelder-Mead", options=close).x, USE
    ).ppf(0.1)


def units_in(path, time_unit):
    """Those of a plain form, as Test lists them."""
    table = pd.read_csv(path)
    lower = table.iloc[:, 0]
    upper = lower.where(table["status"] == "F") if "status" in table else table.iloc[:, 1]
    ends = np.c_[lower, upper.fillna(np.inf)] / HOURS[time_unit]
    rows = np.c_[ends, table.iloc[:, -1]].round(6)
    return sorted(map(tuple, np.repeat(rows, table["count"], axis=0)))


@EACH_KIND
@pytest.mark.parametrize("seed", range(9))
def test_every_layout_and_unit_gives_the_same_units(says, seed):
    test = Test.drawn(seed)
    for writer in WRITERS[says]:
        found = record(f"read {written(writer, test)} {MODEL} --tidy plain.csv")
        assert found["doubts"] == [], writer
        assert units_in("plain.csv", found["time_unit"]) == says(test), writer
        again = record(f"read plain.csv {MODEL}")
        assert [again[x] for x in ("doubts", "levels", "time_unit")] == [
            [],
            [
                x | {"stress": y["stress"]}
                for x, y in zip(found["levels"], again["levels"], strict=True)
            ],
            found["time_unit"],
        ], writer


@EACH_KIND
@pytest.mark.parametrize("seed", range(3))
def test_every_layout_and_unit_gives_one_fit(says, seed):
    test = Test.drawn(seed)
    right = scipy_b10(says(test))
    for writer in WRITERS[says]:
        found = record(f"fit {written(writer, test)} {MODEL} --use {USE} --method wald")
        hours = found["life"]["value"] / HOURS[found["time_unit"]]
        assert hours == pytest.approx(right, rel=1e-5), writer


def test_every_layout_has_a_writer():
    writers = [writer for own in WRITERS.values() for writer in own]
    names = {record(f"read {written(x, Test.drawn(0))} {MODEL}")["layout"] for x in writers}
    assert names == {layout.name for layout in LAYOUTS}


def test_each_sheet_in_the_docs_gives_what_they_say():
    write(units="hours,temp|100,125|200,150")
    layouts = set()
    for title, name, sheet, command, result in SHOWN:
        write(**{name: sheet})
        found = record(command)
        layouts.add(found["layout"])
        assert found["doubts"] == [], title
        expected = result.replace("a cycle of", "repeats every").replace("a cycle that is", "to be")
        assert expected.replace("any life", "a life") in run(command).text, title
    assert len(SHOWN) == len(re.findall("```(sheet|cycle)", DOCS))
    assert layouts == {layout.name for layout in LAYOUTS}
