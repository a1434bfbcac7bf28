"""The flags that say how files are read."""

import argparse
from typing import Any

_CLOCK_UNITS = ["seconds", "minutes", "hours", "days"]
TIME_UNITS = [*_CLOCK_UNITS, "weeks", "months", "years", "cycles", "kilocycles", "km", "miles"]
TEMPERATURE_UNITS = ["C", "K", "F"]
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
    "batch": "the row's batch or lot; the model then lets batches differ at random",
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
FILE_FORMATS = [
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
USE_FILES = "use_mix", "fleet"  # which only fit reads, once it knows the model
CHOICES = {
    "time_from": ["test", "step"],
    "time_unit": _CLOCK_UNITS,
    "date_order": ["dmy", "mdy", "ymd"],
    "decimal": [".", ","],
}
SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class ForEachFile(argparse.Action):
    """Gathers a flag's values in a list, which takes the place of its default."""

    def __call__(self, _: Any, options: argparse.Namespace, value: Any, flag: Any = None) -> None:
        earlier = getattr(options, self.dest)
        if not isinstance(earlier, list):  # it is the default
            earlier = []
        setattr(options, self.dest, [*earlier, value])


def add_reading(parser: argparse.ArgumentParser) -> None:
    """The flags that say how the files are read, which fit and read share."""
    _add_columns(parser)
    _add_histories(add_stresses(parser))
    _add_layouts(parser)
    _add_ambiguities(parser)
    _add_file_formats(parser)


def _add_columns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns (those with a usual heading are found unaided)")
    for name, about in COLUMNS.items():
        action: Any = ForEachFile if name == "time" else "store"
        group.add_argument(f"--{name}", metavar="COLUMN", help=about, action=action)
    group.add_argument("--ignore", metavar="COLUMN", help="columns to leave out", **SEVERAL)


def add_stresses(parser: argparse.ArgumentParser) -> Any:
    """Returns the group."""
    group = parser.add_argument_group("stress")
    group.add_argument("--stress", metavar="COLUMN", help="one column for each stress", **SEVERAL)
    group.add_argument(
        "--relation",
        metavar="NAME",
        help="one for each stress, in their order or as temp=arrhenius: arrhenius, eyring, "
        "inverse-power, log-linear, acceleration-factor, per-level or categorical",
        **SEVERAL,
    )
    group.add_argument(
        "--unit",
        type=str.upper,
        choices=TEMPERATURE_UNITS,
        help="of temperatures; those that a file gives in another are converted",
    )
    return group


def _add_histories(group: Any) -> None:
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
        **SEVERAL,
    )
    group.add_argument("--all-failed", action="store_true", help="every row is a failure")
    group.add_argument(
        "--masked",
        metavar="LABEL",
        help="causes that mean any of the others; LABEL=A,B for one of A and B",
        **SEVERAL,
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
    for name, metavar, about in FILE_FORMATS:
        group.add_argument(f"--{name}", metavar=metavar, help=about, action=ForEachFile)
    group.add_argument(
        "--time-from",
        metavar="START",
        default="test",
        help="test (the default); or step, if times count from the start of the row's step",
        action=ForEachFile,
    )
