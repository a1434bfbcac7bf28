"""The flags of nhjax fit that state the model and the question."""

import argparse
from typing import Any

from nhjax._defaults import USUAL_SIDE
from nhjax.cli.flags.reading import SEVERAL


def add_fitting(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    _add_estimators(add_answer(parser))
    _add_fleet(add_service(parser))
    add_signing(parser)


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
        **SEVERAL,
    )
    group.add_argument(
        "--limited-failure", action="store_true", help="only a share of the units can ever fail"
    )
    group.add_argument(
        "--interaction", metavar="STRESS", nargs=2, action="append", help="two that interact"
    )
    group.add_argument(
        "--vary-shape", metavar="STRESS", help="the shape follows these stresses too", **SEVERAL
    )
    group.add_argument(
        "--fixed",
        metavar="NAME=NUMBER",
        help="hold parameters, as ea=0.7 shape=1; a test with no failures then gives bounds",
        **SEVERAL,
    )


def add_answer(parser: argparse.ArgumentParser) -> Any:
    """Returns the group."""
    group = parser.add_argument_group("answer")
    group.add_argument(
        "--use",
        metavar="STRESS",
        help="a value or level for each stress, as 55 40 or temp=55 rh=40; leave out a factor for "
        "an answer at each of its levels",
        **SEVERAL,
    )
    group.add_argument(
        "--b-life", metavar="PERCENT", type=float, default=10, help="10 for B10 (the default)"
    )
    group.add_argument("--level", type=float, default=0.95, help="of the interval (default 0.95)")
    group.add_argument(
        "--side",
        choices=["both", "lower", "upper"],
        default=USUAL_SIDE,
        help="for a one-sided bound, which is the default with no failures",
    )
    group.add_argument(
        "--mission",
        metavar="TIME",
        type=float,
        help="give the reliability and the failure rate over it",
    )
    group.add_argument(
        "--require", metavar="TIME", type=float, help="pass only if the lower bound reaches it"
    )
    group.add_argument(
        "--stress-for",
        metavar="TIME",
        type=float,
        help="give the level of the first stress at which the B-life is this: a thermal index",
    )
    group.add_argument(
        "--checks",
        action=argparse.BooleanOptionalAction,
        help="also try other models and calibrated bounds, as --report does; or check nothing",
    )
    methods = (
        "profile (the default), calibrated, exact, wald, log-wald, sandwich, bootstrap or "
        "bootstrap-t"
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
    group.add_argument("--seed", type=int, default=0, help="for the bootstrap and the sampler")
    group.add_argument(
        "--save", metavar="FILE.json", help="save the fit, for nhjax plan or load_fit"
    )
    return group


def _add_estimators(group: Any) -> None:
    group.add_argument(
        "--stopped",
        choices=["time", "failure"],
        help="for exact bounds: what ended the test; by default it is read from the data",
    )
    group.add_argument(
        "--spacings", action="store_true", help="maximise the product of spacings, not likelihood"
    )


def add_service(parser: argparse.ArgumentParser) -> Any:
    """Returns the group."""
    group = parser.add_argument_group("in service")
    add = group.add_argument
    add("--use-mix", metavar="FILE", help="the share of the units that lives at each stress")
    add("--given", metavar="TIME", type=float, help="for units that have survived to this age")
    add(
        "--burn-in",
        metavar="STRESS",
        help="the stress up to the age --given, as 125 or temp=125",
        **SEVERAL,
    )
    return group


def _add_fleet(group: Any) -> None:
    add = group.add_argument
    add("--fleet", metavar="FILE", help="forecast failures: ages, numbers of units, any stresses")
    add(
        "--within",
        metavar="TIME",
        type=float,
        help="the ends of the forecast's periods, from now; with no --fleet, for the survivors",
        **SEVERAL,
    )
    add(
        "--warranty",
        metavar="AGE",
        type=float,
        help="after which no failure counts; by default the forecast has 12 periods up to it",
    )


def add_signing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("on the report").add_argument
    add("--title", metavar="TEXT", help="its heading")
    add(
        "--field",
        metavar="LABEL=TEXT",
        help='under the title, as Part=A-17 "Approved by="; with no text, a line to sign on',
        **SEVERAL,
    )
