"""What a fit maximises: the likelihood, or the product of spacings."""

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.data.data import Data
from nhjax.data.row_groups import parts_of, stress_groups
from nhjax.model.likelihood import Rows
from nhjax.model.spacings import OBJECTIVES, check_spacings, spaced
from nhjax.model.structure import Structure


def rows_to_fit(objective: str, structure: Structure, data: Data, rows: Rows) -> Rows:
    """`rows` are the data's, perhaps padded."""
    if check.one_of(objective, OBJECTIVES, "objective") == "likelihood":
        return rows
    columns = data.columns
    check_spacings(
        structure,
        inspected=columns.upper is not None,
        late=columns.entry is not None,
        weighted=columns.weight is not None,
    )
    part = parts_of(data)[:: 2 if data.is_paired else 1]
    part = np.pad(part, (0, len(rows.time) - len(part)))
    if not is_traced(rows):
        _refuse_lone_failures(rows, part)
    return spaced(rows, part)


def _refuse_lone_failures(rows: Rows, part: Array) -> None:
    group = stress_groups(rows.path, len(part)) * (part.max() + 1) + part
    units = np.bincount(group, rows.units)
    if np.sum(units == 1) > max(units.sum() / 2, 1):
        raise DataError(
            "Spacings are gaps between failures at one stress, and most of these units have a "
            "stress or a group of their own. Use maximum likelihood."
        )
