"""The model and the planning values that the flags of nhjax plan give, each maybe as a range."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import stress_values
from nhjax.cli.files import is_thermal, relations_by_stress
from nhjax.cli.flag_rules import refuse
from nhjax.cli.flags.planning import listed, share
from nhjax.cli.request import FAMILY_NAMES, relation_of
from nhjax.data.stress import UNNAMED
from nhjax.design.values import are_scales, combinations
from nhjax.model.model import LifeModel
from nhjax.model.model_records import look_up
from nhjax.model.stress.stress_units import relations_of, temperature_unit
from nhjax.model.structure import Structure


class Guess(NamedTuple):
    model: LifeModel
    structure: Structure
    likeliest: Any  # planning values
    sets: Any = None  # each combination of the ranges' ends and likeliest values
    ranged: Sequence[str] = ()  # the names of the values that are ranges


class _Range(NamedTuple):
    """One planning value. Its ends are the likeliest value too, if the user is sure of it."""

    low: float
    likeliest: float
    high: float

    @property
    def values(self) -> list[float]:
        return sorted(set(self))


def from_fit(fit: nh.Fit) -> Guess:
    return Guess(model=fit.model, structure=fit.structure, likeliest=fit)


def guess(options: argparse.Namespace, is_demonstration: bool) -> Guess:
    """Only a demonstration can do without scale or shape."""
    family = look_up(options.family or "weibull", FAMILY_NAMES, "--family")()
    if options.relation is None and (options.use or options.slope is not None):
        raise DataError(
            "--relation is missing: arrhenius for a temperature, or inverse-power for a voltage or "
            "load."
        )
    model = nh.Model(family, _relations(options))
    structure = model.structure_alone()
    known = _known_values(options, structure, is_demonstration and options.failing is None)
    likeliest = {name: value.likeliest for name, value in known.items()}
    choices = {name: value.values for name, value in known.items()}
    ranged = [name for name, values in choices.items() if len(values) > 1]
    if options.failing is not None:
        shares, *point = _failing(options, structure)
        likeliest = nh.planning_values(model, likeliest, (shares.likeliest, *point))
        sets = nh.planning_values(model, choices, (shares.values, *point))
        ranged += ["the share failing"] if len(shares.values) > 1 else []
    elif is_demonstration or len(known) == len(structure.names):
        sets = combinations(choices)
    else:
        raise DataError(
            "--failing is missing. Give a share that you expect to fail, by what time and at "
            "what stress, as in --failing 0.1% 183 50."
        )
    return Guess(model=model, structure=structure, likeliest=likeliest, sets=sets, ranged=ranged)


def _relations(options: argparse.Namespace) -> Any:
    """As `Model` takes them. A lone stress needs no name."""
    texts = listed(options.relation)
    if len(texts) < 2 and "=" not in "".join(texts):
        return relation_of(texts[0], options.unit) if texts else None
    by_stress = relations_by_stress(texts, _stress_names(texts, options.use or ()))
    return {stress: relation_of(name, options.unit) for stress, name in by_stress.items()}


def _stress_names(relations: Sequence[str], use: Sequence[str]) -> list[str]:
    """Those that --relation or else --use gives. Failing that, "temp" and "stress2" and so on."""
    for texts in (relations, use):
        if len(texts) == len(relations) and all("=" in text for text in texts):
            return list(dict.fromkeys(text.partition("=")[0] for text in texts))
    if any("=" in text for text in relations):
        raise DataError("--relation: name each stress or none, as in temp=arrhenius rh=log-linear.")
    has_one_temperature = sum(map(is_thermal, relations)) == 1
    return [
        "temp" if has_one_temperature and is_thermal(relation) else f"{UNNAMED}{place}"
        for place, relation in enumerate(relations, 1)
    ]


def stresses_from(
    texts: Sequence[str] | None, structure: Structure, flag: str, are_optional: bool = False
) -> dict[str, Any] | None:
    """The values of a flag that takes one for each stress."""
    stresses = structure.in_order(structure.stresses)
    optional = stresses if are_optional else ()
    return stress_values(texts, stresses, _units(structure), flag, optional) or None


def _units(structure: Structure) -> dict[str, str | None]:
    """Those of the stresses that are no factors."""
    units = {}
    for name in structure.stresses:
        relations = relations_of(structure, name)
        if not any(isinstance(relation, nh.Categorical) for relation in relations):
            units[name] = temperature_unit(structure, name) or structure.units.stresses.get(name)
    return units


def _known_values(
    options: argparse.Namespace, structure: Structure, may_lack_shape: bool
) -> dict[str, _Range]:
    """Those of --shape, --slope and --value. Every parameter but the scale must have one."""
    shapes, _, slopes = structure.causes[0].split(structure.names)
    energies = [name for name in slopes if name.rpartition(".")[2] == "ea"]
    flags = {}  # by parameter
    if shapes:
        flags[shapes[0]] = "shape"
    if slopes:
        flags[(energies or slopes)[0]] = "slope"
    unused = [flag for flag in ("shape", "slope") if flag not in flags.values()]
    refuse(options, unused, "The model has none.")

    def read(name: str, text: str, flag: str) -> _Range:
        return _range(text, flag, is_positive=structure.positive[structure.names.index(name)])

    known = {
        name: read(name, getattr(options, flag), "--ea" if name in energies else f"--{flag}")
        for name, flag in flags.items()
        if getattr(options, flag) is not None
    }
    for text in options.value or ():
        name, _, value = text.partition("=")
        check.one_of(name, structure.names, "--value: each name")
        if name in known:
            also = f", since --{flags[name]} stands for it" if name in flags else ""
            raise DataError(f"--value {text}: {name} is given twice{also}. Keep one.")
        known[name] = read(name, value, f"--value {name}=")
    for name, is_scale in zip(structure.names, are_scales(structure), strict=True):
        is_spared = is_scale or (may_lack_shape and name in shapes and not set(shapes) & set(known))
        if name not in known and not is_spared:
            flag = f"--{flags[name]}" if name in flags else f"--value {name}=NUMBER"
            raise DataError(f"The planning value of {name} is missing. Give it with {flag}.")
    return known


def _failing(options: argparse.Namespace, structure: Structure) -> tuple[Any, ...]:
    """The share, the time and any stress that --failing gives."""
    parts = ["SHARE", "TIME", *["STRESS"] * len(structure.stresses)]
    if len(options.failing) != len(parts):
        example = " A range of shares is one word, as in 0.05%:0.2%."
        raise DataError(f"--failing takes {' '.join(parts)}.{example}")
    share_text, time_text, *stress_texts = options.failing
    shares = _range(share_text, "--failing", is_positive=True, read=share)
    time = number(time_text, "--failing")
    return shares, time, stresses_from(stress_texts, structure, "--failing")


def _range(text: str, flag: str, is_positive: bool, read: Callable[[str], float] = float) -> _Range:
    """With two ends alone, the likeliest is their mean; for a positive value, the geometric one."""
    texts = [part for word in listed(text) for part in word.split(":")]
    if len({part.endswith("%") for part in texts}) > 1:
        raise DataError(f"{flag} {text}: write % after each share, or after none.")
    values = [number(part, flag, read) for part in texts]
    if len(values) == 1:
        return _Range(low=values[0], likeliest=values[0], high=values[0])
    floor = 0 if is_positive else -math.inf
    if len(values) > len(_Range._fields) or values != sorted(values) or not floor < values[0]:
        above = " above 0" if is_positive else ""
        raise DataError(
            f"{flag}: {':'.join(texts)} is no range. Give rising numbers{above}, as LOW:HIGH or "
            "LOW:LIKELIEST:HIGH."
        )
    low, *stated, high = values
    mean = math.sqrt(low * high) if is_positive else (low + high) / 2
    return _Range(low=low, likeliest=stated[0] if stated else mean, high=high)


def number(text: str, flag: str, read: Callable[[str], float] = float) -> float:
    try:
        return float(read(text))
    except (ValueError, argparse.ArgumentTypeError) as error:
        advice = "Write a plain number." if read is float else str(error)
        raise DataError(f"{flag}: {text!r} will not do. {advice}") from error
