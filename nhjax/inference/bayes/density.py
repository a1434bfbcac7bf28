"""The posterior density in the sampler's coordinates.

They are the solver's centred coordinates, with shapes as logs and without the fixed parameters. A
prior's bounds are met by a smooth squash that leaves the inside of the range as it is, so the
coordinates stay unbounded.
"""

from dataclasses import replace
from functools import partial
from operator import mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from nhjax._jax import Array, Number
from nhjax.inference import links
from nhjax.inference.bayes.prior_set import Priors, PriorSet, assume
from nhjax.inference.estimand import Estimand
from nhjax.model.cause import Cause, Coefficients, Coefs
from nhjax.model.coordinates import Likelihood
from nhjax.model.likelihood import CauseRows, log_likelihood
from nhjax.model.scaling import Scaling, scale_origin
from nhjax.model.stress.exposure import ramp_gain
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing
from nhjax.numerics.special import TINY, log, softplus

# Standard deviations of the default prior. Each is of a figure that has no unit.
SHAPE_SD, REAL_SHAPE_SD, SCALE_SD, SLOPE_SD = 1.5, 10.0, 10.0, 5.0
_DEFAULT_PRIOR = (
    f"each shape is LogNormal(0, {SHAPE_SD:g}); log(rate * typical failure time) "
    f"at the mean test stress is Normal(0, {SCALE_SD:g}), with the limit's c for the rate of NH "
    "and OGNH-E; the change in log rate over one standard deviation of a stress is Normal(0, "
    f"{SLOPE_SD:g})."
)
_SOFTNESS = 0.25


def default_prior(structure: Structure) -> str:
    """In words."""
    more = {
        f" A family's real parameter is Normal(0, {REAL_SHAPE_SD:g}).": any(
            cause.baseline.real for cause in structure.causes
        ),
        " A fraction is Uniform(0, 1).": np.isfinite(structure.ceilings).any(),
        " Shapes and slopes are those at the mean test stress, and a shape's or a product's slope "
        "is like the rate's.": any(c.products or c.shape_terms for c in structure.causes),
    }
    return _DEFAULT_PRIOR + "".join(text for text, applies in more.items() if applies)


def make_prior_set(structure: Structure, priors: Priors) -> PriorSet:
    return assume(structure, priors).compiled


