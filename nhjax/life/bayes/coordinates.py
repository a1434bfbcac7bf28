"""The sampler's coordinates for a life model.

They are the solver's centred coordinates, with shapes as logs and without the fixed parameters.
Each log depends only on its own coordinate and on those placed before it, so the Jacobian is
triangular.
"""

from dataclasses import replace
from operator import mul

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.inference.bayes.density import SOFTNESS, Placed, squash
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.estimand import Estimand
from nhjax.model.cause import Cause, Coefficients, Coefs
from nhjax.model.coordinates import Likelihood
from nhjax.model.likelihood import CauseRows
from nhjax.model.scaling import Scaling, scale_origin
from nhjax.model.stress.exposure import ramp_gain
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing
from nhjax.numerics.special import TINY, log

_SPAN = 4  # the spread of log exposure is read at this many times the typical hazard, and at 1 / it
_SURVIVORS_WEIGHT = 1e-9  # so that a cause with no failures has a mean too
_LEAST_LEVER = 1e-2  # so that a slope with next to no effect is not asked to do much


def place(likelihood: Likelihood, prior: PriorSet, point: Array) -> Placed:
    structure = likelihood.structure
    if len(point) < len(prior.terms):
        point = jnp.zeros(len(prior.terms)).at[prior.free].set(point)
    placer = Placer(prior)
    causes = zip(
        structure.causes,
        structure.blocks,
        likelihood.scalings,
        map(_if_ramps_from_zero, likelihood.prepared.causes),
        strict=True,
    )
    coefs = tuple(placer.cause(*parts, point) for parts in causes)
    for index, quantity in enumerate(prior.quantities):
        if quantity and any(prior.terms[index].bounded):
            coefs = placer.within_quantitys_bounds(structure, quantity, coefs, index)
    return Placed(coefs=coefs, logs=placer.logs, log_jacobian=sum(placer.log_slopes))


def _if_ramps_from_zero(rows: CauseRows) -> CauseRows | None:
    return rows if rows.history.from_zero and rows.history.ramp is not None else None


def shifted(structure: Structure, coefs: Coefs, index: int, shift: Array) -> Coefs:
    """With the log of the scale at this index moved."""
    is_moved = np.arange(len(structure.names)) == index
    return tuple(
        coef._replace(scale=coef.scale + shift * cause.split(is_moved[block])[1])
        for cause, block, coef in zip(structure.causes, structure.blocks, coefs, strict=True)
    )


