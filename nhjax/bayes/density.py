"""The posterior density in the sampler's coordinates.

They are the solver's centred coordinates, with shapes as logs. A prior's bounds are met by a
smooth squash that leaves the inside of the range as it is, so the coordinates stay unbounded.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number
from nhjax.bayes.priors import Form, Prior
from nhjax.model.binding import check_names
from nhjax.model.coordinates import Likelihood, scale_origin
from nhjax.model.likelihood import log_likelihood
from nhjax.model.structure import Coefficients, Coefs, Structure
from nhjax.numerics.special import log, softplus

Priors: TypeAlias = Mapping[str, Prior] | None

# Standard deviations of the default prior. Each is of a figure that has no unit.
_SHAPE_SD, _REAL_SHAPE_SD, _SCALE_SD, _SLOPE_SD = 1.5, 10.0, 10.0, 5.0
DEFAULT_PRIOR = (
    f"Default prior: each shape is LogNormal(0, {_SHAPE_SD:g}); log(rate * typical failure time) "
    f"at the mean test stress is Normal(0, {_SCALE_SD:g}), with the limit's c for the rate of NH "
    "and OGNH-E; the change in log rate over one standard deviation of a stress is Normal(0, "
    f"{_SLOPE_SD:g})."
)
_SOFTNESS = 0.25


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PriorSet:
    """Priors as compiled code sees them. New hyperparameters do not recompile."""

    forms: tuple[Form, ...] | None = field(metadata={"static": True})  # None for the default
    bounded: tuple[tuple[bool, bool], ...] = field(metadata={"static": True})
    numbers: tuple[Any, ...]  # for each form
    bounds: Array  # (parameters, 2), of the logs


def make_prior_set(structure: Structure, priors: Priors) -> PriorSet:
    size = len(structure.names)
    bounds, numbers, forms = np.tile([-np.inf, np.inf], (size, 1)), [], []
    if priors is not None:
        if not isinstance(priors, Mapping):
            raise DataError("priors must be a dict with a prior for each parameter, or None.")
        check_names(structure, priors, "priors", complete=True)
        for index, name in enumerate(structure.names):
            example = "one of nh.priors, such as Gamma(2, 1) or LogNormal(0, 1)"
            prior = check.instance(priors[name], Prior, f"priors[{name!r}]", example)
            forms.append(prior.form)
            numbers.append(prior.hyperparameters)
            bounds[index] = prior.lower, prior.upper
            if structure.positive[index]:
                if prior.upper <= 0:
                    raise DataError(f"priors[{name!r}] must allow values above 0, as {name} is.")
                with np.errstate(divide="ignore"):
                    bounds[index] = np.log(np.maximum(bounds[index], 0))
    bounded = tuple((bool(low), bool(high)) for low, high in np.isfinite(bounds))
    return PriorSet(tuple(forms) or None, bounded, tuple(numbers), bounds)


class Density(NamedTuple):
    likelihood: Likelihood
    prior: PriorSet

    def at_point(self, point: Array) -> tuple[Array, Array]:
        """The log density at a point, and the parameters' logs there."""
        coefs, logs, log_jacobian = self._place(point)
        return _or_reject(self._of_logs(coefs, logs) + log_jacobian), jnp.stack(logs)

    def at_logs(self, logs: Array) -> Array:
        """The log density of the natural parameters."""
        structure, scalings, _ = self.likelihood
        coefs = structure.to_coefs(logs, [scaling.reference for scaling in scalings])
        value = self._of_logs(coefs, list(logs)) - jnp.sum(logs * structure.positive)
        inside = jnp.all((logs >= self.prior.bounds[:, 0]) & (logs <= self.prior.bounds[:, 1]))
        return _or_reject(jnp.where(inside, value, jnp.nan))

    def _of_logs(self, coefs: Coefs, logs: list[Array]) -> Array:
        structure, scalings, prepared = self.likelihood
        total = log_likelihood(structure, coefs, prepared)
        if self.prior.forms is not None:
            for i, (form, x) in enumerate(zip(self.prior.forms, logs, strict=True)):
                if structure.positive[i]:
                    total += form(self.prior.numbers[i], jnp.exp(x), x) + x
                else:
                    total += form(self.prior.numbers[i], x, jnp.log(x))
            return total
        for cause, block, scaling, coef in zip(
            structure.causes, structure.blocks, scalings, coefs, strict=True
        ):
            for name, x in zip(cause.baseline.parameters, logs[block], strict=False):
                total -= (
                    x / (_REAL_SHAPE_SD if name in cause.baseline.real else _SHAPE_SD)
                ) ** 2 / 2
            total -= jnp.sum(((coef.scale + scaling.log_time) / _SCALE_SD) ** 2) / 2
            total -= jnp.sum((coef.slope * scaling.spread / _SLOPE_SD) ** 2) / 2
        return total

    def _place(self, point: Array) -> tuple[Coefs, list[Array], Number]:
        """Each log depends only on its own coordinate and earlier ones: a triangular Jacobian."""
        structure, scalings, prepared = self.likelihood
        coefs, logs = [], []
        log_slopes: list[Number] = []

        def squashed(indices: Array, values: Array, spread: Number) -> Array:
            spreads = spread * jnp.ones(len(indices))
            pairs = [self._squash(i, values[j], spreads[j]) for j, i in enumerate(indices)]
            log_slopes.extend(pair[1] for pair in pairs)
            return jnp.array([pair[0] for pair in pairs])

        causes = zip(structure.causes, structure.blocks, scalings, prepared.causes, strict=True)
        for cause, block, scaling, rows in causes:
            shapes, scales, slopes = cause.split(np.arange(block.start, block.stop))
            shape_logs, scale, slope = cause.split(point[block])
            shape_logs = squashed(shapes, shape_logs, 1.0)
            shape, slope = cause.baseline.from_log(shape_logs), slope / scaling.spread
            if rows.history.from_zero and rows.history.ramp is not None:
                # On a ramp from zero the data fix (b + 1) over the spread of log exposure.
                late, early = (cause.baseline.anchor(shape, k * scaling.anchor) for k in (4, 0.25))
                stretch = (late - early) / np.log(16)
                slope = (slope + 1) * stretch - 1
                log_slopes.append(len(slope) * log(stretch))
            slope = squashed(slopes, slope, scaling.spread)
            scale += scale_origin(cause, scaling, shape, slope)
            gap = cause.scale_gap(shape, slope, scaling.reference)
            scale_logs = squashed(scales, scale - gap, 1.0)
            if any(any(self.prior.bounded[i]) for i in scales):
                scale = scale_logs + gap
            coefs.append(Coefficients(shape, scale, slope, scaling.reference))
            logs += [*shape_logs, *scale_logs, *slope]
        return tuple(coefs), logs, sum(log_slopes)

    def _squash(self, index: int, x: Array, spread: Array) -> tuple[Array, Number]:
        """A value within one parameter's bounds, and the log of its derivative."""
        (has_low, has_high), (low, high) = self.prior.bounded[index], self.prior.bounds[index]
        width = jnp.minimum(_SOFTNESS / spread, (high - low) / 4)
        value = x
        log_slope: Number = 0.0
        if has_low:
            rise = softplus((x - low) / width)
            value, log_slope = low + width * rise, (x - low) / width - rise
        if has_high:
            excess = softplus((x - high) / width)
            value, log_slope = value - width * excess, log_slope - excess
        return value, log_slope


def _or_reject(log_density: Array) -> Array:
    return jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
