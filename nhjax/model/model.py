"""LifeModel: the public face of the likelihood and the life distribution."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array, Number, is_traced, plain, require_x64
from nhjax._wording import option
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.data import Data, check_data, distinct_levels
from nhjax.data.levels import Level, Levels
from nhjax.data.path import AnyPath
from nhjax.data.stress import UNNAMED, normalise, size_of
from nhjax.data.units import TEMPERATURES, Units, shown_unit
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.model.binding import Stated, make_rows, make_structure, pad, path_at
from nhjax.model.coordinates import reference_stress
from nhjax.model.distribution import life
from nhjax.model.distribution.mean import log_mean
from nhjax.model.estimands.life_estimand import spread_over
from nhjax.model.likelihood import Rows, log_likelihood, prepare
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import Arrhenius, ByLevel, PerLevel, Relation
from nhjax.model.structure import Mask, Structure
from nhjax.model.users_code import has_callbacks, users_identities
from nhjax.model.validity import are_valid_rows, is_valid_path
from nhjax.numerics.implicit import or_nan, stop_gradient_unless

_are_valid_rows, _is_valid_path = SmallKernel(are_valid_rows), SmallKernel(is_valid_path)


class LifeModel:
    """What `Model` and `CompetingRisks` share. Every method is a pure JAX function of `params`.

    `stress` is a number, a factor's level, a `Step`, a `Ramp`, a `Profile` or a dict of those.
    Times and constant stresses may be arrays.
    """

    stated: tuple[Stated, ...]
    masks: tuple[Mask, ...] = ()
    # What the model of a fit keeps of its data, for calls that are given none.
    _fitted_levels: tuple[tuple[str, tuple[Level, ...]], ...] = ()  # by stress
    _fitted_units = Units()

    def loglik(self, params: Params, data: Data) -> Array:
        """The log-likelihood, without the censoring scheme's combinatorial constant.

        `jit`, `grad`, `hessian` and `vmap` all apply, under `jax.enable_x64()`.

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
            ok = _are_valid_rows(structure, rows)
            return or_nan(ok, _loglik(structure, *stop_gradient_unless(ok, (logs, rows))))
        return plain(_loglik(structure, logs, rows if is_traced(logs) else pad(rows)))

    def parameter_names(self, data: Data | None = None) -> tuple[str, ...]:
        """The parameters, in the order of every matrix. Only unstated levels need the data."""
        if data is not None:
            return self.structure_for_data(data).names
        for _, relation in self._terms if not self._fitted_levels else ():
            if isinstance(relation, PerLevel | Categorical) and not relation.levels:
                kind = type(relation).__name__
                raise DataError(f"{kind} has a rate for each level. Give the data, or its levels=.")
        return self._structure_with(None if self._fitted_levels else (0.0, 1.0)).names

    def survival(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The chance of surviving past `time`."""
        return self._curve("survival", params, _times(time), stress)

    def cdf(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The chance of failing by `time`."""
        return self._curve("cdf", params, _times(time), stress)

    def density(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The probability density of the life."""
        return self._curve("density", params, _times(time), stress)

    def hazard(self, params: Params, time: Any, stress: Any = None) -> Array:
        """The failure rate among survivors."""
        return self._curve("hazard", params, _times(time), stress)

    def cumulative_hazard(self, params: Params, time: Any, stress: Any = None) -> Array:
        """Minus the log of the survival function."""
        return self._curve("cumulative_hazard", params, _times(time), stress)

    def quantile(self, params: Params, p: Any, stress: Any = None) -> Array:
        """The time by which a fraction `p` has failed."""
        p = check.finite(check.numbers(p, "p"), "p")
        check.reject((p < 0) | (p > 1), p, "p", "is not between 0 and 1. Use 0.1 for B10.")
        return self._curve("quantile", params, p, stress)

    def mean(self, params: Params, stress: Any = None) -> Array:
        """The mean life."""
        return self._curve("mean", params, 0.0, stress)

    def _curve(self, name: str, params: Params, at: Number, stress: Any) -> Array:
        require_x64(params, at, stress)
        size = size_of(stress)
        structure = self.structure_under(stress, size=size)
        logs = parameter_logs(structure, params)
        at, path = spread_over(at, path_at(structure, stress, size), size)
        values = curve_at(name, structure, logs, path, at)
        if is_traced(path, at):
            in_range = (at >= 0) & (at <= (1 if name == "quantile" else np.inf))
            values = or_nan(_is_valid_path(structure, path) & in_range, values)
        if not is_traced(values) and np.isnan(values).any():
            warnings.warn(
                f"The {name} is NaN where the family's formula loses its digits. Write its "
                "cumulative_hazard in a form that holds in the tails, as from a log survival.",
                NhjaxWarning,
                stacklevel=3,
            )
        return plain(values)

    def structure_under(self, *stresses: Any, size: int | None = None) -> Structure:
        """With no data or plan, but the stresses of a quantity."""
        given = [normalise(stress, size) for stress in stresses]
        if len({tuple(one) for one in given}) > 1:
            raise DataError("stress and use name different stresses. Give each the same ones.")
        levels = distinct_levels(given)
        for _, relation in self._terms if not self._fitted_levels else ():
            # A quantity's own levels need not be the test's, so only a step's can stand in.
            is_known = size is None and any(own and len(own) > 1 for own in levels)
            if isinstance(relation, ByLevel) and not relation.levels and not is_known:
                kind = type(relation).__name__
                raise DataError(f"With no data, {kind} needs its levels: {kind}(levels=[...]).")
        # One level cannot stand in for the test's. If it is new, the relation names those it knows.
        stand_ins = tuple(own if size is None and own and len(own) > 1 else None for own in levels)
        return self.structure_at(tuple(given[0]), stand_ins if self._fitted_levels else levels)

    def structure_at(self, names: Sequence[str], levels: Levels) -> Structure:
        """For a plan or a quantity. Where its levels are among those fitted, all those count."""
        fitted = dict(self._fitted_levels)
        whole = []
        for name, own in zip(names, levels, strict=True):
            is_alone = len(fitted) == len(names) == 1 and UNNAMED in (name, *fitted)
            known = next(iter(fitted.values())) if is_alone else fitted.get(name)
            whole.append(known if known and set(own or ()) <= set(known) else own)
        return make_structure(
            self.stated, self.masks, tuple(names), tuple(whole), self._fitted_units
        )

    def stresses_in_order(self, structure: Structure) -> list[str]:
        """The structure's stresses, in the order in which the model's relations were given."""
        stated = [name for name, _ in self._terms if name in structure.stresses]
        return list(dict.fromkeys([*stated, *structure.stresses]))

    def fitted_to(self, data: Data) -> "LifeModel":
        """An equal model that knows the data's units, and the levels of its factors."""
        by_level = {name for name, x in self._terms if isinstance(x, ByLevel) and not x.levels}
        levels = tuple(
            (name, own)
            for name, own in zip(data.stress_names, data.levels, strict=True)
            if own and by_level and (name in by_level or len(data.stress_names) == 1)
        )
        units = units_of(data)
        if (levels, units) == (self._fitted_levels, self._fitted_units):
            return self
        model = copy.copy(self)
        model._fitted_levels, model._fitted_units = levels, units
        return model

    def structure_alone(self) -> Structure:
        """With no data or plan to name the stresses and give their levels."""
        return self._structure_with(None)

    def _structure_with(self, levels: tuple[float, ...] | None) -> Structure:
        names = {name for name, _ in self._terms}
        names = names - {UNNAMED} if len(names) == 2 else names  # one cause named it, one did not
        return self.structure_at(sorted(names), (levels,) * len(names))

    @property
    def _terms(self) -> list[tuple[str, Relation]]:
        return [term for cause in self.stated for term in cause.relations + cause.shape]

    def structure_for_data(self, data: Data) -> Structure:
        check_data(data)
        for name, unit in data.stress_units.items():
            thermal = (x for key, x in self._terms if key in (name, UNNAMED))
            for relation in thermal:
                if isinstance(relation, Arrhenius) and relation.unit != unit:
                    raise _wrong_unit(name, unit, relation.unit)
        names, levels = data.stress_names, data.levels
        return make_structure(self.stated, self.masks, names, levels, units_of(data))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LifeModel) and (self.stated, self.masks) == (
            other.stated,
            other.masks,
        )

    def __hash__(self) -> int:
        return hash(self.stated)


def units_of(data: Data) -> Units:
    return Units(time=data.time_unit, stresses=dict(data.stress_units))


def _wrong_unit(name: str, stated: str, assumed: str) -> DataError:
    problem = (
        f"The file gives {name} in {stated}, and the model takes it as a temperature in {assumed}. "
    )
    if stated not in TEMPERATURES:
        return DataError(problem + "Give that stress another relation.")
    others = f", and give every other temperature in {shown_unit(stated)} too."
    return DataError(problem + "Set " + option("unit", stated) + others)


def check_model(model: Any) -> LifeModel:
    return check.instance(model, LifeModel, "model", "a model, such as nh.Model(nh.Weibull())")


def check_unchanged(model: LifeModel, data: Data, structure: Structure) -> LifeModel:
    """The model of a result, to be fitted again. A user's code must still compute the same."""
    if not users_identities(structure):
        return model
    then, now = (
        [cause.definition for cause in own.causes]
        for own in (structure, model.structure_for_data(data))
    )
    if then != now and not has_callbacks(structure):
        raise DataError(
            "Your family or relation no longer computes what it did for this result, and this "
            "call would mix the two. Restore the variables that it reads, or fit again."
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
def share_that_fails_at(structure: Structure, logs: Array, path: AnyPath) -> Array:
    return life.share_that_fails(structure, structure.to_coefs(logs), path)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Curve:
    name: str


def curve_at(name: str, structure: Structure, logs: Array, path: AnyPath, at: Number) -> Array:
    return _evaluate_curve(_Curve(name), structure, logs, path, at)


@SmallKernel
def _evaluate_curve(
    curve: _Curve, structure: Structure, logs: Array, path: AnyPath, at: Number
) -> Array:
    if path.width > 1:
        rows = np.arange(path.width)
        each = jax.vmap(lambda i, x: _evaluate_curve(curve, structure, logs, path.take(i[None]), x))
        return each(rows, jnp.ravel(at)).reshape(jnp.shape(at))
    unit, flat = (structure, structure.to_coefs(jnp.asarray(logs)), path), jnp.ravel(at)
    if curve.name == "mean":
        return jnp.exp(log_mean(*unit)).reshape(jnp.shape(at))
    if curve.name == "quantile":
        z: Array = -jnp.log1p(-flat)
        inside = (flat > 0) & (flat < 1)
        time = jnp.exp(life.log_time_at(*unit, jnp.where(inside, z, 1.0)))
        return jnp.where(inside, time, z).reshape(jnp.shape(at))
    z = life.total_hazard(*unit, flat)
    log_hazard = life.log_hazard(*unit, flat)
    if users_identities(structure):
        beyond = life.is_beyond_support(*unit, flat) & ~(z < jnp.inf)
        z, log_hazard = (jnp.where(beyond, jnp.inf, x) for x in (z, log_hazard))
    values = {
        "survival": jnp.exp(-z),
        "cdf": -jnp.expm1(-z),
        "cumulative_hazard": z,
        "hazard": jnp.exp(log_hazard),
        "density": jnp.where(z < jnp.inf, jnp.exp(log_hazard - z), 0.0),
    }
    return values[curve.name].reshape(jnp.shape(at))
