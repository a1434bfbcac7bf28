"""A block's chains, each run in the precision and for the length that it needs.

All start alike. The few that need more are gathered into small blocks, and hold up no other.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from nhjax._jax import Array
from nhjax.inference.sampler import running_on
from nhjax.inference.sampler.chain import Chain
from nhjax.inference.sampler.scores import is_too_rough
from nhjax.study.block import Block, batches, take
from nhjax.study.chain_summary import BeforeDraws, ChainReader
from nhjax.study.steps import ChainStart, Sampling, Stretch
from nhjax.study.task import column

_TOGETHER_ON_CPU = 25  # chains, whose draws then stay in the cache until they are read
# The size of a block of chains that need more. Any that it lacks are copies, and wasted.
_FEW_ON_CPU = 2
_FEW_ON_ACCELERATOR = 512


class _Waiting(NamedTuple):
    """Chains that have yet to run. Each array has a first axis of replicates."""

    start: ChainStart
    before: BeforeDraws
    may_bend: np.ndarray


def run_chains(
    block: Block, sampling: Sampling, reader: ChainReader, start: ChainStart, before: BeforeDraws
) -> np.ndarray:
    """(replicates, losses, quantities, fields)."""
    can_bend = sampling.has_warmup and start.chain.bend is not None
    may_bend = np.asarray(before.has_started) & can_bend
    if may_bend.any():
        may_bend &= np.asarray(block.compute(sampling.bend_check(), start))
    waiting = _Waiting(start=start, before=before, may_bend=may_bend)
    if not block.placement.on_cpu:
        return _run_together(block, sampling, reader, waiting)
    # The chains that bend go together, so that the others need not pay for it.
    order = np.argsort(may_bend, kind="stable")
    size = min(_TOGETHER_ON_CPU * block.placement.count, len(order))
    summaries = [
        _run_together(block.at(places), sampling, reader, take(waiting, places))
        for places in batches(order, size)
    ]
    return np.concatenate(summaries)[np.argsort(order)]


def _run_together(
    block: Block, sampling: Sampling, reader: ChainReader, waiting: _Waiting
) -> np.ndarray:
    # A block may repeat its last replicate, whose results are the same each time.
    _, originals, original_of = np.unique(block.indices, return_index=True, return_inverse=True)
    is_original = np.isin(np.arange(len(block.indices)), originals)
    is_live = np.asarray(waiting.before.has_started) & is_original

    start = _with_pilot(block, sampling, waiting.start, is_live & waiting.may_bend, attempt=0)
    stretch = _run_stretch(block, sampling, start)
    summary = reader.summarise(waiting.before, stretch.draws, stretch.cautions)
    if sampling.settings.proposal != "mixture":
        return summary

    chains = stretch.chain
    is_slow = is_live & ~_is_rough(chains) & _is_slow(summary, reader)
    if is_slow.any() and sampling.has_warmup and not reader.improper:
        chains = _RunningOn(block, reader, waiting, stretch, summary).run(sampling, is_slow)

    in_float64 = replace(sampling, settings=replace(sampling.settings, precision="float64"))
    for places, part in block.parts(is_live & _is_rough(chains), _few(block)):
        summary[places] = _run_together(part, in_float64, reader, take(waiting, places))
    return summary[originals[original_of]]


def _with_pilot(
    block: Block, sampling: Sampling, start: ChainStart, is_wanted: np.ndarray, attempt: int
) -> ChainStart:
    if start.chain.bend is None or not is_wanted.any():
        return start
    return start._replace(chain=block.compute(sampling.pilot(attempt), (start, is_wanted)))


def _run_stretch(block: Block, sampling: Sampling, start: ChainStart) -> Stretch:
    bend = start.chain.bend
    any_bent = bend is not None and bool(np.any(bend.is_used))
    if any_bent or block.placement.on_cpu:
        return block.compute(replace(sampling, any_bent=any_bent), start)
    # A branch would cost an accelerator launches, so it gets a program with no bend in it.
    unbent = start._replace(chain=start.chain._replace(bend=None))
    stretch: Stretch = block.compute(sampling, unbent)
    return stretch._replace(chain=stretch.chain._replace(bend=bend))


def _is_rough(chains: Chain) -> np.ndarray:
    """Whether float32 has moved each chain's acceptance chances too far."""
    return np.asarray(is_too_rough(np.asarray(chains.errors)))


