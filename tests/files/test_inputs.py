"""Ordinary files that are easy to misread. The right lives are from an independent SciPy fit."""

from pathlib import Path

import pytest

from tests.files.commands import offers_in, record, run

ARRHENIUS = "--stress temp --relation arrhenius --unit C"
FATIGUE = "--stress load --relation inverse-power --use 280"
FOUR_DIGITS = 5e-4
# The reference averages a cycle's rate, so it may differ by where in its day a life ends.
ONE_DAY = 24


@pytest.fixture(autouse=True)
def _beside_the_files(_in_a_folder_of_its_own, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "data" / "inputs")


def b10(command):
    return record(f"fit {command} --method wald")["life"]["value"]


@pytest.mark.parametrize(
    ("command", "right", "unit", "said"),
    [
        (
            f"chamber_units.csv --stress-log chamber_in_minutes.csv {ARRHENIUS} --use 55",
            654.1,
            "hours",
            "from minutes to hours",
        ),
        (
            "heading_unit.csv --stress 'Temp (°F)' --relation arrhenius --unit C --use 55",
            48_990,
            "hours",
            "from °F to °C",
        ),
        ("heading_unit.csv --relation temp=arrhenius --unit F --use 131", 48_990, "hours", ""),
        ("unit_in_each_row.csv", 0.1025, "hours", "converted to hours"),
        ("placeholder_date.csv --as-of 2025-06-30", 139.0, "days", "survivors of 4 rows"),
        (f"marked_runouts.csv {FATIGUE}", 9_719_000, "cycles", "read as survivors"),
        ("exact_flag.csv", 16.62, None, "exact times"),
        ("readout_survivors.csv", 1_270, "hours", "as readouts"),
        ("r_header.csv", 8.333, None, "between 'left' and 'right'"),
        ("serial_dates.csv --as-of 2024-12-31", 164.4, "days", "45296 was read as 2024-01-05"),
        (
            f"level_headings.csv --by-level temp {ARRHENIUS} --use 55",
            12_290,
            None,
            "one level of temp",
        ),
    ],
)
def test_a_file_gives_its_life_and_says_how_it_was_read(command, right, unit, said):
    found = record(f"fit {command} --method wald")
    assert found["life"]["value"] == pytest.approx(right, rel=FOUR_DIGITS)
    assert (found["time_unit"], found["doubts"]) == (unit, [])
    assert said in " ".join(found["notes"])


def test_a_cycle_in_seconds_fails_the_requirement():
    found = record(
        f"fit oven.csv {ARRHENIUS} --use-cycle cycle_in_seconds.csv --require 28000", code=4
    )
    figures = [found["life"][key] for key in ("value", "lower", "upper")]
    assert figures == pytest.approx([45_300, 18_800, 95_950], abs=ONE_DAY)
    assert found["requirement"]["outcome"] == "fail"
    assert found["use_cycle"]["temp"]["period"] == 24


@pytest.mark.parametrize(
    ("cycle", "right"),
    [
        ("cycle_durations.csv", 38_810),
        ("cycle_shares.csv", 28_000),
        ("logger_dates.csv", 47_530),
        ("logger_dates.csv --date-order mdy", 47_530),
        ("logger_events.csv", 47_530),
    ],
)
def test_a_use_cycle_gives_its_life(cycle, right):
    assert b10(f"oven.csv {ARRHENIUS} --use-cycle {cycle}") == pytest.approx(right, abs=ONE_DAY)


def test_a_plan_from_a_saved_fit_takes_the_stresses_in_the_users_order(tmp_path):
    model = "--stress temp rh --relation arrhenius inverse-power --unit C"
    record(f"fit two_stresses.csv {model} --save", saved := tmp_path / "fit.json")
    for stresses in ("--use 55 40 --stress 85 85", "--use rh=40 Temp=131F --stress temp=85 85"):
        found = record(
            "plan", saved, *f"--reliability 99% --life 87600 --units 77 {stresses}".split()
        )
        assert found["duration"] == pytest.approx(3004, rel=FOUR_DIGITS)


@pytest.mark.parametrize(
    ("command", "as_read", "option", "other"),
    [
        (f"unmarked_runouts.csv {FATIGUE}", 5_140_000, "--as-of 10000000", 9_719_000),
        ("entry_heading.csv", 154.6, "--entry 'trunctime'", 12.26),
        pytest.param(
            f"status_and_mode.csv {ARRHENIUS} --use 55",
            *(2_950_000, "--cause 'Failure mode'", 310_700),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_doubt_gives_the_other_life_and_the_option_for_it(command, as_read, option, other):
    found = record(f"fit {command} --method wald")
    assert found["life"]["value"] == pytest.approx(as_read, rel=FOUR_DIGITS)
    ((reading,),) = (doubt["readings"] for doubt in found["doubts"])
    assert (reading["options"], reading["value"]) == (option, pytest.approx(other, rel=FOUR_DIGITS))
    settled = record(f"fit {command} {option} --method wald")
    assert (settled["doubts"], settled["life"]["value"]) == ([], pytest.approx(reading["value"]))


def test_a_one_shot_test_keeps_its_survivors():
    assert b10("one_shot.csv") == pytest.approx(149.4, rel=FOUR_DIGITS)
    assert record("read one_shot.csv --failed-as one-shot")["doubts"] == []


@pytest.mark.parametrize("name", ["sample_size", "fractions", "wide"])
def test_three_tables_of_readouts_are_one_test(name):
    found = record(f"fit readout_{name}.csv {ARRHENIUS} --use 55 --method wald")
    assert (found["units"], found["loglik"]) == (154, pytest.approx(-72.9843, abs=1e-4))
    assert found["life"]["value"] == pytest.approx(81_360, rel=FOUR_DIGITS)


@pytest.mark.parametrize(
    ("command", "right"),
    [
        ("readout_survivors.csv --count failures --removed survivors", (77, 12)),
        ("one_shot.csv --count failed", (80, 27)),
    ],
)
def test_options_that_lose_or_invent_units_are_doubted(command, right):
    (doubt,) = record(f"read {command}")["doubts"]
    assert [offer.size for offer in offers_in(doubt["sentence"])] == [right]


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("placeholder_date.csv", 2, "Row 3, column 'Failure date': 9999-12-31 is no date"),
        (f"drift_readings.csv {ARRHENIUS} --use 45", 2, "'Lumen maintenance (%)' drifts"),
        ("day_zero.csv --as-of 2024-12-31", 3, "Row 4 of day_zero.csv is a failure at time 0"),
    ],
)
def test_a_file_is_refused_with_the_cause(command, code, message):
    done = run(f"fit {command}")
    assert done.code == code and message in done.err and "Data." not in done.err


def test_the_remedy_for_a_failure_on_the_first_day_keeps_every_unit():
    command = "fit day_zero.csv --as-of 2024-12-31 --method wald"
    assert "--zero-before 1: there would be 5 units and 4 failures" in run(command).err
    found = record(f"{command} --zero-before 1")
    assert (found["units"], found["failures"]) == (5, 4)
