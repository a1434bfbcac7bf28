"""Models and quantities as plain records, the form that JSON and TOML files hold.

A record can name only what is listed here, so reading one runs no code from it.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.columns import cause_label
from nhjax.data.records import stress_from_record
from nhjax.model import families, relations
from nhjax.model.component import Component
from nhjax.model.estimands import quantities
from nhjax.model.model import CompetingRisks, LifeModel, Model


def by_name(*kinds: Any) -> dict[str, Any]:
    return {kind.__name__: kind for kind in kinds}


FAMILIES = by_name(
    families.Weibull,
    families.Lognormal,
    families.Loglogistic,
    families.Exponential,
    families.NH,
    families.OGNHE,
)
RELATIONS = by_name(
    relations.Arrhenius,
    relations.Eyring,
    relations.InversePower,
    relations.LogLinear,
    relations.AccelerationFactor,
    relations.PerLevel,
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
    return call(kind, arguments, argument)


def model_from_record(record: Any) -> LifeModel:
    """{family, relation}, {family, relations by stress}, or {causes: [{label, ...}, ...]}."""

    def one(family: Any, relation: Any = None, relations: Any = None) -> Model:
        if relations is not None:
            relation = {
                k: build(v, RELATIONS, "relation") for k, v in table(relations, "relations").items()
            }
        elif relation is not None:
            relation = build(relation, RELATIONS, "relation")
        return Model(build(family, FAMILIES, "family"), relation)

    if list(table(record, "model")) != ["causes"]:
        return call(one, record, "model")
    causes = [
        table(cause, "each cause")
        for cause in check.instance(record["causes"], list, "causes", "a list")
    ]
    labels = [cause_label(cause.pop("label", None)) for cause in causes]
    return CompetingRisks(
        {label: call(one, cause, "cause") for label, cause in zip(labels, causes, strict=True)}
    )


def model_to_record(model: LifeModel) -> dict[str, Any]:
    def part(component: Component) -> dict[str, Any]:
        name = type(component).__name__
        if (FAMILIES | RELATIONS).get(name) is not type(component):
            return {"type": f"user:{name}"}
        given = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(component).items()}
        return {"type": name} | {k: v for k, v in given.items() if v is not None}

    causes = [
        {
            "label": label,
            "family": part(family),
            "relations": {name: part(one) for name, one in terms},
        }
        for label, family, terms in model.stated
    ]
    return (
        {"causes": causes}
        if causes[0]["label"] is not None
        else {k: causes[0][k] for k in ("family", "relations")}
    )


def quantity_from_record(record: Any) -> quantities.AnyQuantity:
    """A parameter's name, or a table such as {type = "Quantile", p = 0.1, log = true}."""
    if isinstance(record, str):
        return record
    record = table(record, "quantity")
    logged = check.instance(record.pop("log", False), bool, "log", "true or false, unquoted")
    record |= {key: stress_from_record(record[key]) for key in ("stress", "use") if key in record}
    quantity = build(record, _QUANTITIES, "quantity")
    return quantities.Log(quantity) if logged else quantity
