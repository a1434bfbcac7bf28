"""Curve: a path as compiled code sees it, with its scale and its threshold."""

import functools
import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number, array_module
from nhjax.compiled.snapshot import SCALAR, Snapshot, as_scalar, take
from nhjax.degradation import paths
from nhjax.inference.parameterisation import check_value
from nhjax.model.baselines.baseline import Exposure

START = "start"
RATE = "rate"
# It stands for time 0, where a user's formula may have no derivative.
UNEXPOSED = Exposure(value=np.array(1e-300), log=np.log(np.array(1e-300)))


@dataclass(frozen=True)
class Threshold:
    direction: int  # 1 if units fail above it, and -1 if below
    value: float  # as the user stated it
    is_relative: bool  # whether that is a multiple of the value at time 0


@dataclass(frozen=True)
class Curve:
    """Its methods take the natural `values` of the path's parameters, which may be arrays."""

    identity: Any  # equal for two paths that compute the same; text for a built-in one
    parameters: tuple[str, ...]
    real: tuple[str, ...]
    guesses: tuple[float | None, ...]  # as logs; None where the data must suggest one
    is_logged: bool  # whether it is the path of the log of the value
    threshold: Threshold
    path: paths.Path = field(compare=False)
    snapshot: Snapshot | None = field(compare=False)  # of a user's

    @property
    def direction(self) -> int:
        return self.threshold.direction

    @property
    def is_users(self) -> bool:
        return self.snapshot is not None

    @property
    def _built_in(self) -> paths.BuiltIn:
        assert isinstance(self.path, paths.BuiltIn)
        return self.path

    @property
    def may_level_off(self) -> bool:
        return self.is_users or self._built_in.is_bounded

    def values(self, logs: Sequence[Array] | Array) -> list[Array]:
        """From the first entries of a vector in parameter order."""
        names = enumerate(self.parameters)
        return [logs[i] if name in self.real else jnp.exp(logs[i]) for i, name in names]

    def level(self, exposure: Exposure, values: Sequence[Array]) -> Array:
        if self.snapshot is None:
            return self._built_in.at(exposure, *values)
        return self.snapshot.elementwise(exposure.value, *values)

    def opening(self, values: Sequence[Array]) -> Array:
        """The level at time 0."""
        return self.level(UNEXPOSED, values) if self.is_users else values[0]

    def failure_level(self, values: Sequence[Array]) -> Number:
        stated = self.threshold.value
        if not self.threshold.is_relative:
            return math.log(stated) if self.is_logged else stated
        opening = self.opening(values)
        return opening + math.log(stated) if self.is_logged else opening * stated

    def margin(self, exposure: Exposure, values: Sequence[Array]) -> Array:
        """How far the level is past the threshold. It is negative until then."""
        return self.direction * (self.level(exposure, values) - self.failure_level(values))

    def log_exposure_for(self, change: Array, values: Sequence[Array]) -> Number:
        return 0.0 if self.is_users else self._built_in.log_exposure_for(change, *values)

    def to_levels(self, readings: Array) -> Array:
        return array_module(readings).log(readings) if self.is_logged else readings

    def to_readings(self, levels: Array) -> Array:
        return array_module(levels).exp(levels) if self.is_logged else levels


def curve_of(path: paths.Path, threshold: Threshold, is_logged: bool) -> Curve:
    """A user's path is traced each time, so that it is known by what it computes now."""
    names = parameters_of(path)
    real = tuple(name for name in names if name == START or name in path.real)
    turned = path.toward(threshold.direction)
    snapshot = None
    if type(path).__module__ != paths.__name__ or vars(path):
        level = functools.partial(_level_of, turned)  # which can be pickled
        snapshot = take(f"{path!r}.level", level, *[SCALAR] * (1 + len(names)))
    return Curve(
        identity=type(path).__name__ if snapshot is None else snapshot.identity,
        parameters=names,
        real=real,
        guesses=_guesses(path, names, real),
        is_logged=is_logged,
        threshold=threshold,
        path=turned,
        snapshot=snapshot,
    )


def _level_of(path: paths.Path, *arguments: Array) -> Array:
    return as_scalar(path.level, *arguments)


def parameters_of(path: paths.Path) -> tuple[str, ...]:
    """Their names, after a check of all that the path declares."""
    check.instance(path, paths.Path, "path", "a path, such as nh.paths.Power()")
    for attribute in ("parameters", "real"):
        names = getattr(path, attribute)
        if not isinstance(names, tuple | list) or not all(isinstance(x, str) for x in names):
            raise DataError(
                f"path: {attribute} must be a tuple of names, not {names!r}. One name needs a "
                'comma after it, as in ("start",).'
            )
    if not isinstance(path.guess, Mapping):
        raise DataError(f"path: guess must be a dict by parameter name, not {path.guess!r}.")
    for name in (*path.real, *path.guess):
        check.one_of(name, path.parameters, "path: each name in real and guess")
    if RATE in path.parameters:
        raise DataError(f"path: {RATE!r} is the model's own, within the exposure. Rename yours.")
    try:
        inspect.signature(path.level).bind("exposure", *path.parameters)
    except (AttributeError, TypeError):
        arguments = ", ".join(["self", "exposure", *path.parameters])
        raise DataError(f"path: {path!r} needs the method level({arguments}).") from None
    return tuple(path.parameters)


def _guesses(path: paths.Path, names: tuple[str, ...], real: tuple[str, ...]) -> tuple[Any, ...]:
    def as_log(name: str) -> float:
        link = "identity" if name in real else "log"
        value = float(check_value(path.guess[name], link, f"path: guess[{name!r}]"))
        return value if name in real else math.log(value)

    return tuple(as_log(name) if name in path.guess else None for name in names)
