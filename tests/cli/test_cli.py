import json
import subprocess
import sys
from pathlib import Path

import pytest

import nhjax as nh
from nhjax.cli.main import main
from tests.cases import FITS

EXAMPLES = Path(__file__).parents[2] / "examples"
MOTORS = [
    "fit",
    str(EXAMPLES / "motors.csv"),
    "--stress",
    "temp_c",
    "--relation",
    "arrhenius",
    "--unit",
    "C",
]


def as_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_fit_chooses_a_family_and_gives_the_reference_b10(capsys):
    life = as_json(capsys, *MOTORS, "--use", 130, "--family", "lognormal", "weibull")["life"]
    b10 = FITS["motorettes_weibull"]["expect"]["b10"]
    assert [life["value"], life["lower"], life["upper"]] == pytest.approx(
        [b10["value"], *b10["profile"]], rel=1e-4
    )
    assert main([*MOTORS, "--use", "130"]) == 0
    assert capsys.readouterr().out.startswith("B10 life at 130 °C is 22,800 hours")


def test_an_infinite_estimate_is_valid_json(capsys):
    record = as_json(capsys, *MOTORS, "--family", "nh")
    assert (record["status"], record["params"]["shape"]) == ("boundary", "inf")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["fit", "missing.csv"], 2, "No such file"),
        ([*MOTORS, "--time", "days"], 2, "'hours', 'status', 'temp_c'"),
        (MOTORS[:4], 2, "--relation is missing"),
        (MOTORS[:6], 2, "--unit"),
        ([*MOTORS, "--family", "gauss"], 2, "'Weibull'"),
        ([*MOTORS, "--use", "1", "2"], 2, "one value for each"),
        ([*MOTORS, "--report", MOTORS[1]], 2, "a file of its own"),
        ([*MOTORS, "--failed-as", "broken"], 3, "no failures"),
        (["study", MOTORS[1]], 2, "not valid TOML"),
        (["study", str(EXAMPLES / "plan.toml")], 2, "It takes 'scenarios'"),
    ],
)
def test_mistakes_get_a_message_and_an_exit_code(arguments, code, message, capsys):
    assert main(arguments) == code
    assert message in capsys.readouterr().err


def test_study_and_plan_files_of_format_1(capsys, tmp_path):
    table = as_json(capsys, "study", EXAMPLES / "study.toml", "--report", tmp_path / "study.html")[
        "table"
    ]
    assert {row["estimator"] for row in table} == {"mle", "bayes/squared", "bayes/linex"}
    best = as_json(capsys, "plan", EXAMPLES / "plan.toml", "--report", tmp_path / "plan.html")
    assert best["variables"] == pytest.approx({"cool": 211.8, "temperature": 94.65}, abs=0.05)
    assert [
        (tmp_path / name).read_text().count("<img") for name in ("study.html", "plan.html")
    ] == [4, 2]


def test_help_and_version_do_not_load_jax():
    script = (
        "import sys\nfrom nhjax.cli.main import main\ntry: main(sys.argv[1:])\nfinally: "
        "print('jax' in sys.modules)"
    )
    for arguments, text in ((["fit", "--help"], "example:"), (["--version"], nh.__version__)):
        output = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
        assert text in output and output.endswith("False\n")


def test_demo(capsys, tmp_path):
    assert main(["demo", "--report", str(tmp_path / "demo.html")]) == 0
    output = capsys.readouterr().out
    assert all(
        text in output
        for text in (
            "22,800 hours",
            "boundary",
            "ess_bulk",
            "1000 replicates",
            "Best plan",
            "(simulated data)",
        )
    )
    assert (tmp_path / "demo.html").read_text(encoding="utf-8").count("<img") == 10
