"""The estimators in a study that maximise the likelihood, or the product of spacings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals import of_a_fit as intervals
from nhjax.inference.intervals.calibrated import calibrated_ends, rounds_for
from nhjax.inference.intervals.profile import profile_end
from nhjax.inference.intervals.surface import survey
from nhjax.inference.intervals.wald import Delta, deltas, log_wald, wald, within_bounds
from nhjax.inference.status import has_estimate
from nhjax.life.resampled_curves import resampled_curves
from nhjax.life.search.constraints import Bounds, Fixed, Ranges, constrain
from nhjax.life.search.maximise import Solution, maximise
from nhjax.model.coordinates import make_likelihood
from nhjax.model.distribution.curves import times_of
from nhjax.model.estimands.new_life import Predicted
from nhjax.model.model import LifeModel
from nhjax.model.spacings import check_spacings
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import each
from nhjax.plan.repeat import Planned
from nhjax.study.block import Replicate
from nhjax.study.task import (
    Setting,
    StudyEstimator,
    Task,
    effort_of_search,
    merged,
    results,
    static,
)


class MLE(StudyEstimator):
    """Maximum likelihood, with intervals by any of `Fit.estimate`'s methods.

    Given several methods, they share each replicate's fit and resamples, and the table names them
    "mle/wald", "mle/bootstrap" and so on. `model` is fitted in place of the scenario's. A
    `NewLife` gets the calibrated bounds of `Fit.predict`, from `resamples`, whatever the method.
    """

    _objective = "likelihood"

    def __init__(
        self,
        method: str | Sequence[str] = "profile",
        level: float = 0.95,
        *,
        resamples: int = 500,
        fixed: Fixed = None,
        bounds: Ranges = None,
        model: LifeModel | None = None,
    ) -> None:
        given = method if isinstance(method, list | tuple) and method else [method]
        self._methods = tuple(
            dict.fromkeys(check.one_of(m, intervals.METHODS, "method") for m in given)
        )
        self.variants = ("",) if isinstance(method, str) else self._methods
        self._chances = intervals.tail_chances(level, "both")
        self.method, self.level, self.resamples, self._resamples = method, level, None, resamples
        if set(intervals.RESAMPLED) & set(self._methods):
            self.resamples = intervals.check_resamples(resamples, self._chances)
        self.fixed, self.bounds, self.model = fixed, bounds, model

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        structure = setting.structure
        known = [levels for levels in setting.levels if levels is not None]
        one_level = len(known) == len(setting.levels) and all(len(own) == 1 for own in known)
        if one_level and not self.fixed and any(cause.slope_names for cause in structure.causes):
            raise DataError(
                "the plan has one stress level, so no replicate can estimate the relation. Add a "
                "level, or hold the relation's parameter with fixed=."
            )
        structure, bounds = constrain(structure, self.fixed, self.bounds)
        estimands, resamples = merged(setting.estimands()), self.resamples or 0
        if any(isinstance(x.read, Predicted) for x in estimands):
            resamples = intervals.check_resamples(self._resamples, self._chances)
        task = _Maximum(
            structure,
            bounds,
            estimands,
            self._chances,
            intervals.normal_scores(self._chances),
            self._methods,
            resamples,
            tuple(rounds_for(structure, bounds, x) for x in estimands),
            setting.on_cpu,
            self._objective,
        )
        return task, []


class MPS(MLE):
    """Maximum product of spacings, with Wald or bootstrap intervals. It is otherwise as `MLE`."""

    _objective = "spacings"

    def __init__(
        self,
        method: str | Sequence[str] = "log-wald",
        level: float = 0.95,
        *,
        resamples: int = 500,
        fixed: Fixed = None,
        bounds: Ranges = None,
        model: LifeModel | None = None,
    ) -> None:
        super().__init__(
            method, level, resamples=resamples, fixed=fixed, bounds=bounds, model=model
        )
        for one in self._methods:
            intervals.check_spacings_method(one)

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        check_spacings(setting.structure, setting.inspected, False, False)
        return super().bind(setting)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Maximum(Task):
    structure: Structure
    bounds: Bounds
    estimands: tuple[Estimand, ...]
    chances: Array
    scores: Array
    methods: tuple[str, ...] = static()
    resamples: int = static()
    rounds: tuple[int, ...] = static()  # of calibration, for each estimand
    on_cpu: bool = static()
    objective: str = static()

    @property
    def lanes(self) -> int:
        return 1 if self.resamples else bootstrap.LANES

    @property
    def block(self) -> int:  # type: ignore[override]
        return 50 if self.resamples else 250 if "profile" in self.methods else 500

    @property
    def effort(self) -> int:
        profiles = 10 * ("profile" in self.methods)
        return effort_of_search(self.structure) * (1 + self.resamples + profiles)

    @property
    def is_padded(self) -> bool:
        """Refits take far longer to run than to compile, so they get no row to spare."""
        return not self.resamples and self.objective == "likelihood"

    def floats(self, rows: int) -> int:
        lanes = min(self.resamples, bootstrap.LANES) if self.on_cpu else self.resamples
        return 60 * len(self.structure.names) * rows * max(lanes, 1) + 50 * self.resamples

    def compute(self, replicate: Replicate) -> Array:
        structure, lanes = self.structure, bootstrap.LANES if self.on_cpu else None
        seen = replicate.rows(structure)
        resampling = bootstrap.Resampling(
            repeat=Planned(replicate.groups),
            bounds=self.bounds,
            seed=replicate.key,
            indices=jnp.arange(self.resamples),
            latest=seen.time.max(),
            lanes=lanes,
            objective=self.objective,
        )
        rows = resampling.to_fit(seen)
        likelihood = make_likelihood(structure, rows)
        solution = maximise(likelihood, rows, self.bounds)
        if any(name.startswith("bootstrap") for name in self.methods):
            status, resampled = bootstrap.resample(structure, solution, resampling, self.estimands)
        if {"profile", "calibrated"} & set(self.methods):
            terrain = survey(likelihood, self.bounds, solution)
        predictions = self._predictions(solution, resampling)

        def profile(estimand: Estimand) -> Array:
            return each(lambda score: profile_end(terrain, estimand, score).scaled, self.scores)

        def calibrated(rounds: int, estimand: Estimand) -> Array:
            settings = resampling, self.chances, self.scores, rounds
            return calibrated_ends(terrain, estimand, *settings).end.scaled

        def ends(method: str, index: int, point: Delta) -> Array:
            estimand = self.estimands[index]
            if index in predictions:
                return predictions[index]
            if method == "wald":
                return wald(point, self.scores[:, None])
            if method == "log-wald":
                return log_wald(estimand, point, self.scores[:, None])
            if method == "bootstrap":
                scaled = bootstrap.percentile(status, resampled[index], self.chances)
            elif method == "bootstrap-t":
                scaled = bootstrap.studentised(status, resampled[index], point, self.chances)
            else:
                one = profile if method == "profile" else partial(calibrated, self.rounds[index])
                scaled = estimand.each(one, in_turn=True).T
            return estimand.unscale(scaled)

        def if_found(values: list[Array]) -> Array:
            return jnp.where(has_estimate(solution.status), jnp.concatenate(values, -1), jnp.nan)

        points = [deltas(structure, solution, estimand) for estimand in self.estimands]
        value = if_found([point.value for point in points])
        intervals = [
            if_found(
                [
                    within_bounds(self.estimands[i], self.bounds, ends(method, i, point))
                    for i, point in enumerate(points)
                ]
            )
            for method in self.methods
        ]
        return jnp.stack([results(value, interval, solution.status) for interval in intervals])

    def _predictions(
        self, solution: Solution, resampling: bootstrap.Resampling
    ) -> dict[int, Array]:
        """The ends of each failure to come, by its place among the estimands."""
        failures = {
            index: x.read.failure(x.context)
            for index, x in enumerate(self.estimands)
            if isinstance(x.read, Predicted)
        }
        if not failures:
            return {}
        curves, status = resampled_curves(self.structure, solution, resampling)
        enough = has_estimate(status).mean() >= 1 - bootstrap.MOST_LOST
        return {
            index: jnp.where(enough, times_of(self.structure, curves, x, self.chances), jnp.nan)[
                :, None
            ]
            for index, x in failures.items()
        }
