"""A block's chains, each run in the precision and for the length that it needs.

All start alike. The few that need more are gathered into small blocks, and hold up no other.
"""

from dataclasses import replace

import jax
import numpy as np

from nhjax.inference.sampler import running_on
from nhjax.inference.sampler.chain import Chain
from nhjax.inference.sampler.scores import is_too_rough
from nhjax.study.block import Block, batches, take
from nhjax.study.chain_summary import Known, Reading
from nhjax.study.steps import Start, Steps, Stretch

_TOGETHER_ON_CPU = 25  # chains, whose draws then stay in the cache until they are read
_FEW_ON_CPU, _FEW_ON_ACCELERATOR = 2, 512


def run_chains(
    block: Block, steps: Steps, reading: Reading, start: Start, known: Known
) -> np.ndarray:
    """(replicates, losses, quantities, fields)."""
    may_bend = np.asarray(known.started) & bool(steps.warm and start.chain.bend is not None)
    if may_bend.any():
        may_bend &= np.asarray(block.compute(steps.look(), start))
    if not block.placement.on_cpu:
        return _run_together(block, steps, reading, start, known, may_bend)
    # The chains that bend go together, so that the others need not pay for it.
    order, found = np.argsort(may_bend, kind="stable"), []
    size = min(_TOGETHER_ON_CPU * block.placement.count, len(order))
    for places in batches(order, size):
        own = take((start, known, may_bend), places)
        found.append(_run_together(block.at(places), steps, reading, *own))
    return np.concatenate(found)[np.argsort(order)]


def _run_together(
    block: Block, steps: Steps, reading: Reading, start: Start, known: Known, may_bend: np.ndarray
) -> np.ndarray:
    # A block may repeat its last replicate, whose results are the same each time.
    _, firsts, copies = np.unique(block.indices, return_index=True, return_inverse=True)
    live = np.asarray(known.started) & np.isin(np.arange(len(block.indices)), firsts)
    bent = _with_pilot(block, steps, start, live & may_bend, attempt=0)
    stretch = _stretch(block, steps, bent)
    summary = reading.summarise(known, stretch.draws, stretch.cautions)
    if steps.settings.proposal != "mixture":
        return summary
    chain = stretch.chain
    slow = live & ~_is_rough(chain) & _is_slow(summary, reading)
    if slow.any() and steps.warm and not reading.improper:
        chain = _run_on(block, steps, reading, start, known, stretch, summary, slow)
    exact = replace(steps, settings=replace(steps.settings, precision="float64"))
    for places, part in block.parts(live & _is_rough(chain), _few(block)):
        own = take((start, known, may_bend), places)
        summary[places] = _run_together(part, exact, reading, *own)
    return summary[firsts[copies]]


def _with_pilot(
    block: Block, steps: Steps, start: Start, wanted: np.ndarray, attempt: int
) -> Start:
    if start.chain.bend is None or not wanted.any():
        return start
    return start._replace(chain=block.compute(steps.pilot(attempt), (start, wanted)))


def _stretch(block: Block, steps: Steps, start: Start) -> Stretch:
    bend = start.chain.bend
    any_bent = bend is not None and bool(np.any(bend.is_used))
    if any_bent or block.placement.on_cpu:
        return block.compute(replace(steps, any_bent=any_bent), start)
    # A branch would cost an accelerator launches, so it gets a program with no bend in it.
    stretch: Stretch = block.compute(steps, start._replace(chain=start.chain._replace(bend=None)))
    return stretch._replace(chain=stretch.chain._replace(bend=bend))


def _is_rough(chain: Chain) -> np.ndarray:
    return np.asarray(is_too_rough(np.asarray(chain.errors)))


def _few(block: Block) -> int:
    return _FEW_ON_CPU if block.placement.on_cpu else _FEW_ON_ACCELERATOR


def _is_slow(summary: np.ndarray, reading: Reading) -> np.ndarray:
    """A quantity that is constant, as a fixed parameter is, has no effective size to wait for."""
    _, lower, upper, _, ess = np.moveaxis(summary[:, 0], -1, 0)
    varies = upper > lower
    short = ess < running_on.wanted_ess(reading.draws)
    return (short & varies).any(axis=1) | ~varies.any(axis=1)


def _run_on(
    block: Block,
    steps: Steps,
    reading: Reading,
    start: Start,
    known: Known,
    stretch: Stretch,
    summary: np.ndarray,
    slow: np.ndarray,
) -> Chain:
    """Follow the rule of `running_on` for each slow chain, and put its new row in `summary`."""
    chains, draws = jax.tree.map(np.array, (stretch.chain, stretch.draws))
    warm, thin = steps.warm, 1
    while slow.any() and thin < running_on.MOST_THINNING:
        if 2 * thin <= running_on.most_thinning_by_bending(chains):
            bent = _with_pilot(block, steps, start._replace(chain=chains), slow, attempt=thin)
            chains = jax.tree.map(np.array, bent.chain)
        else:
            steps = replace(steps, settings=running_on.walking(steps.settings))
        stretches, chunks = [], int(running_on.further_warmup(warm, 2 * thin))
        for _ in range(thin):
            steps = replace(steps, first=steps.end, warm=steps.end + chunks)
            stretches.append(steps)
            chunks = 0
        for places, part in block.parts(slow, _few(block)):
            own, more = take(start._replace(chain=chains), places), []
            for one in stretches:
                stretch = jax.tree.map(np.asarray, _stretch(part, one, own))
                own = own._replace(chain=stretch.chain)
                more.append(stretch.draws)
            for old, *new in zip(draws, *more, strict=True):
                later = np.concatenate([x[:, : reading.draws] for x in new], axis=1)[:, ::thin]
                both = np.concatenate([old[places, : reading.draws], later], axis=1)
                old[places, : reading.draws] = both[:, ::2]
            for whole, new in zip(*map(jax.tree.leaves, (chains, own.chain)), strict=True):
                whole[places] = new
            summary[places] = reading.summarise(*take((known, draws), places), stretch.cautions)
        slow = slow & ~_is_rough(chains) & _is_slow(summary, reading)
        thin *= 2
    return chains
