"""The command's arguments. This module does not import JAX, so help is immediate."""

import argparse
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
_TIME_UNITS = ["seconds", "minutes", "hours", "days", "weeks", "months", "years", "cycles"]
_TIME_UNITS += ["kilocycles", "km", "miles"]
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
# The other fields of the reader's request that have a flag of the same name.
READING = ["suspended", "by_level", "at_risk", "start", "end", "as_of", "failed_as", "zero_before"]
OTHER_FILES = "steps", "stress_log", "stress_cycle", "use_cycle"
CHOICES = {
    "time_from": ["test", "step"],
    "time_unit": _TIME_UNITS[:4],
    "date_order": ["dmy", "mdy", "ymd"],
    "decimal": [".", ","],
}
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class _ForEachFile(argparse.Action):
    """Gathers a flag's values in a list, which takes the place of its default."""

    def __call__(self, _: Any, options: argparse.Namespace, value: Any, flag: Any = None) -> None:
        earlier = getattr(options, self.dest)
        setattr(options, self.dest, [*(earlier if isinstance(earlier, list) else ()), value])


def share(text: str) -> float:
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = -1.0
    if not 0 <= value < 1:
        raise argparse.ArgumentTypeError("Give a share below 1, as 0.9 or as 90%.")
    return value


def _command(commands: Any, name: str, about: str, example: str) -> argparse.ArgumentParser:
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
    group = parser.add_argument_group("columns (those with a usual heading are found unaided)")
    for name, about in COLUMNS.items():
        action: Any = _ForEachFile if name == "time" else "store"
        group.add_argument(f"--{name}", metavar="COLUMN", help=about, action=action)
    group.add_argument("--ignore", metavar="COLUMN", help="columns to leave out", **_SEVERAL)

    group = parser.add_argument_group("stress")
    group.add_argument("--stress", metavar="COLUMN", help="one column for each stress", **_SEVERAL)
    about = (
        "one for each stress, in their order or as temp=arrhenius: arrhenius, eyring, "
        "inverse-power, log-linear, acceleration-factor, per-level or categorical"
    )
    group.add_argument("--relation", metavar="NAME", help=about, **_SEVERAL)
    about = "of temperatures; those that a file gives in another are converted"
    group.add_argument("--unit", type=str.upper, choices=["C", "K", "F"], help=about)
    about = "step profiles: start or end times, and stresses"
    group.add_argument("--steps", metavar="FILE", help=about)
    group.add_argument("--stress-log", metavar="FILE", help="a log of what all units ran under")
    group.add_argument("--stress-cycle", metavar="FILE", help="the same, as one repeating cycle")
    about = "one cycle of the use stress: a log, or durations or shares of time at each level"
    group.add_argument("--use-cycle", metavar="FILE", help=about)

    group = parser.add_argument_group("other layouts (found unaided, where the headings are usual)")
    for name, metavar, about in _LAYOUTS:
        group.add_argument(f"--{name}", metavar=metavar, help=about)

    group = parser.add_argument_group("for a file that could be read two ways")
    about = "the statuses that mean a failure; for counts: new, running-total or one-shot"
    group.add_argument("--failed-as", metavar="VALUE", help=about, **_SEVERAL)
    group.add_argument("--all-failed", action="store_true", help="every row is a failure")
    about = "causes that mean any of the others; LABEL=A,B for one of A and B"
    group.add_argument("--masked", metavar="LABEL", help=about, **_SEVERAL)
    about = "failures at time 0 came at some time before this"
    group.add_argument("--zero-before", metavar="TIME", type=float, help=about)

    title = "for each file (log.csv=VALUE, or use-cycle=VALUE, is for that file alone; --time too)"
    group = parser.add_argument_group(title)
    for name, metavar, about in (
        (
            "time-unit",
            "UNIT",
            "seconds, minutes, hours or days: for dates, durations and bare times",
        ),
        ("date-order", "ORDER", "dmy, mdy or ymd, for 03/04/25"),
        ("decimal", "MARK", '"." or ","'),
        ("sheet", "NAME", "of a workbook"),
        ("encoding", "NAME", "of a text file"),
        ("delimiter", "MARK", "between its cells"),
    ):
        group.add_argument(f"--{name}", metavar=metavar, help=about, action=_ForEachFile)
    about = "test (the default); or step, if times count from the start of the row's step"
    group.add_argument(
        "--time-from", metavar="START", default="test", help=about, action=_ForEachFile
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
    methods = "profile (the default), calibrated, wald, log-wald, bootstrap or bootstrap-t"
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

    def add(flag: str, metavar: Any, about: str, kind: Any = float, **more: Any) -> None:
        group.add_argument(*flag.split(), metavar=metavar, help=about, type=kind, **more)

    group = parser.add_argument_group("planning values, unless a saved fit gives them")
    add("--family", "NAME", "weibull (the default), lognormal, or another of fit's", str)
    add("--relation", "NAME", "arrhenius, eyring, inverse-power or log-linear", str)
    add("--unit", None, "of temperatures", str.upper, choices=["C", "K", "F"])
    add("--shape", "NUMBER", "the Weibull's beta, the lognormal's sigma, and so on")
    add("--slope --ea", "NUMBER", "the activation energy in eV, or the relation's exponent")
    add("--value", "NAME=NUMBER", "any other parameter", str, nargs="+", action="extend")
    about = "SHARE TIME [STRESS]: the share that you expect to fail by that time at that stress"
    add("--failing", "NUMBER", about, str, nargs="+")
    group = parser.add_argument_group("the test")
    add("--units", "N", "how many there are to test", int)
    add("--duration", "TIME", "how long each can be tested")
    add(
        "--use",
        "STRESS",
        "at which the product will run, as 55 40 or temp=55 rh=40",
        str,
        nargs="+",
    )
    add("--time-unit", "NAME", "what to call the times, such as days", str, choices=_TIME_UNITS)
    group = parser.add_argument_group("to estimate a life")
    add("--highest", "STRESS", "the harshest at which the product fails as it does in use", str)
    add("--b-life", "PERCENT", "10 for B10 (the default)")
    add("--middle", "SHARE", "of the units at a third stress, to test the relation", share)
    add("--min-failures", "N", "the fewest to expect at each stress")
    group = parser.add_argument_group("to demonstrate a reliability, with --units or --duration")
    add("--reliability", "SHARE", "that must last --life", share)
    add("--life", "TIME", "at use stress")
    add("--confidence", "SHARE", "default 90%%", share)
    add("--failures", "N", "the most that a pass allows (default 0)", int)
    add("--stress", "STRESS", "of the test (default: --use)", str, nargs="+")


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
    study = _command(
        commands,
        "study",
        "run a simulation study",
        "nhjax study examples/study.toml --csv table.csv",
    )
    study.add_argument("--csv", metavar="FILE.csv", help="write the long table")
    study.add_argument(
        "--checkpoint", metavar="FILE", help="keep results here, and resume from them"
    )
    _add_plan(commands)
    demo = _command(commands, "demo", "see it work on published data", "nhjax demo")
    demo.add_argument(
        "--report", metavar="FILE.html", default="nhjax-demo.html", help="default: %(default)s"
    )
    return parser
