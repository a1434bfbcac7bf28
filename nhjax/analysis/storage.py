"""Saving and loading a fit.

The file is JSON with `format`, `version`, `model`, `groups` and `time_name` (the data), `fixed`,
`bounds` and `results`. A number that is not finite is the text "inf", "-inf" or "nan". Format 2
adds `objective` and each group's `weight`, and allows factors, profiles, masks, the models that use
them, and more schemes. Format 3 adds `stress_units` and `doubts`. Format 4 allows a `CustomModel`,
by its name and parameters, with `arrays` in place of `groups` if its data are no `Data`. Format 5
marks a duty cycle's profile with `is_shares`, and allows a fit with no failures. Format 6 adds each
group's `batch` and a model's `batches`, and allows a model with a `path`, whose `readings` stand
beside the groups of their times and stresses. In every format a model's relations stand in the
order in which the user gave the stresses.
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
from nhjax.analysis.data_records import data_from_record, data_to_record
from nhjax.analysis.fit import Fit
from nhjax.analysis.kinds import AnyModel, built_in_model, model_record

FORMAT, VERSION = "nhjax fit", 6

_RESULTS = ("status", "loglik", "params", "se", "covariance", "notes")
_SAME_RESULT = 1e-5  # relative; another machine or release rounds differently
_SAME_AS_ZERO = 1e-12


def save_fit(fit: Fit, path: FilePath) -> None:
    """Write a fit, with its data, as JSON. The file holds no code.

    Args:
        fit: The fit to save.
        path: The file to write. One that exists is replaced whole, or else left as it was.

    Raises:
        DataError: If the file cannot be written, or the data are in a container of your own.
    """
    check.instance(fit, Fit, "fit", "a Fit")
    record = {
        "format": FORMAT,
        "version": VERSION,
        "model": model_record(fit.model),
        **data_to_record(fit.data),
        "objective": fit.objective,
        "fixed": fit.fixed,
        "bounds": fit.bounds,
        "results": {name: getattr(fit, name) for name in _RESULTS},
    }
    write_text(path, to_json(record) + "\n")


def load_fit(path: FilePath, model: AnyModel | None = None) -> Fit:
    """Read a saved fit. The stored data are fitted again, and checked against the stored results.

    Args:
        path: A file that `save_fit` or `nhjax fit` wrote, in this release or an earlier one.
        model: The model that was fitted. No code comes from the file, so this is needed for a
            `CustomModel`, and for a model with your own family, path or relation.

    Returns:
        The `Fit`.

    Raises:
        DataError: If the file is no saved fit, or `model` is missing or not the saved one.
        FitError: If the stored data no longer give an estimate.

    Warns:
        NhjaxWarning: If the results differ from the stored ones.
    """
    try:
        record = json.loads(read_at_most(path, MOST_SAVED_BYTES))
        if record["format"] != FORMAT:
            raise ValueError("it is some other JSON")
        if record["version"] not in range(1, VERSION + 1):
            raise DataError(
                f"{path} has format version {record['version']!r}. Upgrade nhjax to read it."
            )
        model = _model(record["model"], model)
        data = data_from_record(record)
        objective = "spacings" if record.get("objective") == "spacings" else "likelihood"
        fit = Fit(model, data, record["fixed"], record["bounds"], objective)
        stored = record["results"]
        before = [float(stored["loglik"]), *(float(stored["params"][name]) for name in fit.params)]
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (DataError, FitError):
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(f"{path} is not a saved nhjax fit, or is damaged ({error!r}).") from error
    now = [fit.loglik, *fit.params.values()]
    if not np.allclose(before, now, rtol=_SAME_RESULT, atol=_SAME_AS_ZERO, equal_nan=True):
        fit.notes += (
            f"The stored results (log-likelihood {before[0]:.6f}, {stored['params']}) are not "
            "those that the stored data give. These are the data's.",
        )
        warnings.warn(fit.notes[-1], NhjaxWarning, stacklevel=2)
    return fit


def _model(record: Any, given: AnyModel | None) -> AnyModel:
    if given is not None:
        if model_record(given) != record:
            raise DataError(f"model is not the one that was saved, which is {json.dumps(record)}.")
        return given
    if "custom" in record:
        raise DataError(
            f"This fit is of a CustomModel, {record['custom']}, whose code no file holds. Read it "
            "in Python with nh.load_fit, and pass that model as model=."
        )
    if '"type": "user:' in json.dumps(record):
        raise DataError(
            "This fit has a user's own family, path or relation. Pass that model as model=."
        )
    return built_in_model(record)
