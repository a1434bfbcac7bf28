"""A figure for each competing cause, as a table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax._errors import DataError
from nhjax._text import many
from nhjax.data.data import Data
from nhjax.inference.quantity import Log, describe, resolve_scalar
from nhjax.model.estimands.quantities import LifeQuantity
from nhjax.model.structure import Structure

if TYPE_CHECKING:
    import pandas as pd


def has_causes(structure: Structure) -> bool:
    return structure.causes[0].label is not None


def failures_by_cause(structure: Structure, data: Data) -> dict[Any, int]:
    """Masked failures count for none."""
    labels = [cause.label for cause in structure.causes]
    return {
        label: int(data.count[data.failed_from(label)].sum()) if label in data.labels else 0
        for label in labels
    }


def table_by_cause(
    structure: Structure,
    data: Data,
    quantity: Any,
    figures: Callable[[Any], tuple[Sequence[Any], Sequence[str]]],
) -> pd.DataFrame:
    """`figures` gives a quantity's estimate and its two ends, and notes on them."""
    import pandas as pd

    if not has_causes(structure):
        raise DataError("by_cause needs a CompetingRisks model. Fit one, or use estimate.")
    failures = failures_by_cause(structure, data)
    rows = []
    notes: list[str] = []
    for label, count in failures.items():
        alone = _for_cause(quantity, label)
        resolve_scalar(alone, structure, "quantity")
        values, remarks = figures(alone)
        rows.append([count, *np.asarray(values, float)])
        notes += remarks
    if masked := data.failures - sum(failures.values()):
        notes.append(f"No row counts the {many(masked, 'failure')} whose cause is masked.")
    index = pd.Index(list(failures), name="cause")
    table = pd.DataFrame(rows, index, ["failures", "estimate", "lower", "upper"])
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def _for_cause(quantity: Any, label: Any) -> Any:
    if isinstance(quantity, Log):
        return Log(_for_cause(quantity.quantity, label))
    if not isinstance(quantity, LifeQuantity) or quantity.cause is not None:
        raise DataError(
            "quantity must be a figure of life with no cause, such as nh.Quantile(0.1), not "
            f"{describe(quantity)}. For one cause, or a parameter, use estimate."
        )
    return quantity.for_cause(label)
