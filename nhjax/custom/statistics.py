"""CustomStatistics: a user's model as inference sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, Flag
from nhjax.compiled.kernel import SmallKernel
from nhjax.custom import starts
from nhjax.custom.ascent import units_around
from nhjax.custom.density import CustomDensity
from nhjax.custom.objective import Objective
from nhjax.custom.parameters import PlainParameters, Units
from nhjax.custom.search import RIVALS, Found, Hint, guessed_unit, search
from nhjax.custom.terms import Terms
from nhjax.inference.bayes.prior_rules import PriorRules
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.bounds import Bounds
from nhjax.inference.fit_notes import SAME_HEIGHT
from nhjax.inference.newton import Box
from nhjax.inference.protocol import StatisticalModel
from nhjax.inference.solution import Landmarks, LocalMaximum, Solution
from nhjax.inference.status import has_estimate
from nhjax.numerics.derivatives import Derivatives
from nhjax.numerics.drivers import xp

_RUN_AWAY = 30.0  # a log this far from its estimate, a factor of 1e13, is on its way to an end
_ROUNDING = 1e-9  # of the objective; maxima that are nearer are one, with their labels swapped


class CustomLikelihood(NamedTuple):
    terms: Terms
    scalings: Units
    prepared: Any  # the user's data

    @property
    def structure(self) -> PlainParameters:
        return self.terms.structure

    def log_at(self, point: Array) -> Array:
        return self.terms(self.scalings.logs_at(point), self.prepared).sum()

    def derivatives(self, point: Array) -> Derivatives:
        found = Objective(self.terms, self.prepared).derivatives(self.scalings, point)
        return found._replace(extra=None)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomStatistics(StatisticalModel):
    structure: PlainParameters
    terms: Terms
    stated_starts: starts.StatedStarts
    objective: str = field(metadata={"static": True})
    hint: Hint | None = None

    def likelihood(self, data: Any, scalings: Units) -> CustomLikelihood:
        return CustomLikelihood(terms=self.terms, scalings=scalings, prepared=data)

    def box(self, likelihood: CustomLikelihood, bounds: Bounds) -> Box:
        return likelihood.scalings.box(bounds.lower, bounds.upper)

    def maximise(self, data: Any, bounds: Bounds) -> tuple[CustomLikelihood, Solution]:
        found = self._search(Objective(self.terms, data), bounds, self.hint)
        return self._solved(data, found, units_around(found.best, self.structure.is_real))

    def refit(
        self, data: Any, bounds: Bounds, parent: Solution, same_coordinates: bool
    ) -> tuple[CustomLikelihood, Solution]:
        found = self._search(Objective(self.terms, data), bounds, _hint_from(parent))
        return self._solved(data, found, parent.scalings)

    def starting_at(self, logs: Array) -> Self:
        """The model whose thorough search tries this point first, and prefers it in a tie."""
        unit = guessed_unit(logs, self.structure.is_real)
        return replace(self, hint=Hint(logs=logs, unit=unit, is_thorough=np.asarray(True)))

    def after_trials(self, solutions: Sequence[Solution], is_sampled: bool) -> Self:
        """On the host: the model for many data sets like those, whose search may then be quick."""
        hints = [_hint_from(x) for x in solutions if has_estimate(x.status)]
        if not hints:
            return self
        is_thorough = any(hint.is_thorough for hint in hints)
        if is_sampled:  # a posterior needs every mode, even one that is as high as another
            is_thorough = any(are_elsewhere(solution).any() for solution in solutions)
        return replace(self, hint=hints[0]._replace(is_thorough=np.asarray(is_thorough)))

    def _search(self, objective: Objective, bounds: Bounds, hint: Hint | None) -> Found:
        values = starts.values_of(self.stated_starts, objective.data)
        stated = starts.as_logs(self.structure, values)
        box = Box(bounds.lower, bounds.upper)
        return search(objective, box, stated, hint, self.objective == "likelihood")

    @np.errstate(all="ignore")
    def _solved(self, data: Any, found: Found, units: Units) -> tuple[CustomLikelihood, Solution]:
        best = found.best
        solution = Solution(
            point=units.point_at(best.logs),
            loglik=-best.value,
            hessian=best.hessian * units.unit * units.unit[:, None],
            free=best.free,
            status=found.status,
            at_limit=xp.zeros(1, bool),
            rivals=units.point_at(found.rivals),
            shortfalls=found.shortfalls,
            scalings=units,
        )
        if self.objective != "likelihood":  # the Hessian alone then says nothing of the variance
            solution = solution._replace(score_products=self.score_products(data, solution))
        return self.likelihood(data, units), solution

    def score_products(self, data: Any, solution: Solution) -> Array:
        return _score_products(self.terms, data, solution.scalings, solution.point, solution.free)

    def density(self, data: Any, prior: PriorSet) -> CustomDensity:
        bounds = Bounds(lower=prior.bounds[:, 0], upper=prior.bounds[:, 1])
        found = self._search(Objective(self.terms, data, prior), bounds, self.hint)
        with np.errstate(all="ignore"):
            units = units_around(found.best, self.structure.is_real)
        # Where no maximum was found, the rivals are no modes.
        others = xp.where(has_estimate(found.status), found.rivals[:RIVALS], found.best.logs)
        modes = units.point_at(xp.concatenate([found.best.logs[None], others]))
        return CustomDensity(likelihood=self.likelihood(data, units), prior=prior, modes=modes)

    def density_of_logs(self, data: Any, prior: PriorSet) -> CustomDensity:
        size = len(self.structure.names)
        likelihood = self.likelihood(data, Units(centre=np.zeros(size), unit=np.ones(size)))
        return CustomDensity(likelihood=likelihood, prior=prior, modes=np.zeros((1, size)))

    def count_terms(self, data: Any) -> int:
        return self.terms.count

    def prior_rules(self) -> PriorRules:
        if self.objective != "likelihood":
            raise DataError(
                "A posterior needs a likelihood, and your model has is_likelihood = False. Its "
                'spread would be arbitrary. Use nh.fit, with method="sandwich" or "bootstrap".'
            )
        return PriorRules(self.structure)

    @property
    def has_several_maxima(self) -> bool:
        return starts.count_of(self.stated_starts) > 1

    def has_run_away(self, scalings: Units, point: Array) -> Flag:
        is_far = xp.abs(scalings.unit * point) > _RUN_AWAY
        return (is_far & ~self.structure.is_real).any()

    def landmarks(self, likelihood: CustomLikelihood, box: Box, solution: Solution) -> Landmarks:
        """A maximum as high as the estimate is the same model under other labels, and left out."""
        shortfalls = xp.where(solution.shortfalls > SAME_HEIGHT, solution.shortfalls, np.nan)
        maxima = [
            LocalMaximum(point=point, shortfall=shortfall, beside=point)
            for point, shortfall in zip(solution.rivals[:RIVALS], shortfalls, strict=False)
        ]
        return Landmarks(box=box, maxima=maxima, limits=[], ridge_ends=[], probes=[])


def are_lower(solution: Solution) -> Array:
    """For each rival: whether it is a maximum of another height."""
    return solution.shortfalls[:RIVALS] > _ROUNDING * xp.abs(solution.loglik)


def are_elsewhere(solution: Solution) -> Array:
    """For each rival: whether it is another maximum, of any height."""
    has_moved = (solution.rivals[:RIVALS] != solution.point).any(axis=1)
    return has_moved & has_estimate(solution.status)


def are_twins(solution: Solution) -> Array:
    """For each rival: whether it is just as high, as when a mixture's parts swap names."""
    return are_elsewhere(solution) & ~are_lower(solution)


def _hint_from(solution: Solution) -> Hint:
    units = solution.scalings
    return Hint(
        logs=units.logs_at(solution.point), unit=units.unit, is_thorough=are_lower(solution).any()
    )


@SmallKernel
def unit_scores(terms: Terms, data: Any, units: Units, point: Array) -> Array:
    """(terms, parameters): the score of one of the units that each term stands for."""
    counts = terms.units(data)[:, None]
    scores = jax.jacfwd(lambda x: terms(units.logs_at(x), data))(point)
    return jnp.where(counts > 0, scores / jnp.where(counts > 0, counts, 1.0), 0.0)


@SmallKernel
def _score_products(terms: Terms, data: Any, units: Units, point: Array, free: Array) -> Array:
    """NaN with too few units: their scores add up to 0, and so would show no spread."""
    counts = terms.units(data)
    scores = unit_scores(terms, data, units, point)
    products = jnp.einsum("r,ri,rj->ij", counts, scores, scores)
    return jnp.where(counts.sum() > free.sum(), products, jnp.nan)
