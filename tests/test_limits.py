"""Each limit, tried in a process with little memory and time, and the page that lists them.

Run as a script, this file is that process.
"""

import csv
import functools
import io
import itertools
import json
import pkgutil
import re
import signal
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nhjax as nh
from nhjax import _limits
from nhjax.cli.settings import run_file
from nhjax.design.search import rounding
from nhjax.numerics.counts import mixture_quantiles
from nhjax.plan.words import instructions
from tests.data.files import read, workbook

ROOT = Path(__file__).parents[1]
SPARE_BYTES = 2 * 10**9  # of address space, beyond what the process has once JAX is running
SECONDS = 90  # for each case; a few must compile first, on a machine that may be busy
BILLION = 10**9

PLAIN = nh.Model(nh.Exponential())
RATE = {"rate": 1.0}
SLOPED = nh.Model(nh.Exponential(), nh.LogLinear())
SLOPE = {"a": 1.0, "b": 1.0}
SMALL = nh.Data([1, 2, 3, 4], failed=[1, 1, 1, 0])


@functools.cache
def fitted():
    return nh.fit(PLAIN, SMALL)


def from_an_empty_file(load, size):
    with tempfile.NamedTemporaryFile() as file:
        file.truncate(size)
        return load(file.name)


def simulate(scheme, groups=1):
    return nh.simulate(PLAIN, RATE, [nh.Plan(scheme)] * groups)


def uneven_units(units, longest):
    time = np.r_[np.ones(units), 1 + np.arange(longest)]
    return nh.Readings(time, time, unit=np.r_[np.arange(units), np.full(longest, units)])


def information(scheme):
    return nh.expected_information(PLAIN, RATE, nh.Plan(scheme))


def steps(number):
    return nh.Step(np.linspace(1, 2, number), at=np.arange(1, number))


def cycle(length):
    return nh.Profile(np.linspace(0, length, 1000), np.arange(1000), repeat=True)


def stepped_plan(change=1.0, **others):
    return nh.Plan(nh.TypeI(10, 2), nh.Step([1, 2], at=[change]))


def optimise(over=None, **options):
    return nh.optimize_plan(SLOPED, SLOPE, stepped_plan, over or {"change": (0.1, 1)}, **options)


def study(scheme=None, estimator=None, **options):
    scenario = nh.Scenario(PLAIN, RATE, nh.Plan(scheme or nh.Complete(5)))
    return nh.run_study(scenario, estimator, **options)


def posterior(**options):
    return nh.sample_posterior(PLAIN, SMALL, **options)


