"""The flags of nhjax plan."""

import argparse
import math

from nhjax.cli.flags.reading import SEVERAL, TEMPERATURE_UNITS, TIME_UNITS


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
    add = parser.add_argument_group("planning values, unless a saved fit gives them").add_argument
    add("--family", metavar="NAME", help="weibull (the default), lognormal, or another of fit's")
    add("--relation", metavar="NAME", help="arrhenius, eyring, inverse-power or log-linear")
    add("--unit", type=str.upper, choices=TEMPERATURE_UNITS, help="of temperatures")
    add(
        "--shape",
        metavar="NUMBER",
        type=float,
        help="the Weibull's beta, or the lognormal's sigma; a test of the whole life needs none",
    )
    add(
        "--slope",
        "--ea",
        metavar="NUMBER",
        type=float,
        help="the activation energy in eV, or the relation's exponent",
    )
    add("--value", metavar="NAME=NUMBER", help="any other parameter", **SEVERAL)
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
        choices=TIME_UNITS,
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
    title = "to demonstrate a reliability: --units or --duration, or both for what a pass shows"
    add = parser.add_argument_group(title).add_argument
    add("--reliability", metavar="SHARE", type=share, help="that must last --life")
    add("--life", metavar="TIME", type=float, help="at use stress")
    add("--confidence", metavar="SHARE", type=share, help="default 90%%")
    add("--failures", metavar="N", type=int, help="the most that a pass allows (default 0)")
    add("--stress", metavar="STRESS", nargs="+", help="of the test (default: --use)")