class Placer:
    """Gathers the logs of one point, and the factors of its Jacobian, as they are worked out."""

    def __init__(self, prior: PriorSet) -> None:
        self.prior = prior
        self.logs: list[Array] = []
        self.log_slopes: list[Number] = []

    def cause(
        self,
        cause: Cause,
        block: slice,
        scaling: Scaling,
        ramps: CauseRows | None,
        point: Array,
        shape_units: Number = 1.0,
    ) -> Coefficients:
        """`ramps` are the rows, if they ramp from zero. `shape_units` are large shape changes."""
        shape_places, scale_places, slope_places = cause.split(np.arange(block.start, block.stop))
        shape_logs, scale, slope = cause.split(point[block])
        mains = cause.mains
        slope = slope / scaling.spread

        # The slopes of products and of the shape come first, for others are centred by them.
        later = self._within_priors(slope_places[mains:], slope[mains:], scaling.spread[mains:])
        slope = jnp.concatenate([slope[:mains], later])

        lift = cause.shape_gap(slope, scaling.reference)
        shape_logs = shape_logs - lift * (shape_places == block.start)
        shape_logs = self._within_priors(shape_places, shape_logs, 1 / shape_units)
        shape = cause.reshaped(cause.baseline.from_log(shape_logs), lift)

        if ramps is not None:  # the data then fix (b + 1) over the spread of log exposure
            stretch = _spread_of_log_exposure(cause, scaling, shape)
            scale = scale * stretch
            slope = (slope + 1) * stretch - 1
            stretched = np.isin([*scale_places, *slope_places], self.prior.free).sum()
            self.log_slopes.append(int(stretched) * log(stretch))
        if cause.products:
            slope -= cause.slope_gaps(slope, scaling.reference)
        is_free_main = np.isin(slope_places, np.intersect1d(slope_places[:mains], self.prior.free))
        if self.prior.terms[scale_places[0]].fixed and is_free_main.any():
            held = jnp.append(self.prior.bounds[block.start : block.stop - len(later), 0], later)
            slope += _slopes_for_typical_life(cause, scaling, shape, held, is_free_main)
        main = self._within_priors(slope_places[:mains], slope[:mains], scaling.spread[:mains])
        slope = jnp.concatenate([main, later])

        scale += scale_origin(cause, scaling, shape, slope)
        if ramps is not None:
            scale -= _ramps_part(cause, ramps, slope)
        gap = cause.scale_gap(shape, slope, scaling.reference)
        scale_logs = self._within_priors(scale_places, scale - gap, 1.0)
        if self._are_restricted(scale_places):
            scale = scale_logs + gap
        self.logs += [*shape_logs, *scale_logs, *slope]
        return Coefficients(shape=shape, scale=scale, slope=slope, reference=scaling.reference)

    def within_quantitys_bounds(
        self, structure: Structure, quantity: Estimand, coefs: Coefs, index: int
    ) -> Coefs:
        """Squash a scale to where the quantity that stands in for it is within its prior."""
        term = self.prior.terms[index]
        sign = 1 if term.rising else -1
        zero = jnp.zeros(())

        def shift_to(end: int) -> Number:
            if not term.bounded[end]:
                return sign * (np.inf if end else -np.inf)

            def excess(shift: Array) -> Array:
                scaled = quantity.scaled(structure, shifted(structure, coefs, index, shift))
                return sign * (scaled - self.prior.bounds[index, end])

            return solve_increasing(excess, zero)

        low, high = (0, 1) if term.rising else (1, 0)
        bounded = (term.bounded[low], term.bounded[high])
        shift, log_slope = squash(zero, shift_to(low), shift_to(high), bounded, SOFTNESS)
        self.logs[index] = self.logs[index] + shift
        self.log_slopes.append(log_slope)
        return shifted(structure, coefs, index, shift)

    def _are_restricted(self, places: Array) -> bool:
        return any(self.prior.terms[i].fixed or any(self.prior.terms[i].bounded) for i in places)

    def _within_priors(self, places: Array, values: Array, spread: Number) -> Array:
        if not self._are_restricted(places):
            return values
        spreads = spread * jnp.ones(len(places))
        return jnp.array([self._within(x, values[i], spreads[i]) for i, x in enumerate(places)])

    def _within(self, index: int, value: Array, spread: Array) -> Array:
        term = self.prior.terms[index]
        low, high = self.prior.bounds[index]
        if term.fixed:
            return low
        if self.prior.quantities[index]:
            return value
        value, log_slope = squash(value, low, high, term.bounded, SOFTNESS / spread)
        self.log_slopes.append(log_slope)
        return value


def _spread_of_log_exposure(cause: Cause, scaling: Scaling, shape: Array) -> Array:
    """Around the typical life, as a multiple of an exponential's."""
    late = cause.baseline.anchor(shape, _SPAN * scaling.anchor)
    early = cause.baseline.anchor(shape, 1 / _SPAN * scaling.anchor)
    return (late - early) / np.log(_SPAN**2)


def _ramps_part(cause: Cause, rows: CauseRows, slope: Array) -> Array:
    """What ramps from zero add to the failures' mean log exposure. Left in the scale's coordinate,
    it would bend the posterior out of any simple proposal's reach."""
    history = rows.history
    weights = rows.failures + _SURVIVORS_WEIGHT * rows.units

    def mean(x: Array) -> Array:
        return jnp.sum(weights * jnp.where(jnp.isfinite(x), x, 0.0)) / (weights.sum() + TINY)

    features, ramp = jax.tree.map(mean, (tuple(history.now.features), history.ramp))
    part = sum(map(mul, slope, features)) + ramp_gain(cause, slope, replace(history, ramp=ramp))
    return jnp.where(jnp.isfinite(part), part, 0.0)


def _slopes_for_typical_life(
    cause: Cause, scaling: Scaling, shape: Array, held: Array, is_free: Array
) -> Array:
    """Under a fixed `a`, the free slopes that give the test's typical life: their origin."""
    _, scale, slope = cause.split(held)
    slope = jnp.where(is_free, 0.0, slope)
    shortfall = scale_origin(cause, scaling, shape, slope) - scale[0]
    shortfall -= cause.scale_gap(shape, slope, scaling.reference)
    features = jnp.asarray(cause.covariates(scaling.reference, None).features)
    lever = features * is_free / scaling.spread
    return shortfall * lever / (jnp.sum(lever**2) + _LEAST_LEVER) / scaling.spread