def edited_workbook(old, new):
    """A small one, with a change to its XML that no spreadsheet would make."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(units=[["time", "note"], [1, "x"]]))) as small,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as edited,
    ):
        for name in small.namelist():
            edited.writestr(name, small.read(name).replace(old, new))
    return file.getvalue()


def merged_workbook(cells):
    far = b'<row r="3"><c r="XFD3"><v>1</v></c></row></sheetData>'
    merge = b'<mergeCells><mergeCell ref="%s"/></mergeCells>' % cells
    return edited_workbook(b"</sheetData>", far + merge)


def wide_file(columns, rows):
    return "time" + ",c" * (columns - 1) + "\n" + "1\n" * rows


def column_for_each_level(levels, rows):
    header = ",".join(f"{level} C" for level in range(levels))
    return header + ("\n" + ",".join(["1"] * levels)) * rows


def survivors(count):
    return nh.Data([1, 2, 3, 4], failed=[1, 1, 1, 0], count=[1, 1, 1, count])


# For each limit, by its name on the page, the calls that pass it.
TOO_LARGE = {
    "MOST_COUNT": {
        "n": lambda: nh.Complete(10**19),
        "n of 5,000 digits": lambda: nh.TypeII(10**5000, 3),
        "count": lambda: nh.Data([1], count=1e30),
        "all counts": lambda: nh.Data(np.ones(20), count=1e18),
        "all groups' counts": lambda: nh.Data.concat([nh.Data([1], count=1e18)] * 20),
        "count in a file": lambda: read("time,count\n1,1e300\n"),
        "removed": lambda: nh.Progressive([1e19]),
        "group_size": lambda: nh.Progressive([BILLION, 0], group_size=10**12),
        "after_failures": lambda: nh.Step([1, 2], after_failures=[1e19]),
        "of": lambda: fitted().predict(rank=2, of=10**400),
    },
    "MOST_VALUES": {
        "range": lambda: nh.Data(range(10**30)),
        "view": lambda: nh.Data(np.broadcast_to(1.0, 10 * BILLION)),
        "nested": lambda: PLAIN.survival(RATE, [[1.0] * 10**5] * 10**5),
        "stress": lambda: nh.Data([1], stress=range(BILLION)),
        "concat": lambda: nh.Data.concat([nh.Data(np.ones(10**6))] * 1000),
        "column for each level": lambda: read(column_for_each_level(1000, 300)),
    },
    "MOST_DATA_GROUPS": {"endless": lambda: nh.Data.concat(itertools.repeat(SMALL))},
    "MOST_STATED_LEVELS": {
        "factor": lambda: nh.Categorical(range(10**8)),
        "listed": lambda: nh.Categorical([f"lot {number}" for number in range(10**4)]),
        "per level": lambda: nh.PerLevel(np.arange(10**6)),
    },
    "MOST_TEXT_LEVELS": {
        "stress": lambda: nh.Data(np.ones(200), stress=[f"lot {number}" for number in range(200)])
    },
    "MOST_CAUSES": {"causes": lambda: nh.CompetingRisks(dict.fromkeys(range(1, 10**4), PLAIN))},
    "MOST_STRESS_STEPS": {"levels": lambda: steps(10**6)},
    "MOST_KNOTS": {"times": lambda: nh.Profile(range(10**8), range(10**8))},
    "MOST_CYCLE_KNOTS": {
        "two cycles": lambda: nh.Data([1], stress={"a": cycle(9973), "b": cycle(9967)})
    },
    "MOST_GROUPED_ROWS": {"one long unit": lambda: uneven_units(1000, 1000)},
    "MOST_READING_NODES": {
        "three effects": lambda: nh.fit(
            nh.Degradation(nh.paths.Power(), fails_above=1e9, random=("rate", "start", "power")),
            uneven_units(300, 300),
        )
    },
    "MOST_ROW_STEPS": {
        "rows": lambda: nh.Data(np.ones(10**5), stress=steps(10**5)),
        "a stress a row": lambda: nh.Data(
            np.ones(10**5), stress={"a": steps(10**4), "b": np.arange(10**5)}
        ),
        "settings": lambda: nh.Data(np.ones(10**6), stress={"a": cycle(1), "b": np.arange(10**6)}),
        "concat": lambda: nh.Data.concat(
            [nh.Data([1], stress=steps(10**4)), nh.Data(np.ones(10**5), stress=1)]
        ),
        "file": lambda: read(
            "time\n" + "1\n" * 10**5,
            steps="start,volts\n" + "".join(f"{step},1\n" for step in range(30_000)),
        ),
        "simulation": lambda: nh.simulate(SLOPED, SLOPE, nh.Plan(nh.Complete(10**6), steps(1000))),
    },
    "MOST_FILE_BYTES": {"text": lambda: read(b"1" * 60_000_000)},
    "MOST_SAVED_BYTES": {"sparse": lambda: from_an_empty_file(nh.load_fit, 3 * BILLION)},
    "MOST_UNPACKED_BYTES": {
        "padding": lambda: read(edited_workbook(b"</workbook>", b" " * 210_000_000))
    },
    "MOST_ROWS": {
        "text": lambda: read(wide_file(1, 20_000_000)),
        "frame": lambda: nh.read(pd.DataFrame({"time": np.ones(20_000_000, np.int8)})),
    },
    "MOST_COLUMNS": {"header": lambda: read(wide_file(10**6, 1))},
    "MOST_CELLS": {
        "short rows": lambda: read(wide_file(10**4, 10**5)),
        "frame": lambda: nh.read(pd.DataFrame(np.ones((10**6, 100), np.int8))),
        "thin merge": lambda: read(merged_workbook(b"XFD3:XFD1000000")),
    },
    "MOST_WORKBOOK_CELLS": {"merge": lambda: read(merged_workbook(b"A2:XFD1048576"))},
    "MOST_CELL_LENGTH": {
        "text": lambda: read("time\n" + "1" * 10**7),
        "workbook": lambda: read(edited_workbook(b">x<", b">" + b"x" * 10**7 + b"<")),
    },
    "MOST_RESAMPLES": {
        "interval": lambda: fitted().estimate("rate", method="bootstrap", resamples=BILLION),
        "prediction": lambda: fitted().predict(resamples=BILLION),
        "goodness": lambda: nh.goodness_of_fit(fitted(), resamples=BILLION),
        "study": lambda: study(estimator=nh.MLE(method="bootstrap", resamples=BILLION)),
    },
    "MOST_REPEATED_UNITS": {
        "bootstrap": lambda: nh.fit(PLAIN, nh.Data([1, 2, 3], count=[BILLION] * 3)).estimate(
            "rate", method="bootstrap"
        )
    },
    "MOST_FIGURES": {
        "quantity": lambda: nh.Reliability(range(10**8)),
        "grid": lambda: SLOPED.survival(SLOPE, np.ones((10**5, 1)), np.ones(10**5)),
    },
    "MOST_FIGURE_DRAWS": {
        "resamples": lambda: fitted().estimate(nh.Hazard(range(1, 10**6)), method="bootstrap"),
        "draws": lambda: posterior(draws=1000).estimate(nh.Hazard(range(1, 10**6))),
    },
    "analysis.checks.compare.MOST_CELLS": {
        "lack of fit": lambda: nh.lack_of_fit_test(
            nh.fit(SLOPED, nh.Data(np.arange(1, 61), stress=np.arange(60) % 59))
        )
    },
    "MOST_TURNBULL_TERMS": {
        "intervals": lambda: nh.kaplan_meier(nh.Data.intervals(range(50_000), range(1, 50_001)))
    },
    "MOST_COUNT_CHANCES": {
        "survivors": lambda: mixture_quantiles(
            np.array([[0.1], [0.9]]), np.array([1e12]), np.array([0.5])
        )
    },
    "MOST_PERIODS": {"periods": lambda: fitted().future_failures(range(1, BILLION))},
    "MOST_FLEET_CHANCES": {
        "ages": lambda: fitted().future_failures(
            range(1, 1000), fleet=nh.Data(range(1000), failed=False)
        )
    },
    "MOST_SHARES": {"levels": lambda: nh.StressMix(range(BILLION), range(BILLION))},
    "MOST_CHAINS": {"chains": lambda: posterior(chains=10**6, draws=100)},
    "MOST_KEPT_VALUES": {
        "draws": lambda: posterior(draws=BILLION),
        "draws and chains": lambda: posterior(draws=10**6, chains=1000),
        "pure": lambda: nh.pure.sample(PLAIN, SMALL, draws=BILLION),
    },
    "MOST_CHAIN_STEPS": {
        "warmup": lambda: posterior(warmup=10**12),
        "thin": lambda: posterior(thin=BILLION),
        "pure": lambda: nh.pure.sample(PLAIN, SMALL, warmup=10**12),
        "study": lambda: nh.Bayes(warmup=10**12),
    },
    "MOST_PLAN_GROUPS": {"groups": lambda: simulate(nh.Complete(2), groups=10**6)},
    "MOST_TRIGGERS": {
        "changes": lambda: nh.Plan(
            nh.Complete(10**5), nh.Step(range(10**4), after_failures=range(1, 10**4))
        )
    },
    "MOST_LISTED_UNITS": {
        "complete": lambda: simulate(nh.Complete(BILLION)),
        "type I": lambda: simulate(nh.TypeI(BILLION, 1)),
        "type II": lambda: simulate(nh.TypeII(BILLION, BILLION // 2)),
        "hybrid": lambda: simulate(nh.Hybrid(BILLION, 5, run_until=1)),
        "binomial": lambda: simulate(nh.BinomialRemovals(BILLION, 5, 0.1)),
        "groups": lambda: simulate(nh.Complete(10**7), groups=100),
        "study": lambda: study(nh.Complete(BILLION)),
        "information": lambda: information(nh.TypeII(BILLION, 5)),
    },
    "MOST_INSPECTIONS": {"times": lambda: nh.Inspections(5, range(1, 10**8))},
    "MOST_UNIT_INSPECTIONS": {"both": lambda: simulate(nh.Inspections(10**6, range(1, 10**4)))},
    "MOST_PLANNED_STEPS": {
        "steps": lambda: nh.plan_criterion(SLOPED, SLOPE, nh.Plan(nh.Complete(5), steps(10**5)))
    },
    "MOST_FAILURE_NODES": {"type II": lambda: information(nh.TypeII(10**7, 10**6))},
    "MOST_PROGRESSIVE_UNITS": {
        "removed": lambda: information(nh.Progressive([BILLION, 0])),
        "group_size": lambda: information(nh.Progressive([0, 0], group_size=BILLION)),
        "search": lambda: nh.optimize_removals(PLAIN, RATE, BILLION, 5),
    },
    "MOST_BINOMIAL_STATES": {"both": lambda: information(nh.BinomialRemovals(10**4, 100, 0.1))},
    "MOST_PLACED_FAILURES": {"m": lambda: nh.optimize_removals(PLAIN, RATE, 10_000, 9_000)},
    "MOST_VARIABLES": {"over": lambda: optimise({f"x{place}": (0, 1) for place in range(1001)})},
    "MOST_STARTS": {"starts": lambda: optimise(starts=BILLION)},
    "MOST_OWN_PLANS": {
        "combinations": lambda: nh.planning_values(
            nh.Model(nh.Weibull()), {"shape": range(1, 10**5)}, ([0.1] * 10**5, 1)
        ),
        "maximin": lambda: nh.optimize_removals(
            nh.Model(nh.Exponential()), [{"rate": 1}] * 10_001, 3, 2, aggregate="maximin"
        ),
    },
    "MOST_TABULATED": {
        "stresses": lambda: nh.constant_stress_plan(
            nh.Model(nh.Exponential(), dict.fromkeys("stuvwxy", nh.LogLinear())),
            {"a": 1} | {f"{name}.b": 1 for name in "stuvwxy"},
            n=99,
            stop=1,
            use=dict.fromkeys("stuvwxy", 0),
            highest=dict.fromkeys("stuvwxy", 1),
        )
    },
    "MOST_CURVE_POINTS": {
        "values": lambda: nh.criterion_curve(SLOPED, SLOPE, stepped_plan, np.ones(10**7)),
        "points": lambda: optimise().curve("change", points=BILLION),
    },
    "MOST_DEMONSTRATED_UNITS": {
        "short test": lambda: nh.demonstration_test(PLAIN, RATE, 0.9, life=1, duration=1e-12)
    },
    "MOST_SCENARIOS": {
        "endless": lambda: nh.scenario_grid(nh.Scenario, n=itertools.count()),
        "product": lambda: nh.scenario_grid(nh.Scenario, n=range(10**5), m=range(10**5)),
    },
    "MOST_BLOCK_SIZE": {"block_size": lambda: study(block_size=10**12)},
    "MOST_RESULTS": {"replicates": lambda: study(replicates=10**12)},
    "MOST_REPLICATE_BYTES": {"draws": lambda: study(estimator=nh.Bayes(draws=2 * 10**8))},
    "MOST_WORKERS": {"workers": lambda: study(workers=BILLION)},
}
# The messages that give their limit in other words than its digits.
IN_WORDS = {
    "MOST_FILE_BYTES": "50 MB",
    "MOST_UNPACKED_BYTES": "200 MB",
    "MOST_DEMONSTRATED_UNITS": "a billion",
    "MOST_RESULTS": "4 GB",
    "MOST_REPLICATE_BYTES": "4 GB",
}
# Input with no end, or no float, and what its refusal says.
UNBOUNDED = {
    "endless TOML": (lambda: run_file("/dev/zero", dict), "limit of 50,000,000 bytes"),
    "endless times": (lambda: nh.Data(itertools.count()), "a sequence of numbers"),
    "endless causes": (lambda: nh.Data([1], cause=itertools.count(1)), "more values than"),
    "long count": (lambda: nh.Data([1], count=10**5000), "limit of a float"),
    "long time": (lambda: nh.Data([1, 10**5000]), "limit of a float"),
    "long seed": (lambda: nh.simulate(PLAIN, RATE, nh.Plan(nh.Complete(2)), 10**5000), "2**63"),
}
LONG_WORD = "x" * 100_000
# What is large but takes little memory, and its right value.
STILL_WORKS = {
    "information": (lambda: information(nh.Complete(BILLION))[0, 0], BILLION),
    "inspections": (
        lambda: information(nh.Inspections(BILLION, [1]))[0, 0],
        BILLION / (np.e - 1),
    ),
    "count": (lambda: nh.fit(PLAIN, survivors(BILLION)).params["rate"] * (6 + 4 * BILLION), 3),
    "few failures": (lambda: simulate(nh.TypeII(BILLION, 5)).units, BILLION),
    "many steps": (lambda: nh.Data([99_999.5], stress=steps(10**5)).stress["stress"][0], 2),
    "long cause": (lambda: len(nh.Data([1, 2], cause=["9" * 5000, 10**400]).labels), 2),
    "one long cell": (
        lambda: (
            read(
                f"time,step\n1,{LONG_WORD}\n" + "1,1\n" * 50_000, steps="start,volts\n0,1\n5,2\n"
            ).units
        ),
        50_001,
    ),
}


def cap_memory():
    import resource

    fitted()  # JAX's threads reserve their address space at its first use
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def outcome_of(call):
    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(SECONDS)
    try:
        return {"value": float(call())}
    except nh.DataError as error:
        return {"refusal": str(error)}
    except Exception as error:
        return {"crash": repr(error)[:300]}
    finally:
        signal.alarm(0)


def main():
    warnings.simplefilter("ignore", nh.NhjaxWarning)
    cap_memory()
    calls = {name: call for name, (call, _) in (STILL_WORKS | UNBOUNDED).items()}
    for limit, own in TOO_LARGE.items():
        calls |= {f"{limit}: {case}": call for case, call in own.items()}
    for name, call in calls.items():
        print(json.dumps([name, outcome_of(call)]), flush=True)


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on address space")
    command = [sys.executable, "-m", "tests.test_limits"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=10 * SECONDS)
    assert done.returncode == 0, done.stdout[-500:] + done.stderr[-2000:]
    return dict(map(json.loads, done.stdout.splitlines()))


def value_of(limit):
    return pkgutil.resolve_name(f"nhjax.{limit}" if "." in limit else f"nhjax._limits.{limit}")


def test_sizes_under_a_cap_on_memory_and_time(outcomes):
    """One test, so that workers of pytest-xdist do not each start the process."""
    wanted = {name: words for name, (_, words) in UNBOUNDED.items()}
    for limit, own in TOO_LARGE.items():
        words = IN_WORDS.get(limit, f" {value_of(limit):,}")
        wanted |= {f"{limit}: {case}": words for case in own}
    wrong = {
        name: outcomes[name]
        for name, words in wanted.items()
        if words not in outcomes[name].get("refusal", "")
    }
    wrong |= {
        name: outcomes[name]
        for name, (_, value) in STILL_WORKS.items()
        if outcomes[name] != {"value": pytest.approx(value, rel=1e-6)}
    }
    assert not wrong, json.dumps(wrong, indent=1)


def test_the_page_has_every_limit_and_each_is_tried():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| ([\d,]+) \| `([\w.]+)` \|$", page, re.MULTILINE)
    listed = {limit: int(number.replace(",", "")) for number, limit in rows}
    assert listed == {limit: value_of(limit) for limit in TOO_LARGE}
    assert {name for name in vars(_limits) if name.isupper()} <= listed.keys()
    assert csv.field_size_limit() == _limits.MOST_CELL_LENGTH


def test_a_size_at_its_limit_is_taken():
    assert nh.Complete(_limits.MOST_COUNT).n == _limits.MOST_COUNT
    assert len(steps(_limits.MOST_STRESS_STEPS).levels) == _limits.MOST_STRESS_STEPS
    with pytest.raises(nh.DataError, match="steps is 100,001, above the limit of 100,000"):
        steps(_limits.MOST_STRESS_STEPS + 1)


def test_the_words_for_a_plan_of_any_size():
    plan = nh.Plan(nh.TypeI(10**12, 5))
    (words,) = instructions(PLAIN.structure_alone(), [plan], "hours")
    assert re.fullmatch(r"1[,0]+ units, until 5(\.0+)? h(ours)?\.", words)


def test_units_are_rounded_in_a_plan_of_many_variables():
    """Forty variables have 3**40 ways to move."""
    _, units = rounding.choices(lambda point: 10 * point, np.full(40, 0.5), np.full(40, 0.1))
    assert units[0].tolist() == [5] * 40
    assert np.abs(units[1:] - 5).sum(axis=1).tolist() == [1] * 31


if __name__ == "__main__":
    main()
