"""Integrals over normal random effects, by adaptive Gauss-Hermite quadrature (Liu and Pierce 1994).

Each group, such as a batch or a unit, has standard normal scores of its own. Its nodes are centred
at the mode of its integrand, and scaled by the curvature there. Both move with the inputs, so JAX's
gradient is that of the very sum that is computed.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.numerics.quadrature import gauss_hermite

Scores: TypeAlias = Annotated[Array, "effects groups"]
# From the inputs and the scores: each group's log-likelihood, given its effects.
Conditional: TypeAlias = Callable[[Any, Scores], Array]
Triangle: TypeAlias = list[list[Array]]  # the rows of a lower triangle, with a value for each group

_MOST_STEPS = 60
_SETTLED = 1e-9  # twice the gain that is left. A last step, with derivatives, then squares it
_DIFFERENCE = 0.01  # of a width
_BACKTRACKING = 4  # a step that gains nothing is cut by this factor
_LEAST_CURVATURE = 0.05  # where the normal density alone has 1
_NEGLIGIBLE = 200.0  # in the log, below the integrand at its mode


class _Local(NamedTuple):
    """The log of each group's integrand at some scores."""

    value: Array
    gradient: list[Array]
    factor: Triangle  # Cholesky's, of minus the Hessian
    widths: Scores  # about how far each score alone can move


class _ModeSearch(NamedTuple):
    scores: Scores
    best: _Local
    move: Scores
    is_settled: Array
    steps: Array | int


def log_marginals(
    conditional: Conditional, inputs: Any, start: Scores, nodes: int, may_fail: bool = False
) -> Annotated[Array, "groups"]:
    """The log of each group's likelihood, with `nodes` along each of its effects.

    If the conditional `may_fail`, a node at which it is not finite counts as impossible.
    """

    def integrand(inputs: Any, scores: Scores) -> Array:
        return conditional(inputs, scores) - jnp.sum(scores**2, axis=0) / 2

    plain_inputs = lax.stop_gradient(inputs)
    found = _find_modes(lambda x: integrand(plain_inputs, x), start)
    # One more Newton step, which goes nowhere, gives the mode its derivatives.
    about = functools.partial(_local, functools.partial(integrand, inputs), found.best.widths)
    mode = found.scores + _solve(found.best.factor, about(found.scores).gradient)
    factor = about(mode).factor

    offsets, weights = gauss_hermite(nodes, len(start))
    moves = _back_substituted(factor, list(offsets.T[:, :, None]))
    scores = mode + jnp.stack(moves, axis=1)
    peak = found.best.value
    log_weights = (np.log(weights) + np.sum(offsets**2, axis=1) / 2)[:, None] - peak
    if may_fail:
        heights = jax.vmap(integrand, (None, 0))(plain_inputs, lax.stop_gradient(scores))
        counts = (heights > peak - _NEGLIGIBLE) & (heights < np.inf)
        scores = jnp.where(counts[:, None], scores, mode)
        log_weights = jnp.where(counts, log_weights, -np.inf)
    heights = jax.vmap(integrand, (None, 0))(inputs, scores)
    log_volume = sum(jnp.log(row[-1]) for row in factor)
    return peak + jnp.log(jnp.exp(heights + log_weights).sum(axis=0)) - log_volume


def in_float64(tree: Any) -> Any:
    """For inputs that a sampler has rounded. Float32 would not find the modes."""
    return jax.tree.map(lambda x: x.astype(float) if jnp.result_type(x) == np.float32 else x, tree)


def modes(conditional: Conditional, inputs: Any, start: Scores) -> Scores:
    """Each group's likeliest scores, given its data. They have no derivatives."""
    inputs = lax.stop_gradient(inputs)
    return _find_modes(lambda x: conditional(inputs, x) - jnp.sum(x**2, axis=0) / 2, start).scores


