"""Each remedy that is offered reads the file as it says, and one of them is the right one."""

import numpy as np
import pandas as pd
import pytest

from tests.files import writers
from tests.files.commands import offers_in, record, run, write
from tests.files.writers import LEVELS, LOOKS, Test

# Each case gives a sheet that needs an option, and flags that may be part of the trouble.


def censored_flags(test):
    return test.frame(test.ends, test.temps, censored=(~test.failed).astype(int)), ""


def flags_named_wrongly(test):
    return censored_flags(test)[0], "--failed censored"


def codes(test):
    return test.frame(test.ends, test.temps, status=1 + test.failed), ""


def words_under_another_heading(test):
    return test.frame(test.ends, test.temps, Outcome=np.where(test.failed, "Fail", "Pass")), ""


def marks_on_failures(test):
    return test.frame(test.ends, test.temps, Failed=np.where(test.failed, "x", "")), ""


def marks_under_any_heading(test):
    return test.frame(test.ends, test.temps, z=np.where(test.failed, "", "*")), ""


def unmarked(test):
    return writers.unmarked(test)[0], ""


def _grouped(test, heading):
    frame = writers.plain(test)[0]
    return frame.groupby(list(frame)).size().rename(heading).reset_index()


def count_under_another_heading(test):
    return _grouped(test, "Group size"), ""


def count_and_flags(test):
    frame = _grouped(test, "n")
    frame["censored"] = (frame.pop("status") == "S").astype(int)
    return frame, ""


def thousands(test):
    frame = writers.plain(test._replace(time_unit="hours", degrees="°C"))[0].astype(object)
    frame.iloc[:, 0] = [f"{x:,}" for x in frame.iloc[:, 0]]
    return frame, ""


def blank_causes(test):
    causes = np.where(test.failed, np.resize(["seal", "motor", ""], len(test.lives)), "")
    return writers.plain(test)[0].assign(mode=causes), "--cause mode"


def paired(test):
    return writers.paired(test)[0], ""


def open_dates(test):
    frame = writers.dates(test)[0]
    frame["Failure date"] = frame["Failure date"].astype(str).where(test.failed, "9999-12-31")
    return frame, ""


def _tally(test, **names):
    temps, looks, size, failures = test.tallies()
    columns = {
        "size": size,
        "started": np.repeat(size[:: len(LOOKS)], len(LOOKS)),
        "new": failures,
        "total": failures.reshape(len(LEVELS), -1).cumsum(axis=1).ravel(),
    }
    return test.frame(looks, temps, **{name: columns[kind] for kind, name in names.items()})


def constant_sample_size(test):
    return _tally(test, started="SS", new="failures"), ""


def unsaid_totals(test):
    return _tally(test, started="Qty", total="failures"), ""


def unknown_headings(test):
    return _tally(test, size="n", new="r"), ""


def survivors_as_removals(test):
    return writers.survivors(test)[0], "--count failures --removed survivors"


def survivors_left_out(test):
    return writers.survivors(test)[0], "--count failures"


def one_shot_with_other_headings(test):
    return writers.one_shot(test)[0].rename(columns={"tested": "n", "failed": "r"}), ""


CASES = {
    Test.exact: [
        *(censored_flags, flags_named_wrongly, codes, words_under_another_heading),
        *(marks_on_failures, marks_under_any_heading, unmarked, count_under_another_heading),
        *(count_and_flags, thousands, blank_causes, paired, open_dates),
    ],
    Test.inspected: [
        *(constant_sample_size, unsaid_totals, unknown_headings),
        *(survivors_as_removals, survivors_left_out),
    ],
    Test.looked_at_once: [one_shot_with_other_headings],
}
EACH_CASE = [pytest.param(says, x, id=x.__name__) for says, own in CASES.items() for x in own]


def size_of(found):
    return found["units"], found["failures"]


@pytest.mark.parametrize(("says", "case"), EACH_CASE)
def test_each_offer_holds_and_one_is_right(says, case):
    for seed in range(6):
        test = Test.drawn(seed)
        units = says(test)
        right = len(units), sum(np.isfinite(upper) for _, upper, _ in units)
        command = f"read {writers.written(case, test)} --stress temp"
        done = run(command)
        assert done.code == 2 or done.out.startswith("DOUBT"), (seed, done.text)
        offers = offers_in(done.text)
        for offer in offers:
            assert size_of(record(offer.applied_to(command))) == offer.size, (seed, offer)
        as_read = [] if done.code else [size_of(record(command))]
        assert right in [*as_read, *(offer.size for offer in offers)], (seed, done.text)
        if says is Test.exact:  # then no offer may lose a unit, unless it calls codes counts
            kept = [x.size[0] for x in offers if "numbers of units" not in x.condition]
            assert set(kept) == {right[0]}, (seed, done.text)


@pytest.mark.parametrize(
    ("sheet", "absent", "cause"),
    [
        ("time,status,n|1,F,2|-2,S,9", "--count", "negative"),
        ("time,censored|1,1|2+,0|3+,1", "--censored", "marks it as censored"),
        ("time,n,n removed|1,2,0|2,3,9", "--ignore", "--removed 'n removed' and --count 'n'"),
    ],
)
def test_an_option_that_does_not_read_the_file_is_not_offered(sheet, absent, cause):
    write(sheet=sheet)
    done = run("read sheet.csv")
    assert done.code == 2 and absent not in done.err and cause in done.err


def test_a_remedy_for_another_file_names_that_file():
    write(units="hours,temp|1,100|2,120", day="when,temp|01/02/25 00:00,20|02/02/25 00:00,30")
    command = "read units.csv --stress temp --use-cycle day.csv"
    offers = offers_in(run(command).text)
    assert [x.flags for x in offers][:2] == [
        ["--date-order", f"use-cycle={x}"] for x in ("dmy", "mdy")
    ]
    periods = [run(offer.applied_to(command)).text for offer in offers]
    assert "every 24 hours" in periods[0] and "every 744 hours" in periods[1]


def test_each_file_may_have_its_own_date_order():
    write(
        units="Start date,Failure date,temp|01/02/2025,03/02/2025,100",
        day="when,temp|01/02/2025,20|01/03/2025,30",
    )
    flags = "--date-order day.csv=mdy --date-order dmy"
    found = record(f"read units.csv --stress temp --use-cycle day.csv {flags}")
    assert found["levels"][0]["longest"] == 2
    assert "The use cycle repeats every 1 day." in found["notes"]


def test_lots_in_a_table_of_readouts_are_chained_each_by_itself():
    rows = [(lot, time, f"{x}/{n}") for lot in "AB" for time, x, n in ((168, 1, 77), (500, 2, 76))]
    pd.DataFrame(rows, columns=["lot", "hours", "result"]).to_csv("sheet.csv", index=False)
    assert size_of(record("read sheet.csv")) == (154, 6)
