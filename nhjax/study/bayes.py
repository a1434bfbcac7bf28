"""The Bayes estimator in a study: one chain for each replicate.

A block of replicates goes through these stages, each of which compiles on its own:

1. `_Chains.compute` finds each posterior's mode, and all else that needs no draws.
2. `chains.run_chains` bends the proposals that need it, and runs each chain (`steps.py`).
3. `ChainReader` turns the draws into estimates and intervals (`chain_summary.py`).
4. A chain that mixed slowly runs on, and one that float32 did not suit runs again.

A bend is a change of coordinates that straightens a curved posterior, so that fresh proposals are
accepted (`inference/sampler/bend.py`). A pilot fits it, by importance sampling.
"""

from __future__ import annotations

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
from nhjax.analysis.kinds import AnyModel
from nhjax.inference.bayes import credible, diagnostics, influence, tails
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.losses import Loss, check_loss
from nhjax.inference.bayes.prior_rules import ALLOW_IMPROPER
from nhjax.inference.bayes.prior_set import Assumptions, Priors
from nhjax.inference.bounds import Bounds, Fixed
from nhjax.inference.protocol import Observed, StatisticalModel, constrain
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import CHUNK, PROPOSALS, TILE, Settings
from nhjax.inference.sampler.scores import PRECISIONS
from nhjax.inference.status import Status, has_estimate
from nhjax.model.estimands.new_life import NewLife
from nhjax.study.block import Block, Replicate, take
from nhjax.study.chain_summary import BeforeDraws, ChainReader, MaximumValues
from nhjax.study.chains import run_chains
from nhjax.study.observers import Observer
from nhjax.study.settings import Setting
from nhjax.study.steps import ChainStart, Sampling
from nhjax.study.task import StudyEstimator, Task, column, results, static

# A checkpoint's estimates differ from fresh ones if their median gap is this many Monte Carlo
# errors: a few if the gaps go both ways, and fewer if their signs are this many SDs from even.
_LARGEST_GAP = 5
_LARGEST_ONE_SIDED_GAP = 1
_ONE_SIDED = 5


