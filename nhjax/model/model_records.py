"""Models and quantities as plain records, the form that JSON and TOML files hold.

A record can name only what is listed here, so reading one runs no code from it.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.columns import cause_label
from nhjax.data.stress_records import stress_from_record
from nhjax.inference.quantity import AnyQuantity, Log
from nhjax.model.baselines import families
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.binding import Stated
from nhjax.model.component import Component
from nhjax.model.estimands import quantities
from nhjax.model.estimands.new_life import NewLife
from nhjax.model.estimands.stress_for import StressFor
from nhjax.model.kinds import CompetingRisks, Model
from nhjax.model.model import LifeModel
from nhjax.model.stress import relations
from nhjax.model.stress.factors import Categorical


def by_name(*kinds: Any) -> dict[str, Any]:
    return {kind.__name__: kind for kind in kinds}


FAMILIES = by_name(
    families.Weibull,
    families.Lognormal,
    families.Loglogistic,
    families.Exponential,
    families.NH,
    families.OGNHE,
    families.Gamma,
    families.GeneralizedGamma,
    LimitedFailure,
)
RELATIONS = by_name(
    relations.Arrhenius,
    relations.Eyring,
    relations.InversePower,
    relations.LogLinear,
    relations.AccelerationFactor,
    relations.PerLevel,
    Categorical,
)
_QUANTITIES = by_name(
    quantities.Quantile,
    quantities.Reliability,
    quantities.Hazard,
    quantities.FailureRate,
    quantities.MeanLife,
    quantities.Acceleration,
    quantities.Scale,
    quantities.CumulativeIncidence,
    quantities.SubSurvival,
    NewLife,
    StressFor,
)


def look_up(name: Any, kinds: Mapping[str, Any], argument: str) -> Any:
    """Letter case, hyphens and underscores do not matter."""
    wanted = str(name).lower().replace("-", "").replace("_", "")
    for known, kind in kinds.items():
        if known.lower() == wanted:
            return kind
    raise DataError(f"{argument} must be one of {check.listed(kinds)}, not {name!r}.")


def call(function: Any, arguments: Mapping[str, Any], argument: str) -> Any:
    """Call it with a record's keys as arguments, and refuse keys that do not fit."""
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        valid = check.listed(inspect.signature(function).parameters) or "nothing"
        raise DataError(f"{argument}: {error}. It takes {valid}.") from error
    return function(**arguments)


def table(record: Any, argument: str) -> dict[str, Any]:
    if not isinstance(record, dict):
        raise DataError(f"{argument} must be a table of keys and values, not {record!r}.")
    return dict(record)


def build(record: Any, kinds: Mapping[str, Any], argument: str) -> Any:
    """From a name, or from a table with the name under "type" and the arguments beside it."""
    arguments = {"type": record} if isinstance(record, str) else table(record, argument)
    kind = look_up(arguments.pop("type", None), kinds, f"{argument}'s type")
    if kind is LimitedFailure and "family" in arguments:
        arguments["family"] = build(arguments["family"], kinds, argument)
    return call(kind, arguments, argument)


def model_from_record(record: Any) -> LifeModel:
    """One cause's keys, or {causes: [{label, ...}, ...], masked: [{label, causes}, ...]}.

    `relation` and `shape` are for an unnamed stress; `relations` and `shapes` are by stress.
    """
    has_causes = "causes" in table(record, "model")
    return call(_competing_risks if has_causes else _model, record, "model")


def _model(
    family: Any,
    relation: Any = None,
    relations: Any = None,
    interactions: Any = None,
    shape: Any = None,
    shapes: Any = None,
    batches: Any = False,
) -> Model:
    """Its arguments are the keys that the record of one cause may have."""
    return Model(
        build(family, FAMILIES, "family"),
        relations_from(relation, relations, "relation"),
        interactions=interactions,
        shape=relations_from(shape, shapes, "shape"),
        batches=batches,
    )


def relations_from(unnamed: Any, by_stress: Any, argument: str) -> Any:
    """A dict of relations by stress, or else one relation, or else None."""
    if by_stress is not None:
        records = table(by_stress, f"{argument}s")
        return {stress: build(record, RELATIONS, argument) for stress, record in records.items()}
    if unnamed is not None:
        return build(unnamed, RELATIONS, argument)
    return None


def _competing_risks(causes: Any, masked: Any = None) -> CompetingRisks:
    """Its arguments are the keys that the record of several causes may have."""
    masks = _by_label(masked or [], "masked", lambda causes: causes)
    return CompetingRisks(_by_label(causes, "causes", _model), masks)


def _by_label(records: Any, argument: str, function: Any) -> dict[Any, Any]:
    """For each record's label, what `function` makes of its other keys."""
    listed = check.instance(records, list, argument, "a list")
    tables = [table(record, f"each of {argument}") for record in listed]
    results = {}
    for keys in tables:
        label = cause_label(keys.pop("label", None))
        results[label] = call(function, keys, argument)
    return results


def model_to_record(model: LifeModel) -> dict[str, Any]:
    causes = [_cause_record(cause) for cause in model.stated]
    if model.stated[0].label is None:
        return causes[0]
    record = {"causes": causes}
    if model.masks:
        record["masked"] = [
            {"label": mask.label, "causes": [model.stated[index].label for index in mask.causes]}
            for mask in model.masks
        ]
    return record


def _cause_record(cause: Stated) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if cause.label is not None:
        record["label"] = cause.label
    record["family"] = component_record(cause.family)
    record["relations"] = {name: component_record(relation) for name, relation in cause.relations}
    if cause.interactions:
        record["interactions"] = [list(pair) for pair in cause.interactions]
    if cause.shape:
        record["shapes"] = {name: component_record(relation) for name, relation in cause.shape}
    if cause.batches:
        record["batches"] = True
    return record


def component_record(component: Component) -> dict[str, Any]:
    """A family or a relation, with its arguments. Of a user's, only the name is kept."""
    kind = type(component).__name__
    if (FAMILIES | RELATIONS).get(kind) is not type(component):
        return {"type": f"user:{kind}"}
    record: dict[str, Any] = {"type": kind}
    for name, value in vars(component).items():
        if isinstance(value, Component):
            record[name] = component_record(value)
        elif isinstance(value, tuple):
            record[name] = list(value)
        elif value is not None:
            record[name] = value
    return record


def quantity_from_record(record: Any) -> AnyQuantity:
    """A parameter's name, or a table such as {type = "Quantile", p = 0.1, log = true}."""
    if isinstance(record, str):
        return record
    record = table(record, "quantity")
    logged = check.instance(record.pop("log", False), bool, "log", "true or false, unquoted")
    record |= {key: stress_from_record(record[key]) for key in ("stress", "use") if key in record}
    quantity = build(record, _QUANTITIES, "quantity")
    return Log(quantity) if logged else quantity
