"""How a Bayes task reads estimates and intervals from its replicates' draws."""

from dataclasses import dataclass
from types import ModuleType
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.inference.bayes import credible as readings
from nhjax.inference.bayes import diagnostics, tails
from nhjax.inference.bayes.losses import Loss
from nhjax.inference.status import Status
from nhjax.study.block import take
from nhjax.study.cautions import Caution, encode
from nhjax.study.task import results

_AT_A_TIME = 25  # chains on the host, so that the work stays in the CPU's cache


class Known(NamedTuple):
    """What needs no draws."""

    overflows: Annotated[Array, "losses quantities"]
    maximum: tuple[Array, Array] | None  # each quantity's MLE, and the fit's status
    started: Array


@jax.tree_util.register_static
@dataclass(frozen=True)
class Reading:
    losses: tuple[Loss, ...]
    exists: tuple[tuple[bool, ...], ...]  # for each loss and quantity
    method: str
    level: float
    improper: bool
    draws: int
    predicted: tuple[bool, ...]  # for each quantity; a failure to come gets its median for any loss

    def summarise(self, known: Known, draws: list[Array], cautions: Array) -> np.ndarray:
        """(replicates, losses, quantities, fields), computed where the draws are."""
        given = known, draws, cautions
        if not isinstance(cautions, np.ndarray):
            return np.array(_on_device(self, *given))
        # NumPy sorts several times faster than XLA does on a CPU.
        parts = (slice(first, first + _AT_A_TIME) for first in range(0, len(cautions), _AT_A_TIME))
        with np.errstate(all="ignore"):  # what is not finite is counted by the metrics
            return np.concatenate([_summarise(self, *take(given, part), np) for part in parts])


def _summarise(
    reading: Reading, known: Known, draws: list[Array], cautions: Array, xp: ModuleType = jnp
) -> Array:
    columns = []
    for index, own in enumerate(x[..., : reading.draws] for x in draws):
        ordered = xp.sort(own)  # once, for the interval, the extremes and the tails
        ends = readings.interval_of_ordered(ordered, reading.level, reading.method, xp)
        ess, column = diagnostics.quick_ess(own, xp), []
        for row, loss in enumerate(reading.losses):
            mle, status = xp.nan, xp.zeros((), int)
            if loss.weight and known.maximum:
                mle, status = known.maximum[0][..., index], known.maximum[1]
            value, terms = loss.estimate_many(ordered, mle, xp)
            limit = known.overflows[..., row, index]
            if not reading.exists[row][index]:
                limit = xp.full_like(limit, np.nan)
            value = xp.where(limit == 0, value, limit)
            is_an_average = xp.isfinite(value) & (loss.weight < 1)
            few = tails.each_rests_on_few(terms, loss, is_an_average, xp)
            if reading.predicted[index]:
                value, status, limit, few = (
                    xp.median(own, axis=-1),
                    0 * status,
                    xp.zeros_like(limit),
                    few & False,
                )
            status = status + encode({Caution.INFINITE: limit != 0, Caution.FEW_DRAWS: few})
            status = status + (0.0 if reading.improper else cautions)
            status = xp.where(known.started, status, int(Status.NOT_CONVERGED))
            column.append(results(value, ends, status, ess, xp))
        columns.append(xp.stack(column, axis=-2))
    return xp.stack(columns, axis=-2)


_on_device = Kernel(_summarise)
