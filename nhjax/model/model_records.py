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
from nhjax.model.component import Component
from nhjax.model.estimands import quantities
from nhjax.model.estimands.new_life import NewLife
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
    quantities.MeanLife,
    quantities.Acceleration,
    quantities.Scale,
    quantities.CumulativeIncidence,
    quantities.SubSurvival,
    NewLife,
)


def look_up(name: Any, kinds: Mapping[str, Any], argument: str) -> Any:
    """Letter case, hyphens and underscores do not matter."""
    for known, kind in kinds.items():
        if known.lower() == str(name).lower().replace("-", "").replace("_", ""):
            return kind
    raise DataError(f"{argument} must be one of {check.listed(kinds)}, not {name!r}.")


def call(function: Any, arguments: Mapping[str, Any], argument: str) -> Any:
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

    def terms(one: Any, named: Any, argument: str) -> Any:
        if named is None:
            return None if one is None else build(one, RELATIONS, argument)
        return {k: build(x, RELATIONS, argument) for k, x in table(named, f"{argument}s").items()}

    def one(
        family: Any,
        relation: Any = None,
        relations: Any = None,
        interactions: Any = None,
        shape: Any = None,
        shapes: Any = None,
    ) -> Model:
        own = build(family, FAMILIES, "family"), terms(relation, relations, "relation")
        return Model(*own, interactions=interactions, shape=terms(shape, shapes, "shape"))

    def by_label(records: Any, argument: str, function: Any) -> dict[Any, Any]:
        listed = check.instance(records, list, argument, "a list")
        tables = [table(x, f"each of {argument}") for x in listed]
        return {cause_label(x.pop("label", None)): call(function, x, argument) for x in tables}

    def several(causes: Any, masked: Any = None) -> CompetingRisks:
        masks = by_label(masked or [], "masked", lambda causes: causes)
        return CompetingRisks(by_label(causes, "causes", one), masks)

    return call(several if "causes" in table(record, "model") else one, record, "model")


def model_to_record(model: LifeModel) -> dict[str, Any]:
    def part(component: Component) -> dict[str, Any]:
        name = type(component).__name__
        if (FAMILIES | RELATIONS).get(name) is not type(component):
            return {"type": f"user:{name}"}
        given = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(component).items()}
        given |= {k: part(v) for k, v in given.items() if isinstance(v, Component)}
        return {"type": name} | {k: v for k, v in given.items() if v is not None}

    causes = []
    for label, family, terms, interactions, shape in model.stated:
        own: dict[str, Any] = {} if label is None else {"label": label}
        own |= {"family": part(family), "relations": {name: part(x) for name, x in terms}}
        own |= {"interactions": list(map(list, interactions))} if interactions else {}
        causes.append(own | ({"shapes": {name: part(x) for name, x in shape}} if shape else {}))
    if model.stated[0].label is None:
        return causes[0]
    masks = [
        {"label": mask.label, "causes": [model.stated[i].label for i in mask.causes]}
        for mask in model.masks
    ]
    return {"causes": causes} | ({"masked": masks} if masks else {})


def quantity_from_record(record: Any) -> AnyQuantity:
    """A parameter's name, or a table such as {type = "Quantile", p = 0.1, log = true}."""
    if isinstance(record, str):
        return record
    record = table(record, "quantity")
    logged = check.instance(record.pop("log", False), bool, "log", "true or false, unquoted")
    record |= {key: stress_from_record(record[key]) for key in ("stress", "use") if key in record}
    quantity = build(record, _QUANTITIES, "quantity")
    return Log(quantity) if logged else quantity
