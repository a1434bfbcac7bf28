"""UnitEffects: each unit follows a path of its own, and is read again and again with noise."""

import functools
import itertools
from dataclasses import dataclass
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Flag
from nhjax._text import joined
from nhjax.degradation.curve import RATE, Curve
from nhjax.degradation.normal_region import minus_log_chance_outside
from nhjax.degradation.series import Aged, Series, levels_at, lifted
from nhjax.degradation.variation import Parameters, Variation, log_chances, squared_errors
from nhjax.model.baselines.baseline import Exposure
from nhjax.numerics import marginal
from nhjax.numerics.derivatives import through_few
from nhjax.plan.draw import normals

MOST_EFFECTS = 3
# Along each effect, by their number. Many readings make a unit's integrand more nearly normal.
_NODES = {1: 25, 2: 15, 3: 7}
_NODES_FOR_MANY = {1: 15, 2: 7, 3: 5}
_MANY_READINGS = 16
_LEAST_SPREAD = 1e-7  # relative: so that lives keep a distribution where the units do not differ
_HARMLESS = 1e-30  # an exposure at which a user's path has neither ended nor lost its derivatives
# For the starts
_LEAST_NOISE = 0.02  # of the whole scatter
_WIDEST_LOG = 1.5
_OTHER_ANGLE = 0.9  # a correlation of about 0.8
_NARROW = 0.2  # times the spread that would explain all of the scatter


