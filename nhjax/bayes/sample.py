"""sample_posterior: run the chains, for as long as this posterior needs."""

import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import ConvergenceWarning, DataError, FitError, NhjaxWarning
from nhjax._jax import Array
from nhjax.bayes import diagnostics, influence, metropolis, propriety
from nhjax.bayes.density import Density
from nhjax.bayes.metropolis import CHUNK, Chain, Chunk, Settings
from nhjax.bayes.posterior import Posterior, Run
from nhjax.bayes.prior_set import Priors, assume
from nhjax.compiled.kernel import Kernel
from nhjax.data.data import Data
from nhjax.mle.diagnose import refuse_failures_at_zero
from nhjax.mle.solver.constraints import Fixed
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood
from nhjax.model.model import LifeModel, check_model
from nhjax.plan.draw import make_key

_CHUNKS_A_CALL = 10
_WANTED_EFFICIENCY = 0.15  # effective draws for each draw that is kept
_MOST_THINNING = 200
_MOST_VALUES = 250_000_000
_DRAWS_WEIGHED = 4_000


def sample_posterior(
    model: LifeModel,
    data: Data,
    priors: Priors = None,
    draws: int = 10_000,
    warmup: int = 2_000,
    chains: int = 4,
    seed: int = 0,
    *,
    proposal: str = "mixture",
    thin: int | None = None,
    allow_improper: bool = False,
    defaults: bool = False,
    fixed: Fixed = None,
) -> Posterior:
    """Draw from the posterior by Metropolis-Hastings, starting at its mode.

    Args:
        priors: A prior for every parameter, by name. A quantity, such as a `Quantile`, may be the
            key in place of `a` or `rate`. The default is proper, weak and unit-free.
        draws, warmup: For each chain. Warm-up is rounded up to a multiple of 100 steps.
        proposal: "mixture" of fresh proposals and random-walk steps, or the papers'
            "componentwise" normal random walk.
        thin: Keep one step in this many. By default it is 1, unless a trial run shows that the
            mixture mixes slowly; then warm-up is lengthened and the chains are thinned.
        allow_improper: Run even if the posterior does not exist. The result stays marked.
        defaults: Give the default prior to the parameters that `priors` leaves out.
        fixed: Parameters to hold, as in `{"shape": 2}`.

    Raises:
        FitError: If the posterior is improper.

    Warns:
        ConvergenceWarning: If R-hat or the effective sample sizes are poor.
        NhjaxWarning: If the prior, not the data, sets the answer, or the two conflict.
    """
    structure = check_model(model).structure_for_data(data)
    assumed, rows = assume(structure, priors, defaults, fixed), pad(make_rows(structure, data))
    draws, chains = (
        check.whole(draws, "draws", diagnostics.LEAST_DRAWS),
        check.whole(chains, "chains"),
    )
    warmup, seed = check.whole(warmup, "warmup", 0), check.random_seed(seed)
    settings = Settings(check.one_of(proposal, metropolis.PROPOSALS, "proposal"), pooled=True)
    thin = None if thin is None else check.whole(thin, "thin")
    if draws * chains * len(structure.names) > _MOST_VALUES:
        raise DataError(
            f"draws * chains * parameters is above {_MOST_VALUES:,}. Use thin= instead."
        )
    refuse_failures_at_zero(structure, rows)
    improper = propriety.improper_for_any_data(structure, assumed)
    improper = improper or propriety.improper_for_these_data(structure, assumed, rows)
    if improper and not allow_improper:
        raise FitError(f"The posterior is improper. {improper} {propriety.REMEDY}")

    density = Density(make_likelihood(structure, rows), assumed.compiled)
    runner = _Runner(density, settings, chains, seed)
    runner.adapt(warmup)
    automatic = thin is None and warmup and proposal == "mixture" and not improper
    thin = runner.choose_thinning() if automatic else thin or 1
    logs, acceptance = runner.keep(draws, thin)
    # A trial can miss a rare, slow excursion. Run on: a fresh start would discard the evidence.
    while (
        automatic
        and 2 * thin <= _MOST_THINNING
        and runner.efficiency(logs) < _WANTED_EFFICIENCY / 2
    ):
        more, later = runner.keep(draws, thin)
        logs, acceptance = np.concatenate([logs, more], axis=1)[:, ::2], (acceptance + later) / 2
        thin *= 2
    warned: list[str] = []
    noted: list[str] = []
    if not improper:
        flat = logs.reshape(-1, logs.shape[-1])
        some = flat[np.linspace(0, len(flat) - 1, _DRAWS_WEIGHED).astype(int)].T
        weights = influence.weigh(density, rows, runner.mode.logs, some)
        highest = influence.highest_loglik(density, runner.mode)
        conflict = bool(influence.conflicts(density.prior, highest, weights))
        warned, noted = influence.in_words(structure.names, assumed, weights, conflict)
    run = Run(density, runner.mode.logs, logs, float(acceptance.mean()), thin)
    posterior = Posterior(model, data, assumed, run, improper, (*warned, *noted))
    for note in posterior.notes:
        if note not in noted:
            kind = NhjaxWarning if improper or note in warned else ConvergenceWarning
            warnings.warn(note, kind, stacklevel=2)
    return posterior


