"""The stages of a Bayes task that run each replicate's pilot, and one stretch of its chain.

Each is a `BlockStage`, which explains `lanes` and `effort`. Its `compute` finds what the stage
before it returned in `replicate.earlier`. `real_rows` counts the rows that are not padding.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array, Flag
from nhjax.compiled.writes import write_part
from nhjax.inference.bayes import credible, influence
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.protocol import Observed
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import CHUNK, Chain, Settings
from nhjax.inference.sampler.pilot import fit_proposal, needs_bend
from nhjax.inference.sampler.scores import make_scorer
from nhjax.model.estimands.new_life import Predicted
from nhjax.study.block import Replicate
from nhjax.study.cautions import Caution, encode
from nhjax.study.task import static

_SPACING = 16  # of the draws that show how far the data move the prior


class ChainStart(NamedTuple):
    """One replicate's posterior, and where its chain stands."""

    without_prior: Any  # the `Density`, less the prior that all replicates share
    data: Observed
    mode: Array  # the parameters' logs there
    highest_loglik: Array
    chain: Chain

    @classmethod
    def of(cls, density: Density, data: Observed, at_mode: Chain, highest: Array) -> "ChainStart":
        return cls(
            without_prior=replace(density, prior=None),  # type: ignore[arg-type]
            data=data,
            mode=at_mode.logs,
            highest_loglik=highest,
            chain=at_mode,
        )

    def density(self, prior: PriorSet) -> Density:
        return replace(self.without_prior, prior=prior)


class Stretch(NamedTuple):
    """A chain after some steps, with what it drew."""

    chain: Chain
    draws: list[Array]  # for each quantity
    cautions: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BendCheck:
    """Whether each chain needs a bend. If none does, that spares the slower `Pilot`.

    Neither holds the quantities, so studies of other quantities share their code.
    """

    prior: PriorSet
    settings: Settings
    real_rows: int | None
    effort: int = static()

    lanes = None

    def compute(self, replicate: Replicate) -> Flag:
        start: ChainStart = replicate.earlier
        density = start.density(self.prior)
        return needs_bend(
            density, self.settings, start.mode, start.chain, replicate.key, self.real_rows
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pilot:
    """Fits a bend for each chain that is flagged as wanting one."""

    prior: PriorSet
    settings: Settings
    real_rows: int | None
    attempt: int
    effort: int = static()

    lanes = None

    def compute(self, replicate: Replicate) -> Chain:
        start: ChainStart
        start, is_wanted = replicate.earlier
        return fit_proposal(
            start.density(self.prior),
            self.settings,
            start.mode,
            start.chain,
            replicate.key,
            attempt=self.attempt,
            skip=~is_wanted,
            real_rows=self.real_rows,
        )


class _Running(NamedTuple):
    chain: Chain
    draws: list[Array]  # for each quantity
    spaced_logs: Annotated[Array, "parameters some_draws"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sampling:
    """Runs each chain from `first_chunk`: in warm-up until `first_kept`, and then for `draws`."""

    prior: PriorSet
    estimands: tuple[Estimand, ...]
    settings: Settings
    first_chunk: int
    first_kept: int
    draws: int = static()
    effort: int = static()
    any_bent: bool = True
    real_rows: int | None = None

    lanes = None

    @property
    def end(self) -> int:
        """The number of the chunk after its last."""
        return self.first_kept + math.ceil(self.draws / CHUNK)

    @property
    def has_warmup(self) -> bool:
        return self.first_kept > self.first_chunk

    def bend_check(self) -> BendCheck:
        return BendCheck(
            prior=self.prior, settings=self.settings, real_rows=self.real_rows, effort=self.effort
        )

    def pilot(self, attempt: int) -> Pilot:
        return Pilot(
            prior=self.prior,
            settings=self.settings,
            real_rows=self.real_rows,
            attempt=attempt,
            effort=self.effort,
        )

    def following(self, warm_chunks: int) -> "Sampling":
        """The next stretch of the same length, after so much more warm-up."""
        return replace(self, first_chunk=self.end, first_kept=self.end + warm_chunks)

    def compute(self, replicate: Replicate) -> Stretch:
        start: ChainStart = replicate.earlier
        density = start.density(self.prior)
        scorer = make_scorer(density, start.mode, self.settings.precision, self.real_rows)

        def run_chunk(number: Array, so_far: _Running) -> _Running:
            chain, chunk = metropolis.advance(
                scorer,
                self.settings,
                so_far.chain,
                replicate.key,
                number,
                warm=self.first_kept,
                any_bent=self.any_bent,
            )
            values = self._quantities_at(density.structure, chunk.logs, number)
            # Written in place: warm-up overwrites the first chunk, and no draw is copied again.
            place = jnp.maximum(number - self.first_kept, 0)
            return _Running(
                chain=chain,
                draws=[write_part(x, y, place) for x, y in zip(so_far.draws, values, strict=True)],
                spaced_logs=write_part(so_far.spaced_logs, chunk.logs[:, ::_SPACING], place),
            )

        size = math.ceil(self.draws / CHUNK) * CHUNK
        empty = _Running(
            chain=start.chain,
            draws=[jnp.zeros(size) for _ in self.estimands],
            spaced_logs=jnp.zeros((len(start.mode), size // _SPACING)),
        )
        last = lax.fori_loop(self.first_chunk, self.end, run_chunk, empty)
        weights = influence.weigh(density, start.data, start.mode, last.spaced_logs)
        cautions = {
            Caution.PRIOR_LED: jnp.any(weights.no_failures | weights.unbounded),
            Caution.CONFLICT: influence.conflicts(self.prior, start.highest_loglik, weights),
            Caution.UNMOVED: jnp.any(weights.unmoved),
        }
        return Stretch(chain=last.chain, draws=last.draws, cautions=jnp.asarray(encode(cautions)))

    def _quantities_at(
        self, structure: Parameterisation, logs: Array, number: Array
    ) -> list[Array]:
        """For one chunk. A CPU skips them in warm-up; a branch would cost an accelerator more."""

        def read() -> list[Array]:
            return [_values(structure, logs, estimand, number) for estimand in self.estimands]

        def skip() -> list[Array]:
            return [jnp.zeros(CHUNK) for _ in self.estimands]

        return lax.cond(number < self.first_kept, skip, read) if self.settings.on_cpu else read()


def _values(structure: Parameterisation, logs: Array, estimand: Estimand, chunk: Array) -> Array:
    """A quantity at each column of `logs`; for a failure to come, a draw of its time."""
    if not isinstance(estimand.read, Predicted):
        return estimand.unscale(credible.read_scaled(structure, logs, estimand))

    def time_at(draw: Array, share: Array) -> Array:
        return replace(estimand, at=share).value(structure, structure.to_coefs(draw))

    return jax.vmap(time_at)(logs.T, estimand.read.share_at(chunk * CHUNK + jnp.arange(CHUNK)))
