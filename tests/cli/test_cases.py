"""The worked cases print what their page shows, and an engineer's flags work together."""

import html
import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import nhjax as nh
from tests.files.commands import record, run, write

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "cases.md").read_text(encoding="utf-8")
CASES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")
HEAT = "--stress temp_c --relation arrhenius --unit C --no-checks"
HTOL = f"fit examples/cases/htol.csv {HEAT} --use 55"
FANS = f"fit examples/cases/fans.csv {HEAT}"
DESIGNS = (
    "fit examples/cases/designs.csv --stress temp_c design --relation arrhenius categorical "
    "--unit C --no-checks"
)


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")


def rate_at(params, celsius, prefix=""):
    return params[f"{prefix}a"] * np.exp(
        -params[f"{prefix}ea"] / 8.617333262e-5 / (np.asarray(celsius) + 273.15)
    )


def text_of(path):
    page = Path(path).read_text(encoding="utf-8")
    return html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL))


@pytest.mark.parametrize("title", CASES)
def test_a_worked_case(title):
    *sheets, shown = re.findall(r"```text\n(.*?)```", CASES[title], re.DOTALL)
    (command,) = re.findall(r"```sh\nnhjax (.*?)\n```", CASES[title])
    files = [Path(name).read_text() for name in re.findall(r"\S+\.csv", command)]
    assert all(any(file.startswith(sheet) for file in files) for sheet in sheets)
    done = run(command, *["--no-checks"] * command.startswith("fit"))
    assert done.code == 0, done.err

    def figures(text):
        return [float(x.replace(",", "")) for x in NUMBER.findall(text)]

    words = NUMBER.sub("#", shown).split()
    assert NUMBER.sub("#", done.out).split()[: len(words)] == words
    assert figures(done.out)[: len(figures(shown))] == pytest.approx(figures(shown), rel=2e-3)


def test_the_readme_has_the_commands_of_the_first_five():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert all(command in readme for command in re.findall(r"```sh\n(.*?)\n```", PAGE)[:5])


def test_no_failures_are_refused_with_the_way_on_and_then_bounded():
    refused = run(HTOL)
    assert refused.code == 3 and "--fixed shape=1 ea=0.7" in refused.text
    found = record(HTOL, "--fixed", "Ea=0.7", "beta=1", "--level", 0.9, "--require", 800_000)
    assert found["life"]["lower"] == pytest.approx(820_700, abs=50)
    assert found["failure_rate"]["fit"]["upper"] == pytest.approx(128.4, abs=0.05)
    assert found["mtbf"]["lower"] == pytest.approx(1e9 / 128.4, rel=1e-3)
    assert found["requirement"]["met"] and len(found["if_wrong"]) == 4
    both = record(HTOL, "--fixed", "ea=0.7", "shape=1", "--level", 0.8, "--side", "both")
    assert both["life"]["lower"] == pytest.approx(found["life"]["lower"])
    assert "with 90% confidence" in both["life"]["sentence"]


def test_a_failure_at_the_last_readout_gets_the_bound_of_a_timed_test():
    write(test="hours,status,qty|1000,F,1|1000,S,76")
    command = "fit test.csv --family exponential --method exact --side upper --level 0.9"
    for flags, degrees in ([], 4), (["--stopped", "failure"], 2):
        upper = record(command, *flags)["failure_rate"]["upper"]
        assert upper == pytest.approx(chi2.ppf(0.9, degrees) / (2 * 77_000))


def test_the_mode_that_decides_life_is_named():
    sheet = ROOT / "tests" / "data" / "inputs" / "status_and_mode.csv"
    flags = "--stress Temp --relation arrhenius --unit C --use 55 --cause 'Failure mode'"
    found = record(f"fit {sheet} {flags}")
    first, second = found["modes"]
    assert (first["cause"], second["cause"]) == ("Corrosion", "Wire bond")
    lives = [found["life"]["value"], first["value"], second["value"]]
    assert lives == pytest.approx([310_700, 310_700, 5_617_000], rel=2e-4)
    assert first["share"] > 0.99 and first["failures"] < second["failures"]
    assert any(note.startswith("WARNING: the test mostly saw Wire bond") for note in found["notes"])
    held = record(f"fit {sheet} {flags} --fixed Corrosion.ea=0.5 ea=1")
    assert held["fixed"] == {"Corrosion.ea": 0.5, "Wire bond.ea": 1}


