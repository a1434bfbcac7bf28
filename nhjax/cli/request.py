"""What the flags of nhjax fit ask for: the models, the priors and the question."""

import argparse
import copy
import shlex
from statistics import NormalDist
from typing import Any

import numpy as np

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import one_each, one_stress, stress_values
from nhjax.cli.files import is_thermal, relation_names
from nhjax.data.columns import cause_label
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.data.units import stem_of
from nhjax.files.reading import Reading
from nhjax.files.tables.cells import rough_numbers
from nhjax.model.model import LifeModel
from nhjax.model.model_records import FAMILIES, RELATIONS, look_up
from nhjax.report.question import Question

FAMILY_NAMES = {name: kind for name, kind in FAMILIES.items() if kind is not nh.LimitedFailure}
_ALL = ["weibull", "lognormal", "loglogistic", "exponential", "nh", "ognhe"]  # for --family all
_DEFAULT_B_LIFE = 10  # percent
_NORMAL_SCORE = NormalDist().inv_cdf(0.975)  # 95% of a prior lies between its two ends


def _use(options: argparse.Namespace, reading: Reading) -> dict[str, Any] | None:
    """The use stress by name, from --use-cycle and --use; None if neither is given."""
    cycles = dict(reading.use_cycle)
    if options.use_cycle and not reading.stresses:
        raise DataError("--use-cycle needs a stress. Name its column with --stress.")
    rest = [name for name in reading.stresses if name not in cycles]
    if cycles and options.use and not rest:
        raise DataError("--use-cycle gives every stress. Leave out --use.")
    if cycles and rest and not options.use:
        raise DataError(f"--use takes a value for each stress that --use-cycle lacks: {rest}.")
    units = {
        name: options.unit if is_thermal(kind) else _unit_of(reading, name)
        for name, kind in relation_names(options, reading.stresses).items()
        if look_up(kind, RELATIONS, "--relation") is not nh.Categorical
    }
    use = cycles | stress_values(options.use, rest, units, "--use")
    return use or None


def doubts_of_use(options: argparse.Namespace, reading: Reading, data: nh.Data) -> list[Doubt]:
    """A spreadsheet stores 85% as 0.85, so a use of 0.4 beside percentages may well mean 40%."""
    rest = [name for name in reading.stresses if name not in reading.use_cycle]
    typed = one_each(options.use, rest, "--use")
    doubts = []
    for name in reading.stresses:
        is_in_percent = "%" in (_unit_of(reading, name) or "")
        if not is_in_percent or np.min(_levels(data, name)) <= 1:
            continue
        cycle = reading.use_cycle.get(name)
        value = rough_numbers([typed.get(name)])[0]
        if 0 < value < 1:
            meant: Any = 100 * value
            remedy = f"--use {shlex.quote(f'{name}={meant:g}')}"
        elif cycle is not None and cycle.unit is None and cycle.levels.max() <= 1:
            meant = nh.Profile(
                cycle.times, 100 * cycle.levels, repeat=True, time_unit=cycle.time_unit
            )
            remedy = "a cycle in percent"
        else:
            continue
        other = OtherReading(
            advice=f"If it is a fraction, give {remedy}.",
            options=remedy,
            data=copy.copy(data),
            use={name: meant},
        )
        doubt = Doubt(
            problem=f"The test has {name!r} in percent, so its use is taken to be under 1%.",
            others=(other,),
            otherwise="If that is right, write it with a % sign.",
            is_about_use=True,
        )
        doubts.append(doubt)
    return doubts


def _unit_of(reading: Reading, stress: str) -> str | None:
    """A humidity is in percent, unless it says otherwise."""
    return reading.stress_units.get(stress) or ("%" if stem_of(stress) == "rh" else None)


def _levels(data: nh.Data, stress: str) -> np.ndarray:
    """Those that are numbers; 0 for a factor."""
    return np.nan_to_num(rough_numbers(list(set(data.stress[stress].tolist()))))


def b_life(options: argparse.Namespace) -> float:
    """The share that has failed at the life that --b-life asks for."""
    percent = _DEFAULT_B_LIFE if options.b_life is None else options.b_life
    if not 0 < percent < 100:
        raise DataError(f"--b-life must be a percentage above 0 and below 100, not {percent:g}.")
    return float(percent / 100)


