"""The Bayes estimator in a study: one chain for each replicate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax.bayes import diagnostics, metropolis, propriety, readings
from nhjax.bayes.density import Density, Priors, PriorSet, make_prior_set
from nhjax.bayes.losses import Loss, check_loss
from nhjax.bayes.metropolis import CHUNK, Chain, Settings
from nhjax.mle.solver.constraints import constrain
from nhjax.mle.solver.maximise import maximise
from nhjax.mle.solver.status import Status, has_estimate
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.study.task import Replicate, Setting, StudyEstimator, Task, results, static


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

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        structure, priors = setting.structure, self.priors
        prior = make_prior_set(structure, priors)
        improper = propriety.improper_for_any_data(structure, priors)
        if improper and not self.allow_improper:
            raise FitError(f"the posterior is improper. {improper} {propriety.REMEDY}")
        reasons = [
            [
                None if improper else propriety.why_no_estimate(structure, priors, quantity, loss)
                for quantity in setting.quantities.values()
            ]
            for loss in self._losses
        ]
        notes = [reason for own in reasons for reason in own if reason]
        if improper:
            notes.append(f"The posterior is improper, so its figures have no meaning. {improper}")
        unchecked = self.allow_improper or not propriety.has_improper_prior(priors)
        reading = _Reading(
            self._losses,
            tuple(tuple(reason is None for reason in own) for own in reasons),
            self.method,
            self.level,
            not unchecked,
            priors,
        )
        estimands, settings = tuple(setting.estimands()), Settings(self.proposal)
        warm = math.ceil(self.warmup / CHUNK)
        return _Chain(
            structure, prior, estimands, settings, self.draws, warm, reading, setting.on_cpu
        ), notes


@dataclass(frozen=True)
class _Reading:
    losses: tuple[Loss, ...]
    exists: tuple[tuple[bool, ...], ...]  # for each loss and quantity
    method: str
    level: float
    may_be_improper: bool  # for some data sets
    priors: Priors = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Chain(Task):
    structure: Structure
    prior: PriorSet
    estimands: tuple[Estimand, ...]
    settings: Settings
    draws: int = static()
    warm: int = static()
    reading: _Reading = static()
    on_cpu: bool = static()

    block = 250

    @property
    def effort(self) -> int:  # type: ignore[override]
        return self.draws + self.warm * CHUNK

    def floats(self, rows: int) -> int:
        size = len(self.structure.names)
        return (2 * self.draws + 4 * CHUNK) * len(self.estimands) + (60 * rows + 8 * CHUNK) * size

    def compute(self, replicate: Replicate) -> Any:
        structure, rows = self.structure, replicate.rows(self.structure)
        density = Density(make_likelihood(structure, rows), self.prior)
        chain = metropolis.init(density, self.settings)
        chunks = math.ceil(self.draws / CHUNK)

        def advance(number: Array, state: tuple[Chain, list[Array]]) -> tuple[Chain, list[Array]]:
            arguments = state[0], replicate.key, number, self.warm
            chain, chunk = metropolis.advance(density, self.settings, *arguments)
            # Written in place: warm-up overwrites the first chunk, and no draw is copied again.
            place = (CHUNK * jnp.maximum(number - self.warm, 0),)
            values = [readings.read_draws(structure, chunk.logs, one) for one in self.estimands]
            return chain, jax.tree.map(
                lambda a, b: lax.dynamic_update_slice(a, b, place), state[1], values
            )

        empty = [jnp.zeros(chunks * CHUNK) for _ in self.estimands]
        draws = lax.fori_loop(0, self.warm + chunks, advance, (chain, empty))[1]
        draws = [own[: self.draws] for own in draws]
        found = (draws, self._maximum(density.likelihood, rows), jnp.isfinite(chain.log_density))
        # NumPy sorts several times faster than XLA does on a CPU.
        summary = found if self.on_cpu else self._summarise(*found, jnp)
        return summary, rows if self.reading.may_be_improper else None

    def _maximum(self, likelihood: Likelihood, rows: Rows) -> tuple[Array, Array] | None:
        """What a balanced loss needs: each quantity's MLE, and the fit's status."""
        if not any(loss.weight for loss in self.reading.losses):
            return None
        solution = maximise(likelihood, rows, constrain(self.structure)[1])
        coefs, values = solution.coefs(self.structure), []
        for estimand in self.estimands:
            scaled = estimand.limit(self.structure, coefs, solution.at_limit.any())
            usable = has_estimate(solution.status) & (jnp.isfinite(scaled) | ~estimand.may_run_away)
            values.append(jnp.where(usable, estimand.unscale(scaled), jnp.nan))
        return jnp.stack(values), solution.status

    def _summarise(self, draws: list[Array], maximum: Any, started: Array, xp: Any) -> Array:
        reading, columns = self.reading, []
        for index, own in enumerate(draws):
            ends = readings.interval(own, reading.level, reading.method, xp)
            ess, column = diagnostics.quick_ess(own, xp), []
            for loss, has_one in zip(reading.losses, reading.exists, strict=True):
                mle, status = (maximum[0][..., index], maximum[1]) if loss.weight else (None, 0)
                value = loss.estimate(own, mle, xp) if has_one[index] else np.nan
                status = xp.where(started, status, int(Status.NOT_CONVERGED))
                column.append(results(value, ends, status, ess, xp))
            columns.append(xp.stack(column, axis=-2))
        return xp.stack(columns, axis=-2)

    def _summarise_on_host(self, found: Any) -> Array:
        """A few chains at a time, so that the work stays in the CPU's cache."""
        parts = [
            self._summarise(*jax.tree.map(itemgetter(slice(first, first + 8)), found), np)  # type: ignore[call-arg]
            for first in range(0, len(found[2]), 8)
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

    def finish(self, block: Any) -> Array:
        summary, rows = block
        with np.errstate(all="ignore"):  # what is not finite is counted by the metrics
            summary = self._summarise_on_host(summary) if self.on_cpu else np.array(summary)
        for index in range(len(summary)) if rows else ():
            own = jax.tree.map(itemgetter(index), rows)
            if propriety.improper_for_these_data(self.structure, self.reading.priors, own):
                summary[index] = results(
                    np.nan, (np.nan, np.nan), np.array(Status.NO_MAXIMUM), xp=np
                )
        return summary
