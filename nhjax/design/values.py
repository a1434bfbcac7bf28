"""Planning values from a share that fails, and what they become if one of them is wrong."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._text import rounded
from nhjax.compiled.kernel import Kernel
from nhjax.data.path import AnyPath
from nhjax.inference.parameterisation import Params, check_names, parameter_logs
from nhjax.model.binding import path_at
from nhjax.model.distribution import life
from nhjax.model.model import LifeModel, check_model, curve_at
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing

_SLIPS = (0.8, 1.25)


@on_host("the model's own cdf")
def planning_values(model: LifeModel, known: Params, failing: Any) -> dict[str, float]:
    """All the parameters, from those that an engineer knows and a share that fails.

    Args:
        known: Every parameter but the scale (`a` or `rate`), such as the shape and `ea`.
        failing: (share, time, stress): that share is expected to fail by that time at that
            stress. A model with no relation takes (share, time).

    >>> import nhjax as nh
    >>> values = planning_values(nh.Model(nh.Weibull()), {"shape": 2}, failing=(0.1, 1000))
    >>> round(1 / values["rate"])
    3081
    """
    if not isinstance(failing, list | tuple) or len(failing) not in (2, 3):
        raise DataError("failing must be (share, time, stress), as in (0.001, 183, 50).")
    share = check.probability(failing[0], "failing: the share")
    time, stress = check.positive(failing[1], "failing: the time"), (*failing, None)[2]
    structure = structure_under(model, stress)
    check.instance(known, Mapping, "known", "a dict of parameters by name")  # type: ignore[type-abstract]
    check_names(structure, known, "known")
    lacking = np.array([name not in known for name in structure.names])
    scales = np.array(structure.names)[are_scales(structure)].tolist()
    if lacking.sum() != 1 or not are_scales(structure)[lacking].all():
        absent = np.array(structure.names)[lacking].tolist()
        raise DataError(
            f"The share that fails sets one scale ({check.listed(scales)}). Give every other "
            f"parameter, and not that one. Left out: {check.listed(absent) or 'none'}."
        )
    name = structure.names[int(np.argmax(lacking))]
    logs = parameter_logs(structure, {**known, name: 1.0})[None]
    path = path_at(structure, stress)
    logs = matching(structure, logs, lacking, path, time, -np.log1p([-share]))
    value = float(structure.to_natural(logs[0])[lacking][0])
    if not 0 < value < np.inf:
        raise DataError(
            f"failing: no value of {name} makes a share of {share:g} fail by then. Check the "
            "share, the stress and its unit, and the other values."
        )
    return {x: value if x == name else float(known[x]) for x in structure.names}


def structure_under(model: LifeModel, *stresses: Any) -> Structure:
    structure = check_model(model).structure_under(*stresses)
    if not structure.stresses and any(one is not None for one in stresses):
        raise DataError("The model has no life-stress relation. Give it one, or give no stress.")
    return structure


def are_scales(structure: Structure) -> np.ndarray:
    scales = [name for cause in structure.causes for name in cause.split(cause.names)[1]]
    return np.isin(structure.names, scales)


@Kernel
def matching(
    structure: Structure,
    logs: Annotated[Array, "sets logs"],
    moved: Annotated[Array, "logs"],
    path: AnyPath,
    time: Array,
    z: Annotated[Array, "sets"],
) -> Array:
    """With the `moved` rates scaled so that the cumulative hazard at `time` is z; else NaN."""

    def one(own: Array, wanted: Array) -> Array:
        def gap(shift: Array) -> Array:
            coefs = structure.to_coefs(own + shift * moved)
            return jnp.log(life.total_hazard(structure, coefs, path, jnp.ravel(time))[0] / wanted)

        shift = solve_increasing(gap, jnp.zeros(()))
        return jnp.where(jnp.abs(gap(shift)) < 1e-8, own + shift * moved, jnp.nan)

    return jax.vmap(one)(logs, z)


def slips(
    structure: Structure, logs: Annotated[Array, "sets logs"], path: AnyPath, time: float
) -> Iterator[tuple[str, Array]]:
    """Each shape and slope made lower and higher, while the same share fails by `time`."""
    scales = are_scales(structure)
    z = np.array([curve_at("cumulative_hazard", structure, x, path, time) for x in logs])
    for index in np.flatnonzero(~scales):
        for factor in _SLIPS:
            natural = np.array(structure.to_natural(logs))[:, index] * factor
            wrong = np.array(logs)
            wrong[:, index] = np.log(natural) if structure.positive[index] else natural
            if np.all(wrong <= structure.ceilings) and np.any(wrong != logs):
                label = f"{structure.names[index]} is {rounded(np.median(natural), 3)}"
                label += f", not {rounded(np.median(natural) / factor, 3)}"
                yield label, matching(structure, wrong, scales, path, np.asarray(time), z)
