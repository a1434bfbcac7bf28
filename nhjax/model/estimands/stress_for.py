"""StressFor: the stress at which a life is met, such as a thermal index."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._jax import Array, standard_settings
from nhjax.compiled.unstable import outside_any_trace
from nhjax.data.path import Path
from nhjax.data.stress import shown, size_of
from nhjax.data.units import TEMPERATURES
from nhjax.inference.estimand import Reader
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import Quantity
from nhjax.model.binding import one_path_at
from nhjax.model.cause import Coefs
from nhjax.model.estimands import readers
from nhjax.model.estimands.life_estimand import LifeEstimand, spread_over
from nhjax.model.estimands.quantities import cause_index
from nhjax.model.stress.relations import Arrhenius, ByLevel, Relation
from nhjax.model.structure import Structure, life_structure
from nhjax.numerics.roots import solve_increasing

_USUAL_KELVIN = 400.0  # where a search starts, if no test says better
_SAME_LIFE = 1e-6  # in its log
_NUDGE = 1e-3  # to see which way life moves with the stress
_FARTHEST_LOG = 60.0


class StressFor(Quantity):
    """The constant stress at which a life is met.

    For a temperature and a median life of 100,000 hours, it is the thermal index.

    Args:
        life: The time by which the fraction `p` has failed, or an array of them.
        p: A fraction between 0 and 1. By default the life is the median.
        stress: In a model with several stresses, a dict of the others. The one that it leaves out
            is found.
        cause: The label of one of several competing causes, for the life that would hold if it
            acted alone. By default all causes act.

    Raises:
        DataError: If `life` is not positive, or `p` is not strictly between 0 and 1.

    Examples:
        >>> StressFor(life=1e5)
        StressFor(life=100000.0, p=0.5)
    """

    def __init__(self, life: Any, p: float = 0.5, stress: Any = None, cause: Any = None) -> None:
        self.life = check.finite(check.numbers(life, "life"), "life")
        if not np.size(self.life):
            raise DataError("life is empty. Give at least one value.")
        check.reject(self.life <= 0, self.life, "life", "is not positive. Give a time above 0.")
        self.p = check.probability(check.constant(p, "p"), "p")
        if not isinstance(stress or {}, Mapping):
            raise DataError("stress must be a dict of the other stresses, without the one to find.")
        self.stress = stress
        self.cause = cause

    def _estimand_for(self, structure: Parameterisation) -> LifeEstimand:
        structure = life_structure(structure, self)
        others = dict(self.stress or {})
        index = _place_of_the_sought(structure, others)
        origin, guess = _range_of(structure, index)
        size = size_of(others or None)
        path = one_path_at(structure, others | {structure.stresses[index]: guess}, size)
        if not isinstance(path, Path):
            raise DataError("stress: StressFor takes no Profile or DutyCycle. Give numbers.")
        life: Reader = readers.quantile
        if self.cause is not None:
            life = readers.OneCause(life, cause_index(structure, self.cause))
        at, path = spread_over(self.life, path, size)
        read = SoughtStress(life=life, p=self.p, index=index, origin=origin)
        return LifeEstimand(read=read, link="identity", at=at, context=path)

    def __repr__(self) -> str:
        more = {"stress": self.stress, "cause": self.cause}
        rest = "".join(f", {name}={value!r}" for name, value in more.items() if value is not None)
        return f"StressFor(life={shown(self.life)!r}, p={self.p!r}{rest})"


def _place_of_the_sought(structure: Structure, others: Mapping[str, Any]) -> int:
    if not structure.stresses:
        raise DataError("StressFor needs a model with a life-stress relation. Give it one.")
    for name in others:
        check.one_of(name, structure.stresses, "stress: each name")
    sought = [name for name in structure.stresses if name not in others]
    if len(sought) != 1:
        raise DataError(
            f"stress must give all but one of {check.listed(structure.stresses)}. StressFor finds "
            "the one that is left out."
        )
    return structure.stresses.index(sought[0])


def _range_of(structure: Structure, index: int) -> tuple[float | None, float]:
    """The value that the stress must stay above, if there is one; and a value that it can take."""
    relations = [x for cause in structure.causes for place, x in cause.all_terms if place == index]
    if any(isinstance(relation, ByLevel) for relation in relations):
        raise DataError(
            f"{structure.stresses[index]} has only its own levels, so no stress between them can "
            "be found. Use a relation such as Arrhenius, or give this one in stress=."
        )
    for relation in relations:
        source: Relation = getattr(relation, "source", relation)
        if isinstance(source, Arrhenius):
            zero, size = TEMPERATURES[source.unit]
            return -zero, _USUAL_KELVIN / size - zero
    with standard_settings(), outside_any_trace():
        admitted = [
            all(x.admits(np.array(s), np.array(False)) for x in relations) for s in (-1.0, 1.0)
        ]
    return None if admitted[0] else 0.0, 1.0 if admitted[1] else 0.5


@dataclass(frozen=True)
class SoughtStress:
    """Reads the stress at which the `p` quantile is a life; NaN if there is none."""

    life: Reader
    p: float
    index: int  # of the stress
    origin: float | None  # which it must stay above

    def __call__(self, structure: Structure, coefs: Coefs, life: Array, path: Path) -> Array:
        is_sought = (np.arange(len(path.level)) == self.index)[:, None, None]

        def excess(x: Array) -> Array:
            there = replace(path, level=jnp.where(is_sought, self._stress_at(x), path.level))
            return self.life(structure, coefs, jnp.array(self.p), there) - jnp.log(life)

        reference = coefs[0].reference
        guess = path.level[self.index, 0, 0] if reference is None else reference[self.index]
        guess = lax.stop_gradient(self._position_of(guess))
        here, nearby = lax.stop_gradient(jax.vmap(excess)(guess + np.array([0.0, _NUDGE])))
        sign = jnp.where(nearby < here, -1.0, 1.0)
        found = solve_increasing(lambda x: sign * excess(x), guess)
        return jnp.where(jnp.abs(excess(found)) < _SAME_LIFE, self._stress_at(found), np.nan)

    def _stress_at(self, x: Array) -> Array:
        x = jnp.clip(x, -_FARTHEST_LOG, _FARTHEST_LOG)
        return jnp.sinh(x) if self.origin is None else self.origin + jnp.exp(x)

    def _position_of(self, stress: Array) -> Array:
        return jnp.arcsinh(stress) if self.origin is None else jnp.log(stress - self.origin)


def check_reached(name: str, read: Reader, value: Array) -> None:
    if isinstance(read, SoughtStress) and np.isnan(value).any():
        raise FitError(
            f"{name} has no value: at the estimate, no stress gives that life. Check its unit, "
            "and that so large a share of the units can fail."
        )
