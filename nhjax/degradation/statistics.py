"""DriftStatistics: a degradation model as inference sees it. Its data are a `Series`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.degradation import search
from nhjax.degradation.density import DriftDensity, DriftPriorRules, start_at
from nhjax.degradation.likelihood import DriftLikelihood, age, group_scores, prepare
from nhjax.degradation.series import Series
from nhjax.degradation.starts import box_of, sketch, with_variation
from nhjax.degradation.structure import DriftScaling, DriftStructure
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.bounds import Bounds
from nhjax.inference.fit_notes import SAME_HEIGHT
from nhjax.inference.newton import Box
from nhjax.inference.solution import Landmarks, LocalMaximum, Solution
from nhjax.inference.status import Status
from nhjax.life.with_lives import WithLives
from nhjax.model.cause import Coefs
from nhjax.model.stress.falling import is_in_range
from nhjax.model.validity import is_valid_path
from nhjax.numerics.drivers import xp

_OFF_THE_EDGE = 0.95  # times an angle of a correlation of 1 or -1, from where that can move


@jax.tree_util.register_static
@dataclass(frozen=True)
class DriftStatistics(WithLives):
    structure: DriftStructure

    def likelihood(self, data: Series, scalings: DriftScaling) -> DriftLikelihood:
        prepared = prepare(self.structure, data, scalings.rate.reference)
        return DriftLikelihood(structure=self.structure, scalings=scalings, prepared=prepared)

    def box(self, likelihood: DriftLikelihood, bounds: Bounds) -> Box:
        return box_of(self.structure, likelihood.scalings, bounds)

    def maximise(self, data: Series, bounds: Bounds) -> tuple[DriftLikelihood, Solution]:
        scalings, points = sketch(self.structure, data, bounds)
        likelihood = self.likelihood(data, scalings)
        box = self.box(likelihood, bounds)
        nearest, start = search.fit_path(likelihood, box, points)
        starts = search.path_starts(likelihood, box, points, nearest, start)
        solution = search.maximise(likelihood, box, starts, is_thorough=True)
        # With the rate held, the drift is the user's own word.
        is_rate_held = ~bounds.is_loose[self.structure.shapes :].any()
        has_drift = search.shows_drift(likelihood, nearest, box) | is_rate_held
        status = xp.where(has_drift, solution.status, int(Status.NO_DRIFT))
        return likelihood, solution._replace(status=status)

    def refit(
        self, data: Series, bounds: Bounds, parent: Solution, same_coordinates: bool
    ) -> tuple[DriftLikelihood, Solution]:
        """A resample counts even where its drift is not clear."""
        likelihood = self.likelihood(data, parent.scalings)
        box = self.box(likelihood, bounds)
        return likelihood, search.maximise(likelihood, box, parent.point[None], is_thorough=False)

    def score_products(self, data: Series, solution: Solution) -> Array:
        scores = group_scores(self.likelihood(data, solution.scalings), solution.point)
        return scores.T @ scores

    def density(self, data: Series, prior: PriorSet) -> DriftDensity:
        bounds = Bounds(lower=prior.bounds[:, 0], upper=prior.bounds[:, 1])
        # Only whether each parameter is bounded shapes the coordinates, and that is static.
        is_bounded = np.array([term.fixed or any(term.bounded) for term in prior.terms])
        bounded = self.within(
            Bounds(np.where(is_bounded, 0.0, -np.inf), np.full(len(is_bounded), np.inf))
        )
        scalings, points = sketch(bounded.structure, data, bounds)
        likelihood = bounded.likelihood(data, scalings)
        box = bounded.box(likelihood, bounds)
        _, near = search.fit_path(likelihood, box, points)
        start = start_at(likelihood, with_variation(likelihood, near, box)[0], prior)
        return DriftDensity(self.likelihood(data, scalings), prior, start=start)

    def count_terms(self, data: Series) -> int:
        return int(data.time.size * self.structure.variation.nodes)

    @property
    def effort(self) -> int:
        return 100 * self.structure.variation.nodes

    def prior_rules(self) -> DriftPriorRules:
        return DriftPriorRules(self.structure)

    def faults(self, data: Series) -> list[tuple[Flag, Any]]:
        flags = [
            data.counts.any(),
            jnp.all((data.time >= 0) & (data.time < np.inf)),
            jnp.isfinite(data.level).all(),
            jnp.all(is_in_range(self.structure.causes, data.path, data.time.ravel())),
            is_valid_path(self.structure, data.path),
        ]
        return [(~jnp.array(flags).all(), Status.INVALID)]

    def has_run_away(self, scalings: DriftScaling, point: Array) -> Flag:
        return search.has_run_away(self.structure, point)

    def landmarks(self, likelihood: DriftLikelihood, box: Box, solution: Solution) -> Landmarks:
        shortfalls = xp.where(solution.shortfalls > SAME_HEIGHT, solution.shortfalls, np.nan)
        maxima = [
            LocalMaximum(point=point, shortfall=shortfall, beside=point)
            for point, shortfall in zip(solution.rivals, shortfalls, strict=True)
            if len(shortfalls) > 1
        ]
        if self.structure.variation.pairs:
            maxima.append(self._off_the_edge(likelihood, box, solution))
        return Landmarks(box=box, maxima=maxima, limits=[], ridge_ends=[], probes=[])

    def _off_the_edge(
        self, likelihood: DriftLikelihood, box: Box, solution: Solution
    ) -> LocalMaximum:
        """At 1 or -1 a correlation has no slope in its angle, so no search could move it."""
        is_angle = np.isin(self.structure.names, self.structure.variation.parameters.correlations)
        is_at_edge = is_angle & (xp.abs(solution.point) == np.pi / 2) & (box.lower < box.upper)
        point = xp.clip(xp.where(is_at_edge, _OFF_THE_EDGE, 1.0) * solution.point, *box)
        shortfall = solution.loglik + likelihood.derivatives(point).value
        return LocalMaximum(
            point=point, shortfall=xp.where(is_at_edge.any(), shortfall, np.nan), beside=point
        )


class Reread(NamedTuple):
    """A test that is repeated at the same times and stresses, on new units from new batches."""

    like: Series

    @property
    def rows(self) -> int:
        return int(self.like.time.size)

    def draw(self, structure: DriftStructure, coefs: Coefs, key: Array) -> Series:
        aged = age(structure, coefs, prepare(structure, self.like, coefs[0].reference))
        return self.like.redrawn(structure.variation.draw(structure.curve, aged, key))

    def to_fit(self, data: Series) -> Series:
        return data
