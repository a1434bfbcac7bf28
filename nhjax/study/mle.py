"""The estimators in a study that maximise the likelihood, or another objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import jax
import jax.numpy as jnp

from nhjax import _checks as check
from nhjax._jax import Array
from nhjax.analysis.kinds import AnyModel
from nhjax.inference.bounds import Bounds, Fixed, Ranges
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals import bootstrap, methods
from nhjax.inference.intervals.bootstrap import Resampling
from nhjax.inference.intervals.methods import METHODS, RESAMPLED, USUAL_METHOD, Wanted
from nhjax.inference.intervals.wald import deltas
from nhjax.inference.maximised import Maximised
from nhjax.inference.protocol import Calibration
from nhjax.inference.status import has_estimate
from nhjax.life.resampled_curves import resampled_curves
from nhjax.model.distribution.curves import times_of
from nhjax.model.estimands.new_life import Predicted
from nhjax.model.structure import Structure
from nhjax.study.block import Replicate
from nhjax.study.observers import Observer
from nhjax.study.settings import Setting
from nhjax.study.task import StudyEstimator, Task, merged, results, static

_PROFILE_EFFORT = 10  # times that of a fit
# Floats that a fit in progress holds
_FLOATS_A_ROW = 60  # for each parameter
_FLOATS_A_RESAMPLE = 50


class MLE(StudyEstimator):
    """For a study: maximum likelihood, with intervals by any of `Fit.estimate`'s methods.

    Under "exact", a replicate with no failures counts as a boundary fit, with its bounds.

    A `NewLife` gets the calibrated bounds of `Fit.predict`, from `resamples`, whatever the method.

    Args:
        method: One method, or a list. Several share each replicate's fit and resamples, and the
            table names them "mle/wald", "mle/bootstrap" and so on. For a model whose
            `is_likelihood` is False, the default is "sandwich".
        level: Of the intervals.
        resamples: In each replicate, for the methods that resample.
        fixed: Parameters to hold, as for `fit`.
        bounds: Ranges to keep within, as for `fit`.
        model: To fit in place of the scenario's. In a life test's study, a `CustomModel` gets
            each replicate's `Data`, in which some rows have a count of 0.

    Raises:
        DataError: If a method, the level or the number of resamples is invalid.

    Examples:
        >>> MLE(["wald", "profile"], level=0.9)
        MLE(method=['wald', 'profile'], level=0.9)
    """

    _objective = "likelihood"

    def __init__(
        self,
        method: str | Sequence[str] = USUAL_METHOD,
        level: float = 0.95,
        *,
        resamples: int = 500,
        fixed: Fixed = None,
        bounds: Ranges = None,
        model: AnyModel | None = None,
    ) -> None:
        listed = method if isinstance(method, list | tuple) and method else [method]
        self._methods = tuple(dict.fromkeys(check.one_of(x, METHODS, "method") for x in listed))
        self.variants = ("",) if isinstance(method, str) else self._methods
        self._chances = methods.tail_chances(level, "both")
        self._resamples = resamples
        self.method = method
        self.level = level
        # None stays out of the repr, by which a checkpoint knows its estimators.
        self.resamples = None
        if set(RESAMPLED) & set(self._methods):
            self.resamples = methods.check_resamples(resamples, self._chances)
        self.fixed = fixed
        self.bounds = bounds
        self.model = model

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        objective = setting.objective(self._objective)
        chosen = tuple(methods.method_for(objective, method) for method in self._methods)
        estimands = merged(setting.estimands())
        resamples = self.resamples or 0
        if any(isinstance(estimand.read, Predicted) for estimand in estimands):
            resamples = methods.check_resamples(self._resamples, self._chances)
        fixed = setting.checked_fixed(self.fixed)
        observer, bounds, notes = setting.for_fit(objective, fixed, self.bounds, resamples > 0)
        if "exact" in chosen:
            setting.check_exact(bounds)
        task = _Maximum(
            observer=observer,
            bounds=bounds,
            estimands=estimands,
            chances=self._chances,
            scores=methods.normal_scores(self._chances),
            methods=chosen,
            resamples=resamples,
            calibrations=tuple(observer.model.calibration(bounds, x) for x in estimands),
            on_cpu=setting.on_cpu,
        )
        return task, notes


class MPS(MLE):
    """For a study: maximum product of spacings, with Wald or bootstrap intervals.

    It maximises the product of the chances of failing between neighbouring failures. It needs a
    life model of one cause, and exact failure times.

    Args:
        method: "log-wald", "wald", "bootstrap" or "bootstrap-t", or a list of them.
        level: Of the intervals.
        resamples: In each replicate, for the methods that resample.
        fixed: Parameters to hold, as for `fit`.
        bounds: Ranges to keep within, as for `fit`.
        model: To fit in place of the scenario's.

    Raises:
        DataError: If a method needs the likelihood, or an argument is invalid.
    """

    _objective = "spacings"

    def __init__(
        self,
        method: str | Sequence[str] = "log-wald",
        level: float = 0.95,
        *,
        resamples: int = 500,
        fixed: Fixed = None,
        bounds: Ranges = None,
        model: AnyModel | None = None,
    ) -> None:
        super().__init__(
            method, level, resamples=resamples, fixed=fixed, bounds=bounds, model=model
        )
        for name in self._methods:
            methods.method_for(self._objective, name)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Maximum(Task):
    observer: Observer
    bounds: Bounds
    estimands: tuple[Estimand, ...]
    chances: Array
    scores: Array
    methods: tuple[str, ...] = static()
    resamples: int = static()
    calibrations: tuple[Calibration, ...] = static()  # for each estimand
    on_cpu: bool = static()

    @property
    def lanes(self) -> int:
        return 1 if self.resamples else bootstrap.LANES

    @property
    def block(self) -> int:  # type: ignore[override]
        if self.resamples:
            return 50
        return 250 if "profile" in self.methods else 500

    @property
    def effort(self) -> int:
        profiles = _PROFILE_EFFORT if "profile" in self.methods else 0
        return self.observer.model.effort * (1 + self.resamples + profiles)

    @property
    def is_padded(self) -> bool:
        """Refits take far longer to run than to compile, so they get no row to spare."""
        is_plain = not self.resamples and self.observer.model.objective == "likelihood"
        return is_plain and self.observer.takes_padding

    def floats(self, rows: int) -> int:
        at_once = min(self.resamples, bootstrap.LANES) if self.on_cpu else self.resamples
        for_one_fit = _FLOATS_A_ROW * len(self.observer.model.structure.names) * rows
        return for_one_fit * max(at_once, 1) + _FLOATS_A_RESAMPLE * self.resamples

    def compute(self, replicate: Replicate) -> Array:
        """(methods, quantities, FIELDS)."""
        model = self.observer.model
        data = self.observer.data(replicate)
        fit = Maximised(model, self.observer.to_fit(replicate, data), self.bounds)
        resampling = None
        if self.resamples:
            resampling = Resampling(
                model=model,
                repeat=self.observer.repeat(replicate, data),
                bounds=self.bounds,
                seed=replicate.key,
                indices=jnp.arange(self.resamples),
                lanes=bootstrap.LANES if self.on_cpu else None,
            )
        quantities = [
            Wanted(estimand=x, estimate=deltas(model.structure, fit.solution, x), calibration=how)
            for x, how in zip(self.estimands, self.calibrations, strict=True)
        ]
        predictions = self._predictions(fit, resampling)
        estimated = [x for place, x in enumerate(quantities) if place not in predictions]
        stops_at_a_failure = replicate.truth.stops_at_a_failure
        by_method = methods.intervals(
            fit, self.methods, estimated, self.chances, self.scores, resampling, stops_at_a_failure
        )

        has_maximum = has_estimate(fit.solution.status)
        values = jnp.concatenate([quantity.estimate.value for quantity in quantities])
        rows = []
        for method, intervals in zip(self.methods, by_method, strict=True):
            ends = [interval.ends for interval in intervals]
            otherwise = [x.if_none_failed * jnp.ones(x.ends.shape[1]) for x in intervals]
            for place, predicted in predictions.items():
                ends.insert(place, jnp.where(has_maximum, predicted, jnp.nan))
                otherwise.insert(place, jnp.full(1, jnp.nan))
            status = methods.status_under(method, fit.solution.status)
            if_none_failed = jnp.where(has_estimate(status), jnp.concatenate(otherwise), jnp.nan)
            estimates = jnp.where(has_maximum, values, if_none_failed)
            rows.append(results(estimates, jnp.concatenate(ends, -1), status))
        return jnp.stack(rows)

    def _predictions(self, fit: Maximised, resampling: Resampling | None) -> dict[int, Array]:
        """The ends of each failure to come, by its place among the estimands."""
        failures = {
            place: estimand.read.failure(estimand.context)
            for place, estimand in enumerate(self.estimands)
            if isinstance(estimand.read, Predicted)
        }
        if not failures or resampling is None:
            return {}
        structure = cast(Structure, fit.structure)
        curves, status = resampled_curves(fit.solution, resampling)
        are_enough = has_estimate(status).mean() >= 1 - bootstrap.MOST_LOST
        return {
            place: jnp.where(are_enough, times_of(structure, curves, x, self.chances), jnp.nan)[
                :, None
            ]
            for place, x in failures.items()
        }