class Density(NamedTuple):
    likelihood: Likelihood
    prior: PriorSet

    @property
    def is_shape(self) -> np.ndarray:
        """For each free parameter."""
        return self.likelihood.structure.is_shape[self.prior.free]

    @property
    def shapes(self) -> tuple[int, ...]:
        """The places of the shapes in a point."""
        return tuple(np.flatnonzero(self.is_shape).tolist())

    def at_point(self, point: Array) -> tuple[Array, Array]:
        """The log density at a point, and the parameters' logs there."""
        coefs, logs, log_prior = self.prior_at(point)
        return or_reject(self.log_likelihood(coefs) + log_prior), jnp.stack(logs)

    def prior_at(self, point: Array) -> tuple[Coefs, list[Array], Array]:
        """The parameters at a point, as coefs and as logs, and the point's log prior density."""
        coefs, logs, log_jacobian = self.place(point)
        return coefs, logs, self._log_prior(coefs, logs) + log_jacobian

    def at_logs(self, logs: Array) -> Array:
        """The log density of the natural parameters."""
        coefs = self.coefs(logs)
        value = self.log_likelihood(coefs) + self._log_prior(coefs, list(logs))
        value -= jnp.sum((logs * self.likelihood.structure.positive)[self.prior.free])
        inside = (logs >= self.prior.bounds[:, 0]) & (logs <= self.prior.bounds[:, 1])
        inside |= np.array([quantity is not None for quantity in self.prior.quantities])
        return or_reject(jnp.where(inside.all(), value, jnp.nan))

    def coefs(self, logs: Array) -> Coefs:
        structure, scalings, _ = self.likelihood
        return structure.to_coefs(logs, [scaling.reference for scaling in scalings])

    def log_likelihood(self, coefs: Coefs) -> Array:
        return log_likelihood(self.likelihood.structure, coefs, self.likelihood.prepared)

    def default_scores(self, coefs: Coefs, logs: list[Array]) -> list[Array]:
        """For each parameter, the figure that is standard normal under the default prior."""
        structure, scalings, _ = self.likelihood
        scores: list[Array] = []
        for cause, block, scaling, coef in zip(
            structure.causes, structure.blocks, scalings, coefs, strict=True
        ):
            baseline, own, slope = cause.baseline, list(logs[block]), coef.slope
            own[0] += cause.shape_gap(slope, scaling.reference)
            for name, most, x in zip(baseline.parameters, baseline.ceilings, own, strict=False):
                sd = REAL_SHAPE_SD if name in baseline.real else SHAPE_SD
                scores.append(x / sd if most == np.inf else ndtri(jnp.exp(x - most - 1e-12)))
            scores += [*(coef.scale + scaling.log_time) / SCALE_SD]
            if cause.products:
                slope += cause.slope_gaps(slope, scaling.reference)
            scores += [*slope * scaling.spread / SLOPE_SD]
        return scores

    def stated(self, index: int, scaled: Array) -> Number:
        """A stated prior's log density, on its link's scale."""
        term = self.prior.terms[index]
        value, log_value, log_slope = links.unscale(term.link, jnp.asarray(scaled))
        numbers = self.prior.numbers[index]
        return term.form(numbers, value, log_value) + log_slope if term.form else 0.0

    def _log_prior(self, coefs: Coefs, logs: list[Array]) -> Array:
        total, scores = jnp.zeros(()), self.default_scores(coefs, logs)
        for index, term in enumerate(self.prior.terms):
            if quantity := self.prior.quantities[index]:
                # Each quantity moves with only one replaced scale, so the Jacobian is diagonal.
                read = partial(self._read, quantity, coefs, index)
                scaled, slope = jax.jvp(read, (jnp.zeros(()),), (jnp.ones(()),))
                low, high = self.prior.bounds[index]
                own = self.stated(index, scaled) + jnp.log(slope if term.rising else -slope)
                total += jnp.where((scaled >= low) & (scaled <= high), own, -jnp.inf)
            elif term.form:
                total += self.stated(index, logs[index])
            elif term.bounded[1]:  # uniform up to its ceiling
                total += logs[index]
            elif not term.fixed:
                total -= scores[index] ** 2 / 2
        return total

    def _shifted(self, coefs: Coefs, index: int, shift: Array) -> Coefs:
        """With one scale's log moved."""
        structure = self.likelihood.structure
        own = np.arange(len(structure.names)) == index
        return tuple(
            coef._replace(scale=coef.scale + shift * cause.split(own[block])[1])
            for cause, block, coef in zip(structure.causes, structure.blocks, coefs, strict=True)
        )

    def _read(self, quantity: Estimand, coefs: Coefs, index: int, shift: Array) -> Array:
        return quantity.scaled(self.likelihood.structure, self._shifted(coefs, index, shift))

    def place(self, point: Array) -> tuple[Coefs, list[Array], Number]:
        """Each log depends only on its own coordinate and earlier ones: a triangular Jacobian."""
        (structure, scalings, prepared), terms = self.likelihood, self.prior.terms
        if len(point) < len(terms):
            point = jnp.zeros(len(terms)).at[self.prior.free].set(point)
        parts, logs = [], []
        log_slopes: list[Number] = []

        def squashed(indices: Array, values: Array, spread: Number) -> Array:
            if not any(terms[i].fixed or any(terms[i].bounded) for i in indices):
                return values
            spreads = spread * jnp.ones(len(indices))
            pairs = [self._meet_prior(i, values[j], spreads[j]) for j, i in enumerate(indices)]
            log_slopes.extend(pair[1] for pair in pairs)
            return jnp.array([pair[0] for pair in pairs])

        causes = zip(structure.causes, structure.blocks, scalings, prepared.causes, strict=True)
        for cause, block, scaling, rows in causes:
            shapes, scales, slopes = cause.split(np.arange(block.start, block.stop))
            shape_logs, scale, slope = cause.split(point[block])
            mains, slope = cause.mains, slope / scaling.spread
            free = np.isin(slopes, np.intersect1d(slopes[:mains], self.prior.free))
            # The slopes of products and of the shape come first, for others are centred by them.
            later = squashed(slopes[mains:], slope[mains:], scaling.spread[mains:])
            slope = jnp.concatenate([slope[:mains], later])
            lift = cause.shape_gap(slope, scaling.reference)
            shape_logs = squashed(shapes, shape_logs - lift * (shapes == block.start), 1.0)
            shape = cause.reshaped(cause.baseline.from_log(shape_logs), lift)
            from_zero = rows.history.from_zero and rows.history.ramp is not None
            if from_zero:
                # On a ramp from zero the data fix (b + 1) over the spread of log exposure.
                late, early = (cause.baseline.anchor(shape, k * scaling.anchor) for k in (4, 0.25))
                stretch = (late - early) / np.log(16)
                scale, slope = scale * stretch, (slope + 1) * stretch - 1
                stretched = np.isin([*scales, *slopes], self.prior.free).sum()
                log_slopes.append(int(stretched) * log(stretch))
            if cause.products:
                slope -= cause.slope_gaps(slope, scaling.reference)
            if terms[scales[0]].fixed and free.any():
                held = jnp.append(
                    self.prior.bounds[block.start : block.stop - len(later), 0], later
                )
                slope += _slopes_for(cause, scaling, shape, held, free)
            own = squashed(slopes[:mains], slope[:mains], scaling.spread[:mains])
            slope = jnp.concatenate([own, later])
            scale += scale_origin(cause, scaling, shape, slope)
            if from_zero:
                scale -= _ramps_part(cause, rows, slope)
            gap = cause.scale_gap(shape, slope, scaling.reference)
            scale_logs = squashed(scales, scale - gap, 1.0)
            if any(terms[i].fixed or any(terms[i].bounded) for i in scales):
                scale = scale_logs + gap
            parts.append(Coefficients(shape, scale, slope, scaling.reference))
            logs += [*shape_logs, *scale_logs, *slope]
        coefs = tuple(parts)
        for index, quantity in enumerate(self.prior.quantities):
            if quantity and any(terms[index].bounded):
                shift, log_slope = self._meet_quantitys_prior(quantity, coefs, index)
                coefs, logs[index] = self._shifted(coefs, index, shift), logs[index] + shift
                log_slopes.append(log_slope)
        return coefs, logs, sum(log_slopes)

    def _meet_prior(self, index: int, x: Array, spread: Array) -> tuple[Array, Number]:
        term, (low, high) = self.prior.terms[index], self.prior.bounds[index]
        if term.fixed or self.prior.quantities[index]:
            return low if term.fixed else x, 0.0
        return _squash(x, low, high, term.bounded, _SOFTNESS / spread)

    def _meet_quantitys_prior(
        self, quantity: Estimand, coefs: Coefs, index: int
    ) -> tuple[Array, Number]:
        """The shift of a scale that squashes it to where its quantity is within bounds."""
        term, zero = self.prior.terms[index], jnp.zeros(())
        sign = 1 if term.rising else -1

        def shift_to(end: int) -> Number:
            if not term.bounded[end]:
                return sign * (np.inf if end else -np.inf)
            bound = self.prior.bounds[index, end]
            return solve_increasing(
                lambda shift: sign * (self._read(quantity, coefs, index, shift) - bound), zero
            )

        low, high = (0, 1) if term.rising else (1, 0)
        bounded = term.bounded[low], term.bounded[high]
        return _squash(zero, shift_to(low), shift_to(high), bounded, _SOFTNESS)


