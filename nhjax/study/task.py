"""What the runner asks of an estimator."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.data.levels import Levels
from nhjax.inference.estimand import Estimand, Parameter
from nhjax.inference.quantity import AnyQuantity, resolve_scalar
from nhjax.model.estimands.new_life import NewLife, predicted
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.study.block import Block, Replicate

FIELDS = ("value", "lower", "upper", "status", "ess")


def static() -> Any:
    return field(metadata={"static": True})


class Setting(NamedTuple):
    """What an estimator is told of a scenario."""

    structure: Structure  # of the model to fit
    levels: Levels
    quantities: Mapping[str, AnyQuantity]
    on_cpu: bool
    inspected: bool  # whether some group's failures are seen only at inspections
    example: Callable[[], Replicate]  # one with the shapes of a replicate's arrays, and no values

    def estimands(self) -> list[Estimand]:
        return estimands_of(self.quantities, self.structure)


def estimands_of(quantities: Mapping[str, AnyQuantity], structure: Structure) -> list[Estimand]:
    return [
        predicted(x, structure)
        if isinstance(x, NewLife)
        else resolve_scalar(x, structure, f"quantities[{name!r}]")
        for name, x in quantities.items()
    ]


class Task:
    """An estimator bound to a scenario. It is a pytree, so equal shapes share a compilation."""

    block = 500  # the replicates in a block that takes a CPU a moment

    @property
    def lanes(self) -> int | None:
        return None

    @property
    def effort(self) -> int:
        return 100

    @property
    def is_padded(self) -> bool:
        """Whether it takes rows of no units, so that scenarios of several sizes share its code."""
        return False

    def compute(self, replicate: Replicate) -> Any:
        """The task is its own first `Stage`."""
        raise TypeError("Use one of nh.MLE, nh.Bayes and nh.Estimator.")

    def run(self, block: Block) -> Array:
        """(replicates, variants, quantities, FIELDS)."""
        return block.compute(self)

    def agrees(self, stored: Array, fresh: Array) -> bool:
        """Whether a checkpoint's results for a block are what this task gives now."""
        return mostly_equal(stored[..., 0], fresh[..., 0])

    def floats(self, rows: int) -> int:
        """About how many floats a replicate in progress holds."""
        return 200 * rows


class StudyEstimator:
    """The base of the estimators. `model`, if given, is fitted in place of the scenario's."""

    model: LifeModel | None = None
    variants: tuple[str, ...] = ("",)  # one set of results for each

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        """The task, and any notes for the study."""
        raise TypeError("Use one of nh.MLE, nh.Bayes and nh.Estimator.")

    def __repr__(self) -> str:
        given = [
            f"{name}={getattr(value, '__name__', None) or repr(value)}"
            for name, value in vars(self).items()
            if not name.startswith("_") and name != "variants" and value is not None
        ]
        return f"{type(self).__name__}({', '.join(given)})"


def effort_of_search(structure: Structure) -> int:
    """Of a search for the maximum. A family with many starts also takes longer from each."""
    starts = (len(cause.baseline.starts) for cause in structure.causes)
    return sum(max(100, 7 * count**3) for count in starts)


def results(value: Number, ends: Any, status: Array, ess: Number = np.nan, xp: Any = jnp) -> Array:
    return xp.stack(xp.broadcast_arrays(value, *ends, status * 1.0, xp.asarray(ess)), axis=-1)


def mostly_equal(stored: Array, fresh: Array) -> bool:
    """A few replicates may differ, where a release has since corrected a result."""
    same = np.isclose(stored, fresh, rtol=1e-5, atol=0, equal_nan=True)
    return same.reshape(len(same), -1).all(axis=1).mean() >= 0.9


def merged(estimands: list[Estimand]) -> tuple[Estimand, ...]:
    """Estimands that hold vectors. Neighbouring parameters share one, and so compile once."""
    runs: list[list[Estimand]] = []
    for estimand in estimands:
        last = runs[-1][0] if runs else None
        if last and last.read == estimand.read == Parameter() and last.link == estimand.link:
            runs[-1].append(estimand)
        else:
            runs.append([estimand])
    return tuple(
        replace(
            run[0],
            at=np.array([one.at for one in run]),
            may_run_away=np.array([one.may_run_away for one in run]),
        )
        for run in runs
    )