def test_each_level_gets_an_answer_and_the_weakest_is_judged():
    found = record(DESIGNS, "--use", 85, "--require", 12_000, code=4)
    new, old = (level["life"] for level in found["levels"])
    assert old["lower"] < 12_000 < new["lower"] and found["life"]["use"]["design"] == "Old"
    assert new["value"] == record(DESIGNS, "--use", 85, "New")["life"]["value"]
    (ratio,) = found["comparisons"]
    assert (ratio["longer"], ratio["shorter"]) == ("New", "Old")
    assert ratio["value"] == pytest.approx(math.exp(found["params"]["design[Old]"]))


def test_after_a_burn_in_the_ratio_is_of_the_lives_given_and_each_level_is_named():
    found = record(DESIGNS, "--use", 85, "--given", 200, "--burn-in", 160)
    new, old = (level["life"]["value"] for level in found["levels"])
    assert found["comparisons"][0]["value"] == pytest.approx(new / old)
    for level in "New", "Old":
        assert any(f"of the units at design = {level}. Without" in x for x in found["notes"])


@pytest.mark.slow
def test_each_level_has_its_own_deciding_mode_and_each_mode_its_direction():
    rows = ["design,temp_c,hours,cause"]
    lives = (-np.log1p(-(np.arange(30) + 0.5) / 30)) ** 0.5
    for design, temp in itertools.product(["New", "Old"], [80, 120]):
        seal = (3000 if design == "New" else 500) * (temp / 80) ** 0.2 * lives[::-1]
        wear = 1000 * (80 / temp) ** 0.5 * lives
        pairs = zip(seal, wear, strict=True)
        rows += [f"{design},{temp},{min(x, y):.1f},{'seal' if x < y else 'wear'}" for x, y in pairs]
    write(test="|".join(rows))
    model = "--stress temp_c design --relation arrhenius categorical --unit C"
    text = run(f"fit test.csv {model} --use 80").text
    assert "wear decides life in use at design = New" in text
    assert "seal decides life in use at design = Old" in text
    assert "WARNING" not in text and "The fitted life under seal grows" in text


def test_a_forecast_that_cannot_be_made_leaves_the_answer():
    write(test="hours,status,qty|310,F,1|1000,S,76", fleet="age,units|0,5|6,5")
    done = run("fit test.csv --family lognormal --fixed sigma=1 --fleet fleet.csv --within 99")
    assert done.code == 3 and "B10 life is" in done.out and "by --bayes" in done.err
    done = run("fit test.csv --family exponential --fleet fleet.csv --within 99 --no-checks")
    assert (
        done.code == 0 and "from 0 to 6, state no unit, so that is taken to be hours" in done.text
    )


def test_a_mix_in_other_units_and_of_a_factor():
    write(mix="design,Temp (°F),units|New,185,300|Old,212,100")
    found = record(DESIGNS, "--use-mix", "mix.csv", "--mission", 10_000)
    params = found["params"]
    rates = rate_at(params, [85, 100]) * np.exp([0, params["design[Old]"]])
    expected = np.exp(-((10_000 * rates) ** params["shape"])) @ [0.75, 0.25]
    assert found["mission"]["value"] == pytest.approx(expected)


def test_a_fleet_in_days_after_a_burn_in():
    write(fleet="lot,age (days),shipped|A,0,1000|B,100,500|C,400,9")
    flags = "--use 40 --given 48 --burn-in 100 --fleet fleet.csv --warranty 8760 --within 8000"
    found = record(f"{FANS} {flags}")
    params = found["params"]

    def hazard(age):
        return (48 * rate_at(params, 100) + age * rate_at(params, 40)) ** params["shape"]

    expected = -np.expm1(hazard(np.array([0, 2400])) - hazard(np.array([8000, 8760]))) @ [1000, 500]
    assert found["forecast"]["value"] == pytest.approx([expected])
    assert (found["forecast"]["units"], found["forecast"]["until"]) == (1500, 8760)
    assert any("converted from days to hours" in note for note in found["forecast"]["notes"])