def question(options: argparse.Namespace, reading: Reading) -> Question:
    has_a_time = options.mission is not None or options.require is not None
    if reading.source.is_unit_picked and has_a_time:
        raise DataError(
            "The file has durations, dates or several units. Say with --time-unit what --mission "
            "or --require counts in."
        )
    return Question(
        use=_use(options, reading),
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
    by_name: dict[Any, Any] = {}
    for name, *texts in options.prior or ():
        structure = model.structure_for_data(data)
        check.one_of(name, structure.names, "--prior: the name")
        is_positive = bool(structure.positive[structure.names.index(name)])
        ends = rough_numbers(texts)
        low, high = ends
        floor = 0 if is_positive else -np.inf
        if not floor < low < high < np.inf:
            above = ", both above 0" if is_positive else ""
            raise DataError(f"--prior {name} takes a low and then a high number{above}.")
        if name in by_name or any("," in text for text in texts):
            raise DataError(f"Give --prior {name} once, with a decimal point and no comma.")
        by_name[name] = _prior_between(ends, is_positive)
    return by_name or None


def _prior_between(ends: np.ndarray, is_positive: bool) -> nh.priors.Prior:
    """Its centre is rounded to 12 significant figures, and its spread to 6."""
    low, high = np.log(ends) if is_positive else ends
    centre = (low + high) / 2
    spread = (high - low) / 2 / _NORMAL_SCORE
    kind = nh.priors.LogNormal if is_positive else nh.priors.Normal
    return kind(float(f"{centre:.12g}"), float(f"{spread:.6g}"))


def prior_notes(options: argparse.Namespace) -> list[str]:
    return [
        f"The answer assumes that {name} lies between {low} and {high} with a prior chance of 95%."
        for name, low, high in options.prior or ()
    ]


def relation_of(name: str, unit: str | None) -> Any:
    kind = look_up(name, RELATIONS, "--relation")
    return kind(unit) if issubclass(kind, nh.Arrhenius) else kind()


def models(options: argparse.Namespace, reading: Reading, data: nh.Data) -> dict[str, LifeModel]:
    """One for each family that --family names, under the family's name."""
    stresses = reading.stresses
    if stresses and not options.relation:
        raise DataError(
            "--relation is missing: arrhenius for a temperature, inverse-power for a voltage or "
            "load, or see --help."
        )
    relations = {
        stress: relation_of(name, options.unit)
        for stress, name in relation_names(options, stresses).items()
    }
    varied = [one_stress(name, stresses, "--vary-shape") for name in options.vary_shape or ()]
    shape = {name: relations[name] for name in varied}
    interactions = [
        (
            one_stress(first, stresses, "--interaction"),
            one_stress(second, stresses, "--interaction"),
        )
        for first, second in options.interaction or ()
    ]
    names = ",".join(options.family or ["weibull"]).split(",")
    by_family: dict[str, LifeModel] = {}
    for name in _with_all_spelled_out(names):
        family = look_up(name, FAMILY_NAMES, "--family")()
        if shape and not family.parameters and "all" in names:  # it has no shape to vary
            continue
        population = nh.LimitedFailure(family) if options.limited_failure else family
        model = nh.Model(population, relations, interactions=interactions, shape=shape)
        by_family[type(family).__name__] = _by_cause(model, data, options.masked or [])
    return by_family


def _with_all_spelled_out(names: list[str]) -> list[str]:
    spelled_out = []
    for name in names:
        spelled_out += _ALL if name == "all" else [name]
    return spelled_out


def _by_cause(model: nh.Model, data: nh.Data, masked: list[str]) -> LifeModel:
    """The same model for each cause, if the data have causes. `masked` is LABEL or LABEL=A,B."""
    listed_by_mask = {}
    for text in masked:
        label, _, listed = text.partition("=")
        listed_by_mask[cause_label(label)] = listed
    if not data.labels:
        return model
    causes = [label for label in data.labels if label not in listed_by_mask]
    members = {
        mask: listed.split(",") if listed else causes for mask, listed in listed_by_mask.items()
    }
    return nh.CompetingRisks(dict.fromkeys(causes, model), members)