def _few(block: Block) -> int:
    return _FEW_ON_CPU if block.placement.on_cpu else _FEW_ON_ACCELERATOR


def _is_slow(summary: np.ndarray, reader: ChainReader) -> np.ndarray:
    """A quantity that is constant, as a fixed parameter is, has no effective size to wait for.
    If all are constant, the chain is stuck."""
    first_loss = summary[:, 0]
    varies = column(first_loss, "upper") > column(first_loss, "lower")
    is_short = column(first_loss, "ess") < running_on.wanted_ess(reader.draws)
    return np.asarray((is_short & varies).any(axis=1) | ~varies.any(axis=1))


class _RunningOn:
    """Follows the rule of `running_on` for each slow chain, and puts its new row in `summary`."""

    def __init__(
        self,
        block: Block,
        reader: ChainReader,
        waiting: _Waiting,
        first: Stretch,
        summary: np.ndarray,
    ) -> None:
        self.block = block
        self.reader = reader
        self.start = waiting.start
        self.before = waiting.before
        self.summary = summary
        self.chains: Chain = jax.tree.map(np.array, first.chain)
        self.draws: list[Any] = [np.array(draws) for draws in first.draws]

    def run(self, sampling: Sampling, is_slow: np.ndarray) -> Chain:
        """The chains, as they stand at the end."""
        warm_chunks = sampling.first_kept
        thin = 1
        while is_slow.any() and thin < running_on.MOST_THINNING:
            if 2 * thin <= running_on.most_thinning_by_bending(self.chains):
                start = self.start._replace(chain=self.chains)
                bent = _with_pilot(self.block, sampling, start, is_slow, attempt=thin)
                self.chains = jax.tree.map(np.array, bent.chain)
            else:
                sampling = replace(sampling, settings=running_on.walking(sampling.settings))
            # A stretch has as many steps as there are draws to keep, so that it never recompiles.
            # The chain has run `thin` stretches so far, and as many again double its length.
            further_warmup = int(running_on.further_warmup(warm_chunks, 2 * thin))
            stretches = [sampling.following(further_warmup)]
            while len(stretches) < thin:
                stretches.append(stretches[-1].following(warm_chunks=0))
            for places, part in self.block.parts(is_slow, _few(self.block)):
                self._double(places, part, stretches)
            is_slow = is_slow & ~_is_rough(self.chains) & _is_slow(self.summary, self.reader)
            sampling = stretches[-1]
            thin *= 2
        return self.chains

    def _double(self, places: Array, part: Block, stretches: list[Sampling]) -> None:
        """Run some chains for as long again, and keep every other draw of the whole."""
        kept = self.reader.draws
        start = take(self.start._replace(chain=self.chains), places)
        done: list[Stretch] = []
        for sampling in stretches:
            done.append(jax.tree.map(np.asarray, _run_stretch(part, sampling, start)))
            start = start._replace(chain=done[-1].chain)

        for quantity, draws in enumerate(self.draws):
            steps = np.concatenate([x.draws[quantity][:, :kept] for x in done], axis=1)
            both = np.concatenate([draws[places, :kept], steps[:, :: len(stretches)]], axis=1)
            draws[places, :kept] = both[:, ::2]
        pairs = zip(jax.tree.leaves(self.chains), jax.tree.leaves(start.chain), strict=True)
        for of_all, of_these in pairs:
            of_all[places] = of_these
        self.summary[places] = self.reader.summarise(
            take(self.before, places), take(self.draws, places), done[-1].cautions
        )
