"""Exact intervals, for a model in which only a rate is free.

The model bounds that rate. Any quantity that moves one way with it is read at those bounds.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.estimand import Estimand, extrapolated
from nhjax.inference.maximised import Maximised
from nhjax.inference.parameterisation import AnyScalings, Parameterisation
from nhjax.inference.solution import RateLine
from nhjax.numerics.drivers import xp

# Positions on the line, from which a quantity's limit at a rate of 0 or infinity is extrapolated.
_FAR_OUT = np.array([10.0, 20.0, 30.0])
_PROBES = 17  # at which a quantity must move one way, from a little below its bounds to above them
_MARGIN = 0.5  # by which the probes reach beyond the bounds
_ROUNDING = 1e-9  # a relative change that counts as none


class Exact(NamedTuple):
    """On the quantity's link scale."""

    ends: Array  # (chances, values); NaN if the quantity turns between them
    at_no_rate: Array  # the estimate, if no unit failed


def exact_ends(
    fit: Maximised, estimand: Estimand, chances: Array, stops_at_a_failure: Flag
) -> Exact:
    """`chances` are those below the wanted ends of a flat estimand."""
    # A quantity that falls as the rate rises has its lower end at the rate's upper one.
    both_ways = xp.concatenate([chances, 1 - chances])
    line = fit.model.rate_line(fit.data, fit.bounds, fit.likelihood, both_ways, stops_at_a_failure)
    found = _read_along(fit.structure, fit.solution.scalings, line, estimand)
    return Exact(ends=found.ends.T, at_no_rate=found.at_no_rate)


@SmallKernel
def _read_along(
    structure: Parameterisation, scalings: AnyScalings, line: RateLine, estimand: Estimand
) -> Exact:
    finite_bounds = jnp.where(jnp.isfinite(line.bounds), line.bounds, jnp.nan)
    lowest = jnp.nan_to_num(jnp.nanmin(finite_bounds))
    highest = jnp.nan_to_num(jnp.nanmax(finite_bounds))
    parts = [
        jnp.nan_to_num(finite_bounds),
        lowest - _FAR_OUT,
        highest + _FAR_OUT,
        jnp.linspace(lowest - _MARGIN, highest + _MARGIN, _PROBES),
    ]
    splits = np.cumsum([len(part) for part in parts[:-1]])

    def read(one: Estimand) -> Exact:
        def at(position: Array) -> Array:
            point = line.origin + position * line.direction
            return one.scaled(structure, structure.coefs_at(scalings, point))

        scaled = jax.vmap(at)(jnp.concatenate(parts))
        at_bounds, far_below, far_above, probes = jnp.split(scaled, splits)
        at_no_rate = extrapolated(*far_below)
        at_bounds = jnp.where(line.bounds == -np.inf, at_no_rate, at_bounds)
        at_bounds = jnp.where(line.bounds == np.inf, extrapolated(*far_above), at_bounds)

        # An open bound takes in all the rates beyond, so the quantity may not turn there either.
        far_below = jnp.where((line.bounds == -np.inf).any(), far_below[::-1], probes[0])
        course = jnp.concatenate([far_below, probes])
        slack = _ROUNDING * jnp.abs(jnp.nan_to_num(course[1:], posinf=0.0, neginf=0.0))
        rises = (course[1:] > course[:-1] + slack).any()
        falls = (course[1:] < course[:-1] - slack).any()
        if_rising, if_falling = jnp.split(at_bounds, 2)
        ends = jnp.where(falls, if_falling, if_rising)
        return Exact(ends=jnp.where(rises & falls, jnp.nan, ends), at_no_rate=at_no_rate)

    return estimand.each(read)
