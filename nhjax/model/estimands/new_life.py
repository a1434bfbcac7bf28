"""NewLife: a failure still to come, as something that a study's estimators predict."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data.population import NewUnits
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import Quantity
from nhjax.model.cause import Coefs
from nhjax.model.distribution import populations, prediction
from nhjax.model.distribution.curves import Failure
from nhjax.model.estimands import readers
from nhjax.model.estimands.life_estimand import LifeEstimand
from nhjax.model.structure import Structure, life_structure

# A table of evenly spaced chances, and the step through it from one draw to the next. They are
# Fibonacci numbers, so that any run of draws covers the chances evenly.
_LEVELS = 4181
_STRIDE = 2584


class NewLife(Quantity):
    """For a study: the time of the `rank`-th failure among `of` new units at `stress`.

    Estimators give it a prediction interval, whose `coverage` is the true chance that the failure
    falls within it. The estimate is of its median, which is the `truth`.

    It serves only among the quantities of `nh.run_study`. A fit or a posterior refuses it, and has
    `predict` instead.

    Args:
        stress: The stress of the new units: a number, a factor's level, a `Step`, a `Ramp`, a
            `Profile`, or a dict of them by the stress's name. None for a model with no relation.
        rank: Which failure to predict, from 1 for the first up to `of`.
        of: The number of new units.

    Examples:
        >>> NewLife(130, rank=3, of=50)
        NewLife(130, rank=3, of=50)
    """

    def __init__(self, stress: Any = None, rank: int = 1, of: int = 1) -> None:
        self.stress = stress
        self.rank = rank
        self.of = of

    def _estimand_for(self, structure: Parameterisation) -> Estimand:
        raise DataError(
            "NewLife is for a study's quantities. Here, use predict(stress, rank=, of=)."
        )

    def __repr__(self) -> str:
        return f"NewLife({self.stress!r}, rank={self.rank}, of={self.of})"


def predicted(life: NewLife, structure: Parameterisation) -> LifeEstimand:
    """What a study reads for a failure to come."""
    failure = prediction.among_new(life_structure(structure, life), life.stress, life.rank, life.of)
    read = Predicted(rank=int(life.rank), of=int(life.of))
    median = np.asarray(read.shares(0.5))
    return LifeEstimand(read=read, link="log", at=median, context=failure.path)


@dataclass(frozen=True)
class Predicted:
    """It reads a quantile: the failure comes when a beta-distributed share of all units has."""

    rank: int
    of: int

    def __call__(self, structure: Structure, coefs: Coefs, p: Array, path: NewUnits) -> Array:
        return readers.quantile(structure, coefs, p, path)

    def failure(self, path: NewUnits) -> Failure:
        rank = None if self.rank == 1 else 1.0 * self.rank
        return Failure(path=path, since=np.zeros(()), rank=rank, of=1.0 * self.of)

    def shares(self, chances: Any) -> Array:
        """Quantiles of the share of all units that has failed when this failure comes."""
        from scipy.special import betaincinv

        return np.asarray(betaincinv(self.rank, self.of - self.rank + 1, chances))

    @functools.cached_property
    def _table(self) -> Array:
        return self.shares((np.arange(_LEVELS) * _STRIDE % _LEVELS + 0.5) / _LEVELS)

    def share_at(self, draw: Array) -> Array:
        """One for each of a chain's draws, by its number. Together they have the right spread."""
        return jnp.asarray(self._table)[draw % _LEVELS]

    def chance_by(self, structure: Structure, coefs: Coefs, path: NewUnits, time: Array) -> Array:
        """The chance that the failure has come by `time`."""
        hazard = populations.total_hazard(structure, coefs, path, jnp.maximum(time, 0.0))
        return self.failure(path).chance(jnp.where(jnp.isnan(hazard), jnp.inf, hazard))
