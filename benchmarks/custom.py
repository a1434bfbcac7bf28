"""A Weibull regression as a `CustomModel`, beside the built-in one: the time of the same study.

python -m benchmarks.custom [CASE ...]
"""

import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import nhjax as nh
from benchmarks.common import timed

STRESSES = (0.0, 0.5, 1.0)
UNITS = 20  # at each stress
STOP = 3.0
TRUTH = {"shape": 1.7, "a": 0.2, "b": 1.1}
PRIORS = {
    "shape": nh.priors.Gamma(2, 1),
    "a": nh.priors.LogNormal(-1.5, 2),
    "b": nh.priors.Normal(0, 3),
}
CASES = {  # each estimator, and its replicates
    "wald": (nh.MLE("wald"), 10_000),
    "profile": (nh.MLE("profile"), 2_000),
    "calibrated": (nh.MLE("calibrated"), 200),
    "bayes": (nh.Bayes(PRIORS), 1_000),
}


class Regression(nh.CustomModel):
    parameters = ("shape", "a", "b")
    real = ("b",)

    def log_terms(self, params: dict[str, Array], data: dict[str, Array]) -> Array:
        log_time = jnp.log(data["time"])
        z = params["shape"] * (log_time + jnp.log(params["a"]) + params["b"] * data["stress"])
        return data["failed"] * (jnp.log(params["shape"]) + z - log_time) - jnp.exp(z)

    def simulate(self, params: dict[str, Array], like: dict[str, Array], key: Array) -> Any:
        standard = jax.random.exponential(key, like["time"].shape) ** (1 / params["shape"])
        life = standard / (params["a"] * jnp.exp(params["b"] * like["stress"]))
        return like | {"time": jnp.minimum(life, STOP), "failed": life < STOP}


def scenarios() -> tuple[nh.Scenario, nh.Scenario]:
    plans = [nh.Plan(nh.TypeI(UNITS, STOP), stress) for stress in STRESSES]
    stress = np.repeat(STRESSES, UNITS)
    like = {"time": np.ones_like(stress), "failed": stress >= 0, "stress": stress}
    built_in = nh.Scenario(nh.Model(nh.Weibull(), nh.LogLinear()), TRUTH, plans)
    return built_in, nh.Scenario(Regression(), TRUTH, like)


def seconds(scenario: nh.Scenario, case: str) -> tuple[float, float]:
    """The first run, which compiles, and the best of two more."""
    estimator, replicates = CASES[case]
    first, best, _ = timed(
        lambda: nh.run_study(scenario, {case: estimator}, replicates=replicates, progress=False), 2
    )
    return first, best


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        (cold_built_in, built_in), (cold, custom) = (seconds(x, case) for x in scenarios())
        print(
            f"{case}: {custom:.2f} s against {built_in:.2f} s built in, {custom / built_in:.2f}x; "
            f"with compiling, {cold:.1f} s against {cold_built_in:.1f} s, "
            f"{cold / cold_built_in:.2f}x",
            flush=True,
        )