class _Runner:
    """Calls one compiled kernel again and again, so that no length of run recompiles."""

    def __init__(self, density: Density, settings: Settings, chains: int, seed: int) -> None:
        self.mode = first = metropolis.init(density, settings)
        if not np.isfinite(first.log_density):
            raise FitError(
                "The posterior density is zero wherever the search for its mode went. Check that "
                "the priors suit the time unit, and that a Custom prior states its bounds."
            )
        self.chains = jax.tree.map(lambda x: np.repeat(x[None], chains, axis=0), first)
        self.inputs, self.seed, self.done = (density, settings), seed, 0

    def efficiency(self, logs: np.ndarray) -> float:
        """The least number of effective draws for each draw."""
        each = np.moveaxis(logs, -1, 0)[self.inputs[0].prior.free]
        sizes = [min(diagnostics.ess_bulk(x), diagnostics.ess_tail(x)) for x in each]
        return min(sizes) / each[0].size

    def _advance(self, warm: int) -> Chunk:
        numbers = self.done + np.arange(_CHUNKS_A_CALL)
        self.chains, chunks = _run(*self.inputs, self.chains, self.seed, numbers, warm)
        self.done += _CHUNKS_A_CALL
        return chunks

    def adapt(self, steps: int) -> None:
        warm = self.done + math.ceil(steps / CHUNK)
        while self.done < warm:
            self._advance(warm)

    def keep(self, draws: int, thin: int) -> tuple[np.ndarray, np.ndarray]:
        """Logs, (chains, draws, parameters), and each chain's acceptance rate."""
        kept, rates = [], []
        for first in range(0, draws * thin, _CHUNKS_A_CALL * CHUNK):
            logs, acceptance = self._advance(0)
            logs = logs.swapaxes(-1, -2)
            kept.append(
                logs.reshape(len(logs), -1, logs.shape[-1])[:, -first % thin :: thin].copy()
            )
            rates.append(acceptance.mean(axis=1))
        return np.concatenate(kept, axis=1)[:, :draws], np.mean(rates, axis=0)

    def choose_thinning(self) -> int:
        """From trial runs, each on the time scale that the last one found."""
        thin = 1
        while True:
            shortfall = _WANTED_EFFICIENCY / self.efficiency(self.keep(4000, thin)[0])
            if shortfall <= 1 or thin == _MOST_THINNING:
                return thin
            thin = min(math.ceil(thin * np.clip(shortfall, 1.5, 6)), _MOST_THINNING)
            self.adapt(4000 * thin)


@Kernel
def _run(
    density: Density, settings: Settings, chains: Chain, seed: int, numbers: Array, warm: int
) -> tuple[Chain, Chunk]:
    def one(chain: Chain, index: Array) -> tuple[Chain, Chunk]:
        key = jax.random.fold_in(make_key(jnp.asarray(seed)), index)
        return jax.lax.scan(
            lambda chain, number: metropolis.advance(density, settings, chain, key, number, warm),
            chain,
            numbers,
        )

    return jax.vmap(one, axis_name=metropolis.CHAINS)(chains, jnp.arange(len(chains.point)))
