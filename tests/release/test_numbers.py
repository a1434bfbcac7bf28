"""Programs and commands give the release's figures, and seeds give its data."""

import re

import pytest

from tests.release import programs
from tests.release.stored import assert_holds, stored

NUMBER = r"\d+\.\d+"


@pytest.mark.parametrize("name", programs.EXACT)
def test_exact_figures(name):
    assert_holds(programs.EXACT[name](), stored("exact")[name])


@pytest.mark.parametrize("name", programs.SAMPLED)
def test_sampled_figures_are_within_monte_carlo_error(name):
    found = programs.SAMPLED[name](0)
    for figure, (mean, sd) in stored("sampled")[name].items():
        assert found[figure] == pytest.approx(mean, abs=5 * sd), figure


@pytest.mark.parametrize("name", programs.SIMULATIONS)
def test_a_seed_simulates_the_same_data(name):
    assert_holds(programs.simulated(name), stored("simulated")[name], rel=1e-9)


def test_a_replicate_has_the_same_data():
    assert_holds(programs.replicates_data(), stored("simulated")["replicates"], rel=1e-9)


def emptied(value):
    """Notes and sentences keep their fields and types. Their words are free."""
    if not isinstance(value, dict):
        return value
    return {
        key: type(one)() if key in ("notes", "sentence") else emptied(one)
        for key, one in value.items()
    }


@pytest.mark.parametrize("name", [name for name in programs.COMMANDS if name.startswith("fit")])
def test_fit_as_json(name):
    assert_holds(emptied(programs.command(name)), stored("commands")[name])


def test_plan_as_json():
    found, released = emptied(programs.command("plan")), stored("commands")["plan"]
    assert_holds(found["value"], released["value"], rel=1e-4)
    assert re.sub(NUMBER, "", str(found["plan"])) == re.sub(NUMBER, "", str(released.pop("plan")))
    # The optimum is flat, and where it lies depends on whether units are rounded first or last.
    assert_holds(found["variables"], released["variables"], rel=2e-3)
    for stage in found["stages"]:
        stage["chance_of_none"] = round(stage["chance_of_none"], 9)
    assert_holds(found, released, rel=1e-2)


def test_study_as_json():
    found, released = programs.command("study"), stored("commands")["study"]
    assert isinstance(found["notes"], list)
    assert all(set(released["columns"]) <= set(row) for row in found["table"])
    table = programs.by_row(found["table"])
    for row, figures in released["table"].items():
        _, estimator, _, metric = row.split(" | ")
        if estimator == "mle" or metric == "truth":
            assert_holds(table[row], figures, where=row)
            continue
        value, mcse, replicates = figures
        assert table[row][2] == replicates, row
        # The data are the same, so other draws move a figure by less than other data would.
        # Coverage moves in whole replicates, even where its error is 0.
        allowed = max(2 * mcse, 4 / replicates if metric == "coverage" else 0)
        if metric != "ess":
            assert table[row][0] == pytest.approx(value, abs=allowed), row
