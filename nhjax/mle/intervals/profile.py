"""Profile-likelihood intervals for any quantity, as a pure function.

The likelihood is maximised with a quadratic penalty that pulls the quantity toward an aim. The
result lies exactly on the profile curve, whatever the penalty, and the penalty's pull is the
curve's slope there. An outer Newton search then moves the aim until the signed root of the
deviance reaches the wanted normal score. No quantity has to be solved for a parameter.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.mle.solver.maximise import Solution, hold_rough_limits
from nhjax.mle.solver.newton import Box, minimise
from nhjax.mle.solver.starts import start_point
from nhjax.model.coordinates import Problem, coefs_at
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.structure import Structure
from nhjax.numerics.linalg import invert, restrict, times

_STIFFNESS = 30.0  # of the penalty, as a multiple of the profile's own curvature
_MOST_AIMS = 60


class _Search(NamedTuple):
    """Heights are the quantity's scaled values, signed so that the search goes up."""

    inside: Array  # the highest point known to be within the interval
    low: Array  # its height
    high: Array  # the lowest height known to be outside
    start: Array
    aim: Array
    width: Array  # about one standard error, here
    end: Array
    aims: Array
    done: Array


def profile_end(
    problem: Problem, box: Box, solution: Solution, estimand: Estimand, score: Array
) -> Array:
    """The scaled value at which the signed root deviance is `score`; NaN if it was not found."""
    structure, side = problem.structure, jnp.sign(score)
    metric = invert(
        restrict(solution.hessian, box.lower < box.upper) + 0.05 * jnp.eye(len(box[0]))
    )[0]

    def scaled(point: Array) -> Array:
        return side * estimand.scaled(structure, coefs_at(structure, problem.scalings, point))

    def width_of(function: Callable[[Array], Array], point: Array) -> Array:
        gradient = jnp.where(box.lower < box.upper, jax.jacfwd(function)(point), 0.0)
        return jnp.sqrt(jnp.sum(gradient * times(metric, gradient)))

    def root(minus_loglik: Array) -> Array:
        return jnp.sqrt(jnp.maximum(2 * (solution.loglik + minus_loglik), 0.0))

    inner_box, best = box, jnp.array(-jnp.inf)
    may_run_away = estimand.may_run_away & ~_is_shut_out(structure, box)
    if getattr(estimand.read, "uses_natural_parameters", False):
        inner_box = _short_of_limits(structure, box, solution.point, may_run_away)
        for coefs, value in _limit_fits(problem, box, solution.point):
            height = side * estimand.limit(structure, coefs, True)
            best = jnp.where(root(value) <= jnp.abs(score), jnp.fmax(best, height), best)

    def nudge(point: Array, always: Array) -> Array:
        return jnp.clip(_off_limits(structure, point, always), *inner_box)

    height_of, unit = scaled, None
    if estimand.link == "unknown":  # asinh tames a function that grows exponentially
        centre = nudge(solution.point, True)
        unit = jnp.maximum(jnp.maximum(jnp.abs(scaled(centre)), width_of(scaled, centre)), 1e-300)

        def height_of(point: Array) -> Array:
            return jnp.arcsinh(scaled(point) / unit)

    def climb(start: Array, skip: Array, probing: Array, best: Array) -> Array:
        """A probe asks if `start` leads to a point that is within the cut-off at height `best`."""
        home = jnp.where(probing, nudge(solution.point, True), start)
        best = best if unit is None else jnp.arcsinh(best / unit)
        origin, first_width = jnp.where(probing, best, height_of(start)), width_of(height_of, home)
        flat = ~(first_width > 0) | ~jnp.isfinite(origin)
        far = 1e3 * first_width if estimand.link == "identity" else 100.0
        widest = jnp.inf if estimand.link == "identity" else 1.0
        first_width = jnp.minimum(first_width, widest)

        def step(state: _Search) -> _Search:
            def penalty(height: Array) -> Array:
                return _STIFFNESS / 2 * ((height - state.aim) / state.width) ** 2

            found = minimise(
                lambda point: penalty(height_of(point)) - problem.loglik(point),
                nudge(state.start, False),
                inner_box,
                skip=state.done,
            )
            height, wanted = height_of(found.point), jnp.abs(score)
            reached = root(found.value - penalty(height))
            inside = reached <= wanted
            sound = jnp.isfinite(reached) & ~found.exhausted
            pull = _STIFFNESS * (state.aim - height) / state.width**2
            slope = jnp.where(sound & (pull > 0) & (reached > 0), pull / reached, jnp.nan)
            newton = height + (wanted - reached) / slope

            low = jnp.where(inside, jnp.maximum(height, state.low), state.low)
            high = jnp.where(inside, state.high, jnp.where(sound, height, state.aim))
            high = jnp.where(
                high > low, jnp.where(inside, high, jnp.minimum(high, state.high)), jnp.inf
            )
            point = jnp.where(inside & (height >= state.low), found.point, state.inside)
            width = jnp.fmin(width_of(height_of, point), 2 / slope)
            # Where the profile flattens, a slack penalty would let the point jump past the end.
            width = jnp.minimum(jnp.where(width > 0, width, state.width), widest)
            width = jnp.minimum(width, jnp.maximum(high - low, first_width / 100))
            reach = jnp.where(low > -jnp.inf, low, height) + 2 * jnp.fmax(width, low - origin)
            fallback = jnp.where(high < jnp.inf, (low + high) / 2, reach)
            fallback = jnp.where(low > -jnp.inf, fallback, height - jnp.maximum(width, 1.0))
            trusted = (newton > low) & (newton < high) & (newton <= reach)
            goal = jnp.where(trusted, newton, fallback)
            # Aim past the goal by as much as the likelihood will pull back.
            held = jnp.where(trusted, wanted, jnp.minimum(reached, wanted))
            aim = goal + jnp.nan_to_num(held * slope) * width**2 / _STIFFNESS

            converged = (jnp.abs(reached - wanted) < 1e-5) & jnp.isfinite(newton)
            stuck = inside & (height < state.low + 1e-9 * width) & (high == jnp.inf) & sound
            closed = high - low < 1e-9 * width
            is_open = (low - origin > far) | (closed & (low - origin > far / 5))
            is_distant = (low - origin > far / 5) & (estimand.link == "log")
            is_open |= inside & _runs_away(structure, found.point, height, is_distant)
            futile = probing & (state.aims == 0) & ~(inside & (height > best + 1e-6 * width))
            end = jnp.select(
                [futile, converged, is_open, stuck], [-jnp.inf, newton, jnp.inf, low], jnp.nan
            )
            done = futile | converged | is_open | stuck | closed
            start = jnp.where(sound & (reached < wanted + 1), found.point, point)
            return _Search(point, low, high, start, aim, width, end, state.aims + 1, done)

        aim = origin + jnp.abs(score) * jnp.minimum(first_width, far / 20)
        aim = jnp.where(probing, best + 2 * jnp.abs(score) * first_width / _STIFFNESS, aim)
        # With the start as a floor, a step back from an overshoot cannot jump the whole interval.
        is_inside = ~probing & (root(-problem.loglik(start)) <= jnp.abs(score))
        low, high = jnp.where(is_inside, origin, -jnp.inf), jnp.array(jnp.inf)
        count = jnp.zeros((), int)
        state = _Search(start, low, high, start, aim, first_width, origin, count, skip | flat)
        end = lax.while_loop(lambda s: ~s.done & (s.aims < _MOST_AIMS), step, state).end
        return end if unit is None else unit * jnp.sinh(end)

    # Every regular maximum within the cut-off has its own stretch of the interval.
    starts = jnp.concatenate([solution.point[None], solution.rivals])
    same = jnp.max(jnp.abs(starts[:, None] - starts), axis=2) < 1e-3
    repeated = jnp.any(jnp.tril(same, -1), axis=1)

    # Where maxima are many, a stretch can also end beside another that has no maximum of its own.
    probes = _probes(problem, box, solution.point)
    probing = jnp.arange(len(starts) + len(probes)) >= len(starts)
    starts, repeated = jnp.vstack([starts, *probes]), jnp.pad(repeated, (0, len(probes)))

    def visit(best: Array, item: tuple[Array, ...]) -> tuple[Array, None]:
        start, skip, probing = item
        skip |= ~(probing | (root(-problem.loglik(start)) <= jnp.abs(score))) | ~(best < jnp.inf)
        end = climb(nudge(start, may_run_away), skip, probing & bool(probes), best)
        return jnp.where(skip, best, jnp.maximum(best, end)), None

    best = lax.scan(visit, best, (starts, repeated | (solution.status > 1), probing))[0]
    return side * jnp.where(solution.status > 1, jnp.nan, best)


