"""What the flags of nhjax plan ask for: a constant-stress test, or a demonstration."""

import argparse
import dataclasses
from collections.abc import Sequence
from typing import Any

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import stress_values
from nhjax.cli.flags.planning import share
from nhjax.cli.request import FAMILY_NAMES, b_life, relation_of
from nhjax.data.units import time_unit_of
from nhjax.design.values import are_scales
from nhjax.model.model import LifeModel
from nhjax.model.model_records import look_up
from nhjax.model.stress.stress_units import relations_of, temperature_unit
from nhjax.model.structure import Structure

Planned = nh.OptimalPlan | nh.Demonstration

# The flags that give the model, and those that belong to each kind of test.
_MODEL = "family", "relation", "unit", "shape", "slope", "value", "failing"
_ESTIMATING = "highest", "b_life", "middle", "min_failures"
_DEMONSTRATING = "reliability", "life", "confidence", "failures", "stress"
_SIZE = "units", "duration"
_DEFAULT_CONFIDENCE = 0.9


def _flags(names: Sequence[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _present(options: argparse.Namespace, names: Sequence[str]) -> list[str]:
    return [name for name in names if getattr(options, name) is not None]


def _refuse(options: argparse.Namespace, names: Sequence[str], why: str) -> None:
    if present := _present(options, names):
        raise DataError(f"{why} Leave out {_flags(present)}.")


def _need(options: argparse.Namespace, names: Sequence[str], what: str) -> None:
    if missing := [name for name in names if getattr(options, name) is None]:
        raise DataError(f"{what} needs {_flags(missing)}. See nhjax plan --help.")


def refuse_flags(options: argparse.Namespace) -> None:
    """Beside a TOML file, no flag may state a part of the plan."""
    names = (*_MODEL, *_ESTIMATING, *_DEMONSTRATING, "units", "duration", "use")
    _refuse(options, names, "A TOML file states the whole plan. Or give a fit from --save.")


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
    params: Any
    if fit is None:
        model, params = _model_and_values(options, is_demonstration)
        structure = model.structure_alone()
    else:
        _refuse(options, _MODEL, "The saved fit gives the model and the planning values.")
        model = fit.model
        params = fit
        structure = fit.structure
    stresses = structure.in_order(structure.stresses)

    def stress_from(flag: str) -> Any:
        texts = getattr(options, flag)
        if texts and not stresses:
            remedy = "Save a fit that has one." if fit else "Give a --relation."
            raise DataError(f"--{flag} needs a model with a stress. {remedy}")
        return stress_values(texts, stresses, _units(structure), f"--{flag}") or None

    use = stress_from("use")
    best: Planned
    if is_demonstration:
        if stresses:
            _need(options, ["use"], "A model with a stress")
        best = nh.demonstration_test(
            model,
            params,
            reliability=options.reliability,
            life=options.life,
            confidence=_DEFAULT_CONFIDENCE if options.confidence is None else options.confidence,
            n=options.units,
            duration=options.duration,
            failures=options.failures or 0,
            stress=stress_from("stress"),
            use=use,
        )
    else:
        best = nh.constant_stress_plan(
            model,
            params,
            n=options.units,
            stop=options.duration,
            use=next(iter(use.values())),
            highest=_highest(options, structure),
            p=b_life(options),
            middle=options.middle or 0.0,
            min_failures=options.min_failures,
            fixed=fit.fixed if fit and fit.fixed else None,
        )
    return in_unit(best, options.time_unit)


def _is_a_demonstration(options: argparse.Namespace) -> bool:
    """With no target, units and a duration ask what a pass shows, unless a flag says otherwise."""
    if _present(options, ("reliability", "life")):
        return True
    if _present(options, _ESTIMATING) or len(_present(options, _SIZE)) < len(_SIZE):
        return False
    return options.use is None or bool(_present(options, _DEMONSTRATING))


def _check_flags(options: argparse.Namespace, is_demonstration: bool) -> None:
    """Each kind of test needs some flags, and refuses those of the other kind."""
    if is_demonstration:
        _refuse(options, _ESTIMATING, "--reliability and --life ask for a demonstration test.")
        if not _present(options, _SIZE):
            raise DataError(
                "Give one of --units and --duration, and the other is the answer. Or give both, "
                "for what a pass shows."
            )
        if len(_present(options, _SIZE)) < len(_SIZE):
            _need(options, ("reliability", "life"), "A demonstration test")
    else:
        why = "Without --reliability and --life, the test estimates a life."
        _refuse(options, _DEMONSTRATING, why)
        _need(options, ("units", "duration", "use", "highest"), "A test to estimate a life")


def _units(structure: Structure) -> dict[str, str | None]:
    """Those of the stresses that are no factors."""
    units = {}
    for name in structure.stresses:
        relations = relations_of(structure, name)
        if not any(isinstance(relation, nh.Categorical) for relation in relations):
            units[name] = temperature_unit(structure, name) or structure.units.stresses.get(name)
    return units


def _highest(options: argparse.Namespace, structure: Structure) -> Any:
    """The plan itself refuses a model with several stresses."""
    if len(structure.stresses) != 1:
        return options.highest
    values = stress_values([options.highest], structure.stresses, _units(structure), "--highest")
    return next(iter(values.values()))


def _model_and_values(options: argparse.Namespace, is_demonstration: bool) -> tuple[LifeModel, Any]:
    """The model and its planning values. Only a demonstration can do without scale or shape."""
    family = look_up(options.family or "weibull", FAMILY_NAMES, "--family")()
    if options.relation is None and (options.use or options.slope is not None):
        raise DataError(
            "--relation is missing: arrhenius for a temperature, or inverse-power for a voltage or "
            "load."
        )
    model = nh.Model(family, options.relation and relation_of(options.relation, options.unit))
    structure = model.structure_alone()
    known = _known_values(options, structure, is_demonstration and options.failing is None)
    if options.failing is not None:
        return model, nh.planning_values(model, known, _failing(options, structure))
    if not is_demonstration and len(known) < len(structure.names):
        raise DataError(
            "--failing is missing. Give a share that you expect to fail, by what time and at "
            "what stress, as in --failing 0.1% 183 50."
        )
    return model, known


def _known_values(
    options: argparse.Namespace, structure: Structure, may_lack_shape: bool
) -> dict[str, float]:
    """Those of --shape, --slope and --value. Every parameter but the scale must have one."""
    shapes, _, slopes = structure.causes[0].split(structure.names)
    flags = {}  # by parameter; they stand for the first shape and the first slope
    if shapes:
        flags[shapes[0]] = "shape"
    if slopes:
        flags[slopes[0]] = "slope"
    unused = [flag for flag in ("shape", "slope") if flag not in flags.values()]
    _refuse(options, unused, "The model has none.")
    known = {name: getattr(options, flag) for name, flag in flags.items()}
    for text in options.value or ():
        name, _, value = text.partition("=")
        check.one_of(name, structure.names, "--value: each name")
        if known.get(name) is not None:
            raise DataError(f"--value {text}: {name} is given twice. Keep one.")
        known[name] = _number(value, f"--value {name}=")
    known = {name: value for name, value in known.items() if value is not None}
    for name, is_scale in zip(structure.names, are_scales(structure), strict=True):
        is_spared = is_scale or (may_lack_shape and name in shapes and not set(shapes) & set(known))
        if name not in known and not is_spared:
            flag = f"--{flags[name]}" if name in flags else f"--value {name}=NUMBER"
            raise DataError(f"The planning value of {name} is missing. Give it with {flag}.")
    return known


def _failing(options: argparse.Namespace, structure: Structure) -> tuple[float, ...]:
    """The share, the time and any stress that --failing gives."""
    parts = ["SHARE", "TIME", "STRESS"] if structure.stresses else ["SHARE", "TIME"]
    if len(options.failing) != len(parts):
        raise DataError(f"--failing takes {' '.join(parts)}.")
    share_text, *number_texts = options.failing
    share_failing = _number(share_text, "--failing", share)
    return share_failing, *(_number(text, "--failing") for text in number_texts)


def _number(text: str, flag: str, read: Any = float) -> float:
    try:
        return float(read(text))
    except (ValueError, argparse.ArgumentTypeError) as error:
        advice = "Write a plain number." if read is float else str(error)
        raise DataError(f"{flag}: {text!r} will not do. {advice}") from error