class Bayes(StudyEstimator):
    """For a study: a posterior's estimates and credible intervals, from one chain a replicate.

    A chain with under 1,000 effective draws (or a tenth of `draws`, if that is less) runs on,
    thinned, to at most 64 times its length.

    Args:
        priors: As for `sample_posterior`.
        draws: How many to keep from each chain.
        warmup: The steps that each chain adapts for.
        loss: One of `nh.losses`, or a dict of them by name. Several are read from the same
            chain, and the table names them "bayes/name". By default it is `Squared()`.
        method: Of the intervals: "hpd" or "equal-tail".
        level: Of the intervals.
        proposal: "mixture", or the papers' "componentwise" random walk.
        allow_improper: Run even where the posterior does not exist.
        model: To fit in place of the scenario's.
        defaults: Give the default prior to the parameters that `priors` leaves out.
        fixed: Parameters to hold.
        precision: Of the likelihood at proposals, as for `sample_posterior`.

    Raises:
        DataError: If an argument is invalid. The priors are checked by `run_study`.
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
        model: AnyModel | None = None,
        defaults: bool = False,
        fixed: Fixed = None,
        precision: str = "float32",
    ) -> None:
        named = loss if isinstance(loss, Mapping) and loss else {"": loss}
        self.variants = tuple(map(str, named))
        self._losses = tuple(map(check_loss, named.values()))
        self.priors = priors
        self.loss = loss
        # A study limits the draws, with the rest of a replicate's memory.
        self.draws = check.whole(draws, "draws", diagnostics.LEAST_DRAWS)
        self.warmup = check.whole(warmup, "warmup", 0, limits.MOST_CHAIN_STEPS)
        self.method = check.one_of(method, credible.INTERVALS, "method")
        self.level = check.probability(level, "level")
        self.proposal = check.one_of(proposal, PROPOSALS, "proposal")
        self.allow_improper = allow_improper
        self.model = model
        # None stays out of the repr, by which a checkpoint knows its estimators.
        self.defaults = defaults or None
        self.fixed = fixed
        is_exact = check.one_of(precision, PRECISIONS, "precision") == "float64"
        self.precision = precision if is_exact else None

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        fixed = setting.checked_fixed(self.fixed)
        observer = setting.for_posterior(fixed)
        rules = observer.model.prior_rules()
        assumed = rules.assume(self.priors, self.defaults or False, fixed)
        improper = rules.improper_for_any_data(assumed)
        if improper and not self.allow_improper:
            remedy = f"{rules.remedy_for_improper} {ALLOW_IMPROPER}"
            raise FitError(f"the posterior is improper. {improper} {remedy}")

        quantities = setting.quantities.values()
        why_none = [
            [None if improper else rules.why_no_estimate(assumed, x, loss) for x in quantities]
            for loss in self._losses
        ]
        notes = [reason for reasons in why_none for reason in reasons if reason]
        if improper:
            notes.append(f"The posterior is improper, so its figures have no meaning. {improper}")
        reader = ChainReader(
            losses=self._losses,
            exists=tuple(tuple(reason is None for reason in reasons) for reasons in why_none),
            method=self.method,
            level=self.level,
            improper=bool(improper),
            draws=self.draws,
            is_predicted=tuple(isinstance(quantity, NewLife) for quantity in quantities),
        )
        warm_chunks = math.ceil(self.warmup / CHUNK)
        sampling = Sampling(
            prior=assumed.compiled,
            estimands=tuple(setting.estimands()),
            settings=Settings(
                proposal=self.proposal,
                precision=self.precision or "float32",
                on_cpu=setting.on_cpu,
            ),
            first_chunk=0,
            first_kept=warm_chunks,
            draws=self.draws,
            effort=self.draws + warm_chunks * CHUNK,
        )
        must_check_data = assumed.improper_names and not self.allow_improper
        task = _Chains(
            observer=observer,
            for_mle=constrain(observer.model, fixed),
            sampling=sampling,
            reader=reader,
            unproven=_Unproven(assumed) if must_check_data else None,
        )
        return task, notes


@dataclass(frozen=True)
class _Unproven:
    """Priors whose posterior is improper for some data sets. Compiled code does not read them."""

    assumed: Assumptions = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Chains(Task):
    observer: Observer
    for_mle: tuple[StatisticalModel, Bounds]
    sampling: Sampling
    reader: ChainReader
    unproven: _Unproven | None = static()

    block = 125  # fewer than a fit's, for each replicate holds all its draws

    @property
    def is_padded(self) -> bool:
        return self.observer.takes_padding

    @property
    def effort(self) -> int:
        return self.observer.model.effort

    def floats(self, rows: int) -> int:
        sampling = self.sampling
        parameters = len(self.observer.model.structure.names)
        for_draws = (3 * sampling.draws + 4 * CHUNK) * len(sampling.estimands)
        for_parameters = (60 * rows + 8 * CHUNK + sampling.draws // 8) * parameters
        is_by_row = sampling.settings.on_cpu and self.observer.takes_padding
        for_a_tile = 0 if is_by_row else 4 * TILE * rows * parameters
        return for_draws + for_parameters + for_a_tile

    def run(self, block: Block) -> Array:
        start, before = block.compute(self)
        is_improper = self._are_improper(start.data, len(block.indices))
        if is_improper.any():
            before = before._replace(has_started=np.asarray(before.has_started) & ~is_improper)
        truth = block.source.truth
        assert truth is not None
        sampling = replace(self.sampling, real_rows=truth.real_rows)
        # From here on the data travel in `start`, so scenarios with other tests share the code.
        summary = run_chains(block.without_tests(), sampling, self.reader, start, before)
        summary[is_improper] = results(np.nan, (np.nan, np.nan), np.array(Status.NO_MAXIMUM), xp=np)
        return summary

    def _are_improper(self, data: Observed, count: int) -> np.ndarray:
        if self.unproven is None:
            return np.zeros(count, bool)
        rules = self.observer.model.prior_rules()
        assumed = self.unproven.assumed
        on_host = take(data, slice(None))
        reasons = [rules.improper_for_these_data(assumed, take(on_host, i)) for i in range(count)]
        return np.array([reason is not None for reason in reasons])

    def compute(self, replicate: Replicate) -> tuple[ChainStart, BeforeDraws]:
        data = self.observer.data(replicate)
        density = self.observer.model.density(data, self.sampling.prior)
        at_mode = metropolis.init(density, self.sampling.settings)
        before = BeforeDraws(
            overflows=self._overflows(density, at_mode.logs),
            maximum=self._maximum(data),
            has_started=jnp.isfinite(at_mode.log_density),
        )
        highest_loglik = influence.highest_loglik(density, at_mode.point)
        if self.sampling.settings.on_cpu:
            density, data = self.observer.for_cpu_chains(density, data)
        start = ChainStart.of(density, data, at_mode, highest_loglik)
        return start, before

    def _overflows(self, density: Density, mode: Array) -> Array:
        """(losses, quantities): 0 where an estimate exists, and else the inf or NaN to report."""
        rays = tails.cast_rays(density, mode)
        estimands = self.sampling.estimands
        on_rays = [credible.read_scaled(density.structure, rays.logs, x) for x in estimands]
        overflows = [
            [tails.overflow(rays, x, y, loss, jnp) for x, y in zip(estimands, on_rays, strict=True)]
            for loss in self.reader.losses
        ]
        return jnp.where(self.reader.improper, 0.0, jnp.array(overflows))

    def _maximum(self, data: Observed) -> MaximumValues | None:
        """What a balanced loss needs."""
        if not any(loss.weight for loss in self.reader.losses):
            return None
        model, bounds = self.for_mle
        _, solution = model.maximise(data, bounds)
        coefs = solution.coefs(model.structure)
        values = []
        for estimand in self.sampling.estimands:
            scaled = estimand.limit(model.structure, coefs, jnp.any(solution.at_limit))
            has_run_away = ~jnp.isfinite(scaled) & estimand.may_run_away
            is_usable = has_estimate(solution.status) & ~has_run_away
            values.append(jnp.where(is_usable, estimand.unscale(scaled), jnp.nan))
        return MaximumValues(values=jnp.stack(values), status=solution.status)

    def agrees(self, stored: Array, fresh: Array) -> bool:
        """Draws may differ between releases, so estimates need only agree within their error."""
        with np.errstate(all="ignore"):
            sd = (column(fresh, "upper") - column(fresh, "lower")) / 4
            error = sd * np.sqrt(2 / column(fresh, "ess"))
            all_gaps = (column(stored, "value") - column(fresh, "value")) / error
        for gaps in all_gaps.reshape(len(all_gaps), -1).T:
            gaps = gaps[np.isfinite(gaps)]
            is_one_sided = abs(np.sign(gaps).sum()) > _ONE_SIDED * np.sqrt(len(gaps))
            largest = _LARGEST_ONE_SIDED_GAP if is_one_sided else _LARGEST_GAP
            if len(gaps) and np.median(abs(gaps)) > largest:
                return False
        return True
