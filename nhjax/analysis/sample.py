"""sample_posterior: check the request, run the chains, and say what deserves a warning."""

from __future__ import annotations

import warnings
from typing import Any

import jax
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._calls import on_host
from nhjax._errors import ConvergenceWarning, FitError, NhjaxWarning
from nhjax._jax import Seed
from nhjax._wording import Message
from nhjax.analysis.kinds import AnyModel, bind_for_posterior
from nhjax.analysis.posterior import Posterior
from nhjax.inference.bayes import diagnostics, influence
from nhjax.inference.bayes.draws import Run
from nhjax.inference.bayes.prior_rules import ALLOW_IMPROPER
from nhjax.inference.bayes.prior_set import Priors
from nhjax.inference.bounds import Fixed
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import PROPOSALS, Settings
from nhjax.inference.sampler.runner import Lengths, run_chains
from nhjax.inference.sampler.scores import PRECISIONS

_DRAWS_WEIGHED = 4_000  # to see how far the data moved the prior


@on_host("nh.pure.sample")
def sample_posterior(
    model: AnyModel,
    data: Any,
    priors: Priors = None,
    draws: int = 10_000,
    warmup: int = 2_000,
    chains: int = 4,
    seed: Seed = 0,
    *,
    proposal: str = "mixture",
    thin: int | None = None,
    allow_improper: bool = False,
    defaults: bool = False,
    fixed: Fixed = None,
    precision: str = "float32",
) -> Posterior:
    """Draw from the posterior by Metropolis-Hastings, starting at its mode.

    Args:
        model: A life model, a `Degradation`, or your own `CustomModel`.
        data: As for `fit`.
        priors: One of `nh.priors` for every parameter, by name. For a life model a quantity, such
            as a `Quantile`, may be the key in place of `a` or `rate`, and None gives a default
            that is proper, weak and unit-free. A `CustomModel` has no default.
        draws: How many to keep from each chain.
        warmup: The steps that each chain adapts for. It is rounded up to a multiple of 128.
        chains: How many to run.
        seed: A whole number, or a JAX key.
        proposal: "mixture" of fresh proposals and random-walk steps, or the papers'
            "componentwise" normal random walk.
        thin: Keep one step in this many. By default it is 1, unless the chains have under 1,000
            effective draws each (or a tenth of `draws`, if that is less). Then they run on,
            thinned, to at most 64 times their length.
        allow_improper: Run even if the posterior does not exist. The result stays marked.
        defaults: Give the default prior to the parameters that `priors` leaves out.
        fixed: Parameters to hold, as in `{"shape": 2}`.
        precision: Of the likelihood at proposals. "float32" is checked against float64, and gives
            way to it where an acceptance chance could move by 0.1%.

    Returns:
        A `Posterior`, which holds the draws and reads estimates and intervals from them.

    Raises:
        DataError: If an argument is invalid, or a parameter lacks a prior.
        FitError: If the posterior is improper, or its density is nowhere positive.

    Warns:
        ConvergenceWarning: If R-hat or the effective sample sizes are poor.
        NhjaxWarning: If the prior, not the data, sets the answer, or the two conflict.
    """
    binding = bind_for_posterior(model, data)
    structure = binding.statistical.structure
    rules = binding.statistical.prior_rules()
    assumed = rules.assume(priors, defaults, binding.checked_fixed(fixed))
    lengths = _checked_lengths(chains, warmup, draws, thin, parameters=len(structure.names))
    seed = check.random_seed(seed)
    settings = Settings(
        proposal=check.one_of(proposal, PROPOSALS, "proposal"),
        precision=check.one_of(precision, PRECISIONS, "precision"),
        on_cpu=jax.default_backend() == "cpu",
        pooled=True,
    )
    binding.check_for_inference()
    improper = rules.improper_for_any_data(assumed)
    improper = improper or rules.improper_for_these_data(assumed, binding.observed)
    if improper and not allow_improper:
        parts = ["The posterior is improper.", improper, rules.remedy_for_improper, ALLOW_IMPROPER]
        raise FitError(Message(" ").join(parts))

    density = binding.statistical.density(binding.observed, assumed.compiled)
    mode = metropolis.init(density, settings)
    if not np.isfinite(mode.log_density):
        raise FitError(binding.why_no_density())
    may_run_on = lengths.warmup and proposal == "mixture" and not improper
    if lengths.thin is None and not may_run_on:
        lengths = lengths._replace(thin=1)
    drawn = run_chains(density, settings, mode, lengths, seed)

    warned: list[str] = []
    noted: list[str] = []
    weights = None
    if not improper:
        flat = drawn.logs.reshape(-1, len(structure.names))
        some = flat[np.linspace(0, len(flat) - 1, _DRAWS_WEIGHED).astype(int)].T
        weights = influence.weigh(density, binding.observed, mode.logs, some)
        highest = influence.highest_loglik(density, mode.point)
        conflict = bool(influence.conflicts(density.prior, highest, weights))
        warned, noted = influence.in_words(
            structure.names, assumed, weights, conflict, rules.has_default
        )
    run = Run(density=density, mode=mode.logs, draws=drawn, influence=weights)
    posterior = Posterior(binding, assumed, run, improper, (*warned, *noted))
    for note in posterior.notes:
        if note not in noted:
            kind = NhjaxWarning if improper or note in warned else ConvergenceWarning
            warnings.warn(note, kind, stacklevel=3)
    return posterior


def _checked_lengths(
    chains: int, warmup: int, draws: int, thin: int | None, parameters: int
) -> Lengths:
    lengths = Lengths(
        draws=check.whole(draws, "draws", diagnostics.LEAST_DRAWS),
        chains=check.whole(chains, "chains", most=limits.MOST_CHAINS),
        warmup=check.whole(warmup, "warmup", 0),
        thin=None if thin is None else check.whole(thin, "thin"),
    )
    check.at_most(
        lengths.draws * lengths.chains * parameters,
        limits.MOST_KEPT_VALUES,
        "draws * chains * parameters",
        "Keep fewer draws; thin= lets the chains run as long.",
    )
    check.at_most(
        lengths.chains * (lengths.warmup + lengths.draws * (lengths.thin or 1)),
        limits.MOST_CHAIN_STEPS,
        "chains * (warmup + draws * thin)",
        "Lower one of them.",
    )
    return lengths
