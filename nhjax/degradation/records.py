"""A degradation model as a plain record, the form that JSON and TOML files hold."""

from typing import Any

from nhjax.degradation import paths
from nhjax.degradation.model import Degradation
from nhjax.model.model_records import build, by_name, call, component_record, relations_from

PATHS = by_name(paths.Power, paths.Saturating, paths.Sigmoid)


def degradation_to_record(model: Degradation) -> dict[str, Any]:
    """Of a user's path or relation, only the name is kept."""
    kind = type(model.path).__name__
    is_built_in = PATHS.get(kind) is type(model.path) and not vars(model.path)
    relations = {name: component_record(x) for name, x in model.stated[0].relations}
    return {
        "path": {"type": kind if is_built_in else f"user:{kind}"},
        "relations": relations,
        **model.arguments,
    }


def degradation_from_record(record: dict[str, Any]) -> Degradation:
    arguments = dict(record)
    path = build(arguments.pop("path"), PATHS, "path")
    relation = relations_from(
        arguments.pop("relation", None), arguments.pop("relations", None), "relation"
    )
    return call(Degradation, {"path": path, "relation": relation, **arguments}, "model")
