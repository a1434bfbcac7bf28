"""What the flags of nhjax fit ask for: the models, the priors and the question."""

import argparse
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import one_stress
from nhjax.cli.files import relation_names
from nhjax.cli.use import AnyReading, Use
from nhjax.data.columns import cause_label
from nhjax.files.reading import Reading
from nhjax.files.tables.cells import rough_numbers
from nhjax.model.model import LifeModel
from nhjax.model.model_records import FAMILIES, RELATIONS, look_up
from nhjax.model.structure import Structure
from nhjax.report.question import Question

FAMILY_NAMES = {name: kind for name, kind in FAMILIES.items() if kind is not nh.LimitedFailure}
_ALL = ["weibull", "lognormal", "loglogistic", "exponential", "nh", "ognhe"]  # for --family all
_TIMES = (
    "mission",
    "require",
    "given",
    "within",
    "warranty",
    "stress_for",
)  # flags that count in the test's unit
_SYMBOLS = {"ea": "ea", "beta": "shape"}  # other spellings of parameters, in any letter case
_DEFAULT_B_LIFE = 10  # percent
_NORMAL_SCORE = NormalDist().inv_cdf(0.975)  # 95% of a prior lies between its two ends


def b_life(options: argparse.Namespace) -> float:
    """The share that has failed at the life that --b-life asks for."""
    percent = _DEFAULT_B_LIFE if options.b_life is None else options.b_life
    if not 0 < percent < 100:
        raise DataError(f"--b-life must be a percentage above 0 and below 100, not {percent:g}.")
    return float(percent / 100)


def question(options: argparse.Namespace, reading: AnyReading, use: Use) -> Question:
    times = [f"--{flag.replace('_', '-')}" for flag in _TIMES if getattr(options, flag) is not None]
    if reading.source.is_unit_picked and times:
        raise DataError(
            "The file has durations, dates or several units. Say with --time-unit what "
            f"{' or '.join(times)} counts in."
        )
    return Question(
        use=use.stress,
        p=b_life(options),
        level=options.level,
        method=options.method,
        seed=options.seed,
        side=options.side,
        mission=options.mission,
        require=options.require,
        given=options.given,
        burn_in=use.burn_in,
        stopped=options.stopped,
        stress_for=options.stress_for,
    ).checked()


def fixed(options: argparse.Namespace, model: LifeModel, data: Any) -> dict[str, float]:
    """The values of --fixed. With several causes, a name with no cause holds for each."""
    structure = model.structure_for_data(data)
    for_each_cause: dict[str, float] = {}
    named: dict[str, float] = {}
    for text in options.fixed or ():
        name, _, number = text.rpartition("=")
        (value,) = rough_numbers([number])
        if not name or "," in number or not np.isfinite(value):
            raise DataError(f"--fixed takes NAME=NUMBER, such as ea=0.7, and not {text!r}.")
        name = name if name in structure.names else _SYMBOLS.get(name.casefold(), name)
        in_causes = [f"{cause.label}.{name}" for cause in structure.causes]
        names = [x for x in in_causes if x in structure.names]
        if name in structure.names or not names:
            names = [check.one_of(name, structure.names, "--fixed: each name")]
        held = named if names == [name] else for_each_cause
        if names[0] in held:
            raise DataError(f"--fixed gives {name} twice. Keep one.")
        held |= dict.fromkeys(names, float(value))
    return for_each_cause | named


def fields(options: argparse.Namespace) -> list[tuple[str, str]]:
    """The labels and texts of --field."""
    if (options.title or options.field) and not options.report:
        raise DataError("--title and --field are for a report. Give --report FILE.html.")
    pairs = []
    for text in options.field or ():
        label, equals, value = text.partition("=")
        if not (equals and label.strip()):
            raise DataError(f'--field takes LABEL=TEXT, as in "Part=A 17", and not {text!r}.')
        pairs.append((label, value))
    return pairs


def posterior(
    options: argparse.Namespace, model: LifeModel, data: Any, held: dict[str, float]
) -> nh.Posterior | None:
    """None without --bayes."""
    if not options.bayes:
        if options.prior:
            raise DataError("--prior is for a posterior. Add --bayes.")
        return None
    priors = stated_priors(options, model.structure_for_data(data))
    return nh.sample_posterior(model, data, priors, seed=options.seed, defaults=True, fixed=held)


def stated_priors(options: argparse.Namespace, structure: Structure) -> dict[Any, Any] | None:
    """Each is normal, in the log of a positive parameter, with 95% between its two ends."""
    by_name: dict[Any, Any] = {}
    for name, *texts in options.prior or ():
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


def relations_of(options: argparse.Namespace, stresses: Sequence[str]) -> dict[str, Any]:
    if stresses and not options.relation:
        raise DataError(
            "--relation is missing: arrhenius for a temperature, inverse-power for a voltage or "
            "load, or see --help."
        )
    return {
        stress: relation_of(name, options.unit)
        for stress, name in relation_names(options, stresses).items()
    }


def interactions_of(options: argparse.Namespace, stresses: Sequence[str]) -> list[tuple[str, str]]:
    return [
        (
            one_stress(first, stresses, "--interaction"),
            one_stress(second, stresses, "--interaction"),
        )
        for first, second in options.interaction or ()
    ]


def models(options: argparse.Namespace, reading: Reading, data: nh.Data) -> dict[str, LifeModel]:
    """One for each family that --family names, under the family's name."""
    stresses = reading.stresses
    relations = relations_of(options, stresses)
    varied = [one_stress(name, stresses, "--vary-shape") for name in options.vary_shape or ()]
    shape = {name: relations[name] for name in varied}
    interactions = interactions_of(options, stresses)
    names = ",".join(options.family or ["weibull"]).split(",")
    by_family: dict[str, LifeModel] = {}
    for name in _with_all_spelled_out(names):
        family = look_up(name, FAMILY_NAMES, "--family")()
        if shape and not family.parameters and "all" in names:  # it has no shape to vary
            continue
        population = nh.LimitedFailure(family) if options.limited_failure else family
        model = nh.Model(
            population,
            relations,
            interactions=interactions,
            shape=shape,
            batches=bool(options.batch),
        )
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
