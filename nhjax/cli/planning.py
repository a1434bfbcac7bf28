"""What the flags of nhjax plan ask for: a constant-stress test, or a demonstration."""

import argparse
import contextlib
import dataclasses
from functools import partial
from typing import Any

import nhjax as nh
from nhjax._errors import DataError
from nhjax._text import joined
from nhjax.cli.flag_rules import need, present, refuse
from nhjax.cli.flags.planning import listed
from nhjax.cli.planning_values import Guess, from_fit, guess, number, stresses_from
from nhjax.cli.request import b_life, stated_priors
from nhjax.data.units import time_unit_of

Planned = nh.OptimalPlan | nh.Demonstration

# The flags that give the model, and those that belong to each kind of test.
_MODEL = "family", "relation", "unit", "shape", "slope", "value", "failing"
_ESTIMATING = (
    *("highest", "lowest", "ovens", "readouts", "b_life", "middle", "min_failures"),
    *("aggregate", "prior"),
)
_DEMONSTRATING = "reliability", "life", "confidence", "failures", "stress"
_SIZE = "units", "duration"
_DEFAULT_CONFIDENCE = 0.9


def refuse_flags(options: argparse.Namespace) -> None:
    """Beside a TOML file, no flag may state a part of the plan."""
    names = (*_MODEL, *_ESTIMATING, *_DEMONSTRATING, "units", "duration", "use")
    refuse(options, names, "A TOML file states the whole plan. Or give a fit from --save.")


def in_unit(best: Planned, unit: str | None) -> Planned:
    """The plan, with its times named as --time-unit says. Nothing is converted."""
    if unit is None:
        return best
    fit_unit = time_unit_of(best.time_name)
    if fit_unit not in (None, unit):
        raise DataError(
            f"The fit's times are in {fit_unit}. Give times in {fit_unit}, and no --time-unit."
        )
    if isinstance(best, nh.Demonstration):
        return dataclasses.replace(best, time_name=unit)
    best.time_name = unit
    return best


def from_flags(options: argparse.Namespace, fit: nh.Fit | None) -> Planned:
    """The plan that the flags ask for. A saved `fit` gives the model and the planning values."""
    is_demonstration = _is_a_demonstration(options)
    _check_flags(options, is_demonstration)
    if fit is not None:
        refuse(options, _MODEL, "The saved fit gives the model and the planning values.")
    guessed = guess(options, is_demonstration) if fit is None else from_fit(fit)
    for flag in present(options, ("use", "stress", "highest")):
        if not guessed.structure.stresses:
            remedy = "Save a fit that has one." if fit else "Give a --relation."
            raise DataError(f"--{flag} needs a model with a stress. {remedy}")
    if is_demonstration:
        return in_unit(_demonstration(options, guessed), options.time_unit)
    fixed = fit.fixed if fit and fit.fixed else None
    return in_unit(_estimating(options, guessed, fixed), options.time_unit)


def _demonstration(options: argparse.Namespace, guessed: Guess) -> nh.Demonstration:
    structure = guessed.structure
    if guessed.ranged:
        raise DataError(
            f"A demonstration takes one value of {joined(guessed.ranged)}, not a range. Give the "
            "cautious end; the output shows what a wrong value would cost."
        )
    if structure.stresses:
        need(options, ["use"], "A model with a stress")
    return nh.demonstration_test(
        guessed.model,
        guessed.likeliest,
        reliability=options.reliability,
        life=options.life,
        confidence=_DEFAULT_CONFIDENCE if options.confidence is None else options.confidence,
        n=options.units,
        duration=options.duration,
        failures=options.failures or 0,
        stress=stresses_from(options.stress, structure, "--stress"),
        use=stresses_from(options.use, structure, "--use"),
    )


def _estimating(options: argparse.Namespace, guessed: Guess, fixed: Any) -> nh.OptimalPlan:
    """With ranges it is the robust plan, which carries the plain one to show beside it."""
    structure = guessed.structure
    readouts = [number(text, "--readouts") for text in listed(options.readouts)]
    plan_for = partial(
        nh.constant_stress_plan,
        guessed.model,
        n=options.units,
        stop=options.duration,
        use=stresses_from(options.use, structure, "--use"),
        highest=stresses_from(listed(options.highest), structure, "--highest"),
        lowest=stresses_from(listed(options.lowest), structure, "--lowest", are_optional=True),
        inspections=readouts or None,
        p=b_life(options),
        middle=options.middle or 0.0,
        min_failures=options.min_failures,
        fixed=fixed,
        priors=stated_priors(options, structure),
    )
    levels = _levels(options.ovens)
    if not guessed.ranged:
        refuse(options, ["aggregate"], "No planning value is a range, such as --ea 0.6:0.8.")
        return plan_for(guessed.likeliest, levels=levels)
    robust = plan_for(
        guessed.sets,
        levels="best" if levels is None and not options.middle else levels,
        aggregate=options.aggregate or "maximin",
    )
    # The likeliest values alone may not allow what the sets do on average.
    with contextlib.suppress(nh.PlanError):
        robust.plain = plan_for(guessed.likeliest, levels=levels).plan
    return robust


def _levels(ovens: str | None) -> int | str | None:
    return int(ovens) if ovens and ovens.isdecimal() else ovens


def _is_a_demonstration(options: argparse.Namespace) -> bool:
    """With no target, units and a duration ask what a pass shows, unless a flag says otherwise."""
    if present(options, ("reliability", "life")):
        return True
    if present(options, _ESTIMATING) or len(present(options, _SIZE)) < len(_SIZE):
        return False
    return options.use is None or bool(present(options, _DEMONSTRATING))


def _check_flags(options: argparse.Namespace, is_demonstration: bool) -> None:
    """Each kind of test needs some flags, and refuses those of the other kind."""
    if is_demonstration:
        refuse(options, _ESTIMATING, "--reliability and --life ask for a demonstration test.")
        if not present(options, _SIZE):
            raise DataError(
                "Give one of --units and --duration, and the other is the answer. Or give both, "
                "for what a pass shows."
            )
        if len(present(options, _SIZE)) < len(_SIZE):
            need(options, ("reliability", "life"), "A demonstration test")
    else:
        why = "Without --reliability and --life, the test estimates a life."
        refuse(options, _DEMONSTRATING, why)
        need(options, ("units", "duration", "use", "highest"), "A test to estimate a life")
