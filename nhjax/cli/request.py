"""What the flags of nhjax fit ask for: the data, the models and the use stress."""

import argparse
import warnings
from statistics import NormalDist
from typing import Any

import numpy as np

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError, message_of
from nhjax._wording import Message
from nhjax.cli.outputs import complain
from nhjax.cli.parser import COLUMNS, READING
from nhjax.data.columns import cause_label
from nhjax.data.levels import as_level
from nhjax.data.names import plain_name
from nhjax.files.tables.cells import rough_numbers
from nhjax.model.model import LifeModel
from nhjax.model.records import FAMILIES, RELATIONS, look_up
from nhjax.report.question import Question

FAMILY_NAMES = {name: kind for name, kind in FAMILIES.items() if kind is not nh.LimitedFailure}
_ALL = ["weibull", "lognormal", "loglogistic", "exponential", "nh", "ognhe"]


def _profiles(options: argparse.Namespace, file: str | None, repeat: bool) -> dict[str, Any]:
    if file is None:
        return {}
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", nh.NhjaxWarning)
        how = {"time_unit": options.time_unit, "decimal": options.decimal}
        found = dict(nh.read_profile(file, repeat=repeat, **how))
    for doubt in doubts:
        text = doubt.message if isinstance(doubt.message, str) else message_of(doubt.message)
        complain(Message(f"warning: {file}: ", text))
    return found


def _matched(profiles: dict[str, Any], stresses: list[str]) -> dict[str, Any]:
    own = {plain_name(name): profile for name, profile in profiles.items()}
    return {name: own[plain_name(name)] for name in stresses if plain_name(name) in own}


def read_data(options: argparse.Namespace) -> tuple[nh.Data, list[str]]:
    """The data, and their stresses in the order of the flags."""
    if options.stress_log and options.stress_cycle:
        raise DataError("Give only one of --stress-log and --stress-cycle.")
    given = {key: getattr(options, key) for key in (*COLUMNS, *READING)}
    file = options.stress_log or options.stress_cycle
    logged, named = _profiles(options, file, bool(options.stress_cycle)), options.stress or []
    if logged:
        if named and not _matched(logged, named):
            raise DataError(f"--stress must name a column of {file}: {check.listed(logged)}.")
        named = named or list(logged)
        given["stress"] = {name: name for name in named} | _matched(logged, named)
    kinds = (look_up(name, RELATIONS, "--relation") for name in options.relation or ())
    given["factors"] = [x for x, kind in zip(named, kinds, strict=False) if kind is nh.Categorical]
    given["masked"] = [label.partition("=")[0] for label in options.masked or ()]
    data = nh.read(options.file, **{key: x for key, x in given.items() if x is not None})
    timed = options.mission, options.require, options.use_cycle
    if data.source and data.source.is_unit_picked and any(x is not None for x in timed):
        raise DataError(
            "The file has durations or dates. Say with --time-unit what --mission, --require or "
            "--use-cycle counts in."
        )
    return data, list(dict.fromkeys([*named, *data.stress_names]))


def one_each(values: list[Any] | None, stresses: list[str], flag: str) -> dict[str, Any]:
    if values and len(values) != len(stresses):
        found = (
            f"the stresses are {stresses}"
            if stresses
            else "there is no stress; name its column with --stress"
        )
        raise DataError(f"{flag} takes one value for each stress, and {found}.")
    return dict(zip(stresses, values, strict=True)) if values else {}


def _use(options: argparse.Namespace, stresses: list[str]) -> dict[str, Any] | None:
    cycles = _matched(logged := _profiles(options, options.use_cycle, True), stresses)
    if logged and not cycles:
        raise DataError(f"--use-cycle needs a column named as one of the stresses, {stresses}.")
    rest = [name for name in stresses if name not in cycles]
    if cycles and options.use and not rest:
        raise DataError("--use-cycle gives every stress. Leave out --use.")
    if cycles and rest and not options.use:
        raise DataError(f"--use takes a value for each stress that --use-cycle lacks: {rest}.")
    values = [as_level(value) for value in options.use or ()]
    return cycles | one_each(values, rest, "--use") or None


