"""A user's own estimator in a study."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.snapshot import Snapshot, take
from nhjax.data.levels import Levels
from nhjax.inference.status import Status
from nhjax.study.block import Replicate
from nhjax.study.settings import Setting
from nhjax.study.task import StudyEstimator, Task, mostly_equal, results


class Estimator(StudyEstimator):
    """For a study: your own estimator. `run_study` also takes the bare function.

    Args:
        function: A JAX function of a replicate's data, and if it has a second argument, a random
            key. It returns a dict with an estimate, or (estimate, lower, upper), for each of the
            study's quantities by name. NaN counts as a failure. A life test's `Data` has a fixed
            number of rows, some with a `count` of 0.

    Raises:
        DataError: If `function` is not a function.

    Examples:
        >>> def failures_over_time(data):
        ...     return {"rate": (data.count * data.failed).sum() / (data.count * data.time).sum()}
        >>> Estimator(failures_over_time)
        Estimator(function=failures_over_time)
    """

    def __init__(self, function: Callable[..., Mapping[str, Any]]) -> None:
        if not callable(function) or isinstance(function, type):
            raise DataError(
                "an estimator must be nh.MLE(), nh.Bayes() or a JAX function of the data, not "
                f"{function!r}."
            )
        self.function = function

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        names = tuple(setting.quantities)
        of_replicate = functools.partial(_apply, self.function, names, setting.true.levels)
        return _Function(take("an estimator", of_replicate, setting.example())), []


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Function(Task):
    snapshot: Snapshot

    def compute(self, replicate: Replicate) -> Array:
        return self.snapshot(replicate)

    def agrees(self, stored: Array, fresh: Array) -> bool:
        return mostly_equal(stored, fresh)


def _apply(
    function: Callable[..., Any], names: tuple[str, ...], levels: Levels, replicate: Replicate
) -> Array:
    data = replicate.truth.as_data(replicate.outcome, levels)
    arguments = inspect.signature(function).parameters.values()
    wants_key = sum(argument.default is argument.empty for argument in arguments) > 1
    found = function(data, replicate.key) if wants_key else function(data)
    if not isinstance(found, Mapping) or not set(names) <= set(found):
        raise DataError(f"the estimator must return a dict with the keys {list(names)}.")
    rows = []
    for name in names:
        figures = jnp.ravel(jnp.asarray(found[name], float))
        if len(figures) not in (1, 3):
            raise DataError(f"the estimator's {name!r} must be a value or (value, lower, upper).")
        status = jnp.isnan(figures[0]) * int(Status.NOT_CONVERGED)
        ends = figures[1:] if len(figures) == 3 else (jnp.nan, jnp.nan)
        rows.append(results(figures[0], ends, status))
    return jnp.stack(rows)[None]
