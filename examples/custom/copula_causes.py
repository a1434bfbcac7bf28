"""Two Weibull causes of failure, joined by a Clayton copula with Kendall's tau of 0.5."""

import jax
import jax.numpy as jnp
import numpy as np

import nhjax as nh


class DependentCauses(nh.CustomModel):
    parameters = ("shape_a", "scale_a", "shape_b", "scale_b", "theta")

    def log_terms(self, params: dict, data: dict) -> jax.Array:
        def log_survival(a: jax.Array, b: jax.Array) -> jax.Array:
            for_a = jnp.expm1(params["theta"] * (a / params["scale_a"]) ** params["shape_a"])
            for_b = jnp.expm1(params["theta"] * (b / params["scale_b"]) ** params["shape_b"])
            return -jnp.log1p(for_a + for_b) / params["theta"]

        time = data["time"]
        by_a, by_b = jax.vmap(jax.grad(log_survival, (0, 1)))(time, time)  # minus each hazard
        return jnp.log(-jnp.where(data["is_a"], by_a, by_b)) + log_survival(time, time)

    def simulate(self, params: dict, like: dict, key: jax.Array) -> dict:
        shared_key, own_key = jax.random.split(key)
        frailty = jax.random.gamma(shared_key, 1 / params["theta"], like["time"].shape)
        shocks = jax.random.exponential(own_key, (2, len(frailty)))
        for_a, for_b = jnp.log1p(shocks / frailty) / params["theta"]
        a = params["scale_a"] * for_a ** (1 / params["shape_a"])
        b = params["scale_b"] * for_b ** (1 / params["shape_b"])
        return {"time": jnp.minimum(a, b), "is_a": a < b}


model = DependentCauses()
truth = {"shape_a": 1.2, "scale_a": 100.0, "shape_b": 3.0, "scale_b": 80.0, "theta": 2.0}
like = {"time": np.ones(100), "is_a": np.ones(100, bool)}
# First failures say little about the dependence, so it is held: rightly, and at independence.
held = {"dependent": {"theta": 2.0}, "independent": {"theta": 1e-6}}
print(nh.fit(model, nh.simulate(model, truth, like), fixed=held["dependent"]).summary())
estimators = {name: nh.MLE("log-wald", fixed=fixed) for name, fixed in held.items()}
print(nh.run_study(nh.Scenario(model, truth, like), estimators, ["scale_a"]).summary())
