"""Files in the layouts of reports and manuals. The right values are from a SciPy fit."""

import json
import shlex
from pathlib import Path

import pytest

import nhjax as nh
from nhjax.cli.main import main

STEPPED = "--steps {}.steps.csv --stress volts --relation inverse-power"
WITHIN = f"time_within_step.csv {STEPPED.format('time_within_step')} --use 8"
TWO = f"two_profiles.csv {STEPPED.format('two_profiles')} --use 1.5"
INSPECTED = (50, 20, -54.865096, 107.85, 52.133, 162.98)


@pytest.fixture(autouse=True)
def _beside_the_files(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "data" / "inputs")


def run(command, *more):
    return main(["fit", *shlex.split(command), *map(str, more)])


def record_of(capsys, command, *more):
    assert run(command, *more, "--json") == 0
    return json.loads(capsys.readouterr().out)


def assert_gives(record, units, failures, loglik, *life):
    assert (record["units"], record["failures"]) == (units, failures)
    assert record["loglik"] == pytest.approx(loglik, abs=1e-6)
    found = [record["life"][key] for key in ("value", "lower", "upper")]
    assert found[: len(life)] == pytest.approx(life, rel=1e-4)
    assert record["life"]["sentence"].endswith(f"{units} units and {failures} failures.")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "right"),
    [
        (
            "count_heading.csv --time 'Time to State' --failed 'State F/S'",
            (24, 4, -32.886998, 226.50, 84.870, 440.13),
        ),
        ("status_beside_upper.csv --lower 'Last Inspected' --upper 'State End Time'", INSPECTED),
        ("star_open_end.csv --lower Start --upper End", INSPECTED),
        ("left_censored_late_entry.csv --method wald", (6, 5, -11.742000, 2.72575)),
        ("left_right.csv", (60, 16, -27.750274, 138.79)),
        (f"{WITHIN} --time-from step --method wald", (8, 8, -44.137894, 34.521)),
    ],
)
def test_a_file_gives_its_right_answer(command, right, capsys):
    record = record_of(capsys, command)
    assert_gives(record, *right)
    assert not [note for note in record["notes"] if "column" in note]


def test_several_profiles_are_fitted_and_saved(capsys, tmp_path):
    record = record_of(capsys, TWO, "--method", "wald", "--save", tmp_path / "fit.json")
    assert_gives(record, 8, 8, -29.108461, 796.9)
    assert nh.load_fit(tmp_path / "fit.json").loglik == pytest.approx(record["loglik"])


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("no_header.csv", 2, "no header"),
        ("no_header.csv --time 120", 2, "no header"),
        (WITHIN, 2, "--time-from step"),
        (
            "confounded_stresses.csv --stress T RH --relation arrhenius inverse-power --unit K "
            "--use 320 0.3",
            3,
            "'T', 'RH' always rise together",
        ),
    ],
)
def test_a_file_is_refused_with_the_cause(command, code, message, capsys):
    assert run(command) == code
    error = capsys.readouterr().err
    assert message in error and "more failures" not in error


@pytest.mark.parametrize(
    ("content", "right"),
    [
        ("120 185 240 310 420", (5, 5, -30.130116, 124.91, 34.169, 214.76)),
        ("120 185 240 310 420 300+ 300+ 450+", (8, 5, -33.824453, 150.19, 41.193, 252.06)),
    ],
)
def test_the_remedy_for_a_refused_layout_gives_the_right_answer(content, right, capsys, tmp_path):
    (tmp_path / "test.csv").write_text("\n".join(["time", *content.split()]))
    assert_gives(record_of(capsys, "", tmp_path / "test.csv"), *right)


@pytest.mark.slow
def test_causes_beside_a_status_are_a_doubt_whose_option_masks_the_unknown_one(capsys):
    assert run("masked_causes.csv") == 0
    doubt, answer = (" ".join(x.split()) for x in capsys.readouterr().out.split("\n\n")[:2])
    assert doubt.startswith("DOUBT") and "--cause 'cause' and --masked 'unknown'" in doubt
    assert answer.endswith("The fit rests on 12 units and 10 failures.")
    with pytest.warns(nh.NhjaxWarning, match="'unknown' is fitted as a cause of its own"):
        nh.read("masked_causes.csv", cause="cause")
