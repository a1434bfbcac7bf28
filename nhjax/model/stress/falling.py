"""A ramp that falls may leave the stresses at which its relation has a meaning."""

from operator import itemgetter
from typing import TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._jax import Array, Flag, Number, array_module, is_traced, standard_settings
from nhjax.compiled.unstable import outside_any_trace
from nhjax.data.path import Path
from nhjax.data.population import Mixture, Population, Survivors, paths_in
from nhjax.model.cause import Cause
from nhjax.model.structure import Structure
from nhjax.numerics.roots import REACH

_LONGEST_FALL = 1e6  # times the stress at the start; by then the exposure has lost its digits
_CLOSE = 1e-11  # in log time, to the moment when a stress leaves its range


def is_in_range(causes: tuple[Cause, ...], path: Population, time: Number) -> Flag:
    """For each row and time, whether every relation can take the stress until then."""
    if not may_fall(path):
        return True
    xp = array_module(path, time)
    flags: Flag = True
    for index, relation in (term for cause in causes for term in cause.terms):
        if path.ramped[index]:
            slope = path.slope[index, 0]
            reached = path.level[index, 0] + slope * xp.where(slope < 0, time, 0.0)
            flags &= (slope >= 0) | relation.admits(reached, np.array(False))
    return flags


def check_in_range(structure: Structure, path: Population, time: Number, argument: str) -> None:
    """Refuse a time by which a falling stress has left its relation's range."""
    if is_traced(path, time):
        return
    if isinstance(path, Survivors):
        check_in_range(structure, path.when_new, path.age + np.ravel(time), argument)
    elif isinstance(path, Mixture):
        for part in range(len(path.shares)):
            check_in_range(structure, jax.tree.map(itemgetter(part), path.parts), time, argument)
    elif isinstance(path, Path) and path.falls.any():
        _check_path(structure, path, np.ravel(time), argument)


def _check_path(structure: Structure, path: Path, times: Array, argument: str) -> None:
    with standard_settings(), outside_any_trace():
        is_beyond = ~np.asarray(is_in_range(structure.causes, path, times))
    problem = (
        "is after the falling Ramp has reached a stress that its relation cannot take. End sooner, "
        "or give a Profile that levels off."
    )
    if len(times) == 1:
        check.reject(is_beyond.any(), times[0], argument, problem)
    check.reject(is_beyond, times, argument, problem)


def may_fall(path: Population) -> TypeGuard[Path]:
    """A traced slope has no sign, so any ramp may."""
    return isinstance(path, Path) and any(path.ramped)


def falls(units: Population) -> Flag:
    """Whether the stress of any of them does."""
    path = paths_in(units)
    return may_fall(path) and (path.slope < 0).any()


def last_log_time(causes: tuple[Cause, ...], path: Path) -> Array:
    """For each row, when a falling stress gives out and ages a unit no further; else infinity."""
    path = lax.stop_gradient(path)
    slopes = path.slope[:, 0]
    times = _LONGEST_FALL * (1 + jnp.abs(path.opening)) / jnp.where(slopes < 0, -slopes, 1.0)
    longest = jnp.log(jnp.where(slopes < 0, times, jnp.inf).min(axis=0))

    def halved(ends: tuple[Array, Array]) -> tuple[Array, Array]:
        inside, outside = ends
        middle = (inside + outside) / 2
        holds = is_in_range(causes, path, jnp.exp(middle))
        return jnp.where(holds, middle, inside), jnp.where(holds, outside, middle)

    def is_wide(ends: tuple[Array, Array]) -> Array:
        inside, outside = ends
        return jnp.any(outside - inside > _CLOSE)

    highest = jnp.where(path.falls, longest, -REACH)  # a row that does not fall needs no search
    first: tuple[Array, Array] = (jnp.full_like(highest, -REACH), highest)
    inside, _ = lax.while_loop(is_wide, halved, first)
    return jnp.where(path.falls, inside - _CLOSE, jnp.inf)
