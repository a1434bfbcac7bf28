"""simulate: one data set, from any kind of model."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from nhjax import _checks as check
from nhjax._calls import traceable
from nhjax._jax import Array, Seed, is_traced
from nhjax.analysis.kinds import AnyModel, check_any_model
from nhjax.compiled.kernel import Kernel
from nhjax.custom.arrays import as_arrays
from nhjax.custom.model import CustomModel
from nhjax.custom.parameters import PlainParameters, parameters_of
from nhjax.custom.simulator import Simulator, take_simulator
from nhjax.degradation.model import Degradation
from nhjax.degradation.simulate import simulate_readings
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.numerics.keys import make_key
from nhjax.plan.simulate import simulate_test


@traceable
def simulate(model: AnyModel, params: Params, plan: Any, seed: Seed = 0) -> Any:
    """Draw the data of one test, exactly.

    Under `jit`, `vmap` or `grad`, in 64 bits, the seed, the parameters and the plan's times and
    stresses may be traced. The data then have a fixed number of rows, some with a count of 0. A
    lane whose parameters or plan are invalid has NaN times.

    Args:
        model: A life model, a `Degradation`, or a `CustomModel` that has `simulate`.
        params: The true value of each parameter, by name.
        plan: A `Plan`, or a list with one for each group. For a `CustomModel`, the data to
            imitate, which its `simulate` gets as `like`. For a `Degradation`, also `Readings` with
            the test's times, stresses and units, whose values do not matter.
        seed: A whole number, or a JAX key.

    Returns:
        A `Data`, which remembers its scheme for the bootstrap. For a `Degradation`, `Readings`.
        For a `CustomModel`, data of the form that it returns.

    Raises:
        DataError: If a parameter or the plan is invalid, or the test would never end.

    Examples:
        >>> import nhjax as nh
        >>> simulate(nh.Model(nh.NH()), {"shape": 0.5, "rate": 1.5}, nh.Plan(nh.TypeII(30, 20)))
        <Data: 30 units in 21 rows, 20 failures>
    """
    model = check_any_model(model)
    if isinstance(model, Degradation):
        return simulate_readings(model, params, plan, seed)
    if not isinstance(model, CustomModel):
        return simulate_test(model, params, plan, seed)
    structure = parameters_of(model)
    logs = parameter_logs(structure, params)
    simulator = take_simulator(model, structure, as_arrays(plan, "plan"))
    data = _draw(structure, simulator, logs, check.random_seed(seed, traced=True))
    return data if is_traced(data) else as_arrays(data)


@Kernel
def _draw(structure: PlainParameters, simulator: Simulator, logs: Array, seed: Array) -> Any:
    data = simulator.draw(structure, logs, make_key(seed))
    is_valid = jnp.isfinite(logs).all()
    return jax.tree.map(lambda x: jnp.where(is_valid, x, jnp.nan) if x.dtype == float else x, data)
