"""What the runner asks of an estimator."""

from __future__ import annotations

from dataclasses import field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax._public import Public
from nhjax.analysis.kinds import AnyModel
from nhjax.inference.estimand import Estimand, Parameter
from nhjax.study.block import Block, Replicate
from nhjax.study.settings import Setting

FIELDS = ("value", "lower", "upper", "status", "ess")

_SAME_RESULT = 1e-5  # relative
_LEAST_SAME = 0.9  # of the replicates; the rest may be ones that a release has since corrected


def static() -> Any:
    return field(metadata={"static": True})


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
        """The task is its own first `BlockStage`."""
        raise TypeError("Use one of nh.MLE, nh.Bayes and nh.Estimator.")

    def run(self, block: Block) -> Array:
        """(replicates, variants, quantities, FIELDS)."""
        return block.compute(self)

    def agrees(self, stored: Array, fresh: Array) -> bool:
        """Whether a checkpoint's results for a block are what this task gives now."""
        return mostly_equal(column(stored, "value"), column(fresh, "value"))

    def floats(self, rows: int) -> int:
        """About how many floats a replicate in progress holds."""
        return 200 * rows


class StudyEstimator(Public):
    """The base of the estimators. `model`, if given, is fitted in place of the scenario's."""

    _helpers = ("bind", "variants")

    model: AnyModel | None = None
    variants: tuple[str, ...] = ("",)  # one set of results for each

    def bind(self, setting: Setting) -> tuple[Task, list[str]]:
        """The task, and any notes for the study."""
        raise TypeError("Use one of nh.MLE, nh.Bayes and nh.Estimator.")

    def __repr__(self) -> str:
        arguments = [
            f"{name}={getattr(value, '__name__', None) or repr(value)}"
            for name, value in vars(self).items()
            if not name.startswith("_") and name != "variants" and value is not None
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"


def results(value: Number, ends: Any, status: Array, ess: Number = np.nan, xp: Any = jnp) -> Array:
    """With FIELDS on a last axis."""
    return xp.stack(xp.broadcast_arrays(value, *ends, status * 1.0, xp.asarray(ess)), axis=-1)


def column(results: Array, name: str) -> Array:
    return results[..., FIELDS.index(name)]


def mostly_equal(stored: Array, fresh: Array) -> bool:
    is_same = np.isclose(stored, fresh, rtol=_SAME_RESULT, atol=0, equal_nan=True)
    return is_same.reshape(len(is_same), -1).all(axis=1).mean() >= _LEAST_SAME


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
            at=np.array([estimand.at for estimand in run]),
            may_run_away=np.array([estimand.may_run_away for estimand in run]),
        )
        for run in runs
    )