def _ramps_part(cause: Cause, rows: CauseRows, slope: Array) -> Array:
    """What ramps from zero add to the failures' mean log exposure. Left in the scale's coordinate,
    it would bend the posterior out of any simple proposal's reach."""
    history, weights = rows.history, rows.failures + 1e-9 * rows.units

    def mean(x: Array) -> Array:
        return jnp.sum(weights * jnp.where(jnp.isfinite(x), x, 0.0)) / (weights.sum() + TINY)

    now, ramp = jax.tree.map(mean, (tuple(history.now.features), history.ramp))
    part = sum(map(mul, slope, now)) + ramp_gain(cause, slope, replace(history, ramp=ramp))
    return jnp.where(jnp.isfinite(part), part, 0.0)


def _slopes_for(cause: Cause, scaling: Scaling, shape: Array, held: Array, free: Array) -> Array:
    """Under a fixed `a`, the free slopes that give the test's typical life: their origin."""
    _, scale, slope = cause.split(held)
    slope = jnp.where(free, 0.0, slope)
    shortfall = scale_origin(cause, scaling, shape, slope) - scale[0]
    shortfall -= cause.scale_gap(shape, slope, scaling.reference)
    lever = jnp.asarray(cause.covariates(scaling.reference, None).features) * free / scaling.spread
    return shortfall * lever / (jnp.sum(lever**2) + 1e-2) / scaling.spread


def _squash(
    x: Array, low: Number, high: Number, bounded: tuple[bool, bool], softness: Number
) -> tuple[Array, Number]:
    """A value within bounds, and the log of its derivative."""
    width, value = jnp.minimum(softness, (high - low) / 4) if all(bounded) else softness, x
    log_slope: Number = 0.0
    if bounded[0]:
        rise = softplus((x - low) / width)
        value, log_slope = low + width * rise, (x - low) / width - rise
    if bounded[1]:
        excess = softplus((x - high) / width)
        value, log_slope = value - width * excess, log_slope - excess
    return value, log_slope


def or_reject(log_density: Array) -> Array:
    return jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
