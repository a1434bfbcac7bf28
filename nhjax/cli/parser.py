"""The command's arguments. This module does not import JAX, so help is immediate."""

import argparse
import math
from typing import Any

from nhjax import __version__

BAD_INPUT = 2
NO_ANSWER = 3
NOT_SHOWN = 4
INTERRUPTED = 130
_EXIT_CODES = (
    f"exit codes: 0 done, {BAD_INPUT} bad input or a file that cannot be written,\n"
    f"{NO_ANSWER} the data or plan cannot give an answer,\n"
    f"{NOT_SHOWN} the test does not show the life that fit's --require asks for,\n"
    f"{INTERRUPTED} stopped by Ctrl-C"
)
_FILES = {
    "fit": "CSV, TSV or .xlsx",
    "read": "CSV, TSV or .xlsx",
    "study": "a TOML file",
    "plan": "a fit saved by nhjax fit --save, or a TOML file; or none, with planning values",
}
_CLOCK_UNITS = ["seconds", "minutes", "hours", "days"]
_TIME_UNITS = [*_CLOCK_UNITS, "weeks", "months", "years", "cycles", "kilocycles", "km", "miles"]
_TEMPERATURE_UNITS = ["C", "K", "F"]
COLUMNS = {
    "time": 'time on test; a trailing "+" marks a censored time',
    "failed": "status: 1/0, F/S, failed/censored, true/false or left/right/interval",
    "censored": "status in which 1 or true means censored",
    "count": "number of units in the row",
    "removed": "survivors withdrawn at the row's time",
    "cause": "cause of failure; each cause gets its own fit",
    "lower": "lower end of an interval, in place of --time",
    "upper": "upper end of an interval; empty, * or NA if the unit had not failed",
    "entry": "age at which the unit came under watch",
    "weight": "what each of the row's units counts for; may be a fraction",
    "profile": "the profile in --steps that the unit followed",
}
# In these two tables, a row is a flag, the name of its value, and its help.
_LAYOUTS = [
    ("suspended", "COLUMN", "times of the units that did not fail, beside those of --time"),
    ("by-level", "NAME", "name the stress whose levels each head a column of times"),
    ("at-risk", "COLUMN", "units on test up to each readout, with --count as the failures"),
    ("start", "COLUMN", "date on which the unit started"),
    ("end", "COLUMN", "date on which it failed or left; empty if it is still working"),
    (
        "as-of",
        "WHEN",
        "end of observation, after which no failure counts: a date such as 2026-03-01, a column "
        'of dates, a time on test, or "longest" for the tied longest times of each level',
    ),
]
_FILE_FORMATS = [
    ("time-unit", "UNIT", "seconds, minutes, hours or days: for dates, durations and bare times"),
    ("date-order", "ORDER", "dmy, mdy or ymd, for 03/04/25"),
    ("decimal", "MARK", '"." or ","'),
    ("sheet", "NAME", "of a workbook"),
    ("encoding", "NAME", "of a text file"),
    ("delimiter", "MARK", "between its cells"),
]
# The other fields of the reader's request that have a flag of the same name.
READING = ["suspended", "by_level", "at_risk", "start", "end", "as_of", "failed_as", "zero_before"]
OTHER_FILES = "steps", "stress_log", "stress_cycle", "use_cycle"
CHOICES = {
    "time_from": ["test", "step"],
    "time_unit": _CLOCK_UNITS,
    "date_order": ["dmy", "mdy", "ymd"],
    "decimal": [".", ","],
}
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class _ForEachFile(argparse.Action):
    """Gathers a flag's values in a list, which takes the place of its default."""

    def __call__(self, _: Any, options: argparse.Namespace, value: Any, flag: Any = None) -> None:
        earlier = getattr(options, self.dest)
        if not isinstance(earlier, list):  # it is the default
            earlier = []
        setattr(options, self.dest, [*earlier, value])


def share(text: str) -> float:
    """Read a share that is written as 0.9 or as 90%."""
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = math.nan  # which the next check refuses
    if not 0 <= value < 1:
        raise argparse.ArgumentTypeError("Give a share below 1, as 0.9 or as 90%.")
    return value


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


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """The flags that say how the files are read, which fit and read share."""
    _add_columns(parser)
    _add_stresses(parser)
    _add_layouts(parser)
    _add_ambiguities(parser)
    _add_file_formats(parser)


def _add_columns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns (those with a usual heading are found unaided)")
    for name, about in COLUMNS.items():
        action: Any = _ForEachFile if name == "time" else "store"
        group.add_argument(f"--{name}", metavar="COLUMN", help=about, action=action)
    group.add_argument("--ignore", metavar="COLUMN", help="columns to leave out", **_SEVERAL)


