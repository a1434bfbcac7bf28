"""The flags of nhjax plan."""

import argparse
import math
import os
import re
from collections.abc import Sequence

from nhjax.cli.flags.reading import SEVERAL, TEMPERATURE_UNITS, TIME_UNITS

# These take one word, so that a file may follow them. Further values are joined to it.
_TAKE_A_LIST = ["--relation", "--highest", "--lowest", "--readouts", "--shape", "--slope", "--ea"]
_BETWEEN_VALUES = "\n"  # since a name may hold a space
_VALUE = re.compile(r"[-+]?\.?\d|[^-=][^=]*=.")  # a number, or any value with a name
_SHORTEST_FLAG = 4  # characters, as in --ea


def with_lists_joined(arguments: Sequence[str]) -> list[str]:
    """The words of nhjax plan, with each such flag and its values as one word."""
    joined: list[str] = []
    flag = None  # that is taking values
    for word in arguments:
        if flag and _is_a_value(word, flag):
            joined[-1] += (_BETWEEN_VALUES if "=" in joined[-1] else "=") + word
            continue
        typed = word.partition("=")[0]
        matches = [x for x in _TAKE_A_LIST if len(typed) >= _SHORTEST_FLAG and x.startswith(typed)]
        flag = matches[0] if matches else None
        joined.append(word)
    return joined


def _is_a_value(word: str, flag: str) -> bool:
    if os.path.isfile(word) or word.lower().endswith((".json", ".toml")):
        return False
    return not word.startswith("-") if flag == "--relation" else bool(_VALUE.match(word))


def listed(text: str | None) -> list[str]:
    """The values of such a flag."""
    return [] if text is None else text.split(_BETWEEN_VALUES)


def share(text: str) -> float:
    """Read a share that is written as 0.9 or as 90%."""
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = math.nan  # which the next check refuses
    if not 0 <= value < 1:
        raise argparse.ArgumentTypeError("Give a share below 1, as 0.9 or as 90%.")
    return value


def add_planning(parser: argparse.ArgumentParser) -> None:
    _add_planning_values(parser)
    _add_planned_test(parser)
    _add_estimating(parser)
    _add_demonstrating(parser)


def _add_planning_values(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "planning values, unless a saved fit gives them",
        "For a robust plan, give any as a range: LOW:HIGH or LOW:LIKELIEST:HIGH.",
    ).add_argument
    add("--family", metavar="NAME", help="weibull (the default), lognormal, or another of fit's")
    add(
        "--relation",
        metavar="NAME",
        help="arrhenius, eyring, inverse-power or log-linear; one for each stress, as in "
        "temp=arrhenius rh=inverse-power",
    )
    add("--unit", type=str.upper, choices=TEMPERATURE_UNITS, help="of temperatures")
    add(
        "--shape",
        metavar="NUMBER",
        help="the Weibull's beta, or the lognormal's sigma; a test of the whole life needs none",
    )
    add(
        "--slope",
        "--ea",
        metavar="NUMBER",
        help="the activation energy in eV; with none in the model, the first relation's exponent",
    )
    add("--value", metavar="NAME=NUMBER", help="any other parameter", **SEVERAL)
    add(
        "--failing",
        metavar="NUMBER",
        nargs="+",
        help="SHARE TIME [STRESS ...]: the share that you expect to fail by then, at that stress",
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
        choices=TIME_UNITS,
        help="what to call the times, such as days",
    )


def _add_estimating(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("to estimate a life").add_argument
    add(
        "--highest",
        metavar="STRESS",
        help="the harshest at which the product fails as it does in use; one for each stress",
    )
    add("--lowest", metavar="STRESS", help="the mildest that the test may have (default: --use)")
    add(
        "--ovens",
        metavar="N",
        help="the most levels to test, or best: the default for ranges or several stresses",
    )
    add("--readouts", metavar="TIME", help="at which units are looked at, if not all the time")
    add("--b-life", metavar="PERCENT", type=float, help="10 for B10 (the default)")
    add(
        "--middle",
        metavar="SHARE",
        type=share,
        help="of the units at a third stress, to test the relation",
    )
    add("--min-failures", metavar="N", type=float, help="the fewest to expect at each stress")
    add(
        "--aggregate",
        choices=("maximin", "mean-log", "mean"),
        help="over ranges: the best worst case (the default), or the least mean of the variance",
    )
    add(
        "--prior",
        metavar=("NAME", "LOW", "HIGH"),
        nargs=3,
        action="append",
        help="a range with 95%% of a parameter's prior, as fit --bayes will be given it",
    )


def _add_demonstrating(parser: argparse.ArgumentParser) -> None:
    title = "to demonstrate a reliability: --units or --duration, or both for what a pass shows"
    add = parser.add_argument_group(title).add_argument
    add("--reliability", metavar="SHARE", type=share, help="that must last --life")
    add("--life", metavar="TIME", type=float, help="at use stress")
    add("--confidence", metavar="SHARE", type=share, help="default 90%%")
    add("--failures", metavar="N", type=int, help="the most that a pass allows (default 0)")
    add("--stress", metavar="STRESS", nargs="+", help="of the test (default: --use)")
