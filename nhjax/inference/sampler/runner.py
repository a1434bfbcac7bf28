"""The chains of a single posterior, run for as long as it needs."""

import math
from dataclasses import replace
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax._waiting import waiting
from nhjax.compiled.kernel import Kernel
from nhjax.compiled.options import FAST_TO_COMPILE
from nhjax.inference.bayes import diagnostics
from nhjax.inference.bayes.density import Density
from nhjax.inference.sampler import metropolis, running_on
from nhjax.inference.sampler.chain import CHAINS, CHUNK, TILE, Chain, Chunk, Settings
from nhjax.inference.sampler.pilot import fit_proposal
from nhjax.inference.sampler.scores import is_too_rough, make_scorer
from nhjax.numerics.keys import make_key

_CHUNKS_A_CALL = 8
_WORTH_OPTIMISING = 3e7  # steps times numbers in the data; less takes a tenth of a second anyway
_LEAST_ACCEPTANCE = 0.3  # below this, fresh proposals do worse than a random walk


class Lengths(NamedTuple):
    chains: int
    warmup: int
    draws: int
    thin: int | None  # None lets slow chains run on


class Draws(NamedTuple):
    logs: Annotated[np.ndarray, "chains draws parameters"]
    acceptance: float
    thin: int


class _TooRough(Exception):
    """Float32 will not do for this posterior."""


@waiting("running the chains")
def run_chains(
    density: Density, settings: Settings, mode: Chain, lengths: Lengths, seed: int
) -> Draws:
    try:
        return _Runner(density, settings, mode, lengths, seed).run()
    except _TooRough:
        exact = replace(settings, precision="float64")
        return _Runner(density, exact, mode, lengths, seed).run()


class _Runner:
    """Calls one compiled kernel again and again, so that no length of run recompiles."""

    def __init__(
        self, density: Density, settings: Settings, mode: Chain, lengths: Lengths, seed: int
    ) -> None:
        self.density = density
        self.settings = settings
        self.mode = mode.logs
        self.lengths = lengths
        self.seed = seed
        self.chains = _copies(mode, lengths.chains)
        self.chunks_done = 0
        steps = lengths.chains * (lengths.warmup + lengths.draws * (lengths.thin or 1))
        numbers = sum(np.size(x) for x in jax.tree.leaves(density.likelihood.prepared))
        self.is_short = steps * numbers < _WORTH_OPTIMISING and not density.structure.is_costly

    def run(self) -> Draws:
        warm_chunks = math.ceil(self.lengths.warmup / CHUNK)
        if warm_chunks:
            self.fit_bend(attempt=0)
        acceptance = self.warm_up(warm_chunks)
        if acceptance < _LEAST_ACCEPTANCE and self.settings.proposal == "mixture":
            self.settings = running_on.walking(self.settings)
            self.warm_up(warm_chunks)
        draws = self.draw(thin=self.lengths.thin or 1)
        if self.lengths.thin is None:
            while draws.thin < running_on.MOST_THINNING and self.is_slow(draws.logs):
                draws = self.doubled(draws, warm_chunks)
        return draws

    def doubled(self, earlier: Draws, warm_chunks: int) -> Draws:
        """One round of the rule in `running_on`."""
        thin = 2 * earlier.thin
        if thin <= running_on.most_thinning_by_bending(self.chains):
            self.fit_bend(attempt=earlier.thin)
        else:
            self.settings = running_on.walking(self.settings)
        self.warm_up(int(running_on.further_warmup(warm_chunks, thin)))
        later = self.draw(thin=earlier.thin)
        return Draws(
            logs=np.concatenate([earlier.logs, later.logs], axis=1)[:, ::2],
            acceptance=(earlier.acceptance + later.acceptance) / 2,
            thin=thin,
        )

    def fit_bend(self, attempt: int) -> None:
        """The chains share one pilot, as they share their tuning."""
        first = jax.tree.map(lambda x: x[0], self.chains)
        seed = np.asarray(self.seed)
        fitted = fit_proposal(self.density, self.settings, self.mode, first, seed, attempt=attempt)
        if fitted is not first:
            self.chains = _copies(fitted, self.lengths.chains)

    def is_slow(self, logs: np.ndarray) -> bool:
        by_parameter = np.moveaxis(logs, -1, 0)[self.density.prior.free]
        ess = min(min(diagnostics.ess_bulk(x), diagnostics.ess_tail(x)) for x in by_parameter)
        return ess < self.lengths.chains * running_on.wanted_ess(self.lengths.draws)

    def warm_up(self, chunks: int) -> float:
        """Adapt for so many chunks, and give the acceptance rate at the end."""
        end = self.chunks_done + chunks
        acceptance = 1.0
        while self.chunks_done < end:
            acceptance = float(self._advance(adapt_until=end).acceptance.mean())
        return acceptance

    def draw(self, thin: int) -> Draws:
        kept = []
        rates = []
        for first_step in range(0, self.lengths.draws * thin, _CHUNKS_A_CALL * CHUNK):
            chunks = self._advance(adapt_until=0)
            by_step = chunks.logs.swapaxes(-1, -2).reshape(self.lengths.chains, -1, len(self.mode))
            kept.append(by_step[:, -first_step % thin :: thin].copy())
            rates.append(chunks.acceptance.mean())
        return Draws(
            logs=np.concatenate(kept, axis=1)[:, : self.lengths.draws],
            acceptance=float(np.mean(rates)),
            thin=thin,
        )

    def _advance(self, adapt_until: int) -> Chunk:
        numbers = self.chunks_done + np.arange(_CHUNKS_A_CALL)
        is_light = self.is_short and self.settings.tile == TILE
        kernel = _quick_to_compile if is_light else _quick_to_run
        self.chains, chunks = kernel(
            self.density, self.settings, self.mode, self.chains, self.seed, numbers, adapt_until
        )
        self.chunks_done += _CHUNKS_A_CALL
        if is_too_rough(self.chains.errors).any():
            raise _TooRough
        return chunks


def _copies(chain: Chain, count: int) -> Chain:
    return jax.tree.map(lambda x: np.repeat(np.asarray(x)[None], count, axis=0), chain)


def _run_chunks(
    density: Density,
    settings: Settings,
    mode: Array,
    chains: Chain,
    seed: int,
    numbers: Array,
    adapt_until: int,
) -> tuple[Chain, Chunk]:
    scorer = make_scorer(density, mode, settings.precision)
    any_bent = chains.bend is not None and jnp.any(chains.bend.is_used)

    def one_chain(chain: Chain, index: Array) -> tuple[Chain, Chunk]:
        key = jax.random.fold_in(make_key(jnp.asarray(seed)), index)

        def advance(chain: Chain, number: Array) -> tuple[Chain, Chunk]:
            return metropolis.advance(scorer, settings, chain, key, number, adapt_until, any_bent)

        return jax.lax.scan(advance, chain, numbers)

    return jax.vmap(one_chain, axis_name=CHAINS)(chains, jnp.arange(len(chains.point)))


_quick_to_run = Kernel(_run_chunks)
_quick_to_compile = Kernel(_run_chunks, FAST_TO_COMPILE)
