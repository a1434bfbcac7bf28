"""Degradation: how users state a model of readings that drift toward a threshold."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number, is_traced, plain, require_x64
from nhjax._wording import either, option
from nhjax.compiled.kernel import Kernel
from nhjax.data.levels import Levels
from nhjax.data.readings import Readings, check_readings
from nhjax.degradation.crossing import crossing_of
from nhjax.degradation.curve import RATE, Threshold, curve_of, parameters_of
from nhjax.degradation.layout import make_series
from nhjax.degradation.likelihood import log_terms, prepare
from nhjax.degradation.paths import Path
from nhjax.degradation.processes import PROCESSES
from nhjax.degradation.scatter import BatchScatter, Scatter
from nhjax.degradation.series import Series
from nhjax.degradation.structure import DriftStructure
from nhjax.degradation.suitability import check_values
from nhjax.degradation.unit_effects import MOST_EFFECTS, UnitEffects
from nhjax.degradation.variation import Variation
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.model.baselines.families import Exponential
from nhjax.model.kinds import Model, Relations
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure

SCALES = ("linear", "log")


class Degradation(LifeModel):
    """Readings that drift along a path, and units that fail when they pass a threshold.

    A unit gathers exposure as under a `Model`, and its level is the path at that exposure. The
    `Readings` say which of three kinds of variation there is:

    - With no units named, each reading destroys one. It has a normal error with the standard
      deviation `sigma`, and has failed when its value, error and all, is past the threshold.
    - With units, the `random` parameters vary between them, and each reading adds noise of `sigma`.
      A unit has failed when its own path, without the noise, is past the threshold.
    - With `process`, a unit moves by independent steps, whose variance is `dispersion` times their
      mean. It has failed when it first reaches the threshold.

    Args:
        path: One of `nh.paths`, or your own `Path`.
        relation: A `Relation`, or a dict of them by the stress's name, as for a `Model`.
        fails_below: The value under which a unit has failed. Give this or `fails_above`.
        fails_above: The value over which it has.
        scale: "log" puts the path and its variation on the log of the value.
        random: Up to three of "rate" and the path's parameters; by default the rate. They are
            jointly normal, in their logs if they are positive. Each adds a parameter such as
            `rate_sd`, and each pair one such as `rate_limit_corr`.
        process: "wiener", "gamma" or "inverse-gaussian". The last two never step back.
        batches: Whether each batch of destructive readings adds a normal effect to its level, with
            the standard deviation `batch_sd`.
        relative: Whether the threshold is a multiple of the path's value at time 0, such as 0.7.
        interactions: Pairs of stresses, as for a `Model`.

    Attributes:
        path: The path. Each other argument is kept under its own name too.

    Raises:
        DataError: If an argument is invalid, or `random`, `process` and `batches` are combined.

    Examples:
        >>> import nhjax as nh
        >>> model = Degradation(nh.paths.Power(), nh.Arrhenius(unit="C"), fails_below=40)
        >>> model.parameter_names()
        ('start', 'power', 'sigma', 'a', 'ea')
    """

    _helpers = ("arguments", "for_parameters", "threshold", "variation", "with_arguments")

    _is_repeated = False  # what the model of a fit keeps of its readings

    def __init__(
        self,
        path: Path,
        relation: Relations = None,
        *,
        fails_below: float | None = None,
        fails_above: float | None = None,
        scale: str = "linear",
        random: Sequence[str] | str | None = None,
        process: str | None = None,
        batches: bool = False,
        relative: bool = False,
        interactions: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        names = parameters_of(path)
        ageing = Model(Exponential(), relation, interactions=interactions)
        self.path = path
        self.stated = ageing.stated
        self.relation = ageing.relation
        self.interactions = ageing.interactions
        self.scale = check.one_of(scale, SCALES, "scale")
        self.relative = check.instance(relative, bool, "relative", "True or False")
        self.threshold = _threshold(fails_below, fails_above, self.scale, self.relative)
        self.fails_below = None if fails_below is None else self.threshold.value
        self.fails_above = None if fails_above is None else self.threshold.value
        self.random = None if random is None else _random(random, names)
        self.process = None if process is None else check.one_of(process, PROCESSES, "process")
        self.batches = check.instance(batches, bool, "batches", "True or False")
        if sum(map(bool, [self.random, self.process, self.batches])) > 1:
            raise DataError(
                "Give only one of "
                + option("random")
                + ", "
                + option("process")
                + " and "
                + option("batches")
                + ". The first two are for repeated readings, and batches for destructive ones."
            )

    @property
    def variation(self) -> Variation:
        if self.process:
            return PROCESSES[self.process]
        if self.batches:
            return BatchScatter()
        if self.random or self._is_repeated:
            return UnitEffects(self.random or (RATE,))
        return Scatter()

    def _for_readings(self, readings: Readings) -> Self:
        is_repeated = check_readings(readings).arrangement.units is not None
        if (self.random or self.process) and not is_repeated:
            raise DataError(
                "The model is for repeated readings, and these name no units. Say which unit each "
                "is of, with " + either(python="unit=.", command="--serial.")
            )
        if self.batches and is_repeated:
            raise DataError(
                option("batches")
                + " is for destructive readings, and these are of named units. Let those differ "
                "with " + option("random") + ", or make the batch a factor."
            )
        return self._as_repeated(is_repeated)

    def for_parameters(self, params: Any) -> Self:
        """With no readings to say whether they are repeated, a `rate_sd` does."""
        return self._as_repeated(isinstance(params, Mapping) and f"{RATE}_sd" in params)

    def _as_repeated(self, is_repeated: bool) -> Self:
        model = copy.copy(self)
        model._is_repeated = is_repeated
        return model

    def _drifting(self, ageing: Structure) -> DriftStructure:
        curve = curve_of(self.path, self.threshold, is_logged=self.scale == "log")
        cause = replace(ageing.causes[0], baseline=crossing_of(curve, self.variation))
        if len(set(cause.names)) < len(cause.names):
            raise DataError(
                f"The model's parameters {list(cause.names)} repeat a name. Rename one."
            )
        return DriftStructure(
            causes=(cause,), stresses=ageing.stresses, units=ageing.units, order=ageing.order
        )

    def structure_for_data(self, data: Readings) -> DriftStructure:  # type: ignore[override]
        model = self._for_readings(data)
        return model._drifting(super().structure_for_data(data.ages))

    def structure_at(self, names: Sequence[str], levels: Levels) -> DriftStructure:
        return self._drifting(super().structure_at(names, levels))

    def fitted_to(self, data: Readings) -> Self:  # type: ignore[override]
        return LifeModel.fitted_to(self._for_readings(data), data.ages)

    def _curve(self, name: str, params: Params, at: Number, stress: Any) -> Array:
        return LifeModel._curve(self.for_parameters(params), name, params, at, stress)

    def loglik(self, params: Params, data: Readings) -> Array:  # type: ignore[override]
        """The log-likelihood of the values as they were given, whatever the scale.

        `jit`, `grad`, `hessian` and `vmap` all apply, under `jax.enable_x64()`.

        Args:
            params: A value for each of `parameter_names(data)`, as a dict.
            data: The `Readings` of a test.

        Returns:
            A float, or a JAX scalar inside a transformation.

        Raises:
            DataError: If a parameter is invalid, or the readings do not suit the model.
        """
        require_x64(params, data)
        structure = self.structure_for_data(data)
        check_values(structure, data)
        series = make_series(structure, data, is_padded=not is_traced(params, data))
        return plain(_loglik(structure, parameter_logs(structure, params), series))

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that differ from their defaults."""
        every = {
            "fails_below": self.fails_below,
            "fails_above": self.fails_above,
            "scale": None if self.scale == SCALES[0] else self.scale,
            "random": self.random and list(self.random),
            "process": self.process,
            "batches": self.batches or None,
            "relative": self.relative or None,
            "interactions": [list(pair) for pair in self.interactions] or None,
        }
        return {name: value for name, value in every.items() if value is not None}

    def with_arguments(self, **changes: Any) -> Degradation:
        return Degradation(
            **{"path": self.path, "relation": self.relation, **self.arguments, **changes}
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Degradation) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return (
            self.path,
            self.stated,
            self.threshold,
            self.scale,
            self.random,
            self.process,
            self.batches,
        )

    def __repr__(self) -> str:
        parts = [repr(part) for part in (self.path, self.relation) if part is not None]
        parts += [f"{name}={value!r}" for name, value in self.arguments.items()]
        return f"Degradation({', '.join(parts)})"


