"""The Bayes estimator in a study: one chain for each replicate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from types import ModuleType
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax.bayes import diagnostics, influence, metropolis, propriety, readings, tails
from nhjax.bayes.density import Density
from nhjax.bayes.losses import Loss, check_loss
from nhjax.bayes.metropolis import CHUNK, Chain, Settings
from nhjax.bayes.prior_set import Assumptions, Priors, PriorSet, assume
from nhjax.mle.solver.constraints import Bounds, Fixed, constrain
from nhjax.mle.solver.maximise import maximise
from nhjax.mle.solver.status import Status, has_estimate
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.study.cautions import Caution, encode
from nhjax.study.task import Replicate, Setting, StudyEstimator, Task, results, static

_SPACING = 20  # of the draws that show how far the data move the prior


class Bayes(StudyEstimator):
    """A posterior's estimates and credible intervals, from one unthinned chain a replicate.

    `loss` may be a dict of losses by name. They are read from the same chain, and the table names
    them "bayes/name". The other arguments are those of `sample_posterior` and
    `Posterior.estimate`. `model` is fitted in place of the scenario's.
    """

    def __init__(
        self,
        priors: Priors = None,
        draws: int = 10_000,
        warmup: int = 2_000,
        *,
        loss: Loss | Mapping[str, Loss] | None = None,
        method: str = "hpd",
        level: float = 0.95,
        proposal: str = "mixture",
        allow_improper: bool = False,
        model: LifeModel | None = None,
        defaults: bool = False,
        fixed: Fixed = None,
    ) -> None:
        named = loss if isinstance(loss, Mapping) and loss else {"": loss}
        self.variants, self._losses = (
            tuple(map(str, named)),
            tuple(map(check_loss, named.values())),
        )
        self.priors, self.loss = priors, loss
        self.draws = check.whole(draws, "draws", diagnostics.LEAST_DRAWS)
        self.warmup = check.whole(warmup, "warmup", 0)
        self.method = check.one_of(method, readings.INTERVALS, "method")
        self.level = check.probability(level, "level")
        self.proposal = check.one_of(proposal, metropolis.PROPOSALS, "proposal")
        self.allow_improper, self.model = allow_improper, model
        # None stays out of the repr, by which a checkpoint knows its estimators.
        self.defaults, self.fixed = defaults or None, fixed

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        structure = setting.structure
        assumed = assume(structure, self.priors, self.defaults or False, self.fixed)
        improper = propriety.improper_for_any_data(structure, assumed)
        if improper and not self.allow_improper:
            raise FitError(f"the posterior is improper. {improper} {propriety.REMEDY}")
        reasons = [
            [
                None if improper else propriety.why_no_estimate(structure, assumed, quantity, loss)
                for quantity in setting.quantities.values()
            ]
            for loss in self._losses
        ]
        notes = [reason for own in reasons for reason in own if reason]
        if improper:
            notes.append(f"The posterior is improper, so its figures have no meaning. {improper}")
        unchecked = self.allow_improper or not propriety.has_improper_prior(assumed)
        reading = _Reading(
            self._losses,
            tuple(tuple(reason is None for reason in own) for own in reasons),
            self.method,
            self.level,
            bool(improper),
            not unchecked,
            assumed,
        )
        estimands, settings = tuple(setting.estimands()), Settings(self.proposal)
        warm = math.ceil(self.warmup / CHUNK)
        model = structure, assumed.compiled, constrain(structure, self.fixed)
        return _Chain(*model, estimands, settings, self.draws, warm, reading, setting.on_cpu), notes


@dataclass(frozen=True)
class _Reading:
    losses: tuple[Loss, ...]
    exists: tuple[tuple[bool, ...], ...]  # for each loss and quantity
    method: str
    level: float
    improper: bool
    may_be_improper: bool  # for some data sets
    assumed: Assumptions = field(compare=False)


_State = tuple[Chain, list[Array], Array]


class _Outset(NamedTuple):
    """All that needs no draws."""

    likelihood: Likelihood
    mode: Chain
    highest_loglik: Array
    overflows: Annotated[Array, "losses quantities"]
    maximum: tuple[Array, Array] | None


class _Found(NamedTuple):
    draws: list[Array]  # for each quantity
    overflows: Annotated[Array, "losses quantities"]
    maximum: tuple[Array, Array] | None
    started: Array
    cautions: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Chain(Task):
    structure: Structure
    prior: PriorSet
    constrained: tuple[Structure, Bounds]  # for the MLE
    estimands: tuple[Estimand, ...]
    settings: Settings
    draws: int = static()
    warm: int = static()
    reading: _Reading = static()
    on_cpu: bool = static()

    block = 250

    @property
    def efforts(self) -> tuple[int, int]:  # type: ignore[override]
        return 100, self.draws + self.warm * CHUNK

    def floats(self, rows: int) -> int:
        size = len(self.structure.names)
        return (2 * self.draws + 4 * CHUNK) * len(self.estimands) + (60 * rows + 8 * CHUNK) * size

    def compute(self, replicate: Replicate) -> _Outset | tuple[_Found | Array, Rows | None]:
        rows = replicate.rows(self.structure)
        if replicate.earlier is not None:
            return self._sample(replicate.earlier, rows, replicate.key)
        density = Density(make_likelihood(self.structure, rows), self.prior)
        mode = metropolis.init(density, self.settings)
        highest, overflows = influence.highest_loglik(density, mode), self._overflows(density, mode)
        return _Outset(density.likelihood, mode, highest, overflows, self._maximum(density, rows))

    def _sample(
        self, outset: _Outset, rows: Rows, key: Array
    ) -> tuple[_Found | Array, Rows | None]:
        structure, mode, chunks = self.structure, outset.mode, math.ceil(self.draws / CHUNK)
        density = Density(outset.likelihood, self.prior)

        def advance(number: Array, state: _State) -> _State:
            arguments = state[0], key, number, self.warm
            chain, chunk = metropolis.advance(density, self.settings, *arguments)
            # Written in place: warm-up overwrites the first chunk, and no draw is copied again.
            place = jnp.maximum(number - self.warm, 0)

            def write(whole: Array, part: Array) -> Array:
                return lax.dynamic_update_slice_in_dim(whole, part, place * len(part), 0)

            values = [x.unscale(readings.read_scaled(structure, chunk.logs, x)) for x in estimands]
            spaced = write(state[2], chunk.logs[:, ::_SPACING].T)
            return chain, list(map(write, state[1], values)), spaced

        estimands, size = self.estimands, chunks * CHUNK
        empty: list[Array] = [jnp.zeros(size) for _ in estimands]
        first = mode, empty, jnp.zeros((size // _SPACING, len(structure.names)))
        _, draws, spaced = lax.fori_loop(0, self.warm + chunks, advance, first)
        found = _Found(
            [own[: self.draws] for own in draws],
            outset.overflows,
            outset.maximum,
            jnp.isfinite(mode.log_density),
            self._priors_part(density, rows, outset, spaced.T),
        )
        # NumPy sorts several times faster than XLA does on a CPU.
        summary = found if self.on_cpu else self._summarise(found, jnp)
        return summary, rows if self.reading.may_be_improper else None

    def _overflows(self, density: Density, mode: Chain) -> Array:
        losses, rays = self.reading.losses, tails.cast_rays(density, mode.logs)
        pairs = [(x, readings.read_scaled(self.structure, rays.logs, x)) for x in self.estimands]
        limits = jnp.array(
            [[tails.overflow(rays, *x, loss, jnp) for x in pairs] for loss in losses]
        )
        return jnp.where(self.reading.improper, 0.0, limits)

    def _priors_part(self, density: Density, rows: Rows, outset: _Outset, logs: Array) -> Array:
        weights = influence.weigh(density, rows, outset.mode.logs, logs)
        cautions = {
            Caution.PRIOR_LED: jnp.any(weights.no_failures | weights.unbounded),
            Caution.CONFLICT: influence.conflicts(self.prior, outset.highest_loglik, weights),
            Caution.UNMOVED: jnp.any(weights.unmoved),
        }
        return jnp.where(self.reading.improper, 0.0, encode(cautions))

    def _maximum(self, density: Density, rows: Rows) -> tuple[Array, Array] | None:
        """What a balanced loss needs: each quantity's MLE, and the fit's status."""
        if not any(loss.weight for loss in self.reading.losses):
            return None
        structure, bounds = self.constrained
        solution = maximise(density.likelihood._replace(structure=structure), rows, bounds)
        coefs, values = solution.coefs(structure), []
        for estimand in self.estimands:
            scaled = estimand.limit(structure, coefs, jnp.any(solution.at_limit))
            usable = has_estimate(solution.status) & (jnp.isfinite(scaled) | ~estimand.may_run_away)
            values.append(jnp.where(usable, estimand.unscale(scaled), jnp.nan))
        return jnp.stack(values), solution.status

    def _summarise(self, found: _Found, xp: ModuleType) -> Array:
        reading, columns = self.reading, []
        for index, own in enumerate(found.draws):
            ends = readings.interval(own, reading.level, reading.method, xp)
            ess, column = diagnostics.quick_ess(own, xp), []
            for row, loss in enumerate(reading.losses):
                mle, status = xp.nan, xp.zeros((), int)
                if loss.weight and found.maximum:
                    mle, status = found.maximum[0][..., index], found.maximum[1]
                value, limit = loss.estimate(own, mle, xp), found.overflows[..., row, index]
                if not reading.exists[row][index]:
                    limit = xp.full_like(limit, np.nan)
                value = xp.where(limit == 0, value, limit)
                few = (
                    tails.each_rests_on_few(own, loss, xp) & xp.isfinite(value) & (loss.weight < 1)
                )
                cautions = encode({Caution.INFINITE: limit != 0, Caution.FEW_DRAWS: few})
                status = status + found.cautions + cautions
                status = xp.where(found.started, status, int(Status.NOT_CONVERGED))
                column.append(results(value, ends, status, ess, xp))
            columns.append(xp.stack(column, axis=-2))
        return xp.stack(columns, axis=-2)

    def _summarise_on_host(self, found: _Found) -> np.ndarray:
        """A few chains at a time, so that the work stays in the CPU's cache."""
        parts = [
            self._summarise(jax.tree.map(itemgetter(slice(first, first + 8)), found), np)
            for first in range(0, len(found.started), 8)
        ]
        return np.concatenate(parts)

    def agrees(self, stored: Array, fresh: Array) -> bool:
        """Draws may differ between releases, so estimates need only agree within their error."""
        with np.errstate(all="ignore"):
            error = (fresh[..., 2] - fresh[..., 1]) / 4 * np.sqrt(2 / fresh[..., 4])
            gaps = (stored[..., 0] - fresh[..., 0]) / error
        for own in gaps.reshape(len(gaps), -1).T:
            own = own[np.isfinite(own)]
            one_sided = abs(np.sign(own).sum()) > 5 * np.sqrt(len(own))
            if len(own) and np.median(abs(own)) > (1 if one_sided else 5):
                return False
        return True

    def finish(self, block: tuple[_Found | Array, Rows | None]) -> Array:
        found, rows = block
        with np.errstate(all="ignore"):  # what is not finite is counted by the metrics
            summary = (
                self._summarise_on_host(found) if isinstance(found, _Found) else np.array(found)
            )
        for index in range(len(summary)) if rows else ():
            own = jax.tree.map(itemgetter(index), rows)
            if propriety.improper_for_these_data(self.structure, self.reading.assumed, own):
                summary[index] = results(
                    np.nan, (np.nan, np.nan), np.array(Status.NO_MAXIMUM), xp=np
                )
        return summary
