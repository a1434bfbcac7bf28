"""LifeModel: the public face of the likelihood and the life distribution."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array, Number, is_traced, plain, require_x64
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.data import Data
from nhjax.data.population import Mixture, NewUnits
from nhjax.data.stress import size_of
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.model.binding import make_rows, pad, path_at
from nhjax.model.cause import Coefs
from nhjax.model.coordinates import reference_stress
from nhjax.model.distribution import life, populations
from nhjax.model.estimands.life_estimand import spread_over
from nhjax.model.likelihood import Rows, log_likelihood, prepare
from nhjax.model.stated_model import StatedModel
from nhjax.model.stated_model import units_of as units_of
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.falling import check_in_range, is_in_range
from nhjax.model.stress.relations import PerLevel
from nhjax.model.structure import Structure
from nhjax.model.users_code import has_callbacks, users_identities
from nhjax.model.validity import are_valid_rows, is_valid_path
from nhjax.numerics.implicit import or_nan, stop_gradient_unless

_ANY_TWO_LEVELS = (0.0, 1.0)  # enough to name the parameters of an AccelerationFactor

_are_valid_rows = SmallKernel(are_valid_rows)
_is_valid_path = SmallKernel(is_valid_path)


_NOT_OF_TIME = "quantile", "mean"  # the curves that give a time


class LifeModel(StatedModel):
    """What `Model` and `CompetingRisks` share: the likelihood and the life distribution.

    The likelihood and the distribution functions are pure JAX functions of `params`. With
    competing causes, they describe a unit on which all causes act.
    """

    def loglik(self, params: Params, data: Data) -> Array:
        """The log-likelihood, without the censoring scheme's combinatorial constant.

        `jit`, `grad`, `hessian` and `vmap` all apply, under `jax.enable_x64()`.

        Args:
            params: A value for each of `parameter_names(data)`, as a dict.
            data: The `Data` of a test.

        Returns:
            A float, or a JAX scalar inside a transformation. Traced data cannot be refused, so
            they give NaN if they are not valid.

        Raises:
            DataError: If a parameter is missing, unknown or out of its range, or if the data's
                stresses, units or causes do not suit the model.

        Examples:
            >>> import nhjax as nh
            >>> nh.Model(nh.Exponential()).loglik({"rate": 1.0}, nh.Data([1, 2]))
            -3.0
        """
        require_x64(params, data)
        structure = self.structure_for_data(data)
        if self._fitted_levels and set(structure.names) != set(params):
            # The data may hold only some of the levels that the parameters are for.
            structure = self.structure_at(data.stress_names, data.levels)
        rows = make_rows(structure, data)
        logs = parameter_logs(structure, params)
        if is_traced(rows):
            is_valid = _are_valid_rows(structure, rows)
            logs, rows = stop_gradient_unless(is_valid, (logs, rows))
            return or_nan(is_valid, _loglik(structure, logs, rows))
        if not is_traced(logs):
            rows = pad(rows)
        return plain(_loglik(structure, logs, rows))

    def parameter_names(self, data: Data | None = None) -> tuple[str, ...]:
        """The names of the parameters, in the order of every vector and matrix.

        Args:
            data: The `Data` of a test. It is needed only for a `PerLevel` or a `Categorical` that
                states no levels, and not even then by the model of a fit.

        Returns:
            For each cause in turn, the family's parameters, the scale (`rate` or `a`, or a rate
            for each level), and the coefficients of the relations, interactions and shape.

        Raises:
            DataError: If levels are needed and not known, or the data do not suit the model.

        Examples:
            >>> import nhjax as nh
            >>> nh.Model(nh.Weibull(), nh.Arrhenius(unit="C")).parameter_names()
            ('shape', 'a', 'ea')
        """
        if data is not None:
            return self.structure_for_data(data).names
        if self._fitted_levels:
            return self.structure_alone().names
        for _, relation in self._terms:
            if isinstance(relation, PerLevel | Categorical) and not relation.levels:
                kind = type(relation).__name__
                raise DataError(f"{kind} has a rate for each level. Give the data, or its levels=.")
        return self._structure_with(_ANY_TWO_LEVELS).names

    def survival(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The chance of surviving past `time`.

        It is `S(t) = exp(-H(t))`, with H the cumulative hazard at the time t.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            time: A time from 0 up, or an array of them, which broadcasts against `stress`.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each time and stress.

        Raises:
            DataError: If `params`, `time` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN, because the family's formula loses its digits.
        """
        return self._curve("survival", params, _times(time), stress)

    def cdf(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The chance of failing by `time`.

        It is `F(t) = 1 - exp(-H(t))`, with H the cumulative hazard at the time t.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            time: A time from 0 up, or an array of them, which broadcasts against `stress`.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each time and stress.

        Raises:
            DataError: If `params`, `time` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN, because the family's formula loses its digits.
        """
        return self._curve("cdf", params, _times(time), stress)

    def density(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The probability density of the life at `time`: the hazard times the survival.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            time: A time from 0 up, or an array of them, which broadcasts against `stress`.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each time and stress.

        Raises:
            DataError: If `params`, `time` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN, because the family's formula loses its digits.
        """
        return self._curve("density", params, _times(time), stress)

    def hazard(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The failure rate among the survivors at `time`.

        At time 0 it is the limit from above, which may be infinite.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            time: A time from 0 up, or an array of them, which broadcasts against `stress`.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each time and stress.

        Raises:
            DataError: If `params`, `time` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN, because the family's formula loses its digits.
        """
        return self._curve("hazard", params, _times(time), stress)

    def cumulative_hazard(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The integral of the hazard up to `time`, which is minus the log of the survival.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            time: A time from 0 up, or an array of them, which broadcasts against `stress`.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each time and stress.

        Raises:
            DataError: If `params`, `time` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN, because the family's formula loses its digits.
        """
        return self._curve("cumulative_hazard", params, _times(time), stress)

    def quantile(self, params: Params, p: Any, stress: Any = None) -> Array:
        """The time by which a fraction `p` has failed.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            p: A fraction from 0 to 1, such as 0.1 for the B10 life, or an array of them, which
                broadcasts against `stress`.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each fraction and stress. It is infinite where so
            many units never fail that `p` is not reached.

        Raises:
            DataError: If `params`, `p` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN, because the family's formula loses its digits.
        """
        p = check.finite(check.numbers(p, "p"), "p")
        check.reject((p < 0) | (p > 1), p, "p", "is not between 0 and 1. Use 0.1 for B10.")
        return self._curve("quantile", params, p, stress)

    def mean(self, params: Params, stress: Any = None) -> Array:
        """The mean life.

        Args:
            params: A value for each of `parameter_names()`, as a dict.
            stress: A number, a factor's level, an array of those, a `Step`, a `Ramp`, a `Profile`,
                or a dict of them by the stress's name. A model with no relation needs none.

        Returns:
            A float, or an array with a value for each stress. It is infinite if some units never
            fail or the tail is too heavy, and NaN if that is in doubt.

        Raises:
            DataError: If `params` or `stress` is not valid for the model.

        Warns:
            NhjaxWarning: If a value is NaN.
        """
        return self._curve("mean", params, 0.0, stress)

    def _curve(self, name: str, params: Params, at: Number, stress: Any) -> Array:
        """The distribution function of this name, at the times or chances `at`."""
        require_x64(params, at, stress)
        size = size_of(stress)
        structure = self.structure_under(stress, size=size)
        logs = parameter_logs(structure, params)
        at, path = spread_over(at, path_at(structure, stress, size), size)
        values = curve_at(name, structure, logs, path, at)
        if is_traced(path, at):
            highest = 1 if name == "quantile" else np.inf
            in_range = (at >= 0) & (at <= highest)
            if name not in _NOT_OF_TIME:
                in_range &= is_in_range(structure.causes, path, at)
            values = or_nan(_is_valid_path(structure, path) & in_range, values)
        if not is_traced(values) and np.isnan(values).any():
            warnings.warn(
                f"The {name} is NaN where the family's formula loses its digits. Write its "
                "cumulative_hazard in a form that holds in the tails, as from a log survival.",
                NhjaxWarning,
                stacklevel=3,
            )
        return plain(values)


def check_model(model: Any) -> LifeModel:
    if not isinstance(model, LifeModel):
        raise DataError(
            "model: this call needs a life model, such as nh.Model(nh.Weibull()), not "
            f"{check.kind_of(model)}."
        )
    return model


def check_unchanged(model: LifeModel, data: Any, structure: Structure) -> LifeModel:
    """The model of a result, to be fitted again. A user's code must still compute the same."""
    if not users_identities(structure):
        return model
    then = [cause.definition for cause in structure.causes]
    now = [cause.definition for cause in model.structure_for_data(data).causes]
    if then != now and not has_callbacks(structure):
        raise DataError(
            "Your family, path or relation no longer computes what it did for this result, and "
            "this call would mix the two. Restore the variables that it reads, or fit again."
        )
    return model


def _times(time: Any) -> Array:
    return check.times(check.numbers(time, "time"), "time")


@SmallKernel
def _loglik(structure: Structure, logs: Array, rows: Rows) -> Array:
    references = (reference_stress(rows, rows.units),) * len(structure.causes)
    prepared = prepare(structure, rows, references)
    return log_likelihood(structure, structure.to_coefs(jnp.asarray(logs), references), prepared)


@SmallKernel
def share_that_fails_at(structure: Structure, logs: Array, path: NewUnits) -> Array:
    return populations.share_that_fails(structure, structure.to_coefs(logs), path)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Curve:
    """A distribution function's name, in a form that a kernel takes."""

    name: str


def curve_at(name: str, structure: Structure, logs: Array, path: NewUnits, at: Number) -> Array:
    """What the `LifeModel` method of this name gives, for arguments that have been checked."""
    if name not in _NOT_OF_TIME:
        check_in_range(structure, path, at, "time")
    return _evaluate_curve(_Curve(name), structure, logs, path, at)


@SmallKernel
def _evaluate_curve(
    curve: _Curve, structure: Structure, logs: Array, path: NewUnits, at: Number
) -> Array:
    if path.width > 1:

        def in_row(row: Array, value: Array) -> Array:
            return _evaluate_curve(curve, structure, logs, path.take(row[None]), value)

        return jax.vmap(in_row)(np.arange(path.width), jnp.ravel(at)).reshape(jnp.shape(at))
    coefs = structure.to_coefs(jnp.asarray(logs))
    flat = jnp.ravel(at)
    values: Array
    if curve.name == "mean":
        values = jnp.exp(populations.log_mean(structure, coefs, path))
    elif curve.name == "quantile":
        values = _quantiles(structure, coefs, path, flat)
    else:
        values = _functions_of_time(structure, coefs, path, flat)[curve.name]
    return values.reshape(jnp.shape(at))


def _quantiles(structure: Structure, coefs: Coefs, path: NewUnits, p: Array) -> Array:
    cumulative = -jnp.log1p(-p)
    inside = (p > 0) & (p < 1)
    time = jnp.exp(
        populations.log_time_at(structure, coefs, path, jnp.where(inside, cumulative, 1.0))
    )
    # At p = 0 and p = 1 the time is 0 and infinity, as the cumulative hazard is.
    return jnp.where(inside, time, cumulative)


def _functions_of_time(
    structure: Structure, coefs: Coefs, path: NewUnits, time: Array
) -> dict[str, Array]:
    """All of them, by name. XLA drops those that are not used."""
    cumulative = populations.total_hazard(structure, coefs, path, time)
    log_hazard = populations.log_hazard(structure, coefs, path, time)
    if users_identities(structure) and not isinstance(path, Mixture):
        beyond = life.is_beyond_support(structure, coefs, path, time) & ~(cumulative < jnp.inf)
        cumulative = jnp.where(beyond, jnp.inf, cumulative)
        log_hazard = jnp.where(beyond, jnp.inf, log_hazard)
    return {
        "survival": jnp.exp(-cumulative),
        "cdf": -jnp.expm1(-cumulative),
        "cumulative_hazard": cumulative,
        "hazard": jnp.exp(log_hazard),
        "density": jnp.where(cumulative < jnp.inf, jnp.exp(log_hazard - cumulative), 0.0),
    }
