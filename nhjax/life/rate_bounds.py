"""The chi-square bounds on a life model's rate, where its shape and slopes are held.

Let L be the cumulative hazard that all units met, summed. With r failures, 2 L is chi-square with
2 r degrees of freedom in a test that stops at a failure. A test that stops at a time takes 2 r + 2
for its upper bound. With no failures, that is where the chance of none, exp(-L), is 1 - level.
"""

import json
import shlex

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammainc

from nhjax import _checks as check
from nhjax._jax import Array, Flag
from nhjax._wording import Message, either, option
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bounds import Bounds
from nhjax.inference.newton import Box
from nhjax.inference.solution import RateLine
from nhjax.model.baselines.families import Exponential, Weibull
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing

_EXAMPLE_VALUES = {"ea": 0.7}  # for a message


@SmallKernel
def rate_line(
    structure: Structure,
    scalings: Scalings,
    rows: Rows,
    box: Box,
    chances: Array,
    is_upper: Array,
    stops_at_a_failure: Flag,
) -> RateLine:
    """With a bound for each of the `chances` below it, of the kind that `is_upper` says."""
    is_rate = box.lower < box.upper
    origin = jnp.where(is_rate, 0.0, box.lower)
    failures = rows.all_failures.sum()
    half_degrees = failures + (is_upper & ~(stops_at_a_failure & (failures > 0)))
    wanted = _gamma_quantiles(jnp.maximum(half_degrees, 1.0), chances)

    def bound(place: Array) -> Array:
        # A failure in an interval counts at whichever of its ends makes the bound the safer.
        time = (
            rows.time if rows.upper is None else jnp.where(is_upper[place], rows.time, rows.upper)
        )

        def gap(position: Array) -> Array:
            coefs = structure.coefs_at(scalings, origin + position * is_rate)
            met = life.total_hazard(structure, coefs, rows.path, time)
            if rows.entry is not None:
                met -= life.total_hazard(structure, coefs, rows.path, rows.entry)
            return jnp.log(
                jnp.sum(jnp.where(rows.units > 0, rows.units * met, 0.0)) / wanted[place]
            )

        return life.unless_out_of_reach(solve_increasing(gap, jnp.zeros(())))

    bounds = jnp.where(half_degrees > 0, jax.vmap(bound)(jnp.arange(len(chances))), -np.inf)
    return RateLine(origin=origin, direction=1.0 * is_rate, bounds=bounds)


def _gamma_quantiles(shape: Array, chances: Array) -> Array:
    """Half those of chi-square with `2 * shape` degrees of freedom."""

    def gap(log_quantile: Array) -> Array:
        return gammainc(shape, jnp.exp(log_quantile)) - chances

    return jnp.exp(solve_increasing(gap, jnp.log(shape)))


def has_one_rate(structure: Structure) -> bool:
    return len(structure.causes) == 1 and len(structure.causes[0].scale_names) == 1


def to_hold(structure: Structure, bounds: Bounds) -> dict[str, bool]:
    """The free shapes and slopes of a model with one rate, and whether each is positive."""
    (cause,) = structure.causes
    (rate,) = cause.split(cause.names).scale
    free = np.array(structure.names)[np.asarray(bounds.is_loose)].tolist()
    pairs = zip(cause.names, cause.positive, strict=True)
    return {name: is_positive for name, is_positive in pairs if name in free and name != rate}


def how_to_hold(names: dict[str, bool]) -> Message:
    """An example of the argument. A coefficient with no usual value is shown with no effect."""
    values = {
        name: _EXAMPLE_VALUES.get(name.split(".")[-1], 1 if is_positive else 0)
        for name, is_positive in names.items()
    }
    pairs = shlex.join(f"{name}={value}" for name, value in values.items())
    example = either(
        python=f"fixed={json.dumps(values, ensure_ascii=False)}", command=f"--fixed {pairs}"
    )
    return example + (", where 0 means no effect on life" if 0 in values.values() else "")


def why_not_exact(structure: Structure, bounds: Bounds, has_failures: bool) -> str | None:
    """The reason and its remedy; None where the model has exact bounds."""
    if structure.has_batches:
        return "They are for units that share one rate, and batches do not."
    if not has_one_rate(structure):
        return "They are for a model with one rate. Fit each cause, or each level, alone."
    (cause,) = structure.causes
    if names := to_hold(structure, bounds):
        return Message(
            f"They need known values of {check.listed(names)}. Hold those that you assume, as in ",
            how_to_hold(names),
            ".",
        )
    rate = len(cause.baseline.parameters)
    if np.isfinite([bounds.lower[rate], bounds.upper[rate]]).any():
        return f"They need {cause.names[rate]!r} to be free, with no bounds. Release it."
    is_power_of_time = type(cause.family) in (Weibull, Exponential) and not cause.shape_terms
    if has_failures and not is_power_of_time:
        return Message(
            "Once units have failed, they are for Weibull or exponential lives of one shape. Use ",
            option("method", "calibrated"),
            ".",
        )
    return None
