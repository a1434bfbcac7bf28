"""Simulation-based calibration (Talts et al. 2018): a truth from the prior has a uniform rank."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import nhjax as nh
from nhjax.compiled.kernel import Kernel
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import Settings
from nhjax.inference.sampler.pilot import fit_proposal
from nhjax.inference.sampler.scores import make_scorer
from nhjax.life.statistics import LifeStatistics
from nhjax.numerics.keys import make_key
from nhjax.plan.draw import draw_rows
from nhjax.plan.plan import groups_of, structure_for


def _prior(name, truth):
    """A prior and its SciPy twin. Between them the kinds cover each way of meeting a bound."""
    if name == "b":
        return nh.priors.Uniform(0.5, 3), stats.uniform(0.5, 2.5)
    if name == "a":
        return nh.priors.LogUniform(0.1, 10), stats.loguniform(0.1, 10)
    if name == "factor":
        return nh.priors.Truncated(nh.priors.Normal(2, 1), lower=1), stats.truncnorm(-1, np.inf, 2)
    if name == "power":
        return nh.priors.LogNormal(np.log(truth), 0.3), stats.lognorm(0.3, scale=truth)
    return nh.priors.Gamma(5, 5 / truth), stats.gamma(5, scale=truth / 5)


@Kernel
def _ranks(structure, groups, prior, truths, indices, chunks):
    def one(truth, index):
        data_key, chain_key = jax.random.split(make_key(index))
        rows = draw_rows(structure, structure.to_coefs(truth), groups, data_key)
        density, settings = LifeStatistics(structure).density(rows, prior), Settings()
        mode = metropolis.init(density, settings)
        scorer = make_scorer(density, mode.logs, settings.precision)
        # Every other chain is bent, whether or not it needs to be.
        start = fit_proposal(density, settings, mode.logs, mode, chain_key, attempt=index % 2)

        def advance(chain, number):
            chain = metropolis.advance(scorer, settings, chain, chain_key, number, 10)[0]
            return chain, chain.logs

        return jnp.sum(
            jax.lax.scan(advance, start, chunks)[1][10:] < truth,
            axis=0,
        )

    return jax.vmap(one)(truths, indices)


def uniformity(scenario, replicates, draws):
    """A chi-squared p-value for each parameter. The draws are 128 steps apart."""
    structure, rng = structure_for(scenario.model, scenario.plan), np.random.default_rng(0)
    pairs = {name: _prior(name, scenario.params[name]) for name in structure.names}
    truths = np.column_stack([twin.rvs(replicates, random_state=rng) for _, twin in pairs.values()])
    priors = {name: pair[0] for name, pair in pairs.items()}
    prior = LifeStatistics(structure).prior_rules().assume(priors).compiled
    arguments = prior, structure.from_natural(truths), np.arange(replicates), np.arange(10 + draws)
    bins = _ranks(structure, groups_of(scenario.plan), *arguments) * 10 // (draws + 1)
    return {
        name: stats.chisquare(np.bincount(own, minlength=10)).pvalue
        for name, own in zip(pairs, bins.T, strict=True)
    }