def _add_stresses(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("stress")
    group.add_argument("--stress", metavar="COLUMN", help="one column for each stress", **_SEVERAL)
    group.add_argument(
        "--relation",
        metavar="NAME",
        help="one for each stress, in their order or as temp=arrhenius: arrhenius, eyring, "
        "inverse-power, log-linear, acceleration-factor, per-level or categorical",
        **_SEVERAL,
    )
    group.add_argument(
        "--unit",
        type=str.upper,
        choices=_TEMPERATURE_UNITS,
        help="of temperatures; those that a file gives in another are converted",
    )
    group.add_argument(
        "--steps", metavar="FILE", help="step profiles: start or end times, and stresses"
    )
    group.add_argument("--stress-log", metavar="FILE", help="a log of what all units ran under")
    group.add_argument("--stress-cycle", metavar="FILE", help="the same, as one repeating cycle")
    group.add_argument(
        "--use-cycle",
        metavar="FILE",
        help="one cycle of the use stress: a log, or durations or shares of time at each level",
    )


def _add_layouts(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("other layouts (found unaided, where the headings are usual)")
    for name, metavar, about in _LAYOUTS:
        group.add_argument(f"--{name}", metavar=metavar, help=about)


def _add_ambiguities(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a file that could be read two ways")
    group.add_argument(
        "--failed-as",
        metavar="VALUE",
        help="the statuses that mean a failure; for counts: new, running-total or one-shot",
        **_SEVERAL,
    )
    group.add_argument("--all-failed", action="store_true", help="every row is a failure")
    group.add_argument(
        "--masked",
        metavar="LABEL",
        help="causes that mean any of the others; LABEL=A,B for one of A and B",
        **_SEVERAL,
    )
    group.add_argument(
        "--zero-before",
        metavar="TIME",
        type=float,
        help="failures at time 0 came at some time before this",
    )


def _add_file_formats(parser: argparse.ArgumentParser) -> None:
    title = "for each file (log.csv=VALUE, or use-cycle=VALUE, is for that file alone; --time too)"
    group = parser.add_argument_group(title)
    for name, metavar, about in _FILE_FORMATS:
        group.add_argument(f"--{name}", metavar=metavar, help=about, action=_ForEachFile)
    group.add_argument(
        "--time-from",
        metavar="START",
        default="test",
        help="test (the default); or step, if times count from the start of the row's step",
        action=_ForEachFile,
    )


def _add_read(commands: Any) -> None:
    example = "nhjax read motors.csv --stress temp_c --tidy plain.csv"
    parser = _command(commands, "read", "show how a file will be read", example)
    parser.add_argument("--tidy", metavar="OUT.csv", help="write the table in its plain form")
    _add_reading(parser)
    # Without this flag of fit's, it would pass for a short form of --use-cycle.
    parser.add_argument("--use", metavar="STRESS", help="has no effect here", **_SEVERAL)


def _add_fit(commands: Any) -> None:
    example = (
        "nhjax fit motors.csv --time hours --failed status --stress temp_c \\\n"
        "      --relation arrhenius --unit C --use 130 --report motors.html"
    )
    parser = _command(commands, "fit", "fit a test, and give the life at use stress", example)
    _add_reading(parser)
    _add_model(parser)
    _add_answer(parser)


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    families = (
        "weibull (the default), lognormal, loglogistic, exponential, nh, ognhe, gamma or "
        "generalized-gamma"
    )
    group.add_argument(
        "--family",
        metavar="NAME",
        help=f'{families}; several to choose by AIC, with "all" for the first six',
        **_SEVERAL,
    )
    group.add_argument(
        "--limited-failure", action="store_true", help="only a share of the units can ever fail"
    )
    group.add_argument(
        "--interaction", metavar="STRESS", nargs=2, action="append", help="two that interact"
    )
    group.add_argument(
        "--vary-shape", metavar="STRESS", help="the shape follows these stresses too", **_SEVERAL
    )


def _add_answer(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("answer")
    group.add_argument(
        "--use",
        metavar="STRESS",
        help="a value or level for each stress, as 55 40 or temp=55 rh=40",
        **_SEVERAL,
    )
    group.add_argument(
        "--b-life", metavar="PERCENT", type=float, default=10, help="10 for B10 (the default)"
    )
    group.add_argument("--level", type=float, default=0.95, help="of the interval (default 0.95)")
    group.add_argument(
        "--side", choices=["both", "lower", "upper"], default="both", help="for a one-sided bound"
    )
    group.add_argument("--mission", metavar="TIME", type=float, help="give the reliability over it")
    group.add_argument(
        "--require", metavar="TIME", type=float, help="pass only if the lower bound reaches it"
    )
    group.add_argument(
        "--checks",
        action=argparse.BooleanOptionalAction,
        help="also try other families and calibrated bounds, as --report does; or check nothing",
    )
    methods = (
        "profile (the default), calibrated, wald, log-wald, sandwich, bootstrap or bootstrap-t"
    )
    group.add_argument("--method", help=f"{methods}; with --bayes, equal-tail (the default) or hpd")
    group.add_argument(
        "--bayes", action="store_true", help="sample the posterior under the default prior"
    )
    group.add_argument(
        "--prior",
        metavar=("NAME", "LOW", "HIGH"),
        nargs=3,
        action="append",
        help="with --bayes: a parameter, such as ea or shape, and where you are 95%% sure it lies",
    )
    group.add_argument(
        "--spacings", action="store_true", help="maximise the product of spacings, not likelihood"
    )
    group.add_argument("--seed", type=int, default=0, help="for the bootstrap and the sampler")
    group.add_argument("--save", metavar="FILE.json", help="save the fit, for nhjax plan")


def _add_plan(commands: Any) -> None:
    example = (
        "nhjax plan --relation arrhenius --unit C --shape 1.667 --ea 0.726 \\\n"
        "      --failing 0.1% 183 50 --units 300 --duration 183 --use 50 --highest 120\n"
        "  nhjax plan --shape 2 --reliability 90% --life 1000 --duration 1500"
    )
    parser = _command(commands, "plan", "plan the next test", example)
    _add_planning_values(parser)
    _add_planned_test(parser)
    _add_estimating(parser)
    _add_demonstrating(parser)


def _add_planning_values(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("planning values, unless a saved fit gives them").add_argument
    add("--family", metavar="NAME", help="weibull (the default), lognormal, or another of fit's")
    add("--relation", metavar="NAME", help="arrhenius, eyring, inverse-power or log-linear")
    add("--unit", type=str.upper, choices=_TEMPERATURE_UNITS, help="of temperatures")
    add(
        "--shape",
        metavar="NUMBER",
        type=float,
        help="the Weibull's beta, the lognormal's sigma, and so on",
    )
    add(
        "--slope",
        "--ea",
        metavar="NUMBER",
        type=float,
        help="the activation energy in eV, or the relation's exponent",
    )
    add("--value", metavar="NAME=NUMBER", help="any other parameter", **_SEVERAL)
    add(
        "--failing",
        metavar="NUMBER",
        nargs="+",
        help="SHARE TIME [STRESS]: the share that you expect to fail by that time at that stress",
    )


def _add_planned_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the test").add_argument
    add("--units", metavar="N", type=int, help="how many there are to test")
    add("--duration", metavar="TIME", type=float, help="how long each can be tested")
    add(
        "--use",
        metavar="STRESS",
        nargs="+",
        help="at which the product will run, as 55 40 or temp=55 rh=40",
    )
    add(
        "--time-unit",
        metavar="NAME",
        choices=_TIME_UNITS,
        help="what to call the times, such as days",
    )


def _add_estimating(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("to estimate a life").add_argument
    add(
        "--highest",
        metavar="STRESS",
        help="the harshest at which the product fails as it does in use",
    )
    add("--b-life", metavar="PERCENT", type=float, help="10 for B10 (the default)")
    add(
        "--middle",
        metavar="SHARE",
        type=share,
        help="of the units at a third stress, to test the relation",
    )
    add("--min-failures", metavar="N", type=float, help="the fewest to expect at each stress")


def _add_demonstrating(parser: argparse.ArgumentParser) -> None:
    title = "to demonstrate a reliability, with --units or --duration"
    add = parser.add_argument_group(title).add_argument
    add("--reliability", metavar="SHARE", type=share, help="that must last --life")
    add("--life", metavar="TIME", type=float, help="at use stress")
    add("--confidence", metavar="SHARE", type=share, help="default 90%%")
    add("--failures", metavar="N", type=int, help="the most that a pass allows (default 0)")
    add("--stress", metavar="STRESS", nargs="+", help="of the test (default: --use)")


def _add_study(commands: Any) -> None:
    example = "nhjax study examples/study.toml --csv table.csv"
    parser = _command(commands, "study", "run a simulation study", example)
    parser.add_argument("--csv", metavar="FILE.csv", help="write the long table")
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="keep results here, and resume from them"
    )


def _add_demo(commands: Any) -> None:
    parser = _command(commands, "demo", "see it work on published data", "nhjax demo")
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
    _add_read(commands)
    _add_study(commands)
    _add_plan(commands)
    _add_demo(commands)
    return parser
