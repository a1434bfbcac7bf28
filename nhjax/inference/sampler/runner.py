"""The chains of a single posterior, run for as long as it needs."""

import math
from dataclasses import replace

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


class _TooRough(Exception):
    """Float32 will not do for this posterior."""


@waiting("running the chains")
def run_chains(
    density: Density,
    settings: Settings,
    mode: Chain,
    chains: int,
    seed: int,
    warmup: int,
    draws: int,
    thin: int | None,
) -> tuple[np.ndarray, float, int]:
    """Logs, (chains, draws, parameters); the acceptance rate; the thinning, chosen if None."""
    try:
        return _Runner(density, settings, mode, chains, seed).run(warmup, draws, thin)
    except _TooRough:
        exact = replace(settings, precision="float64")
        return _Runner(density, exact, mode, chains, seed).run(warmup, draws, thin)


class _Runner:
    """Calls one compiled kernel again and again, so that no length of run recompiles."""

    def __init__(
        self, density: Density, settings: Settings, mode: Chain, chains: int, seed: int
    ) -> None:
        self.chains = _copies(mode, chains)
        self.density, self.settings, self.mode = density, settings, mode.logs
        self.seed, self.done, self.is_short = seed, 0, False

    def run(self, warmup: int, draws: int, given: int | None) -> tuple[np.ndarray, float, int]:
        likelihood, warm = self.density.likelihood, math.ceil(warmup / CHUNK)
        steps = len(self.chains.point) * (warmup + draws * (given or 1))
        numbers = sum(np.size(x) for x in jax.tree.leaves(likelihood.prepared))
        self.is_short = steps * numbers < _WORTH_OPTIMISING and not likelihood.structure.is_costly
        if warm:
            self.bend(attempt=0)
        if self.adapt(warm) < _LEAST_ACCEPTANCE and self.settings.proposal == "mixture":
            self.settings = running_on.walking(self.settings)
            self.adapt(warm)
        thin = given or 1
        logs, acceptance = self.keep(draws, thin)
        while not given and thin < running_on.MOST_THINNING and self.is_slow(logs):
            if 2 * thin <= running_on.most_thinning_by_bending(self.chains):
                self.bend(attempt=thin)
            else:
                self.settings = running_on.walking(self.settings)
            self.adapt(int(running_on.further_warmup(warm, 2 * thin)))
            more, later = self.keep(draws, thin)
            logs = np.concatenate([logs, more], axis=1)[:, ::2]
            acceptance, thin = (acceptance + later) / 2, 2 * thin
        return logs, acceptance, thin

    def bend(self, attempt: int) -> None:
        """The chains share one pilot, as they share their tuning."""
        first = jax.tree.map(lambda x: x[0], self.chains)
        seed = np.asarray(self.seed)
        fitted = fit_proposal(self.density, self.settings, self.mode, first, seed, attempt=attempt)
        if fitted is not first:
            self.chains = _copies(fitted, len(self.chains.point))

    def is_slow(self, logs: np.ndarray) -> bool:
        chains, draws, _ = logs.shape
        each = np.moveaxis(logs, -1, 0)[self.density.prior.free]
        sizes = [min(diagnostics.ess_bulk(x), diagnostics.ess_tail(x)) for x in each]
        return min(sizes) < chains * running_on.wanted_ess(draws)

    def _advance(self, warm: int) -> Chunk:
        numbers, own = self.done + np.arange(_CHUNKS_A_CALL), (self.mode, self.chains, self.seed)
        kernel = _run_soon if self.is_short and self.settings.tile == TILE else _run_quickly
        self.chains, chunks = kernel(self.density, self.settings, *own, numbers, warm)
        self.done += _CHUNKS_A_CALL
        if is_too_rough(self.chains.errors).any():
            raise _TooRough
        return chunks

    def adapt(self, chunks: int) -> float:
        """Warm up, and give the acceptance rate at the end."""
        warm, acceptance = self.done + chunks, 1.0
        while self.done < warm:
            acceptance = float(self._advance(warm).acceptance.mean())
        return acceptance

    def keep(self, draws: int, thin: int) -> tuple[np.ndarray, float]:
        kept, rates = [], []
        for first in range(0, draws * thin, _CHUNKS_A_CALL * CHUNK):
            logs, acceptance = self._advance(0)
            logs = logs.swapaxes(-1, -2)
            kept.append(
                logs.reshape(len(logs), -1, logs.shape[-1])[:, -first % thin :: thin].copy()
            )
            rates.append(acceptance.mean())
        return np.concatenate(kept, axis=1)[:, :draws], float(np.mean(rates))


def _copies(chain: Chain, count: int) -> Chain:
    return jax.tree.map(lambda x: np.repeat(np.asarray(x)[None], count, axis=0), chain)


def _run(
    density: Density,
    settings: Settings,
    mode: Array,
    chains: Chain,
    seed: int,
    numbers: Array,
    warm: int,
) -> tuple[Chain, Chunk]:
    scorer = make_scorer(density, mode, settings.precision)
    any_bent = chains.bend is not None and jnp.any(chains.bend.is_used)

    def one(chain: Chain, index: Array) -> tuple[Chain, Chunk]:
        key = jax.random.fold_in(make_key(jnp.asarray(seed)), index)

        def advance(chain: Chain, number: Array) -> tuple[Chain, Chunk]:
            return metropolis.advance(scorer, settings, chain, key, number, warm, any_bent)

        return jax.lax.scan(advance, chain, numbers)

    return jax.vmap(one, axis_name=CHAINS)(chains, jnp.arange(len(chains.point)))


_run_quickly, _run_soon = Kernel(_run), Kernel(_run, FAST_TO_COMPILE)
