"""Where the search for a user's maximum starts: at their own values, and at some that it finds."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._errors import DataError
from nhjax._jax import Array, in_x64, is_traced
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.compiled.snapshot import Snapshot, take
from nhjax.custom.arrays import shapes_of
from nhjax.custom.model import CustomModel
from nhjax.custom.objective import Objective
from nhjax.custom.parameters import PlainParameters
from nhjax.inference.newton import Box
from nhjax.inference.parameterisation import check_names, check_value

# A user's starts, (starts, parameters): their natural values, or a function of the data for them.
StatedStarts = Snapshot | Array

_USUAL_START = {"log": 1.0, "identity": 0.0, "logit": 0.5}
_SWEEPS = 3
_RUNGS = 50  # on each side
_FARTHEST_MOVE = {"log": 20.0, "logit": 3.0}  # in one sweep; much farther, formulas lose digits
_REAL_MOVES = np.geomspace(1e-12, 1e12, _RUNGS)
_COST_A_RUNG = 0.02  # in log-likelihood, so that a parameter does not slide far along a flat
_SPREADS = (1.0, 1.0, 2.5, 2.5)  # in units, of the pairs of starts around the best point
_MOST_MIRRORED = 6  # real parameters; each costs a search


def take_starts(model: CustomModel, structure: PlainParameters, data: Any) -> StatedStarts:
    """A `start` that is written with NumPy runs once, on these data, and its values are kept."""
    function = functools.partial(_as_table, model, structure)
    if getattr(model.start, "__func__", None) is CustomModel.start:
        return np.array([[_USUAL_START[link] for link in structure.links]])
    try:
        return take(f"{model!r}.start", function, shapes_of(data))
    except (DataError, TypeError, AttributeError):
        if is_traced(data):
            raise
    return np.array(in_x64(function)(data))


def check_starts(structure: PlainParameters, starts: StatedStarts, data: Any) -> None:
    for row in values_of(starts, data):
        for name, link, value in zip(structure.names, structure.links, row, strict=True):
            if np.isfinite(value):  # data with a NaN are better named by the likelihood
                check_value(value, link, f"start[{name!r}]")


def _as_table(model: CustomModel, structure: PlainParameters, data: Any) -> Array:
    stated = model.start(data)
    rows = [stated] if isinstance(stated, Mapping) else stated
    is_list = isinstance(rows, list | tuple) and rows
    if not is_list or not all(isinstance(row, Mapping) for row in rows):
        raise DataError(f"{model!r}.start must return a dict of values by name, or a list of them.")
    for row in rows:
        check_names(structure, row, "start")
        for name in (name for name, value in row.items() if np.ndim(value)):
            raise DataError(f"start[{name!r}] must be one number. For several, return a list.")
    pairs = list(zip(structure.names, structure.links, strict=True))
    table = [[row.get(name, _USUAL_START[link]) for name, link in pairs] for row in rows]
    return jnp.array(table, float) if is_traced(table) else np.array(table, float)


def count_of(starts: StatedStarts) -> int:
    return (starts.trace.results if isinstance(starts, Snapshot) else starts).shape[0]


def values_of(starts: StatedStarts, data: Any) -> Annotated[Array, "starts parameters"]:
    return _call(starts, data) if isinstance(starts, Snapshot) else starts


@SmallKernel
def _call(function: Snapshot, data: Any) -> Array:
    return function(data)


@SmallKernel
def as_logs(structure: PlainParameters, values: Array) -> Array:
    """A value that is out of range for these data gives way to the usual start."""
    logs = structure.from_natural(values)
    return jnp.where(jnp.isfinite(logs), logs, 0.0)


def offsets(size: int) -> Annotated[np.ndarray, "starts parameters"]:
    """Fixed moves from the best point so far, in opposite pairs, that look for other maxima."""
    moves = np.random.default_rng(0).normal(size=(len(_SPREADS), size))
    moves *= np.array(_SPREADS)[:, None] / np.sqrt(np.mean(moves**2, axis=1, keepdims=True))
    return np.stack([moves, -moves], axis=1).reshape(-1, size)


def mirrors(is_real: Array) -> Annotated[np.ndarray, "starts parameters"]:
    """Signs that turn each real parameter, and all at once. A square hides a maximum there."""
    singly = np.diag(is_real)[is_real][:_MOST_MIRRORED]
    together = is_real[None] if len(singly) > 1 else singly[:0]
    return np.where(np.concatenate([singly, together]), -1.0, 1.0)


@Kernel
def by_coordinate_search(objective: Objective, box: Box, start: Array) -> Array:
    """A better start, from trying moves of every size in one parameter after another.

    It needs no derivative, so it finds its way from where the objective overflows or is NaN.
    """
    ladders = jnp.array([_ladder(link) for link in objective.terms.structure.links])
    rungs = (np.arange(ladders.shape[1]) + 1) // 2
    size = len(start)

    def best_along(turn: Array, logs: Array) -> Array:
        is_moved = jnp.arange(size) == turn % size
        trials = jnp.clip(logs + ladders[turn % size][:, None] * is_moved, box.lower, box.upper)
        faults, values, typical_terms = lax.map(objective.tolerant, trials)
        values += _COST_A_RUNG * rungs * jnp.minimum(typical_terms[0], 1.0)
        is_soundest = faults == faults.min()
        return trials[jnp.argmin(jnp.where(is_soundest, jnp.nan_to_num(values), jnp.inf))]

    return lax.fori_loop(0, _SWEEPS * size, best_along, jnp.clip(start, box.lower, box.upper))


def _ladder(link: str) -> np.ndarray:
    """No move, and then ever longer ones up and down."""
    is_real = link == "identity"
    lengths = _REAL_MOVES if is_real else np.geomspace(0.05, _FARTHEST_MOVE[link], _RUNGS)
    return np.append(0.0, np.stack([lengths, -lengths], axis=1))
