"""What the flags of nhjax plan ask for: a constant-stress test, or a demonstration."""

import argparse
import dataclasses
from collections.abc import Sequence
from typing import Any

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import stress_values
from nhjax.cli.parser import share
from nhjax.cli.request import FAMILY_NAMES, b_life, relation_of
from nhjax.data.units import time_unit_of
from nhjax.design.values import are_scales
from nhjax.model.model import LifeModel
from nhjax.model.model_records import look_up
from nhjax.model.stress.stress_units import relations_of, temperature_unit
from nhjax.model.structure import Structure

Planned = nh.OptimalPlan | nh.Demonstration

_MODEL = "family", "relation", "unit", "shape", "slope", "value", "failing"
_ESTIMATING = "highest", "b_life", "middle", "min_failures"
_SHOWING = "reliability", "life", "confidence", "failures", "stress"


def _flags(names: Sequence[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _given(options: argparse.Namespace, names: Sequence[str]) -> list[str]:
    return [name for name in names if getattr(options, name) is not None]


def _refuse(options: argparse.Namespace, names: Sequence[str], why: str) -> None:
    if given := _given(options, names):
        raise DataError(f"{why} Leave out {_flags(given)}.")


def _need(options: argparse.Namespace, names: Sequence[str], what: str) -> None:
    if missing := [name for name in names if getattr(options, name) is None]:
        raise DataError(f"{what} needs {_flags(missing)}. See nhjax plan --help.")


def refuse_flags(options: argparse.Namespace) -> None:
    names = *_MODEL, *_ESTIMATING, *_SHOWING, "units", "duration", "use"
    _refuse(options, names, "A TOML file states the whole plan. Or give a fit from --save.")


def in_unit(best: Planned, unit: str | None) -> Planned:
    if unit is None:
        return best
    if (own := time_unit_of(best.time_name)) not in (None, unit):
        raise DataError(f"The fit's times are in {own}. Give times in {own}, and no --time-unit.")
    if isinstance(best, nh.Demonstration):
        return dataclasses.replace(best, time_name=unit)
    best.time_name = unit
    return best


def from_flags(options: argparse.Namespace, fit: nh.Fit | None) -> Planned:
    shows = bool(_given(options, ("reliability", "life")))
    if shows:
        _refuse(options, _ESTIMATING, "--reliability and --life ask for a demonstration test.")
        _need(options, ("reliability", "life"), "A demonstration test")
    else:
        _refuse(options, _SHOWING, "Without --reliability and --life, the test estimates a life.")
        _need(options, ("units", "duration", "use", "highest"), "A test to estimate a life")
    if fit is not None:
        _refuse(options, _MODEL, "The saved fit gives the model and the planning values.")
    model, params = (fit.model, fit) if fit else _planning_values(options, shows)
    structure = fit.structure if fit else model.structure_alone()
    stresses = model.stresses_in_order(structure)

    def stress(flag: str) -> Any:
        texts = getattr(options, flag)
        if texts and not stresses:
            remedy = "Save a fit that has one." if fit else "Give a --relation."
            raise DataError(f"--{flag} needs a model with a stress. {remedy}")
        return stress_values(texts, stresses, _units(structure), f"--{flag}") or None

    use, best = stress("use"), None
    if shows:
        if len(_given(options, ("units", "duration"))) != 1:
            raise DataError("Give one of --units and --duration. The other is the answer.")
        _need(options, ["use"] * bool(stresses), "A model with a stress")
        confidence = 0.9 if options.confidence is None else options.confidence
        best = nh.demonstration_test(
            *(model, params, options.reliability, options.life, confidence),
            n=options.units,
            duration=options.duration,
            failures=options.failures or 0,
            stress=stress("stress"),
            use=use,
        )
    return in_unit(
        best
        or nh.constant_stress_plan(
            *(model, params, options.units, options.duration, next(iter(use.values()))),
            *(_highest(options, structure), b_life(options), options.middle or 0.0),
            min_failures=options.min_failures,
            fixed=(fit.fixed or None) if fit else None,
        ),
        options.time_unit,
    )


def _units(structure: Structure) -> dict[str, str | None]:
    """Those of the stresses that are no factors."""
    return {
        name: temperature_unit(structure, name) or structure.units.stresses.get(name)
        for name in structure.stresses
        if not any(isinstance(x, nh.Categorical) for x in relations_of(structure, name))
    }


def _highest(options: argparse.Namespace, structure: Structure) -> Any:
    """The plan itself refuses a model with several stresses."""
    if len(structure.stresses) != 1:
        return options.highest
    values = stress_values([options.highest], structure.stresses, _units(structure), "--highest")
    return next(iter(values.values()))


def _planning_values(options: argparse.Namespace, shows: bool) -> tuple[LifeModel, Any]:
    family = look_up(options.family or "weibull", FAMILY_NAMES, "--family")()
    if options.relation is None and (options.use or options.slope is not None):
        raise DataError(
            "--relation is missing: arrhenius for a temperature, or inverse-power for a voltage or "
            "load."
        )
    model = nh.Model(family, options.relation and relation_of(options.relation, options.unit))
    structure = model.structure_alone()
    shapes, _, slopes = structure.causes[0].split(structure.names)
    flags = dict(zip(shapes, ["shape"], strict=False)) | dict(zip(slopes, ["slope"], strict=False))
    _refuse(
        options, [x for x in ("shape", "slope") if x not in flags.values()], "The model has none."
    )
    known = {name: getattr(options, flag) for name, flag in flags.items()}
    for text in options.value or ():
        name, _, value = text.partition("=")
        if known.get(check.one_of(name, structure.names, "--value: each name")) is not None:
            raise DataError(f"--value {text}: {name} is given twice. Keep one.")
        known[name] = _number(value, f"--value {name}=")
    known = {name: value for name, value in known.items() if value is not None}
    for name, is_scale in zip(structure.names, are_scales(structure), strict=True):
        if name not in known and not is_scale:
            flag = f"--{flags[name]}" if name in flags else f"--value {name}=NUMBER"
            raise DataError(f"The planning value of {name} is missing. Give it with {flag}.")
    if options.failing is None:
        if not shows and len(known) < len(structure.names):
            raise DataError(
                "--failing is missing. Give a share that you expect to fail, by what time and at "
                "what stress, as in --failing 0.1% 183 50."
            )
        return model, known
    part, *rest = options.failing
    if len(rest) != 1 + bool(structure.stresses):
        raise DataError(f"--failing takes SHARE TIME{' STRESS' * bool(structure.stresses)}.")
    failing = _number(part, "--failing", share), *(_number(x, "--failing") for x in rest)
    return model, nh.planning_values(model, known, failing)


def _number(text: str, flag: str, read: Any = float) -> float:
    try:
        return float(read(text))
    except (ValueError, argparse.ArgumentTypeError) as error:
        advice = "Write a plain number." if read is float else str(error)
        raise DataError(f"{flag}: {text!r} will not do. {advice}") from error
