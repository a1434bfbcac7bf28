"""A quantity as compiled code sees it. Fits, posteriors, studies and plans all read these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._jax import Array, Flag, array_module
from nhjax.compiled.snapshot import Snapshot
from nhjax.inference.parameterisation import AnyCoefs, Parameterisation
from nhjax.numerics.drivers import each

# From the parameterisation, the coefs, and an estimand's `at` and `context`: its scaled value.
Reader = Callable[[Any, AnyCoefs, Array, Any], Array]

# Each maps the whole real line, rising, onto a quantity's range.
_FROM_SCALE: dict[str, Callable[[Any, Array], Array]] = {
    "identity": lambda xp, u: u,
    "logged": lambda xp, u: u,  # the log of a positive quantity
    "unknown": lambda xp, u: u,  # a user's function, whose range is not known
    "log": lambda xp, u: xp.exp(u),
    "survival": lambda xp, u: xp.exp(-xp.exp(-u)),
    "logit": lambda xp, u: 1 / (1 + xp.exp(-u)),
}

AT_THE_LIMIT = 25.0  # digits short of a limit at which a float can tell no difference
# Digits short of a limit, at which values are read to extrapolate it. Any nearer, a user's formula
# such as (1 + rate * t)**shape would lose its own digits.
_ON_THE_WAY = (5.0, 6.0, 7.0)
_UNMOVED = 50.0  # digits, which leave any point that is not at the limit where it is
_SETTLED = 1e-8  # a relative change from one digit to the next that counts as none
_SHRINKING = 0.9  # a change that is less than this share of the last one is dying away
_VANISHING = 1e-3  # an extrapolation that is this small a share of the last value is zero


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Estimand:
    """`read` gives the quantity on its `link` scale, where it is unbounded and nearly normal."""

    read: Reader = field(metadata={"static": True})
    link: str = field(metadata={"static": True})
    at: Array  # a time, a probability or an index; an array of them in a band
    context: Any = None  # what else `read` needs: a user's function, or paths of stress
    may_run_away: Flag = False  # whether it can lack a finite value at a model's limit

    @property
    def is_of_parameters(self) -> bool:
        """Whether it reads the natural parameters, which are not finite at a model's limit."""
        return getattr(self.read, "uses_natural_parameters", False)

    @property
    def is_users_function(self) -> bool:
        return isinstance(self.context, Snapshot)

    @property
    def is_smooth(self) -> bool:
        """Whether its own derivatives serve a standard error, with no `with_smooth_slopes`."""
        return True

    def with_smooth_slopes(self) -> Self:
        """The same values, with the derivatives that a standard error needs."""
        return self

    def scaled(self, structure: Parameterisation, coefs: AnyCoefs) -> Array:
        return self.read(structure, coefs, self.at, self.context)

    def unscale(self, scaled: Array) -> Array:
        with np.errstate(over="ignore"):
            return _FROM_SCALE[self.link](array_module(scaled), scaled)

    def value(self, structure: Parameterisation, coefs: AnyCoefs) -> Array:
        return self.unscale(self.scaled(structure, coefs))

    def flat(self) -> Self:
        """The same with `at` and its flags as vectors."""
        at = array_module(self.at).ravel(self.at)
        return replace(self, at=at, may_run_away=self.may_run_away | np.zeros(len(at), bool))

    def single(self, index: Array) -> Self:
        """One of the values of a flat estimand."""
        xp = array_module(self, index)
        return replace(
            self, at=xp.asarray(self.at)[index], may_run_away=xp.asarray(self.may_run_away)[index]
        )

    def each(self, function: Callable[[Self], Any], in_turn: bool = False) -> Any:
        """Apply a function of a scalar estimand over its values, at once or in turn."""
        flat = self.flat()

        def one(index: Array) -> Any:
            return function(flat.single(index))

        indices = np.arange(len(flat.at))
        return each(one, indices) if in_turn else jax.vmap(one)(indices)

    def limit(self, structure: Parameterisation, coefs: AnyCoefs, on_boundary: Flag) -> Array:
        """The scaled value; on the boundary its limit, which may be infinite or NaN."""
        if not (self.is_of_parameters and structure.has_limit):
            return self.scaled(structure, coefs)

        def short_of_limit(digits: Array) -> Array:
            return self.scaled(structure, structure.near_limit(coefs, digits))

        exact, far, middle, near = jax.vmap(short_of_limit)(jnp.array([_UNMOVED, *_ON_THE_WAY]))
        limit = extrapolated(far, middle, near)
        is_arbitrary = structure.is_arbitrary_at_limit(lambda x: self.scaled(structure, x), coefs)
        limit = jnp.where(is_arbitrary & jnp.isfinite(limit), jnp.nan, limit)
        return jnp.where(on_boundary & self.may_run_away, limit, exact)


def extrapolated(far: Array, middle: Array, near: Array) -> Array:
    """Where three values in a row are going: by Aitken's formula, or else to infinity."""
    first_change = middle - far
    last_change = near - middle
    has_settled = jnp.abs(last_change) <= _SETTLED * jnp.abs(near)
    converges = jnp.abs(last_change) < _SHRINKING * jnp.abs(first_change)
    aitken = near + last_change**2 / jnp.where(converges, first_change - last_change, 1.0)
    aitken = jnp.where(jnp.abs(aitken) < _VANISHING * jnp.abs(near), 0.0, aitken)
    infinity = jnp.where(jnp.isinf(near), near, jnp.sign(last_change) * jnp.inf)
    return jnp.where(has_settled, near, jnp.where(converges, aitken, infinity))


@dataclass(frozen=True)
class Parameter:
    """Reads the parameter at an index."""

    uses_natural_parameters: ClassVar[bool] = True

    def __call__(
        self, structure: Parameterisation, coefs: AnyCoefs, index: Array, _: None
    ) -> Array:
        # Just short of a limit, so that the other parameters' derivatives stay finite there.
        return structure.to_logs(structure.near_limit(coefs, AT_THE_LIMIT))[index]


@dataclass(frozen=True)
class Function:
    """Reads one of the values of a user's function."""

    uses_natural_parameters: ClassVar[bool] = True

    def __call__(
        self, structure: Parameterisation, coefs: AnyCoefs, index: Array, function: Snapshot
    ) -> Array:
        return jnp.ravel(function(structure.params(coefs)))[index]


@dataclass(frozen=True)
class Relinked:
    """Reads what another reader does, on the scale of a "log" or a "logit"."""

    read: Reader
    old_link: str
    new_link: str

    def __call__(
        self, structure: Parameterisation, coefs: AnyCoefs, at: Array, context: Any
    ) -> Array:
        inner = Estimand(read=self.read, link=self.old_link, at=at, context=context)
        if self.old_link == self.new_link:
            return inner.scaled(structure, coefs)
        value = inner.value(structure, coefs)
        return jnp.log(value) if self.new_link == "log" else jnp.log(value) - jnp.log1p(-value)

    @property
    def uses_natural_parameters(self) -> bool:
        return getattr(self.read, "uses_natural_parameters", False)


def check_figures(number: float) -> None:
    check.at_most(number, limits.MOST_FIGURES, "The number of figures", "Ask for fewer at a time.")


def check_figure_draws(estimand: Estimand, draws: int, kind: str) -> None:
    what = f"quantity: {np.size(estimand.at):,} figures times {draws:,} {kind}"
    remedy = "Ask for fewer figures at a time."
    check.at_most(np.size(estimand.at) * draws, limits.MOST_FIGURE_DRAWS, what, remedy)
