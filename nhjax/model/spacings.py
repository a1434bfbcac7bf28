"""The product of spacings, as a likelihood.

A spacing is the chance of failing between two neighbouring failures. So the product is the
likelihood of other data: each failure lies somewhere in the gap before it, and one more unit
outlives the last. The one solver then maximises it.
"""

import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure

OBJECTIVES = ("likelihood", "spacings")
_TIE = 1e-6  # a gap below this share of its time has too few digits, and takes the density


@SmallKernel
def spaced(rows: Rows, part: Array) -> Rows:
    """Twice the rows. A group is those with one `part` and one stress history."""
    size = len(rows.time)
    failed = rows.failures[0] > 0
    previous, is_last = _neighbours(rows, part, failed)
    in_gap = 1.0 * (failed & (rows.time - previous > _TIE * rows.time))
    # The first half keeps the survivors and the ties. The second has a failure in each gap.
    return Rows(
        time=jnp.append(rows.time, jnp.where(in_gap > 0, previous, rows.time)),
        units=jnp.append(rows.units - in_gap + (failed & is_last), in_gap),
        failures=jnp.pad(rows.failures - in_gap, ((0, 0), (0, size))),
        path=rows.path.take(np.arange(2 * size) % size),
        upper=jnp.tile(rows.time, 2),
        bracketed=jnp.pad(in_gap, (size, 0))[None],
    )


def _neighbours(rows: Rows, part: Array, failed: Array) -> tuple[Array, Array]:
    """For each failure: the time of the one before it in its group, or 0; and if it is the last."""
    path_keys = jnp.broadcast_to(rows.path.keys, (len(rows.path.keys), len(rows.time)))
    group = jnp.vstack([path_keys, part])
    order = jnp.lexsort(jnp.vstack([rows.time, group, ~failed]))
    sorted_group = jnp.vstack([group, failed])[:, order]
    sorted_time = jnp.asarray(rows.time)[order]
    follows = jnp.append(False, (sorted_group[:, 1:] == sorted_group[:, :-1]).all(axis=0))
    previous = jnp.where(follows, jnp.roll(sorted_time, 1), 0.0)
    is_last = jnp.append(~follows[1:], True)
    unsorted = jnp.argsort(order)
    return previous[unsorted], is_last[unsorted]


def check_spacings(structure: Structure, inspected: bool, late: bool, weighted: bool) -> None:
    lacks = {
        "failures of one cause": len(structure.causes) > 1,
        "exact failure times": inspected,
        "units that were all watched from time 0": late,
        "units without weights": weighted,
        "a model without batches": structure.has_batches,
    }
    for need, is_lacking in lacks.items():
        if is_lacking:
            raise DataError(f"The product of spacings needs {need}. Use maximum likelihood.")