def _threshold(below: Any, above: Any, scale: str, is_relative: bool) -> Threshold:
    if (below is None) == (above is None):
        raise DataError(
            "Give one of "
            + option("fails_below")
            + " and "
            + option("fails_above")
            + ": the value at which a unit has failed."
        )
    argument, stated, direction = (
        ("fails_below", below, -1) if above is None else ("fails_above", above, 1)
    )
    value = float(check.finite(check.scalar(check.constant(stated, argument), argument), argument))
    if scale == "log" and value <= 0:
        raise DataError(
            option(argument)
            + f" is {value:g}, which has no log. Use "
            + option("scale", "linear")
            + "."
        )
    if is_relative and (value == 1 or value < 0):
        raise DataError(
            option(argument)
            + f" is {value:g}. A relative one is a multiple of the start, such as 0.7 or 1.1."
        )
    return Threshold(direction=direction, value=value, is_relative=is_relative)


def _random(random: Any, of_path: tuple[str, ...]) -> tuple[str, ...]:
    names = [random] if isinstance(random, str) else random
    if (
        not isinstance(names, list | tuple)
        or not 0 < len(names) <= MOST_EFFECTS
        or len(set(map(str, names))) < len(names)
    ):
        raise DataError(
            option("random")
            + f" must name from 1 to {MOST_EFFECTS} parameters, each once, not {random!r}."
        )
    return tuple(check.one_of(name, (RATE, *of_path), "random: each name") for name in names)


@Kernel
def _loglik(structure: DriftStructure, logs: Array, series: Series) -> Array:
    coefs = structure.to_coefs(jnp.asarray(logs))
    return log_terms(structure, coefs, prepare(structure, series, None)).sum()
