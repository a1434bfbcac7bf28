"""Stress-strength reliability, P(stress < strength), from two NH samples with one shape."""

import jax
import jax.numpy as jnp
import numpy as np

import nhjax as nh

NODES, WEIGHTS = np.polynomial.laguerre.laggauss(40)


def value_at(cumulative_hazard: jax.Array, shape: jax.Array, rate: jax.Array) -> jax.Array:
    return ((1 + cumulative_hazard) ** (1 / shape) - 1) / rate


class TwoSamples(nh.CustomModel):
    parameters = ("shape", "strength", "stress")  # the last two are the samples' rates

    def log_terms(self, params: dict, data: dict) -> jax.Array:
        shape = params["shape"]
        rate = jnp.concatenate([jnp.full(len(x), params[name]) for name, x in data.items()])
        log_base = jnp.log1p(rate * jnp.concatenate(list(data.values())))
        return jnp.log(shape * rate) + (shape - 1) * log_base - jnp.expm1(shape * log_base)

    def simulate(self, params: dict, like: dict, key: jax.Array) -> dict:
        draws = jax.random.exponential(key, (2, len(like["stress"])))  # equal sample sizes
        return {x: value_at(draws[i], params["shape"], params[x]) for i, x in enumerate(like)}


def reliability(params: dict) -> jax.Array:
    stresses = value_at(NODES, params["shape"], params["stress"])
    return WEIGHTS @ jnp.exp(1 - (1 + params["strength"] * stresses) ** params["shape"])


truth = {"shape": 0.5, "strength": 0.5, "stress": 3.0}
like = {"strength": np.ones(40), "stress": np.ones(40)}
holds = nh.Probability(reliability)
fit = nh.fit(TwoSamples(), nh.simulate(TwoSamples(), truth, like))
print("Reliability:", fit.estimate(holds, method="calibrated"))
print(nh.run_study(nh.Scenario(TwoSamples(), truth, like), quantities={"R": holds}).summary())
