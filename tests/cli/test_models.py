"""Factors, masks, cycles and limited failure, from flags and from TOML files."""

from pathlib import Path

import numpy as np
import pytest

import nhjax as nh
from nhjax.cli.main import main
from tests.cli.test_cli import MOTORS, as_json
from tests.model.test_masked import FILE
from tests.model.test_terms import HERE, SURVREG

MODEL = """
[model]
family = { type = "LimitedFailure", family = "Exponential" }
relations = { maker = "Categorical" }
[params]
fraction = 0.5
rate = 1
"maker[b]" = 0.3
"""
GROUP = '{{ scheme = {{ type = "TypeI", n = {}, stop = 50 }}, stress = {{ maker = "{}" }} }}'


@pytest.mark.slow
def test_factors_interactions_and_a_shape(capsys, tmp_path):
    flags = ["--stress", "temp", "volts", "maker", "--unit", "C", "--vary-shape", "maker"]
    flags += ["--relation", "arrhenius", "inverse-power", "categorical", "--use", 70, 6, "Oslo"]
    flags += ["--interaction", "temp", "volts", "--interaction", "volts", "maker"]
    found = as_json(capsys, "fit", HERE / "factors.csv", *flags)
    assert found["life"]["value"] == pytest.approx(SURVREG["b10"][0], rel=1e-5)


@pytest.mark.slow
def test_masked_causes(capsys):
    found = as_json(capsys, "fit", FILE, "--cause", "cause", "--masked", "unknown")
    assert found["loglik"] == pytest.approx(-78.409733, abs=1e-6)
    assert main(["fit", str(FILE), "--cause", "cause"]) == 0
    assert "--masked" in capsys.readouterr().out


@pytest.mark.slow
def test_a_use_cycle_that_is_hot_half_the_time_doubles_the_life(capsys, tmp_path):
    (day := tmp_path / "day.csv").write_text("hour,temp_c\n0,130\n0.5,130\n0.5,-100\n1,-100\n")
    steady = as_json(capsys, *MOTORS, "--use", 130)["life"]
    cycled = as_json(capsys, *MOTORS, "--use-cycle", day)["life"]
    assert cycled["lower"] == pytest.approx(2 * steady["lower"], rel=1e-4)


@pytest.mark.slow
def test_a_plan_and_a_study_from_files(capsys, tmp_path):
    groups = ", ".join([GROUP.format('"n"', "a"), GROUP.format('"200 - n"', "b")])
    top = f'criterion = "maker[b]"\nover = {{ n = [10, 190] }}\nplan = [{groups}]\n'
    (plan := tmp_path / "plan.toml").write_text(top + MODEL)
    best = as_json(capsys, "plan", plan)
    assert best["units"] == [100, 100] and best["value"] == pytest.approx(2 / 50, rel=1e-5)
    groups = ", ".join(GROUP.format(100, level) for level in "ab")
    top = f"replicates = 400\nscenarios.one.plan = [{groups}]\n"
    (study := tmp_path / "study.toml").write_text(top + MODEL)
    rmse = {
        x["quantity"]: x for x in as_json(capsys, "study", study)["table"] if x["metric"] == "rmse"
    }
    for name, expected in (("maker[b]", 0.2), ("fraction", np.sqrt(0.25 / 200))):
        assert rmse[name]["value"] == pytest.approx(expected, abs=4 * rmse[name]["mcse"])


@pytest.mark.slow
def test_a_fit_stored_in_format_2_opens():
    fit = nh.load_fit(Path(__file__).parents[1] / "samples" / "fit-2.json")
    assert not any("stored results" in note for note in fit.notes)
    assert fit.data.weight[0] == 0.5 and fit.data.stress["maker"][0] == "Oslo"
    assert fit.model.masked == {"?": [1, 2]} and fit.data.parts[0].stress["temp"].repeat
