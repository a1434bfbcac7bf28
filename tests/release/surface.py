"""The public names, signatures and flags, as plain values."""

import argparse
import functools
import inspect
from unittest import mock

import nhjax as nh
from nhjax.cli.main import main
from tests.cases import ARRHENIUS, NH, TRUTH
from tests.release import programs

# Classes whose instances have attributes that the class does not show.
EXAMPLES = {
    "nh.Data": lambda: programs.MOTORS,
    "nh.Model": lambda: ARRHENIUS,
    "nh.CompetingRisks": lambda: nh.CompetingRisks({1: NH, 2: NH}),
    "nh.Step": lambda: nh.Step([1, 2], at=[1]),
    "nh.Ramp": lambda: nh.Ramp(1),
    "nh.Plan": lambda: nh.Plan(nh.Complete(5)),
    "nh.Scenario": lambda: nh.Scenario(NH, TRUTH, nh.Plan(nh.Complete(5))),
    **{f"nh.{type(one).__name__}": lambda one=one: one for one in programs.SCHEMES.values()},
    "nh.Outlook": lambda: nh.Outlook(1.0, (), ()),
    "nh.Fit": programs.motor_fit,
    "nh.Estimate": lambda: programs.motor_fit().estimate("ea", "wald"),
    "nh.Posterior": lambda: programs.posterior(0),
    "nh.Study": programs.small_study,
}


def look_up(path):
    return functools.reduce(getattr, path.split(".")[1:], nh)


def example(release, path):
    examples = EXAMPLES | release.programs.INSTANCES
    return examples[path]() if path in examples else look_up(path)


def parameters(path):
    """Each as "name kind", or "name kind default"."""
    return [
        f"{one.name} {one.kind.name.lower()}"
        + ("" if one.default is one.empty else f" {one.default!r}")
        for one in inspect.signature(look_up(path)).parameters.values()
        if one.name != "self"
    ]


def commands():
    """Each command's arguments, taken from the parser that `main` is about to use."""

    class Caught(BaseException):
        pass

    def catch(parser, *_, **__):
        raise Caught(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", catch):
        try:
            main(["--version"])
        except Caught as caught:
            (top,) = caught.args
    (subcommands,) = (one.choices for one in top._actions if isinstance(one.choices, dict))
    return {
        command: {
            flag: {
                "nargs": one.nargs,
                "default": one.default,
                "required": one.required,
                "choices": list(one.choices or ()),
            }
            for one in parser._actions
            for flag in one.option_strings or [one.dest]
        }
        for command, parser in {"nhjax": top, **subcommands}.items()
    }
