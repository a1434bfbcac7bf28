"""Saving and loading a fit.

The file is JSON with `format`, `version`, `model`, `groups` and `time_name` (the data), `fixed`,
`bounds` and `results`. A number that is not finite is the text "inf", "-inf" or "nan". Format 2
adds `objective` and each group's `weight`, and allows factors, profiles, masks, the models that use
them, and more schemes. Format 3 adds `stress_units` and `doubts`. In every format the model's
relations stand in the order in which the user gave the stresses.
"""

from __future__ import annotations

import json
import warnings
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError, NhjaxWarning
from nhjax._files import FilePath, read_at_most, write_text
from nhjax._limits import MOST_SAVED_BYTES
from nhjax._text import to_json
from nhjax._wording import either, for_command
from nhjax.analysis.fit import Fit
from nhjax.data.data import Data
from nhjax.data.doubts import Doubt
from nhjax.data.stress_records import stress_from_record, stress_to_record
from nhjax.model.model import LifeModel, check_model
from nhjax.model.model_records import model_from_record, model_to_record
from nhjax.plan.scheme_records import scheme_from_record, scheme_to_record

FORMAT, VERSION = "nhjax fit", 3


def save_fit(fit: Fit, path: FilePath) -> None:
    """Write a fit, with its model and data, as JSON."""
    data, groups, first = check.instance(fit, Fit, "fit", "a Fit").data, [], 0
    columns = {
        "lower": data.time,
        "upper": data.upper,
        "count": data.count,
        "entry": data.entry,
        "cause": data.cause,
        "weight": data.columns.weight,
    }
    for part in data.parts:
        group = {
            name: None if x is None else x[first : first + part.size] for name, x in columns.items()
        }
        scheme = None if part.scheme is None else scheme_to_record(part.scheme)
        groups.append(group | {"stress": stress_to_record(part.stress), "scheme": scheme})
        first += part.size
    results = {
        name: getattr(fit, name)
        for name in ("status", "loglik", "params", "se", "covariance", "notes")
    }
    doubts = [doubt for doubt in data.doubts if not doubt.is_about_use]
    record = {
        "format": FORMAT,
        "version": VERSION,
        "model": model_to_record(fit.model),
        "groups": groups,
        "time_name": data.time_name,
        "stress_units": data.stress_units,
        "doubts": [{"python": str(x.text), "command": for_command(x.text)} for x in doubts],
        "objective": fit.objective,
    }
    write_text(
        path,
        to_json(record | {"fixed": fit.fixed, "bounds": fit.bounds, "results": results}) + "\n",
    )


def load_fit(path: FilePath, model: LifeModel | None = None) -> Fit:
    """Read a saved fit. The stored data are fitted again, and checked against the stored results.

    No code comes from the file, so a fit with your own family or relation needs its `model`.
    """
    try:
        record = json.loads(read_at_most(path, MOST_SAVED_BYTES))
        if record["format"] != FORMAT:
            raise ValueError("it is some other JSON")
        if record["version"] not in range(1, VERSION + 1):
            raise DataError(
                f"{path} has format version {record['version']!r}. Upgrade nhjax to read it."
            )
        fit = Fit(
            _model(record["model"], model),
            _data(record),
            record["fixed"],
            record["bounds"],
            record.get("objective", "likelihood"),
        )
        stored = record["results"]
        before = [float(stored["loglik"]), *(float(stored["params"][name]) for name in fit.params)]
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (DataError, FitError):
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(f"{path} is not a saved nhjax fit, or is damaged ({error!r}).") from error
    if not np.allclose(
        before, [fit.loglik, *fit.params.values()], rtol=1e-5, atol=1e-12, equal_nan=True
    ):
        fit.notes += (
            f"The stored results (log-likelihood {before[0]:.6f}, {stored['params']}) are not "
            "those that the stored data give. These are the data's.",
        )
        warnings.warn(fit.notes[-1], NhjaxWarning, stacklevel=2)
    return fit


def _model(record: Any, given: LifeModel | None) -> LifeModel:
    if given is None and '"type": "user:' in json.dumps(record):
        raise DataError("This fit has a user's own family or relation. Pass that model as model=.")
    if given is not None and model_to_record(check_model(given)) != record:
        raise DataError(f"model is not the one that was saved, which is {json.dumps(record)}.")
    return given or model_from_record(record)


def _data(record: dict[str, Any]) -> Data:
    data = Data.concat(map(_group, record["groups"]))
    data.time_name = str(record["time_name"])
    data.stress_units = {name: str(x) for name, x in record.get("stress_units", {}).items()}
    data.doubts = tuple(Doubt(problem=either(**x)) for x in record.get("doubts", ()))
    return data


def _group(record: dict[str, Any]) -> Data:
    columns = {name: record[name] for name in ("lower", "upper", "count", "entry", "cause")}
    stress = stress_from_record(record["stress"])
    data = Data.intervals(**columns, stress=stress, weight=record.get("weight"))
    if record["scheme"] is not None:
        data.parts = (data.parts[0]._replace(scheme=scheme_from_record(record["scheme"])),)
    return data
