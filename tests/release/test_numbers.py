"""Programs and commands give a release's figures, and seeds give its data."""

import re

import pytest

from tests.release import programs
from tests.release.stored import FIRST, SECOND, assert_holds, each_name, without_wording

pytestmark = pytest.mark.release

NUMBER = r"\d+\.\d+"


@pytest.mark.slow
@each_name(lambda release: release.programs.EXACT)
def test_exact_figures(release, name):
    assert_holds(release.programs.EXACT[name](), release.stored("exact")[name])


@pytest.mark.slow
@each_name(lambda release: release.programs.SAMPLED)
def test_sampled_figures_are_within_monte_carlo_error(release, name):
    found = release.programs.SAMPLED[name](0)
    for figure, (mean, sd) in release.stored("sampled")[name].items():
        # A bound on a count moves in whole units, even where every seed gave the same one.
        allowed = max(5 * sd, 1 if figure in ("count lower", "count upper") else 0)
        assert found[figure] == pytest.approx(mean, abs=allowed), figure


@each_name(lambda release: release.programs.SIMULATIONS)
def test_a_seed_simulates_the_same_data(release, name):
    found = programs.simulated(*release.programs.SIMULATIONS[name])
    assert_holds(found, release.stored("simulated")[name], rel=1e-9)


@pytest.mark.slow
def test_a_replicate_has_the_same_data():
    assert_holds(programs.replicates_data(), FIRST.stored("simulated")["replicates"], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", SECOND.programs.OPTIMA)
def test_optimal_plans(name):
    found, released = SECOND.programs.OPTIMA[name](), SECOND.stored("optima")[name]
    # These are the tolerances of a plan as JSON, below.
    assert_holds(found["value"], released["value"], rel=1e-4)
    assert_holds(found["variables"], released["variables"], rel=2e-3)
    assert_holds(found, released, rel=1e-2)


def each_command(*kinds):
    """A command's name starts with its kind, which says how closely its figures must agree."""
    return each_name(lambda release: [x for x in release.programs.COMMANDS if x.startswith(kinds)])


def now_and_released(release, name):
    return without_wording(release.programs.command(name)), release.stored("commands")[name]


@each_command("fit", "demonstration", "refused")
def test_exact_answer_as_json(release, name):
    assert_holds(*now_and_released(release, name))


@pytest.mark.slow
@each_command("plan")
def test_plan_as_json(release, name):
    found, released = now_and_released(release, name)
    assert_holds(found["value"], released["value"], rel=1e-4)
    assert re.sub(NUMBER, "", str(found["plan"])) == re.sub(NUMBER, "", str(released.pop("plan")))
    # The optimum is flat, and where it lies depends on whether units are rounded first or last.
    assert_holds(found["variables"], released["variables"], rel=2e-3)
    for stage in (*found["stages"], *released["stages"]):
        stage["chance_of_none"] = round(stage["chance_of_none"], 9)
        if isinstance(stage["stress"], str):  # a profile, with every digit of its variables
            stage["stress"] = re.sub(NUMBER, "", stage["stress"])
    assert_holds(found, released, rel=1e-2)


@pytest.mark.slow
@each_command("study")
def test_study_as_json(release, name):
    found, released = now_and_released(release, name)
    assert found.get("exit code") == released.get("exit code")
    assert isinstance(found["notes"], list)
    assert all(set(released["columns"]) <= set(row) for row in found["table"])
    table = programs.by_row(found["table"])
    for row, figures in released["table"].items():
        _, estimator, _, metric = row.split(" | ")
        if estimator in ("mle", "mps") or metric == "truth":
            assert_holds(table[row], figures, where=row)
            continue
        value, mcse, replicates = figures
        assert table[row][2] == replicates, row
        # The data are the same, so other draws move a figure by less than other data would.
        # Coverage moves in whole replicates, even where its error is 0.
        allowed = max(2 * mcse, 4 / replicates if metric == "coverage" else 0)
        if metric != "ess":
            assert table[row][0] == pytest.approx(value, abs=allowed), row
