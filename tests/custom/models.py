"""Users' own models, with data for them that NumPy draws."""

import jax
import jax.numpy as jnp
import numpy as np

import nhjax as nh


class WeibullRegression(nh.CustomModel):
    """`nh.Model(nh.Weibull(), nh.LogLinear())`, on a Data whose test stops at `stop`."""

    parameters = ("shape", "a", "b")
    real = ("b",)

    def __init__(self, stop=np.inf):
        self.stop = stop

    def _log_rate(self, params, data):
        (stress,) = data.stress.values()
        return jnp.log(params["a"]) + params["b"] * stress

    def log_terms(self, params, data):
        log_time = jnp.log(data.time)
        log_hazard_sum = params["shape"] * (log_time + self._log_rate(params, data))
        log_hazard = jnp.log(params["shape"]) + log_hazard_sum - log_time
        return data.failed * log_hazard - jnp.exp(log_hazard_sum)

    def simulate(self, params, like, key):
        standard = jax.random.exponential(key, like.time.shape) ** (1 / params["shape"])
        life = standard / jnp.exp(self._log_rate(params, like))
        return like.replace(time=jnp.minimum(life, self.stop), failed=life < self.stop)


class TwoSamples(nh.CustomModel):
    """Exponential strengths and stresses, by their rates."""

    parameters = ("strength", "stress")

    def log_terms(self, params, data):
        return jnp.concatenate([jnp.log(params[x]) - params[x] * data[x] for x in self.parameters])

    def simulate(self, params, like, key):
        keys = dict(zip(self.parameters, jax.random.split(key), strict=True))
        return {x: jax.random.exponential(keys[x], like[x].shape) / params[x] for x in like}


def chance_of_holding(params):
    return params["stress"] / (params["stress"] + params["strength"])


class Normal(nh.CustomModel):
    parameters = ("mean", "sd")
    real = ("mean",)

    def log_terms(self, params, values):
        return jax.scipy.stats.norm.logpdf(values, params["mean"], params["sd"])

    def simulate(self, params, like, key):
        return params["mean"] + params["sd"] * jax.random.normal(key, like.shape)


class LeastSquares(nh.CustomModel):
    parameters = real = ("intercept", "slope")
    is_likelihood = False

    def log_terms(self, params, data):
        return -((data["y"] - params["intercept"] - params["slope"] * data["x"]) ** 2)


STOP = 3.0
TRUTH = {"shape": 1.7, "a": 0.2, "b": 1.1}
BUILT_IN = nh.Model(nh.Weibull(), nh.LogLinear())


def regression_data(each=12, seed=0):
    stress = np.repeat([0.0, 0.5, 1.0], each)
    standard = np.random.default_rng(seed).weibull(TRUTH["shape"], stress.shape)
    life = standard / TRUTH["a"] / np.exp(TRUTH["b"] * stress)
    return nh.Data(np.minimum(life, STOP), life < STOP, stress=stress)


def two_samples(strengths=6, stresses=4):
    rng = np.random.default_rng(0)
    return {"strength": rng.exponential(3.0, strengths), "stress": rng.exponential(1.0, stresses)}
