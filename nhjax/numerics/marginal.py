"""Integrals over normal random effects, by adaptive Gauss-Hermite quadrature (Liu and Pierce 1994).

Each group, such as a batch or a unit, has standard normal scores of its own. Its nodes are centred
at the mode of its integrand, and scaled by the curvature there. Both move with the inputs, so JAX's
gradient is that of the very sum that is computed.
"""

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
_BACKTRACKING = 4  # a step that gains nothing is cut by this factor
_LEAST_CURVATURE = 0.05  # where the normal density alone has 1
_NEGLIGIBLE = 200.0  # in the log, below the integrand at its mode


class _Local(NamedTuple):
    """The log of each group's integrand at some scores."""

    value: Array
    gradient: list[Array]
    factor: Triangle  # Cholesky's, of minus the Hessian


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
    slopes = _gradient(lambda x: integrand(inputs, x), found.scores)
    mode = found.scores + _solve(found.best.factor, slopes)
    at_mode = _local(lambda x: integrand(inputs, x), mode)

    offsets, weights = gauss_hermite(nodes, len(start))
    moves = _back_substituted(at_mode.factor, list(offsets.T[:, :, None]))
    scores = mode + jnp.stack(moves, axis=1)
    peak = lax.stop_gradient(at_mode.value)
    log_weights = (np.log(weights) + np.sum(offsets**2, axis=1) / 2)[:, None] - peak
    if may_fail:
        heights = jax.vmap(integrand, (None, 0))(plain_inputs, lax.stop_gradient(scores))
        counts = (heights > peak - _NEGLIGIBLE) & (heights < np.inf)
        scores = jnp.where(counts[:, None], scores, mode)
        log_weights = jnp.where(counts, log_weights, -np.inf)
    heights = jax.vmap(integrand, (None, 0))(inputs, scores)
    log_volume = sum(jnp.log(row[-1]) for row in at_mode.factor)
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
        there = _local(integrand, trial)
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
    )
    first = _ModeSearch(scores=start, best=unknown, move=0 * start, is_settled=zeros > 0, steps=0)
    return lax.while_loop(lambda x: ~x.is_settled.all() & (x.steps < _MOST_STEPS), step, first)


def _along(function: Callable[[Scores], Array], effect: int) -> Callable[[Scores], Array]:
    """Groups do not interact, so one pass gives each group's derivative in its own score."""

    def derivative(scores: Scores) -> Array:
        direction = jnp.zeros_like(scores) + (np.arange(len(scores)) == effect)[:, None]
        return jax.jvp(function, (scores,), (direction,))[1]

    return derivative


def _gradient(integrand: Callable[[Scores], Array], scores: Scores) -> list[Array]:
    return [_along(integrand, effect)(scores) for effect in range(len(scores))]


def _local(integrand: Callable[[Scores], Array], scores: Scores) -> _Local:
    """Where the integrand is not concave, the factor is that of a nearby matrix that is."""
    factor: Triangle = []
    for row in range(len(scores)):
        entries: list[Array] = []
        factor.append(entries)
        for column in range(row + 1):
            curvature = -_along(_along(integrand, row), column)(scores)
            rest = curvature - sum(entries[k] * factor[column][k] for k in range(column))
            if column < row:
                entries.append(rest / factor[column][column])
            else:
                is_flat = abs(rest) < _LEAST_CURVATURE
                entries.append(jnp.sqrt(jnp.where(is_flat, _LEAST_CURVATURE, abs(rest))))
    return _Local(value=integrand(scores), gradient=_gradient(integrand, scores), factor=factor)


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
