"""The command's arguments. This module does not import JAX, so help is immediate."""

import argparse
from typing import Any

from nhjax import __version__
from nhjax.cli.flags.degradation import add_degradation
from nhjax.cli.flags.fitting import add_fitting
from nhjax.cli.flags.planning import add_planning
from nhjax.cli.flags.reading import SEVERAL, add_reading

BAD_INPUT = 2
NO_ANSWER = 3
NOT_SHOWN = 4
INTERRUPTED = 130
_EXIT_CODES = (
    f"exit codes: 0 done, {BAD_INPUT} bad input or a file that cannot be written,\n"
    f"{NO_ANSWER} the data or plan cannot give an answer,\n"
    f"{NOT_SHOWN} the test does not show the life that --require asks for,\n"
    f"{INTERRUPTED} stopped by Ctrl-C"
)
_FILES = {
    "fit": "CSV, TSV or .xlsx",
    "degradation": "CSV, TSV or .xlsx, with a row for each reading or a column for each time",
    "read": "CSV, TSV or .xlsx",
    "study": "a TOML file",
    "plan": "a fit saved by nhjax fit --save, or a TOML file; or none, with planning values",
}


def _command(commands: Any, name: str, about: str, example: str) -> argparse.ArgumentParser:
    """Add a command, with the file, --json and --report if it takes them."""
    parser = commands.add_parser(
        name,
        help=about,
        description=about[0].upper() + about[1:] + ".",
        epilog=f"example:\n  {example}\n\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    if name != "demo":
        optional: dict[str, Any] = {"nargs": "?"} if name == "plan" else {}
        parser.add_argument("file", metavar="FILE", help=_FILES[name], **optional)
        parser.add_argument(
            "--json", action="store_true", help='print JSON, with "inf" and "nan" as text'
        )
    if name not in ("demo", "read"):
        parser.add_argument("--report", metavar="FILE.html", help="write a self-contained report")
    return parser


def _add_read(commands: Any) -> None:
    example = "nhjax read motors.csv --stress temp_c --tidy plain.csv"
    parser = _command(commands, "read", "show how a file will be read", example)
    parser.add_argument("--tidy", metavar="OUT.csv", help="write the table in its plain form")
    add_reading(parser)
    # Without this flag of fit's, it would pass for a short form of --use-cycle.
    parser.add_argument("--use", metavar="STRESS", help="has no effect here", **SEVERAL)


def _add_fit(commands: Any) -> None:
    example = (
        "nhjax fit motors.csv --time hours --failed status --stress temp_c \\\n"
        "      --relation arrhenius --unit C --use 130 --report motors.html"
    )
    parser = _command(commands, "fit", "fit a test, and give the life at use stress", example)
    add_reading(parser)
    add_fitting(parser)


def _add_degradation(commands: Any) -> None:
    example = (
        "nhjax degradation aging.csv --value newtons --stress temp_c --relation arrhenius \\\n"
        "      --unit C --fails-below 40 --scale log --use 25 --report aging.html"
    )
    about = "fit readings that drift toward a limit, and give the life at use stress"
    add_degradation(_command(commands, "degradation", about, example))


def _add_plan(commands: Any) -> None:
    example = (
        "nhjax plan --relation arrhenius --unit C --shape 1.667 --ea 0.726 \\\n"
        "      --failing 0.1% 183 50 --units 300 --duration 183 --use 50 --highest 120\n"
        "  nhjax plan --relation arrhenius --unit C --shape 1.4:2 --ea 0.65:0.8 \\\n"
        "      --failing 0.05%:0.2% 183 50 --units 300 --duration 183 --use 50 --highest 120\n"
        "  nhjax plan --shape 2 --reliability 90% --life 1000 --duration 1500"
    )
    parser = _command(commands, "plan", "plan the next test", example)
    add_planning(parser)


def _add_study(commands: Any) -> None:
    example = "nhjax study examples/study.toml --csv table.csv"
    parser = _command(commands, "study", "run a simulation study", example)
    parser.add_argument("--csv", metavar="FILE.csv", help="write the long table")
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="keep results here, and resume from them"
    )


def _add_demo(commands: Any) -> None:
    parser = _command(commands, "demo", "see it work on published and simulated data", "nhjax demo")
    parser.add_argument(
        "--report", metavar="FILE.html", default="nhjax-demo.html", help="default: %(default)s"
    )


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nhjax",
        description="Accelerated life tests: fit, study and plan.",
        epilog="example: nhjax demo",
    )
    parser.add_argument("--version", action="version", version=f"nhjax {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    _add_fit(commands)
    _add_degradation(commands)
    _add_read(commands)
    _add_study(commands)
    _add_plan(commands)
    _add_demo(commands)
    return parser
