"""A fit's data as JSON: a `Data` by its groups, or a user's own arrays by their containers."""

from typing import Any

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import either, for_command
from nhjax.custom.ordered import InOrder
from nhjax.data.data import Data
from nhjax.data.doubts import Doubt
from nhjax.data.readings import Readings
from nhjax.data.stress_records import stress_from_record, stress_to_record
from nhjax.plan.scheme_records import scheme_from_record, scheme_to_record

_NUMBER_TYPES = {"bool": bool, "int64": int, "float64": float}


def data_to_record(data: Any) -> dict[str, Any]:
    if isinstance(data, Readings):
        columns = {name: getattr(data, name) for name in ("value", "unit", "batch", "censored")}
        return data_to_record(data.ages) | {"readings": columns, "value_name": data.value_name}
    if not isinstance(data, Data):
        return {"arrays": _part_to_record(data)}
    doubts = [doubt for doubt in data.doubts if not doubt.is_about_use]
    return {
        "groups": _groups_to_records(data),
        "time_name": data.time_name,
        "stress_units": data.stress_units,
        "doubts": [{"python": str(x.text), "command": for_command(x.text)} for x in doubts],
    }


def data_from_record(record: dict[str, Any]) -> Any:
    if "arrays" in record:
        return _part_from_record(record["arrays"])
    data = Data.concat(map(_group_from_record, record["groups"]))
    data.time_name = str(record["time_name"])
    data.stress_units = {name: str(x) for name, x in record.get("stress_units", {}).items()}
    data.doubts = tuple(Doubt(problem=either(**x)) for x in record.get("doubts", ()))
    if "readings" not in record:
        return data
    readings = Readings.at_ages(data, **record["readings"])
    readings.value_name = str(record["value_name"])
    return readings


def _groups_to_records(data: Data) -> list[dict[str, Any]]:
    columns = {
        "lower": data.time,
        "upper": data.upper,
        "count": data.count,
        "entry": data.entry,
        "cause": data.cause,
        "weight": data.columns.weight,
    }
    groups = []
    first = 0
    for part in data.parts:
        rows = slice(first, first + part.size)
        group = {name: None if x is None else x[rows] for name, x in columns.items()}
        if data.batch is not None:
            group["batch"] = data.batch[rows]
        scheme = None if part.scheme is None else scheme_to_record(part.scheme)
        groups.append(group | {"stress": stress_to_record(part.stress), "scheme": scheme})
        first = rows.stop
    return groups


def _group_from_record(record: dict[str, Any]) -> Data:
    columns = {name: record[name] for name in ("lower", "upper", "count", "entry", "cause")}
    stress = stress_from_record(record["stress"])
    data = Data.intervals(
        **columns, stress=stress, weight=record.get("weight"), batch=record.get("batch")
    )
    if record["scheme"] is not None:
        data.parts = (data.parts[0]._replace(scheme=scheme_from_record(record["scheme"])),)
    return data


def _part_to_record(part: Any) -> Any:
    if part is None:
        return None
    if isinstance(part, Data | Readings):
        return {"type": "data"} | data_to_record(part)
    if isinstance(part, np.ndarray):
        return {"type": part.dtype.name, "shape": part.shape, "values": part.ravel()}
    if type(part) in (list, tuple):
        return {"type": type(part).__name__, "parts": list(map(_part_to_record, part))}
    if type(part) in (dict, InOrder) and all(type(key) in (str, int) for key in part):
        return {"type": "dict", "keys": list(part), "parts": [*map(_part_to_record, part.values())]}
    raise DataError(
        f"fit: its data hold a {type(part).__name__} that a file cannot restore. Fit arrays in "
        "plain lists, tuples, and dicts whose keys are text or whole numbers."
    )


def _part_from_record(record: Any) -> Any:
    if record is None:
        return None
    kind = record["type"]
    if kind == "data":
        return data_from_record(record)
    if kind in _NUMBER_TYPES:
        return np.array(record["values"], _NUMBER_TYPES[kind]).reshape(record["shape"])
    parts = map(_part_from_record, record["parts"])
    if kind == "dict":
        return dict(zip(record["keys"], parts, strict=True))
    return {"list": list, "tuple": tuple}[kind](parts)