def _probes(problem: Problem, box: Box, point: Array) -> list[Array]:
    """The point with one cause at each of its family's starts, if it has several shapes."""
    probes: list[Array] = []
    for j, (cause, block) in enumerate(
        zip(problem.structure.causes, problem.structure.blocks, strict=True)
    ):
        if len(cause.family.parameters) > 1:

            def moved(row: Array, j: int = j, block: slice = block) -> Array:
                shape = problem.structure.causes[j].family._start(row, point[block])
                own_box = Box(box.lower[block], box.upper[block])
                return point.at[block].set(
                    start_point(problem.only(j), shape, point[block], own_box)
                )

            probes += list(jax.vmap(moved)(cause.family._starts()))
    return probes


def _runs_away(structure: Structure, point: Array, height: Array, is_distant: Array) -> Array:
    """Whether the height follows a shape to a degenerate limit, where digits soon run out."""
    runs = jnp.array(False)
    for j, _, shape in _limits(structure):
        is_own = jnp.any(jnp.abs(jnp.abs(point[shape]) - height) < 1e-9)
        family = structure.causes[j].family
        runs |= family._is_near_threshold(point[shape]) & is_own
        runs |= family._has_run_away(point[shape]) & (is_own | is_distant)
    return runs


def _limits(structure: Structure) -> list[tuple[int, int, slice]]:
    """For each cause with a limit: its index, its limit's coordinate, and its shape's place."""
    return [
        (j, block.start, slice(block.start, block.start + len(cause.family.parameters)))
        for j, (cause, block) in enumerate(zip(structure.causes, structure.blocks, strict=True))
        if cause.family._limit
    ]


