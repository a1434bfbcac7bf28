"""A quantity as compiled code sees it. Fits, posteriors, studies and plans all read these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Flag, array_module
from nhjax.model.structure import Coefs, Structure
from nhjax.numerics.drivers import each

Reader = Callable[[Structure, Coefs, Array, Any], Array]

# Each maps the whole real line, rising, onto a quantity's range.
_FROM_SCALE: dict[str, Callable[[Any, Array], Array]] = {
    "identity": lambda xp, u: u,
    "logged": lambda xp, u: u,  # the log of a positive quantity
    "unknown": lambda xp, u: u,  # a user's function, whose range is not known
    "log": lambda xp, u: xp.exp(u),
    "survival": lambda xp, u: xp.exp(-xp.exp(-u)),
    "logit": lambda xp, u: 1 / (1 + xp.exp(-u)),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Estimand:
    """`read` gives the quantity on its `link` scale, where it is unbounded and nearly normal."""

    read: Reader = field(metadata={"static": True})
    link: str = field(metadata={"static": True})
    at: Array  # a time, a probability or an index; an array of them in a band
    paths: Any = None  # of stress; or a Snapshot of the user's function
    may_run_away: Flag = False  # whether it can lack a finite limit at a family's boundary
    # For a reliability: how to read it, and the quantile that is its inverse.
    inverse: tuple[Reader, Reader] | None = field(default=None, metadata={"static": True})

    @property
    def is_of_parameters(self) -> bool:
        """Whether it reads the natural parameters, which are not finite at a family's limit."""
        return getattr(self.read, "uses_natural_parameters", False)

    def scaled(self, structure: Structure, coefs: Coefs) -> Array:
        return self.read(structure, coefs, self.at, self.paths)

    def unscale(self, scaled: Array) -> Array:
        with np.errstate(over="ignore"):
            return _FROM_SCALE[self.link](array_module(scaled), scaled)

    def value(self, structure: Structure, coefs: Coefs) -> Array:
        return self.unscale(self.scaled(structure, coefs))

    def flat(self) -> "Estimand":
        """The same with `at` and its flags as vectors."""
        at, flags = array_module(self.at).ravel(self.at), self.may_run_away
        return replace(self, at=at, may_run_away=flags | np.zeros(len(at), bool))

    def each(self, function: Callable[["Estimand"], Any], in_turn: bool = False) -> Any:
        """Apply a function of a scalar estimand over a vector of `at`, at once or in turn."""

        def one(pair: tuple[Array, Flag]) -> Any:
            return function(replace(self, at=pair[0], may_run_away=pair[1]))

        pairs = self.flat().at, self.flat().may_run_away
        return each(one, pairs) if in_turn else jax.vmap(one)(pairs)

    def limit(self, structure: Structure, coefs: Coefs, on_boundary: Flag) -> Array:
        """The scaled value, or its limit (perhaps infinite) where `coefs` are on the boundary."""
        if not (self.is_of_parameters and structure.limited):
            return self.scaled(structure, coefs)
        # Not too near: a user's formula, such as (1 + rate * t)**shape, would lose its digits.
        exact, far, mid, near = jax.vmap(
            lambda digits: self.scaled(structure, structure.near_limit(coefs, digits))
        )(jnp.array([50.0, 5.0, 6.0, 7.0]))
        first, second = mid - far, near - mid
        settled = jnp.abs(second) <= 1e-8 * jnp.abs(near)
        shrinks = jnp.abs(second) < 0.9 * jnp.abs(first)
        aitken = near + second**2 / jnp.where(shrinks, first - second, 1.0)
        aitken = jnp.where(jnp.abs(aitken) < 1e-3 * jnp.abs(near), 0.0, aitken)
        away = jnp.where(jnp.isinf(near), near, jnp.sign(second) * jnp.inf)
        limit = jnp.where(settled, near, jnp.where(shrinks, aitken, away))
        return jnp.where(on_boundary & self.may_run_away, limit, exact)