def _find_modes(integrand: Callable[[Scores], Array], start: Scores) -> _ModeSearch:
    """Newton's method in all groups at once. The start is the first trial."""

    def step(state: _ModeSearch) -> _ModeSearch:
        trial = state.scores + state.move
        there = _local(integrand, state.best.widths, trial)
        newton = _solve(there.factor, there.gradient)
        decrement = jnp.sum(newton * jnp.stack(there.gradient), axis=0)
        has_gained = (there.value > state.best.value - _SETTLED) & jnp.isfinite(decrement)
        is_taken = has_gained & ~state.is_settled
        cannot_start = ~has_gained & (state.steps == 0)
        return _ModeSearch(
            scores=jnp.where(is_taken, trial, state.scores),
            best=jax.tree.map(lambda new, old: jnp.where(is_taken, new, old), there, state.best),
            move=jnp.where(is_taken, newton, state.move / _BACKTRACKING),
            is_settled=state.is_settled | (is_taken & (decrement < _SETTLED)) | cannot_start,
            steps=state.steps + 1,
        )

    start = jnp.asarray(start, float)
    zeros = jnp.zeros(start.shape[1])
    unknown = _Local(
        value=zeros - np.inf,
        gradient=[zeros for _ in start],
        factor=[[*[zeros] * row, zeros + 1] for row in range(len(start))],
        widths=jnp.ones_like(start),
    )
    first = _ModeSearch(scores=start, best=unknown, move=0 * start, is_settled=zeros > 0, steps=0)
    return lax.while_loop(lambda x: ~x.is_settled.all() & (x.steps < _MOST_STEPS), step, first)


@functools.cache
def _stencil(effects: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets for central differences; their weights for each slope, and for each curvature."""
    axes = np.eye(effects)
    sums = [axes[row] + axes[column] for row in range(effects) for column in range(row)]
    offsets = np.vstack([np.zeros(effects), axes, *sums, -axes, *(-x for x in sums)])

    def at(offset: np.ndarray) -> np.ndarray:
        return 1.0 * (offsets == offset).all(axis=1)

    def bend(offset: np.ndarray) -> np.ndarray:
        return at(offset) + at(-offset) - 2 * at(0 * offset)

    slopes = [(at(axis) - at(-axis)) / 2 for axis in axes]
    curvatures = [
        [bend(a) if (a == b).all() else (bend(a + b) - bend(a) - bend(b)) / 2 for b in axes]
        for a in axes
    ]
    return offsets, np.array(slopes), np.array(curvatures)


def _local(integrand: Callable[[Scores], Array], widths: Scores, scores: Scores) -> _Local:
    """By differences over a small part of the `widths`.

    They only place the nodes, and compile several times sooner than derivatives of derivatives.
    """
    offsets, of_slopes, of_curvatures = _stencil(len(scores))
    steps = _DIFFERENCE * widths
    heights = jax.vmap(integrand)(scores + offsets[:, :, None] * steps)
    changes = heights - heights[0]
    slopes = jnp.sum(of_slopes[..., None] * changes, axis=-2) / steps
    curvatures = -jnp.sum(of_curvatures[..., None] * changes, axis=-2) / (steps * steps[:, None])
    sizes = jnp.stack([curvatures[place, place] for place in range(len(scores))])
    return _Local(
        value=heights[0],
        gradient=list(slopes),
        factor=_factor(curvatures),
        widths=lax.rsqrt(jnp.maximum(abs(sizes), 1.0)),
    )


def _factor(curvatures: Array) -> Triangle:
    """Where the integrand is not concave, it is that of a nearby matrix that is."""
    factor: Triangle = []
    for row in range(len(curvatures)):
        entries: list[Array] = []
        factor.append(entries)
        for column in range(row + 1):
            taken = sum(entries[k] * factor[column][k] for k in range(column))
            rest = curvatures[row, column] - taken
            if column < row:
                entries.append(rest / factor[column][column])
            else:
                is_flat = abs(rest) < _LEAST_CURVATURE
                entries.append(jnp.sqrt(jnp.where(is_flat, _LEAST_CURVATURE, abs(rest))))
    return factor


def _solve(factor: Triangle, vector: list[Array]) -> Scores:
    """The vector, divided by the matrix that has this factor."""
    halfway: list[Array] = []
    for row, entry in zip(factor, vector, strict=True):
        halfway.append((entry - sum(x * y for x, y in zip(row, halfway, strict=False))) / row[-1])
    return jnp.stack(_back_substituted(factor, halfway))


def _back_substituted(factor: Triangle, vector: list[Array]) -> list[Array]:
    """The vector, divided by the factor's transpose."""
    solved: dict[int, Array] = {}
    for row in reversed(range(len(factor))):
        later = sum(factor[below][row] * entry for below, entry in solved.items())
        solved[row] = (vector[row] - later) / factor[row][row]
    return [solved[row] for row in range(len(factor))]
