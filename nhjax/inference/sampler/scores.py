"""The density at a tile of proposals at once, with the likelihood in float32 where that is safe.

Parameters and priors stay in float64. Only the sum over rows, which is most of the work, is
rounded, and each row enters it as its change from the mode.
"""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.hoisting import hoisted
from nhjax.inference.bayes.density import Density, or_reject
from nhjax.inference.sampler.chain import TILE

PRECISIONS = ("float32", "float64")
# An acceptance chance may move by 0.1%. Half of that is kept for the draws that go unchecked.
_MOST_ERROR = 5e-4
_LEAST_CHANCE = 1e-4  # of acceptance; below this, a point's error does not matter
NO_ERRORS = np.array([np.inf, -np.inf])


class Scorer(NamedTuple):
    density: Density
    prepared: Any  # the likelihood's data, in the working precision
    at_mode: Annotated[Array, "rows"]  # its terms there
    real_rows: int  # any after them have no units

    def __call__(
        self, points: Annotated[Array, "free tile"], by_row: bool
    ) -> tuple[Array, list[Array]]:
        """The log density at each point, and each parameter's logs.

        A CPU does best `by_row`, with one row's work on the whole tile in each turn of a loop.
        """
        density = self.density
        dtype = self.at_mode.dtype
        coefs, logs, log_prior = jax.vmap(density.prior_at, 1)(points)
        coefs = _cast(coefs, dtype)

        def changes(prepared: Any, at_mode: Array) -> Array:
            return jax.vmap(lambda x: jnp.sum(density.log_terms(x, prepared) - at_mode))(coefs)

        def changes_in(row: Array) -> Array:
            return changes(*_take_row((self.prepared, self.at_mode), row))

        if by_row and density.is_by_row:
            change = hoisted(changes_in, np.zeros((), int))
            none = jnp.zeros(len(log_prior), dtype)
            total = lax.fori_loop(0, self.real_rows, lambda row, total: total + change(row), none)
        else:
            total = changes(self.prepared, self.at_mode)
        return or_reject(total + (log_prior + self.at_mode.sum(dtype=float))), logs

    def many(
        self, points: Annotated[Array, "free points"], on_cpu: bool
    ) -> tuple[Array, list[Array]]:
        """As a call, for several tiles' points, in no more memory than one tile needs."""
        if on_cpu and self.density.is_by_row:
            return self(points, by_row=True)
        tiles = points.reshape(len(points), -1, TILE).swapaxes(0, 1)
        return jax.tree.map(jnp.ravel, lax.map(lambda tile: self(tile, by_row=False), tiles))

    def check(self, points: Array, scores: Array, levels: Array, errors: Array) -> Array:
        """The range of errors, widened by those of these scores against float64.

        A point whose density is far below its level, by both accounts, is rejected either way.
        """
        exact, _ = jax.vmap(self.density.at_point, 1)(points)
        matters = jnp.maximum(exact, scores) > levels + np.log(_LEAST_CHANCE)
        gaps = scores - exact
        least = jnp.min(gaps, where=matters, initial=np.inf)
        greatest = jnp.max(gaps, where=matters, initial=-np.inf)
        return jnp.stack([jnp.minimum(errors[0], least), jnp.maximum(errors[1], greatest)])


def is_too_rough(errors: Array) -> Array:
    """Only differences between scores count, so an error that all share does no harm."""
    with np.errstate(invalid="ignore"):
        return ~(errors[..., 1] - errors[..., 0] <= _MOST_ERROR)


def make_scorer(
    density: Density, mode: Array, precision: str, real_rows: int | None = None
) -> Scorer:
    """`mode` is the parameters' logs there."""
    prepared = density.likelihood.prepared
    coefs = density.coefs(mode)
    at_mode = density.log_terms(coefs, prepared)
    # A user's family computes in float64 whatever it is given, so rounding would gain nothing.
    dtype = jax.eval_shape(density.log_terms, *_cast((coefs, prepared), precision)).dtype
    return Scorer(
        density=density,
        prepared=_cast(prepared, dtype),
        at_mode=_cast(at_mode, dtype),
        real_rows=len(at_mode) if real_rows is None else real_rows,
    )


def _take_row(tree: Any, row: Array) -> Any:
    """The rows lie on each array's last axis, which has length 1 if all share a value."""

    def take(x: Array) -> Array:
        return x[..., 0] if x.shape[-1] == 1 else lax.dynamic_index_in_dim(x, row, -1, False)

    return jax.tree.map(lambda x: take(x) if x.ndim else x, tree)


def _cast(tree: Any, dtype: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(dtype) if x.dtype == np.float64 else x, tree)
