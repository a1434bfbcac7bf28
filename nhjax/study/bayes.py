"""The Bayes estimator in a study: one chain for each replicate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax.inference.bayes import credible as readings
from nhjax.inference.bayes import diagnostics, influence, tails
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.losses import Loss, check_loss
from nhjax.inference.bayes.prior_set import Assumptions, Priors, assume
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import CHUNK, PROPOSALS, TILE, Chain, Settings
from nhjax.inference.sampler.scores import PRECISIONS
from nhjax.inference.status import Status, has_estimate
from nhjax.life.bayes import propriety
from nhjax.life.search.constraints import Bounds, Fixed, constrain
from nhjax.life.search.maximise import maximise
from nhjax.model.binding import pad
from nhjax.model.coordinates import make_likelihood
from nhjax.model.estimands.new_life import NewLife
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.study.block import Block, Replicate, take
from nhjax.study.chain_summary import Known, Reading
from nhjax.study.chains import run_chains
from nhjax.study.padding import ROOMY
from nhjax.study.steps import Start, Steps
from nhjax.study.task import Setting, StudyEstimator, Task, effort_of_search, results, static


class Bayes(StudyEstimator):
    """A posterior's estimates and credible intervals, from one chain a replicate.

    A chain with under 1,000 effective draws (or a tenth of `draws`, if that is less) runs on,
    thinned, to at most 64 times its length.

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
        precision: str = "float32",
    ) -> None:
        named = loss if isinstance(loss, Mapping) and loss else {"": loss}
        self.variants, self._losses = (
            tuple(map(str, named)),
            tuple(map(check_loss, named.values())),
        )
        self.priors, self.loss = priors, loss
        # A study limits the draws, with the rest of a replicate's memory.
        self.draws = check.whole(draws, "draws", diagnostics.LEAST_DRAWS)
        self.warmup = check.whole(warmup, "warmup", 0, limits.MOST_CHAIN_STEPS)
        self.method = check.one_of(method, readings.INTERVALS, "method")
        self.level = check.probability(level, "level")
        self.proposal = check.one_of(proposal, PROPOSALS, "proposal")
        self.allow_improper, self.model = allow_improper, model
        # None stays out of the repr, by which a checkpoint knows its estimators.
        self.defaults, self.fixed = defaults or None, fixed
        exact = check.one_of(precision, PRECISIONS, "precision") == "float64"
        self.precision = precision if exact else None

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
        unchecked = self.allow_improper or not propriety.improper_names(assumed)
        exists = tuple(tuple(reason is None for reason in own) for own in reasons)
        predicted = tuple(isinstance(x, NewLife) for x in setting.quantities.values())
        reading = Reading(
            self._losses, exists, self.method, self.level, bool(improper), self.draws, predicted
        )
        settings = Settings(self.proposal, self.precision or "float32", setting.on_cpu)
        warm, estimands = math.ceil(self.warmup / CHUNK), tuple(setting.estimands())
        lengths = 0, warm, self.draws, self.draws + warm * CHUNK
        steps = Steps(assumed.compiled, estimands, settings, *lengths)
        checked = _Unproven(assumed) if not unchecked else None
        return _Chain(structure, constrain(structure, self.fixed), steps, reading, checked), notes


@dataclass(frozen=True)
class _Unproven:
    """Priors whose posterior is improper for some data sets. Compiled code does not read them."""

    assumed: Assumptions = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Chain(Task):
    structure: Structure
    constrained: tuple[Structure, Bounds]  # for the MLE
    steps: Steps
    reading: Reading
    unproven: _Unproven | None = static()

    block = 125
    is_padded = True

    @property
    def effort(self) -> int:
        return effort_of_search(self.structure)

    def floats(self, rows: int) -> int:
        steps, size = self.steps, len(self.structure.names)
        tile = 0 if steps.settings.on_cpu else 4 * TILE * rows * len(self.structure.causes)
        draws = (3 * steps.draws + 4 * CHUNK) * len(steps.estimands)
        return draws + (60 * rows + 8 * CHUNK + steps.draws // 8) * size + tile

    def compute(self, replicate: Replicate) -> tuple[Start, Known]:
        rows = replicate.rows(self.structure)
        density = Density(make_likelihood(self.structure, rows), self.steps.prior)
        mode = metropolis.init(density, self.steps.settings)
        likelihood, roomy = density.likelihood, rows
        if self.steps.settings.on_cpu and likelihood.prepared.is_by_row:
            roomy = pad(rows, ROOMY)  # its loop stops at the last real row
            likelihood = make_likelihood(self.structure, roomy, likelihood.scalings)
        start = Start(
            likelihood=likelihood,
            rows=roomy,
            mode=mode.logs,
            highest_loglik=influence.highest_loglik(density, mode),
            chain=mode,
        )
        found = self._overflows(density, mode), self._maximum(density, rows)
        return start, Known(*found, jnp.isfinite(mode.log_density))

    def run(self, block: Block) -> Array:
        start, known = block.compute(self)
        improper = np.zeros(len(block.indices), bool)
        if self.unproven:
            given, rows = (self.structure, self.unproven.assumed), take(start.rows, slice(None))
            for index in range(len(improper)):
                improper[index] = bool(propriety.improper_for_these_data(*given, take(rows, index)))
            known = known._replace(started=np.asarray(known.started) & ~improper)
        steps = replace(self.steps, real_rows=block.source.layout and block.source.layout.real_rows)
        summary = run_chains(block.without_tests(), steps, self.reading, start, known)
        summary[improper] = results(np.nan, (np.nan, np.nan), np.array(Status.NO_MAXIMUM), xp=np)
        return summary

    def _overflows(self, density: Density, mode: Chain) -> Array:
        losses, rays = self.reading.losses, tails.cast_rays(density, mode.logs)
        pairs = [
            (x, readings.read_scaled(self.structure, rays.logs, x)) for x in self.steps.estimands
        ]
        overflows = jnp.array(
            [[tails.overflow(rays, *x, loss, jnp) for x in pairs] for loss in losses]
        )
        return jnp.where(self.reading.improper, 0.0, overflows)

    def _maximum(self, density: Density, rows: Rows) -> tuple[Array, Array] | None:
        """What a balanced loss needs: each quantity's MLE, and the fit's status."""
        if not any(loss.weight for loss in self.reading.losses):
            return None
        structure, bounds = self.constrained
        solution = maximise(density.likelihood._replace(structure=structure), rows, bounds)
        coefs, values = solution.coefs(structure), []
        for estimand in self.steps.estimands:
            scaled = estimand.limit(structure, coefs, jnp.any(solution.at_limit))
            usable = has_estimate(solution.status) & (jnp.isfinite(scaled) | ~estimand.may_run_away)
            values.append(jnp.where(usable, estimand.unscale(scaled), jnp.nan))
        return jnp.stack(values), solution.status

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