@dataclass(frozen=True)
class UnitEffects(Variation):
    """The `random` parameters are jointly normal, in their logs if they are positive.

    A unit has failed when its own path, without the noise, is past the threshold.
    """

    random: tuple[str, ...]
    more_nodes: int = 0  # to check the quadrature

    group = "unit"

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(len(self.random)), 2))

    @property
    def parameters(self) -> Parameters:
        """The third correlation is a partial one, so that any three values go together."""
        correlations = (
            f"{self.random[first]}_{self.random[second]}_{'partial_' if first else ''}corr"
            for first, second in self.pairs
        )
        spreads = tuple(f"{name}_sd" for name in self.random)
        return Parameters(noise="sigma", spreads=spreads, correlations=tuple(correlations))

    @property
    def words(self) -> str:
        return f"repeated readings, with each unit's own {joined(self.random)}"

    @property
    def nodes(self) -> int:
        return int(_NODES[len(self.random)] ** len(self.random))

    def _effects(self, noise: Array, scores: Array) -> dict[str, Array]:
        """From independent normal scores, by the Cholesky factor of the correlations."""
        count = len(self.random)
        angles = dict(zip(self.pairs, noise[1 + count :], strict=True))
        effects = {}
        for place, name in enumerate(self.random):
            score = scores[place]
            for earlier in reversed(range(place)):
                angle = angles[earlier, place]
                score = jnp.sin(angle) * scores[earlier] + jnp.cos(angle) * score
            effects[name] = noise[1 + place] * score
        return effects

    def _own(
        self, curve: Curve, path_logs: Array, noise: Array, scores: Array
    ) -> tuple[Array, list[Array]]:
        """For units with these scores: what they add to the log rate, and their path's values."""
        effects = self._effects(noise, scores)
        pairs = zip(curve.parameters, path_logs, strict=True)
        logs = [log + effects[name] if name in effects else log for name, log in pairs]
        return effects.get(RATE, jnp.zeros(())), curve.values(logs)

    def _own_levels(self, curve: Curve, aged: Aged, scores: Array) -> Array:
        lift, values = self._own(curve, aged.path_logs, aged.noise, scores)
        return levels_at(curve, aged.series, lifted(aged.exposure, aged.lift + lift), values)

    def _given_scores(self, curve: Curve, aged: Aged, scores: Array) -> Array:
        """Each unit's log-likelihood. Its sum of squares is nearly all of a fit's work."""

        def squares_of(own: list[Array], data: tuple[Series, Exposure]) -> Array:
            lift, *values = own
            series, exposure = data
            return squared_errors(series, levels_at(curve, series, lifted(exposure, lift), values))

        lift, values = self._own(curve, aged.path_logs, aged.noise, scores)
        own = list(jnp.broadcast_arrays(aged.lift + lift, *values))
        squares = through_few(squares_of)(own, (aged.series, aged.exposure))
        return log_chances(
            aged.series, self._own_levels(curve, aged, scores), aged.noise[0], squares
        )

    def _typical_scores(self, aged: Aged) -> np.ndarray:
        return np.zeros((len(self.random), aged.series.time.shape[1]))

    def log_terms(self, curve: Curve, aged: Aged) -> Array:
        by_effects = _NODES_FOR_MANY if len(aged.series.time) >= _MANY_READINGS else _NODES
        return marginal.log_marginals(
            functools.partial(self._given_scores, curve),
            inputs=aged,
            start=self._typical_scores(aged),
            nodes=by_effects[len(self.random)] + self.more_nodes,
            may_fail=curve.is_users,
        )

    def draw(self, curve: Curve, aged: Aged, key: Array) -> Array:
        places, units = aged.series.time.shape
        scores = normals(key, (places + len(self.random), units))
        own = self._own_levels(curve, aged, scores[places:])
        return own + jnp.exp(aged.noise[0]) * scores[:places]

    def cumulative_hazard(
        self, curve: Curve, exposure: Exposure, path_logs: Array, noise: Array
    ) -> Array:
        means = dict(zip(curve.parameters, lax.stop_gradient(path_logs), strict=True))
        sizes = [abs(means[name]) if name in curve.real else 1.0 for name in self.random]
        least = _LEAST_SPREAD * jnp.array([0.0, *sizes, *np.zeros(len(self.pairs))])
        noise += (jnp.abs(noise) < least) * jnp.where(noise < 0, -least, least)

        def margin(inputs: tuple[Exposure, Array, Array], scores: Array, is_wanted: Flag) -> Array:
            exposure, path_logs, noise = inputs
            lift, values = self._own(curve, path_logs, noise, scores)
            exposure = lifted(exposure, lift)
            if curve.is_users:  # where it is not wanted, it must not be NaN either
                harmless = Exposure(value=np.array(_HARMLESS), log=np.log(_HARMLESS))
                exposure = jax.tree.map(functools.partial(jnp.where, is_wanted), exposure, harmless)
            return curve.margin(exposure, values)

        inputs = exposure, path_logs, noise
        return minus_log_chance_outside(margin, inputs, len(self.random), jnp.shape(exposure.log))

    def _slopes(self, curve: Curve, aged: Aged) -> Annotated[Array, "effects"]:
        """How much a reading typically moves with each effect."""

        def levels(effects: Array) -> Array:
            unrelated = jnp.concatenate([jnp.zeros(1), effects, jnp.zeros(len(self.pairs))])
            return self._own_levels(curve, aged._replace(noise=unrelated), np.ones(len(effects)))

        slopes = jax.jacfwd(levels)(jnp.zeros(len(self.random)))
        return jnp.sqrt(jax.vmap(aged.series.mean, -1)(slopes**2))

    def starts(self, curve: Curve, aged: Aged) -> Array:
        """The noise is what changes from one reading to the next. The effects share the rest."""
        series = aged.series
        errors = series.level - aged.levels(curve)
        whole = jnp.sqrt(series.mean(errors**2))
        changes = jnp.where(series.counts[1:], jnp.diff(errors, axis=0), 0.0)
        sigma = jnp.sqrt(jnp.sum(changes**2) / jnp.maximum(2 * series.counts[1:].sum(), 1))
        log_sigma = jnp.log(jnp.clip(sigma, _LEAST_NOISE * whole, whole))
        spreads = whole / self._slopes(curve, aged) / np.sqrt(len(self.random))
        is_real = np.isin(self.random, curve.real)
        spreads = jnp.where(is_real, spreads, jnp.fmin(spreads, _WIDEST_LOG))

        def start(log_sigma: Array, spreads: Array, angle: float) -> Array:
            return jnp.concatenate([log_sigma[None], spreads, np.full(len(self.pairs), angle)])

        angles = [0.0, -_OTHER_ANGLE, _OTHER_ANGLE] if self.pairs else [0.0]
        wide = [start(log_sigma, spreads, angle) for angle in angles]
        return jnp.stack([*wide, start(jnp.log(whole), _NARROW * spreads, 0.0)])

    def units(self, curve: Curve, aged: Aged, path_units: Array) -> Array:
        by_name = dict(zip(curve.parameters, path_units, strict=True))
        of_spreads = [by_name.get(name, 1.0) for name in self.random]
        return jnp.array([1.0, *of_spreads, *np.ones(len(self.pairs))])

    def residuals(self, curve: Curve, aged: Aged) -> tuple[Array, Array]:
        given = functools.partial(self._given_scores, curve)
        levels = self._own_levels(
            curve, aged, marginal.modes(given, aged, self._typical_scores(aged))
        )
        return levels, (aged.series.level - levels) * jnp.exp(-aged.noise[0])
