"""Hand `model.loglik` to another sampler. This needs `pip install numpyro`."""

import jax
import numpyro
import numpyro.distributions as dist

import nhjax as nh

numpyro.enable_x64()
model, data = nh.Model(nh.NH()), nh.datasets.load("repairable")


def joint() -> None:
    shape = numpyro.sample("shape", dist.Gamma(2.5, 2))
    rate = numpyro.sample("rate", dist.Gamma(2.5, 5))
    numpyro.factor("loglik", model.loglik({"shape": shape, "rate": rate}, data))


sampler = numpyro.infer.MCMC(
    numpyro.infer.NUTS(joint), num_warmup=500, num_samples=2000, progress_bar=False
)
sampler.run(jax.random.key(0))
sampler.print_summary()
