"""Lognormal lives with outliers: the MLE beside Basu et al.'s (1998) density power divergence."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import nhjax as nh

POWER = 0.5  # near 0 it gives the MLE; more gives up efficiency for robustness


class Lognormal(nh.CustomModel):
    parameters = ("median", "sigma")

    def log_terms(self, params: dict, lives: jax.Array) -> jax.Array:
        return norm.logpdf(jnp.log(lives), jnp.log(params["median"]), params["sigma"])

    def simulate(self, params: dict, like: jax.Array, key: jax.Array) -> jax.Array:
        lives = params["median"] * jnp.exp(params["sigma"] * jax.random.normal(key, like.shape))
        return lives.at[:3].divide(100)  # three units are faulty, and fail far too early


class PowerDivergence(Lognormal):
    is_likelihood = False

    def log_terms(self, params: dict, lives: jax.Array) -> jax.Array:
        density = jnp.exp(super().log_terms(params, lives))  # of the log life
        integral = (2 * jnp.pi * params["sigma"] ** 2) ** (-POWER / 2) / jnp.sqrt(1 + POWER)
        return (1 + 1 / POWER) * density**POWER - integral


truth = {"median": 1000.0, "sigma": 0.5}
like = np.ones(50)
lives = nh.simulate(Lognormal(), truth, like)
print(nh.fit(Lognormal(), lives), nh.fit(PowerDivergence(), lives).summary(), sep="\n")
estimators = {"MLE": nh.MLE("log-wald"), "DPD": nh.MLE("sandwich", model=PowerDivergence())}
print(nh.run_study(nh.Scenario(Lognormal(), truth, like), estimators).summary())