def _is_shut_out(structure: Structure, box: Box) -> Array:
    """Whether floors under the rates keep every cause from its limit."""
    floors = [
        structure.causes[j].split(box.lower[structure.blocks[j]])[1].max() > -jnp.inf
        for j, _, _ in _limits(structure)
    ]
    return jnp.all(jnp.array(floors))


def _off_limits(structure: Structure, point: Array, always: Array) -> Array:
    """Step back from a limit where the likelihood is flat, or from any limit if `always`."""
    for j, _, shape in _limits(structure):
        family = structure.causes[j].family
        moves = always | (family._limit is not None and not family._limit.smooth)
        point = point.at[shape].set(
            jnp.where(moves, family._near_limit(point[shape], 2), point[shape])
        )
    return point


def _at_limit(structure: Structure, j: int, shape: Array) -> Array:
    limit = structure.causes[j].family._limit
    assert limit is not None
    return shape.at[0].set(limit.coordinate)


def _short_of_limits(structure: Structure, box: Box, point: Array, wanted: Array) -> Box:
    """Keep natural parameters finite, and their derivatives accurate."""
    lower, upper = box
    for j, index, shape in _limits(structure):
        there = _at_limit(structure, j, point[shape])
        near = jnp.where(wanted, structure.causes[j].family._near_limit(there, 6), there)[0]
        near = jnp.clip(near, lower[index], upper[index])
        lower = lower.at[index].set(jnp.where(near > there[0], near, lower[index]))
        upper = upper.at[index].set(jnp.where(near < there[0], near, upper[index]))
    return Box(lower, upper)


def _limit_fits(problem: Problem, box: Box, point: Array) -> list[tuple[Array, Array]]:
    """The laws and minus log-likelihood of the best fit with each cause in turn at its limit."""
    structure, fits = problem.structure, []
    for j, index, shape in _limits(structure):
        block, there = structure.blocks[j], _at_limit(structure, j, point[shape])
        own_box = Box(box.lower[block], box.upper[block])
        start = point.at[block].set(start_point(problem.only(j), there, point[block], own_box))
        held = Box(
            *(end.at[index].set(there[0]) for end in hold_rough_limits(structure, start, box))
        )
        allowed = (box.lower[index] <= there[0]) & (there[0] <= box.upper[index])
        found = minimise(lambda x: -problem.loglik(x), start, held, skip=~allowed)
        fits.append((coefs_at(structure, problem.scalings, found.point), found.value))
    return fits
