"""A quantity as compiled code sees it. Fits, posteriors, studies and plans all read these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number, array_module
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.cause import Coefs
from nhjax.model.structure import Structure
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
    paths: Any = None  # of stress; with one row or one for each `at`; or a user's Snapshot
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

    @property
    def follows_a_profile(self) -> bool:
        paths = self.paths if isinstance(self.paths, tuple) else [self.paths]
        return any(isinstance(path, Course) for path in paths)

    def with_smooth_slopes(self) -> "Estimand":
        """The same values, with the derivatives that a standard error needs under a profile."""
        paths = _each_path(
            lambda x: replace(x, has_smooth_slopes=True) if isinstance(x, Course) else x, self.paths
        )
        return replace(self, paths=paths)

    def single(self, index: Array) -> "Estimand":
        """One of the values of a flat estimand."""
        xp = array_module(self, index)
        paths = _each_path(lambda path: path.take(xp.reshape(index, 1)), self.paths)
        at, flag = (xp.asarray(x)[index] for x in (self.at, self.may_run_away))
        return replace(self, at=at, paths=paths, may_run_away=flag)

    def each(self, function: Callable[["Estimand"], Any], in_turn: bool = False) -> Any:
        """Apply a function of a scalar estimand over its values, at once or in turn."""
        flat = self.flat()

        def one(index: Array) -> Any:
            return function(flat.single(index))

        indices = np.arange(len(flat.at))
        return each(one, indices) if in_turn else jax.vmap(one)(indices)

    def limit(self, structure: Structure, coefs: Coefs, on_boundary: Flag) -> Array:
        """The scaled value; on the boundary its limit, which may be infinite or NaN."""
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
        if any(cause.shape_terms for cause, _ in structure.limited):
            is_arbitrary = self._reads_what_has_no_value(structure, coefs)
            limit = jnp.where(is_arbitrary & jnp.isfinite(limit), jnp.nan, limit)
        return jnp.where(on_boundary & self.may_run_away, limit, exact)

    def _reads_what_has_no_value(self, structure: Structure, coefs: Coefs) -> Array:
        flags = structure.without_value(coefs)
        near = structure.near_limit(coefs, 7.0)

        def moved(by: Array) -> Array:
            pairs = zip(near, flags, strict=True)
            return self.scaled(
                structure, tuple(x._replace(slope=x.slope + by * f) for x, f in pairs)
            )

        return jnp.ptp(jax.vmap(moved)(jnp.array([0.0, 1.0]))) > 0


def check_figures(number: float) -> None:
    check.at_most(number, limits.MOST_FIGURES, "The number of figures", "Ask for fewer at a time.")


def check_figure_draws(estimand: Estimand, draws: int, kind: str) -> None:
    what = f"quantity: {np.size(estimand.at):,} figures times {draws:,} {kind}"
    remedy = "Ask for fewer figures at a time."
    check.at_most(np.size(estimand.at) * draws, limits.MOST_FIGURE_DRAWS, what, remedy)


def spread_over(at: Number, paths: Any, size: int | None) -> tuple[Array, Any]:
    """Times or chances broadcast against `size` stresses, and paths with a row for each value."""
    xp = array_module(at)
    if size is None:
        return xp.asarray(at), paths
    try:
        shape = np.broadcast_shapes(np.shape(at), (size,))
    except ValueError:
        raise DataError(
            f"stress has {size} values, which do not pair with times or chances of shape "
            f"{np.shape(at)}. Give as many of each, or for a grid make the latter a column."
        ) from None
    check_figures(np.prod(shape, dtype=float))
    rows = np.broadcast_to(np.arange(size), shape).ravel()
    return xp.broadcast_to(at, shape), _each_path(lambda path: path.take(rows), paths)


def _each_path(function: Callable[[AnyPath], AnyPath], paths: Any) -> Any:
    if isinstance(paths, tuple):
        return tuple(map(function, paths))
    return function(paths) if isinstance(paths, AnyPath) else paths
