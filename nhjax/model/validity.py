"""The checks that a traced value passed unseen, as flags for each lane."""

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.data.population import Mixture, Population, Survivors
from nhjax.inference.estimand import Estimand
from nhjax.model.binding import is_steady
from nhjax.model.likelihood import Rows
from nhjax.model.stress.falling import is_in_range
from nhjax.model.structure import Structure
from nhjax.numerics.implicit import has_nan


def is_valid_path(structure: Structure, path: Population) -> Array:
    if isinstance(path, Survivors):
        return is_valid_path(structure, path.when_new) & jnp.all(path.age >= 0)
    if isinstance(path, Mixture):
        are_valid = jax.vmap(lambda part: is_valid_path(structure, part))(path.parts)
        return jnp.all(are_valid & (path.shares >= 0))
    flags = [~has_nan(path), path.is_in_order()]
    for cause in structure.causes:
        for index, relation in cause.all_terms:
            levels, ramped = path.extremes(index)
            flags.append(jnp.all(relation.admits(levels, ramped)))
        for index, _ in cause.shape_terms:
            flags.append(is_steady(path, index))
    return jnp.array(flags).all()


def are_valid_rows(structure: Structure, rows: Rows) -> Array:
    columns = [x for x in (rows.time, rows.units, rows.upper, rows.entry) if x is not None]
    flags = [jnp.all((column >= 0) & (column < np.inf)) for column in columns]
    if rows.upper is not None:
        flags.append(jnp.all(rows.upper >= rows.time))
    if rows.entry is not None:
        flags.append(jnp.all(rows.entry <= rows.time))
    latest = rows.time if rows.upper is None else rows.upper
    flags.append(jnp.all(is_in_range(structure.causes, rows.path, latest)))
    return jnp.array([*flags, is_valid_path(structure, rows.path)]).all()


def is_valid_estimand(structure: Structure, estimand: Estimand) -> Array:
    parts = jax.tree.leaves(estimand.context, lambda x: isinstance(x, Population))
    flags = [is_valid_path(structure, part) for part in parts if isinstance(part, Population)]
    return jnp.array([*flags, jnp.all(estimand.at >= 0)]).all()