def b_life(options: argparse.Namespace) -> float:
    percent = 10 if options.b_life is None else options.b_life
    if not 0 < percent < 100:
        raise DataError(f"--b-life must be a percentage above 0 and below 100, not {percent:g}.")
    return float(percent / 100)


def question(options: argparse.Namespace, stresses: list[str]) -> Question:
    return Question(
        use=_use(options, stresses),
        p=b_life(options),
        level=options.level,
        method=options.method,
        seed=options.seed,
        side=options.side,
        mission=options.mission,
        require=options.require,
    ).checked()


def priors(options: argparse.Namespace, model: LifeModel, data: nh.Data) -> dict[Any, Any] | None:
    """Each is normal, in the log of a positive parameter, with 95% between its two ends."""
    if options.prior and not options.bayes:
        raise DataError("--prior is for a posterior. Add --bayes.")
    found: dict[Any, Any] = {}
    for name, *texts in options.prior or ():
        structure = model.structure_for_data(data)
        place = structure.names.index(check.one_of(name, structure.names, "--prior: the name"))
        is_positive, ends = structure.positive[place], rough_numbers(texts)
        if not (ends[0] < ends[1] < np.inf and ends[0] > (0 if is_positive else -np.inf)):
            above = ", both above 0" * bool(is_positive)
            raise DataError(f"--prior {name} takes a low and then a high number{above}.")
        if name in found or any("," in text for text in texts):
            raise DataError(f"Give --prior {name} once, with a decimal point and no comma.")
        low, high = np.log(ends) if is_positive else ends
        kind = nh.priors.LogNormal if is_positive else nh.priors.Normal
        spread = (high - low) / 2 / NormalDist().inv_cdf(0.975)
        found[name] = kind(float(f"{(low + high) / 2:.12g}"), float(f"{spread:.6g}"))
    return found or None


def prior_notes(options: argparse.Namespace) -> list[str]:
    return [
        f"The answer assumes that {name} lies between {low} and {high} with a prior chance of 95%."
        for name, low, high in options.prior or ()
    ]


def relation_of(name: str, unit: str | None) -> Any:
    kind = look_up(name, RELATIONS, "--relation")
    return kind(unit) if issubclass(kind, nh.Arrhenius) else kind()


def models(options: argparse.Namespace, data: nh.Data, stresses: list[str]) -> dict[str, LifeModel]:
    if stresses and not options.relation:
        raise DataError(
            "--relation is missing: arrhenius for a temperature, inverse-power for a voltage or "
            "load, or see --help."
        )
    relations = {}
    for stress, name in one_each(options.relation, stresses, "--relation").items():
        relations[stress] = relation_of(name, options.unit)
    varied = options.vary_shape or ()
    shape = {name: relations[check.one_of(name, relations, "--vary-shape")] for name in varied}
    names = ",".join(options.family or ["weibull"]).split(",")
    found: dict[str, LifeModel] = {}
    for name in (x for one in names for x in (_ALL if one == "all" else [one])):
        family = look_up(name, FAMILY_NAMES, "--family")()
        if shape and not family.parameters and "all" in names:
            continue
        whole = nh.LimitedFailure(family) if options.limited_failure else family
        model = nh.Model(whole, relations, interactions=options.interaction, shape=shape)
        found[type(family).__name__] = _by_cause(model, data, options.masked or [])
    return found


def _by_cause(model: nh.Model, data: nh.Data, masked: list[str]) -> LifeModel:
    masks = {cause_label(label): own for label, _, own in (x.partition("=") for x in masked)}
    causes = [label for label in data.labels if label not in masks]
    members = {label: own.split(",") if own else causes for label, own in masks.items()}
    return nh.CompetingRisks(dict.fromkeys(causes, model), members) if data.labels else model
