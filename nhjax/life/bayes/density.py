"""LifeDensity: a life model's posterior, with its default prior."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from nhjax._jax import Array
from nhjax.inference.bayes.density import Density, Placed, stated_term
from nhjax.inference.estimand import Estimand
from nhjax.inference.newton import open_box
from nhjax.life.bayes.coordinates import place, shifted
from nhjax.life.search.starts import start_point
from nhjax.model.baselines.batched import BATCH_SD
from nhjax.model.cause import Coefs
from nhjax.model.coordinates import Likelihood
from nhjax.model.likelihood import PreparedRows, Rows, log_terms
from nhjax.model.stress.features import stacked
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import each, xp

# Standard deviations of the default prior. Each is of a figure that has no unit.
SHAPE_SD = 1.5
REAL_SHAPE_SD = 10.0
BATCH_SD_SCALE = 1.5  # of a half-normal
SCALE_SD = 10.0
SLOPE_SD = 5.0

# In those standard deviations: a posterior that is wider than this is hardly bound by the data.
_WIDEST_SHAPE = 0.8
_WIDEST = 0.5
_WIDEST_ONE_SIDED = 1 / SLOPE_SD  # failures at one stress bound a slope on one side at most
_BELOW_CEILING = 1e-12  # so that a fraction of 1 has a finite normal score
_SHAPE_STARTS = 2  # in its log, on each side of 1, where a posterior may have several modes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LifeDensity(Density):
    likelihood: Likelihood

    @property
    def structure(self) -> Structure:
        return self.likelihood.structure

    @property
    def is_shape(self) -> np.ndarray:
        return self.structure.is_shape

    @property
    def vanishes_unseen(self) -> np.ndarray:
        """Most lives have no mean as a shape nears 0."""
        return self.structure.is_shape

    @property
    def is_by_row(self) -> bool:
        return self.likelihood.prepared.is_by_row

    def place(self, point: Array) -> Placed:
        return place(self.likelihood, self.prior, point)

    def coefs(self, logs: Array) -> Coefs:
        return self.structure.to_coefs(logs, [x.reference for x in self.likelihood.scalings])

    def log_terms(self, coefs: Coefs, prepared: PreparedRows) -> Array:
        return log_terms(self.structure, coefs, prepared)

    def log_prior(self, coefs: Coefs, logs: list[Array]) -> Array:
        total = jnp.zeros(())
        scores = self._default_scores(coefs, logs)
        for index, term in enumerate(self.prior.terms):
            if quantity := self.prior.quantities[index]:
                total += self._prior_on_quantity(quantity, coefs, index)
            elif term.form:
                total += stated_term(self.prior, index, logs[index])
            elif term.bounded[1]:  # uniform up to its ceiling
                total += logs[index]
            elif not term.fixed:
                total -= scores[index] ** 2 / 2
        return total

    def _prior_on_quantity(self, quantity: Estimand, coefs: Coefs, index: int) -> Array:
        """Each quantity moves with only the scale that it replaces, so the Jacobian is diagonal."""

        def after(shift: Array) -> Array:
            return quantity.scaled(self.structure, shifted(self.structure, coefs, index, shift))

        scaled, slope = jax.jvp(after, (jnp.zeros(()),), (jnp.ones(()),))
        log_jacobian = jnp.log(slope if self.prior.terms[index].rising else -slope)
        log_density = stated_term(self.prior, index, scaled) + log_jacobian
        low, high = self.prior.bounds[index]
        return jnp.where((scaled >= low) & (scaled <= high), log_density, -jnp.inf)

    def _default_scores(self, coefs: Coefs, logs: list[Array]) -> list[Array]:
        """For each parameter, the figure that is standard normal under the default prior."""
        structure = self.structure
        scores: list[Array] = []
        for cause, block, scaling, coef in zip(
            structure.causes, structure.blocks, self.likelihood.scalings, coefs, strict=True
        ):
            baseline = cause.baseline
            at_reference = list(logs[block])
            at_reference[0] += cause.shape_gap(coef.slope, scaling.reference)
            shapes = zip(baseline.parameters, baseline.ceilings, at_reference, strict=False)
            for name, ceiling, log in shapes:
                if ceiling < np.inf:
                    scores.append(ndtri(jnp.exp(log - ceiling - _BELOW_CEILING)))
                elif name == BATCH_SD and baseline.has_batches:
                    scores.append(log / BATCH_SD_SCALE)
                else:
                    scores.append(log / (REAL_SHAPE_SD if name in baseline.real else SHAPE_SD))
            scores += [*(coef.scale + scaling.log_time) / SCALE_SD]
            slope = coef.slope
            if cause.products:
                slope += cause.slope_gaps(slope, scaling.reference)
            scores += [*slope * scaling.spread / SLOPE_SD]
        return scores

    def mode_starts(self) -> Array:
        causes = self.structure.causes
        shapes = max(len(cause.baseline.parameters) for cause in causes)
        log_shapes = np.zeros((1, shapes))
        # A prior on a mean life rules out the shapes at which that is infinite.
        if any(self.prior.quantities) or any(len(cause.baseline.starts) > 1 for cause in causes):
            moves = _SHAPE_STARTS * np.eye(shapes)
            log_shapes = np.concatenate([log_shapes, -moves, moves])
        return each(self._start_with, log_shapes)

    def _start_with(self, log_shapes: Array) -> Array:
        parts = []
        for index, cause in enumerate(self.structure.causes):
            logs = log_shapes[: len(cause.baseline.parameters)]
            size = len(cause.names)
            row = cause.baseline.from_log(logs)
            alone = self.likelihood.only(index)
            start = start_point(alone, row, 0 * logs, np.zeros(size), open_box(size), None)
            parts += [logs, start[len(logs) :]]
        return xp.concatenate(parts)[self.prior.free]

    def ray_directions(self, mode: Array) -> Array:
        """Along each parameter, and along the ridges on which a scale offsets another."""
        structure = self.structure
        axes = np.eye(len(mode))
        directions: list[Array] = list(axes)
        for cause, block, scaling in zip(
            structure.causes, structure.blocks, self.likelihood.scalings, strict=True
        ):
            shapes, scales, slopes = cause.split(np.arange(block.start, block.stop))
            rates = axes[scales].sum(axis=0)
            features = cause.covariates(scaling.reference, None).features
            for position, (index, feature) in enumerate(zip(slopes, features, strict=True)):
                offsets = rates if position < cause.rate_slopes else axes[block.start]
                lever = 1.0 if structure.positive[index] else feature
                directions.append(axes[index] - offsets * lever)
            if cause.baseline.limit:
                exponent = cause.baseline.exponent(cause.baseline.from_log(mode[shapes]))
                directions.append(axes[shapes[0]] - rates * exponent)
        moves = jnp.stack(directions) * np.isin(np.arange(len(mode)), self.prior.free)
        return moves / jnp.maximum(abs(moves).max(axis=1, keepdims=True), 1.0)

    def weak_spots(self, data: Rows, draws: Array) -> tuple[Array, Array]:
        """The scales whose cause or level has no failures; and what is about as wide as the
        default prior."""
        structure = self.structure
        has_no_failures: list[Array | bool] = []
        widest: list[Array | float] = []
        stress = data.path.stress_at(data.typical_time)
        for cause, scaling, failures in zip(
            structure.causes, self.likelihood.scalings, data.all_failures, strict=False
        ):
            features, _, levels = cause.covariates(stress, scaling.reference)
            shapes, scales, slopes = map(len, cause.split(cause.names))
            counts = jnp.sum(failures * (jnp.ones((1, 1)) if levels is None else levels), axis=1)
            has_no_failures += [*[False] * shapes, *(counts == 0), *[False] * slopes]
            at_failures = jnp.where(failures > 0, stacked(features, failures.shape), jnp.nan)
            varies = jnp.nanmax(at_failures, axis=1) > jnp.nanmin(at_failures, axis=1)
            widest += [_WIDEST_SHAPE] * shapes + [_WIDEST] * scales
            widest += list(jnp.where(varies, _WIDEST, _WIDEST_ONE_SIDED))

        def default_scores(logs: Array) -> Array:
            return jnp.stack(self._default_scores(self.coefs(logs), list(logs)))

        is_wide = jax.vmap(default_scores)(draws).std(axis=0) > jnp.array(widest)
        is_free = np.isin(np.arange(len(structure.names)), self.prior.free)
        is_stated_shape = self.prior.is_stated & structure.is_shape
        return jnp.array(has_no_failures) & is_free, is_wide & is_free & ~is_stated_shape
