"""sample_posterior: check the request, run the chains, and say what deserves a warning."""

import warnings

import jax
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._calls import on_host
from nhjax._errors import ConvergenceWarning, FitError, NhjaxWarning
from nhjax._jax import Seed
from nhjax._wording import Message
from nhjax.analysis.posterior import Posterior, Run
from nhjax.data.data import Data, host_data
from nhjax.inference.bayes import diagnostics, influence
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.prior_set import Priors, assume
from nhjax.inference.sampler import metropolis
from nhjax.inference.sampler.chain import PROPOSALS, Settings
from nhjax.inference.sampler.runner import run_chains
from nhjax.inference.sampler.scores import PRECISIONS
from nhjax.life.bayes import propriety
from nhjax.life.diagnose import refuse_failures_at_zero
from nhjax.life.search.constraints import Fixed
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood
from nhjax.model.model import LifeModel, check_model

_DRAWS_WEIGHED = 4_000


@on_host("nh.pure.sample")
def sample_posterior(
    model: LifeModel,
    data: Data,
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
        priors: A prior for every parameter, by name. A quantity, such as a `Quantile`, may be the
            key in place of `a` or `rate`. The default is proper, weak and unit-free.
        draws, warmup: For each chain. Warm-up is rounded up to a multiple of 128 steps.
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

    Raises:
        FitError: If the posterior is improper.

    Warns:
        ConvergenceWarning: If R-hat or the effective sample sizes are poor.
        NhjaxWarning: If the prior, not the data, sets the answer, or the two conflict.
    """
    data = host_data(data, "nh.pure.sample")
    structure = check_model(model).structure_for_data(data)
    assumed, rows = assume(structure, priors, defaults, fixed), pad(make_rows(structure, data))
    draws = check.whole(draws, "draws", diagnostics.LEAST_DRAWS)
    chains = check.whole(chains, "chains", most=limits.MOST_CHAINS)
    warmup, seed = check.whole(warmup, "warmup", 0), check.random_seed(seed)
    settings = Settings(
        check.one_of(proposal, PROPOSALS, "proposal"),
        check.one_of(precision, PRECISIONS, "precision"),
        on_cpu=jax.default_backend() == "cpu",
        pooled=True,
    )
    thin = None if thin is None else check.whole(thin, "thin")
    kept = draws * chains * len(structure.names)
    remedy = "Keep fewer draws; thin= lets the chains run as long."
    check.at_most(kept, limits.MOST_KEPT_VALUES, "draws * chains * parameters", remedy)
    steps = chains * (warmup + draws * (thin or 1))
    remedy = "Lower one of them."
    check.at_most(steps, limits.MOST_CHAIN_STEPS, "chains * (warmup + draws * thin)", remedy)
    refuse_failures_at_zero(structure, rows, data)
    improper = propriety.improper_for_any_data(structure, assumed)
    improper = improper or propriety.improper_for_these_data(structure, assumed, rows)
    if improper and not allow_improper:
        raise FitError(Message("The posterior is improper. ", improper, " ", propriety.REMEDY))

    density = Density(make_likelihood(structure, rows), assumed.compiled)
    mode = metropolis.init(density, settings)
    if not np.isfinite(mode.log_density):
        raise FitError(
            "The posterior density is zero wherever the search for its mode went. Check that "
            "the priors suit the time unit, and that a Custom prior states its bounds."
        )
    if thin is None and not (warmup and proposal == "mixture" and not improper):
        thin = 1
    logs, acceptance, thin = run_chains(density, settings, mode, chains, seed, warmup, draws, thin)
    warned: list[str] = []
    noted: list[str] = []
    weights = None
    if not improper:
        flat = logs.reshape(-1, logs.shape[-1])
        some = flat[np.linspace(0, len(flat) - 1, _DRAWS_WEIGHED).astype(int)].T
        weights = influence.weigh(density, rows, mode.logs, some)
        highest = influence.highest_loglik(density, mode)
        conflict = bool(influence.conflicts(density.prior, highest, weights))
        warned, noted = influence.in_words(structure.names, assumed, weights, conflict)
    run = Run(density, mode.logs, logs, acceptance, thin, weights)
    posterior = Posterior(model, data, assumed, run, improper, (*warned, *noted))
    for note in posterior.notes:
        if note not in noted:
            kind = NhjaxWarning if improper or note in warned else ConvergenceWarning
            warnings.warn(note, kind, stacklevel=3)
    return posterior