@pytest.mark.parametrize(
    ("sheet", "flags", "says"),
    [
        ("age,pcs|0,500", "--use 40 --fleet x.csv --within 9", "what 'pcs' is for"),
        ("age,units|0,5|-3,5", "--use 40 --fleet x.csv --within 9", "Row 3, column 'age'"),
        ("age,units|0,2.5", "--use 40 --fleet x.csv --within 9", "no number of units"),
        ("age (cycles),units|0,5", "--use 40 --fleet x.csv --within 9", "Use hours"),
        ("age,units|0,5", "--use 40 --fleet x.csv", "Give --within, or --warranty"),
        ("age,units|90,5", "--use 40 --fleet x.csv --warranty 12", "younger than that"),
        ("temp_c,share|30,0.5|40,0.2", "--use-mix x.csv", "add up to 0.7"),
        ("temp_c,percent of time|30,50|40,50", "--use-mix x.csv", "with --use-cycle"),
        ("temp_c,percent of units|30,50|40,50", "--use-cycle x.csv", "with --use-mix"),
        ('age,units|"4,380",5', "--use 40 --fleet x.csv --within 9", "pass --decimal 'fleet=.'"),
        ("age,units|0,5", "--fleet x.csv --within 9", "a column in x.csv, or a value in --use"),
        ("temp_c,share|30,1", "--use-mix x.csv --burn-in 90 --given 5", "one level"),
        ("", "--use 40 --burn-in 90", "--given for its length"),
        ("", "--use 40 --fixed ea", "NAME=NUMBER"),
        ("", "--use 40 --fixed ea=0,7", "NAME=NUMBER"),
        ("", "--use 40 --fixed slope=1", "one of 'shape', 'a', 'ea'"),
        ("", "--use 40 --fixed ea=1 Ea=2", "twice"),
        ("", "--use 40 --field Part=7", "--report"),
        ("", "--use 40 --method exact", "--fixed shape=1 ea=0.7"),
    ],
)
def test_bad_input_is_refused(sheet, flags, says):
    write(x=sheet)
    done = run(f"{FANS} {flags}")
    assert done.code == 2 and says in done.text


def test_what_a_pass_shows():
    shown = 0.1 ** (1 / 77)
    assert record("plan --units 77 --duration 1000")["reliability"] == pytest.approx(shown)
    longer = "plan --units 77 --duration 2000 --life 1000"
    assert record(longer)["reliability"] == pytest.approx(shown)
    assert record(longer, "--shape", 2)["reliability"] == pytest.approx(shown**0.25)
    assert record(longer, "--reliability", 0.99)["confidence"] == pytest.approx(1 - 0.99**77)
    assert record("plan --reliability 90% --life 1000 --duration 1000")["n"] == 22
    life = record("plan --units 77 --duration 1000 --reliability 90% --shape 2")["life"]
    assert life == pytest.approx(1000 * math.sqrt(math.log(0.9) / math.log(shown)))
    for flags in (
        "--units 77 --duration 500",
        "--duration 500 --reliability 90%",
        "--units 9 --reliability 90%",
    ):
        assert "--shape" in run(f"plan --life 1000 {flags}").err
    heat = "--relation arrhenius --unit C --ea 0.7 --stress 125 --use 55 --time-unit hours"
    done = run(f"plan --family exponential {heat} --units 231 --duration 1000 --confidence 60%")
    assert "under 51.09 FIT" in done.text
    shapeless = run(f"plan {heat} --units 77 --duration 1000").text
    assert "If ea is 0.56, not 0.7, the test stands for only 41.9% as long" in shapeless


def test_a_report_to_sign_keeps_text_as_text():
    fields = ["Lot=<script>x</script>", "<i>By</i>=a=b", "Approved by="]
    done = run(f"{HTOL} --fixed ea=0.7 shape=1 --report r.html --title '<b>Q</b>' --field", *fields)
    page = Path("r.html").read_text(encoding="utf-8")
    assert done.code == 0 and not re.search("<script>|<i>|<b>Q", page)
    assert "<dt>&lt;i&gt;By&lt;/i&gt;</dt><dd>a=b</dd>" in page
    assert "<dt>Approved by</dt><dd></dd>" in page and "could not be drawn" not in page


@pytest.mark.slow
def test_a_report_of_two_modes_has_each_and_one_meaning_for_its_bounds():
    command = "fit examples/cases/modes.csv --stress temp_c --relation arrhenius --unit C --use 55"
    done = run(f"{command} --side lower --level 0.9 --report r.html")
    text = text_of("r.html")
    assert done.code == 0 and "upper" not in text and "could not be drawn" not in text
    assert not re.search(r"Model\(|Weibull\(|Arrhenius\(", text + done.out)
    assert text.index("Corrosion: β") < text.index("Corrosion: η") < text.index("Corrosion: Ea")
    assert "Residuals (Corrosion)" in text and "Relation (Wire bond)" in text

    data = nh.read("examples/cases/modes.csv", stress="temp_c")
    alone = nh.Data(data.time, data.failed_from("Wire bond"), data.count, stress=data.stress)
    fit = nh.fit(nh.Model(nh.Weibull(), nh.Arrhenius(unit="C")), alone)
    assert f"(p = {nh.lack_of_fit_test(fit).p_value:#.2g})" in text
    assert f"{fit.estimate('ea', level=0.9, side='lower').lower:.4g}" in text
