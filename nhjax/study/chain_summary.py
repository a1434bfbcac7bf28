"""How a Bayes task reads estimates and intervals from its replicates' draws."""

from dataclasses import dataclass
from types import ModuleType
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.inference.bayes import credible, diagnostics, tails
from nhjax.inference.bayes.losses import Loss
from nhjax.inference.status import Status
from nhjax.study.block import take
from nhjax.study.cautions import Caution, encode
from nhjax.study.task import results

_AT_A_TIME = 25  # chains on the host, so that the work stays in the CPU's cache


class MaximumValues(NamedTuple):
    values: Annotated[Array, "quantities"]  # each one's MLE
    status: Array  # of the fit


class BeforeDraws(NamedTuple):
    """What is known of a replicate's estimates with no draws."""

    overflows: Annotated[Array, "losses quantities"]  # 0, or the limit of one that does not exist
    maximum: MaximumValues | None  # for a balanced loss
    has_started: Array  # whether the chain has a point of positive density to start from


@jax.tree_util.register_static
@dataclass(frozen=True)
class ChainReader:
    losses: tuple[Loss, ...]
    exists: tuple[tuple[bool, ...], ...]  # for each loss and quantity, by the priors' tails
    method: str
    level: float
    improper: bool
    draws: int
    is_predicted: tuple[bool, ...]  # for each quantity: whether it is a failure to come

    def summarise(self, before: BeforeDraws, draws: list[Array], cautions: Array) -> np.ndarray:
        """(replicates, losses, quantities, fields), computed where the draws are."""
        if not isinstance(cautions, np.ndarray):
            return np.array(_on_device(self, before, draws, cautions))
        # NumPy sorts several times faster than XLA does on a CPU.
        parts = []
        for first in range(0, len(cautions), _AT_A_TIME):
            some = slice(first, first + _AT_A_TIME)
            with np.errstate(all="ignore"):  # what is not finite is counted by the metrics
                part = _summarise(self, take(before, some), take(draws, some), cautions[some], np)
            parts.append(part)
        return np.concatenate(parts)


def _summarise(
    reader: ChainReader,
    before: BeforeDraws,
    draws: list[Array],
    cautions: Array,
    xp: ModuleType = jnp,
) -> Array:
    by_quantity = []
    for quantity, with_spare in enumerate(draws):
        chains = with_spare[..., : reader.draws]
        ordered = xp.sort(chains)  # once, for the interval, the extremes and the tails
        ends = credible.interval_of_ordered(ordered, reader.level, reader.method, xp)
        ess = diagnostics.quick_ess(chains, xp)
        by_loss = []
        for loss in range(len(reader.losses)):
            if reader.is_predicted[quantity]:  # which gets its median under any loss
                value = xp.median(chains, axis=-1)
                status = xp.zeros(())
            else:
                value, status = _estimate(reader, before, ordered, loss, quantity, xp)
            status = status + (0.0 if reader.improper else cautions)
            status = xp.where(before.has_started, status, int(Status.NOT_CONVERGED))
            by_loss.append(results(value, ends, status, ess, xp))
        by_quantity.append(xp.stack(by_loss, axis=-2))
    return xp.stack(by_quantity, axis=-2)


def _estimate(
    reader: ChainReader,
    before: BeforeDraws,
    ordered: Array,
    loss_place: int,
    quantity: int,
    xp: ModuleType,
) -> tuple[Array, Array]:
    """One quantity's estimates under one loss, and their statuses with their own cautions."""
    loss = reader.losses[loss_place]
    mle = xp.nan
    status = xp.zeros((), int)
    if loss.weight and before.maximum:
        mle = before.maximum.values[..., quantity]
        status = before.maximum.status
    value, terms = loss.estimate_many(ordered, mle, xp)

    limit = before.overflows[..., loss_place, quantity]
    if not reader.exists[loss_place][quantity]:
        limit = xp.full_like(limit, np.nan)
    value = xp.where(limit == 0, value, limit)
    is_an_average = xp.isfinite(value) & (loss.weight < 1)
    rests_on_few = tails.each_rests_on_few(terms, loss, is_an_average, xp)
    return value, status + encode({Caution.INFINITE: limit != 0, Caution.FEW_DRAWS: rests_on_few})


_on_device = Kernel(_summarise)
