"""A Weibull step test in which the higher stress multiplies the failure rate.

This is the tampered failure rate model of Bhattacharyya and Soejoeti (1989).
"""

import jax
import jax.numpy as jnp
import numpy as np

import nhjax as nh

CHANGE, STOP = 60.0, 100.0  # hours


class TamperedFailureRate(nh.CustomModel):
    parameters = ("shape", "scale", "factor")

    def log_terms(self, params: dict, data: dict) -> jax.Array:
        shape, scale, factor = params.values()
        time = data["time"]
        in_use = (time / scale) ** shape  # the cumulative hazard with no step
        after_change = jnp.maximum(in_use - (CHANGE / scale) ** shape, 0)
        hazard = shape / time * in_use * jnp.where(time > CHANGE, factor, 1)
        return data["failed"] * jnp.log(hazard) - in_use - (factor - 1) * after_change

    def simulate(self, params: dict, like: dict, key: jax.Array) -> dict:
        shape, scale, factor = params.values()
        total = jax.random.exponential(key, like["time"].shape)
        after_change = jnp.maximum(total - (CHANGE / scale) ** shape, 0)
        life = scale * (total - after_change + after_change / factor) ** (1 / shape)
        return {"time": jnp.minimum(life, STOP), "failed": life < STOP}


model = TamperedFailureRate()
truth = {"shape": 1.5, "scale": 120.0, "factor": 3.0}
like = {"time": np.ones(80), "failed": np.ones(80, bool)}
b10 = nh.Positive(lambda p: p["scale"] * (-jnp.log(0.9)) ** (1 / p["shape"]))
print("B10 in use:", nh.fit(model, nh.simulate(model, truth, like)).estimate(b10))
print(nh.run_study(nh.Scenario(model, truth, like), quantities={"B10": b10}).summary())
