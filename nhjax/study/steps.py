"""The stages of a Bayes task that run each replicate's pilot, and one stretch of its chain."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array, Flag
from nhjax.compiled.writes import write_part
from nhjax.inference.bayes import credible as readings
from nhjax.inference.bayes import influence
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.estimand import Estimand
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import CHUNK, Chain, Settings
from nhjax.inference.sampler.pilot import fit_proposal, needs_bend
from nhjax.inference.sampler.scores import make_scorer
from nhjax.model.coordinates import Likelihood
from nhjax.model.estimands.new_life import Predicted
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.study.block import Replicate
from nhjax.study.cautions import Caution, encode
from nhjax.study.task import static

_SPACING = 16  # of the draws that show how far the data move the prior

_State = tuple[Chain, list[Array], Array]


class Start(NamedTuple):
    likelihood: Likelihood
    rows: Rows
    mode: Array  # the parameters' logs
    highest_loglik: Array
    chain: Chain


class Stretch(NamedTuple):
    chain: Chain
    draws: list[Array]  # for each quantity
    cautions: Array


@dataclass(frozen=True)
class _BeforeSteps:
    """The part of `Steps` that a proposal depends on, so that other quantities share its code."""

    prior: PriorSet
    settings: Settings
    real_rows: int | None
    effort: int = static()

    lanes = None

    def _posterior(self, start: Start) -> tuple[Density, Settings, Array, Chain]:
        return Density(start.likelihood, self.prior), self.settings, start.mode, start.chain


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Look(_BeforeSteps):
    """Where no chain needs a bend, this spares the `Pilot`, which runs one lane at a time."""

    def compute(self, replicate: Replicate) -> Flag:
        return needs_bend(*self._posterior(replicate.earlier), replicate.key, self.real_rows)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pilot(_BeforeSteps):
    attempt: int = 0

    def compute(self, replicate: Replicate) -> Chain:
        start, is_wanted = replicate.earlier
        return fit_proposal(
            *self._posterior(start),
            replicate.key,
            attempt=self.attempt,
            skip=~is_wanted,
            real_rows=self.real_rows,
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Steps:
    prior: PriorSet
    estimands: tuple[Estimand, ...]
    settings: Settings
    first: int  # the number of the first chunk
    warm: int  # and of the first that is kept
    draws: int = static()
    effort: int = static()
    any_bent: bool = True
    real_rows: int | None = None

    lanes = None

    @property
    def end(self) -> int:
        return self.warm + math.ceil(self.draws / CHUNK)

    def look(self) -> Look:
        return Look(self.prior, self.settings, self.real_rows, self.effort)

    def pilot(self, attempt: int) -> Pilot:
        return Pilot(self.prior, self.settings, self.real_rows, self.effort, attempt)

    def compute(self, replicate: Replicate) -> Stretch:
        start: Start = replicate.earlier
        structure, density = start.likelihood.structure, Density(start.likelihood, self.prior)
        scorer = make_scorer(density, start.mode, self.settings.precision, self.real_rows)
        estimands = self.estimands

        def advance(number: Array, state: _State) -> _State:
            arguments = state[0], replicate.key, number, self.warm, self.any_bent
            chain, chunk = metropolis.advance(scorer, self.settings, *arguments)
            # Written in place: warm-up overwrites the first chunk, and no draw is copied again.
            place = jnp.maximum(number - self.warm, 0)

            def read() -> list[Array]:
                return [_values(structure, chunk.logs, x, number) for x in estimands]

            def skip() -> list[Array]:
                return [jnp.zeros(CHUNK) for _ in estimands]

            values = lax.cond(number < self.warm, skip, read) if self.settings.on_cpu else read()
            pairs = zip(state[1], values, strict=True)
            draws = [write_part(whole, part, place) for whole, part in pairs]
            return chain, draws, write_part(state[2], chunk.logs[:, ::_SPACING], place)

        size = math.ceil(self.draws / CHUNK) * CHUNK
        empty: list[Array] = [jnp.zeros(size) for _ in estimands]
        first = start.chain, empty, jnp.zeros((len(structure.names), size // _SPACING))
        chain, draws, spaced = lax.fori_loop(self.first, self.end, advance, first)
        weights = influence.weigh(density, start.rows, start.mode, spaced)
        cautions = {
            Caution.PRIOR_LED: jnp.any(weights.no_failures | weights.unbounded),
            Caution.CONFLICT: influence.conflicts(self.prior, start.highest_loglik, weights),
            Caution.UNMOVED: jnp.any(weights.unmoved),
        }
        return Stretch(chain, draws, jnp.asarray(encode(cautions)))


def _values(structure: Structure, logs: Array, estimand: Estimand, chunk: Array) -> Array:
    """A quantity at each column of `logs`; for a failure to come, a draw of its time."""
    if not isinstance(estimand.read, Predicted):
        return estimand.unscale(readings.read_scaled(structure, logs, estimand))

    def time(own: Array, share: Array) -> Array:
        return replace(estimand, at=share).value(structure, structure.to_coefs(own))

    return jax.vmap(time)(logs.T, estimand.read.share_at(chunk * CHUNK + jnp.arange(CHUNK)))
