"""The lives of units from new batches, each of which adds a normal effect to the log rate.

The effect only scales exposure. So the survival, averaged over it, is a family like any other, and
every figure of life follows as usual. Only the likelihood and a simulation need the batches.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number
from nhjax.model.baselines.baseline import Baseline, Exposure
from nhjax.model.baselines.limited import LimitedBaseline
from nhjax.numerics.quadrature import around_a_cliff
from nhjax.numerics.roots import solve_increasing

BATCH_SD = "batch_sd"

_NODES = 64
_EARLY, _TYPICAL, _LATE = 0.2, 0.7, 2.0  # cumulative hazards, which show where survival falls
_MOSTLY_ALIVE = 0.5  # with a smaller share failed, that share has more digits than the survival
_SPENT = 1e100  # a cumulative hazard whose square a float still holds
_FIRST_SD = 0.4  # where a search starts
_FARTHEST_SD = 50.0  # and where it has run away


@jax.tree_util.register_static
@dataclass(frozen=True)
class BatchedBaseline(Baseline):
    """The baseline within a batch, with `batch_sd` as a last coordinate."""

    within: Baseline = field(kw_only=True)

    @property
    def has_batches(self) -> bool:
        return True

    def in_log_shape(self) -> Baseline:
        return batched(self.within.in_log_shape())

    @property
    def is_costly(self) -> bool:
        return True

    @property
    def floors(self) -> Array:
        return np.append(self.within.floors, 0.0)

    @property
    def ceilings(self) -> Array:
        return np.append(self.within.ceilings, np.inf)

    @property
    def has_survivors(self) -> bool:
        return self.within.has_survivors

    def final_hazard(self, shape: Array) -> Array:
        return self.within.final_hazard(shape[:-1])

    def terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        scores, log_weights = self._nodes(*lax.stop_gradient((shape, exposure.log)))
        effects = shape[-1] * scores
        log_exposures = exposure.log + effects

        def in_batches(shape: Array, log_exposures: Array) -> tuple[Array, Array]:
            return self.within.terms(shape[:-1], Exposure(jnp.exp(log_exposures), log_exposures))

        # Where a batch is long dead its formula may overflow, so it is read at a harmless place.
        _, plain = in_batches(*lax.stop_gradient((shape, log_exposures)))
        is_spent = ~(plain < _SPENT)
        harmless = lax.stop_gradient(self._where_lives_end(shape, _EARLY))
        log_hazards, totals = in_batches(shape, jnp.where(is_spent, harmless, log_exposures))
        totals = jnp.where(is_spent, _SPENT, totals)

        failed = jnp.sum(jnp.exp(log_weights) * -jnp.expm1(-totals), axis=0)
        is_early = failed < _MOSTLY_ALIVE
        early = -jnp.log1p(-jnp.where(is_early, failed, 0.0))
        cumulative = jnp.where(is_early, early, -logsumexp(log_weights - totals, axis=0))
        log_hazard = logsumexp(log_weights + log_hazards + effects + (cumulative - totals), axis=0)
        return log_hazard, cumulative

    def _nodes(self, shape: Array, log_exposure: Array) -> tuple[Array, Array]:
        """They crowd at the effect with which a batch's typical unit fails at this exposure."""
        early, typical, late = (self._where_lives_end(shape, z) for z in (_EARLY, _TYPICAL, _LATE))
        width = (late - early) / np.log(_LATE / _EARLY) / shape[-1]
        place = (typical - log_exposure) / shape[-1]
        is_known = (width > 0) & jnp.isfinite(place)
        return around_a_cliff(
            _NODES, place=jnp.where(is_known, place, 0.0), width=jnp.where(is_known, width, 1.0)
        )

    def _where_lives_end(self, shape: Array, z: float) -> Array:
        """About the log exposure at which the units that can fail have met this hazard."""
        weak = self.within.weak if isinstance(self.within, LimitedBaseline) else self.within
        locate = weak.anchor if weak.is_costly else weak.log_inverse
        found = locate(shape[: len(weak.parameters)], jnp.asarray(z))
        return jnp.where(jnp.isfinite(found), found, np.log(z))

    def log_inverse(self, shape: Array, z: Array) -> Array:
        guess = self.within.log_inverse(*lax.stop_gradient((shape[:-1], z)))
        never = guess == np.inf
        if self.has_survivors:
            z = jnp.where(never, lax.stop_gradient(self.final_hazard(shape)) / 2, z)

        def gap(log_exposure: Array) -> Array:
            return jnp.log(self._cumulative_at(shape, log_exposure) / z)

        return jnp.where(never, np.inf, solve_increasing(gap, jnp.where(never, 0.0, guess)))

    def anchor(self, shape: Array, z: Array) -> Array:
        return self.within.anchor(shape[:-1], z)

    def log_mean(self, shape: Array) -> Array | None:
        within = self.within.log_mean(shape[:-1])
        return None if within is None else within + shape[-1] ** 2 / 2

    def exponent(self, shape: Array) -> Number:
        return self.within.exponent(shape[:-1])

    @cached_property
    def starts(self) -> np.ndarray:
        return np.array([[*row, _FIRST_SD] for row in self.within.starts])

    def start(self, row: Array, first: Array, share: Array) -> Array:
        return jnp.append(self.within.start(row[:-1], first[:-1], share), row[-1])

    def has_run_away(self, shape: Array) -> Flag:
        is_too_wide = shape[-1] > _FARTHEST_SD
        if not self.within.parameters:
            return is_too_wide
        return self.within.has_run_away(shape[:-1]) | is_too_wide


def batched(within: Baseline) -> BatchedBaseline:
    if BATCH_SD in within.parameters:
        raise DataError(f"family: {within.family!r} has a {BATCH_SD} of its own. Rename that.")
    values = {part.name: getattr(within, part.name) for part in fields(Baseline)}
    values |= {
        "parameters": (*within.parameters, BATCH_SD),
        "real": (*within.real, BATCH_SD),
    }
    return BatchedBaseline(**values, within=within)
