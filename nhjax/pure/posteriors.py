"""nh.pure.sample."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._calls import traceable
from nhjax._errors import FitError
from nhjax._jax import Array, Flag, Seed, is_traced
from nhjax.compiled.kernel import Kernel
from nhjax.data.data import Data
from nhjax.inference.bayes import diagnostics
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.prior_set import Priors, PriorSet, assume
from nhjax.inference.sampler import metropolis, running_on
from nhjax.inference.sampler.chain import CHUNK, Chain, Settings
from nhjax.inference.sampler.pilot import fit_proposal
from nhjax.inference.sampler.scores import is_too_rough, make_scorer
from nhjax.inference.status import Status, has_estimate
from nhjax.life.bayes import propriety
from nhjax.life.diagnose import fails_at_zero
from nhjax.life.search.constraints import Fixed
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure
from nhjax.model.validity import are_valid_rows
from nhjax.numerics.drivers import choose, while_loop
from nhjax.numerics.implicit import or_nan, without_derivatives
from nhjax.numerics.keys import make_key
from nhjax.pure.outcome import Outcome, first_of

_NO_DERIVATIVE = (
    "nh.pure.sample has no derivative, because accepting a proposal is a jump. Differentiate "
    "nh.pure.fit, or pass the data through jax.lax.stop_gradient."
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Sampled(Outcome):
    """One chain as a pytree. `nh.pure.sample` makes one.

    Attributes:
        draws: Each parameter's, by name; NaN unless `ok`.
        ess: The least effective sample size among the parameters' logs.
        thin: One step in this many was kept.
    """

    draws: dict[str, Array]
    ess: Array
    thin: Array


@traceable
def sample(
    model: LifeModel,
    data: Data,
    priors: Priors = None,
    key: Seed = 0,
    draws: int = 10_000,
    warmup: int = 2_000,
    *,
    defaults: bool = False,
    fixed: Fixed = None,
) -> Sampled:
    """One chain of `nh.sample_posterior`. `key` is a JAX key or a whole number.

    A chain with under 1,000 effective draws (or a tenth of `draws`, if that is less) runs on,
    thinned, to at most 64 times its length. If it then has under 400 (or a twentieth), its status
    is `POOR_MIXING`. Proposals are scored in float32, or in float64 where a check shows the need.

    Raises:
        FitError: If the posterior is improper whatever the data.
    """
    structure = check_model(model).structure_for_data(data)
    assumed, rows = assume(structure, priors, defaults, fixed), make_rows(structure, data)
    if improper := propriety.improper_for_any_data(structure, assumed):
        raise FitError(f"The posterior is improper. {improper} Give it a proper prior.")
    draws = check.whole(draws, "draws", diagnostics.LEAST_DRAWS)
    kept = draws * len(structure.names)
    check.at_most(kept, limits.MOST_KEPT_VALUES, "draws * parameters", "Keep fewer draws.")
    warmup = check.whole(warmup, "warmup", 0)
    check.at_most(warmup + draws, limits.MOST_CHAIN_STEPS, "warmup + draws", "Lower warmup.")
    warm = math.ceil(warmup / CHUNK)
    seed, names = check.random_seed(key, "key", traced=True), propriety.improper_names(assumed)
    rows = rows if is_traced(rows, seed) else pad(rows)
    request = _Request(draws, names, jax.default_backend() == "cpu")
    return _sample(structure, request, rows, assumed.compiled, seed, warm)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Request:
    draws: int
    improper: tuple[str, ...]  # the parameters whose priors are
    on_cpu: bool


class _Run(NamedTuple):
    chain: Chain
    logs: Annotated[Array, "parameters draws"]  # with room for a chunk beyond them
    number: Array  # of the next chunk
    thin: Array  # 0 before the first draws
    ess: Array


@Kernel
def _sample(
    structure: Structure, request: _Request, rows: Rows, prior: PriorSet, seed: Array, warm: int
) -> Sampled:
    rows = without_derivatives(_NO_DERIVATIVE, rows)
    density, draws = Density(make_likelihood(structure, rows), prior), request.draws
    wide = Settings(on_cpu=request.on_cpu)
    mode, key = metropolis.init(density, wide), jax.random.fold_in(make_key(seed), 0)
    shortfalls = propriety.shortfalls(structure, request.improper, rows)
    status = first_of(
        (~are_valid_rows(structure, rows), Status.INVALID),
        (fails_at_zero(structure, rows), Status.NO_MAXIMUM),
        (jnp.array([False, *(flag for flag, _, _ in shortfalls)]).any(), Status.IMPROPER),
        (~jnp.isfinite(mode.log_density), Status.INVALID),
        otherwise=int(Status.CONVERGED),
    )

    def lengthen(run: _Run, settings: Settings) -> _Run:
        """Warm up, and then draw. Every other one of any earlier draws stays."""
        scorer, is_first = make_scorer(density, mode.logs, settings.precision), run.thin == 0
        thin, kept = jnp.maximum(2 * run.thin, 1), jnp.where(is_first, 0, draws // 2)
        first = run.number + jnp.where(is_first, warm, running_on.further_warmup(warm, thin))
        each = CHUNK // thin

        def advance(number: Array, state: tuple[Chain, Array]) -> tuple[Chain, Array]:
            chain, logs = state
            is_bent = run.chain.bend is not None and run.chain.bend.is_used
            chain, chunk = metropolis.advance(scorer, settings, chain, key, number, first, is_bent)
            thinned = chunk.logs[:, np.arange(CHUNK) * thin % CHUNK]
            # Later chunks overwrite warm-up, and each chunk's repeats.
            place = kept + jnp.maximum(number - first, 0) * each
            return chain, lax.dynamic_update_slice_in_dim(logs, thinned, place, 1)

        end = first + (draws - kept + each - 1) // each
        halved = jnp.asarray(run.logs).at[:, : draws // 2].set(run.logs[:, 1:draws:2])
        chain, logs = lax.fori_loop(run.number, end, advance, (run.chain, halved))
        own = logs[prior.free, :draws]
        ess = jnp.where(jnp.ptp(own, axis=1) > 0, diagnostics.quick_ess(own, jnp), 0.0).min()
        return _Run(chain=chain, logs=logs, number=end, thin=thin, ess=ess)

    def is_slow(run: _Run, most_thinning: int) -> Flag:
        is_short = ~(run.ess >= running_on.wanted_ess(draws))
        return has_estimate(status) & (run.thin < most_thinning) & (is_short | (run.thin == 0))

    def may_bend(run: _Run) -> Flag:
        is_rough = is_too_rough(run.chain.errors)
        return is_slow(run, running_on.most_thinning_by_bending(mode)) & ~is_rough

    def bend(run: _Run) -> _Run:
        given = density, wide, mode.logs, run.chain, key
        chain = fit_proposal(*given, attempt=run.thin, skip=warm == 0)
        return lengthen(run._replace(chain=chain), wide)

    empty, zero = jnp.zeros((len(structure.names), draws + CHUNK)), jnp.zeros((), int)
    unstarted = _Run(chain=mode, logs=empty, number=zero, thin=zero, ess=jnp.zeros(()))
    run = while_loop(may_bend, bend, unstarted)
    # A chain that float32 does not suit starts again with the walking steps, which are in float64.
    run = while_loop(
        lambda run: is_slow(run, running_on.MOST_THINNING),
        lambda run: lengthen(run, running_on.walking(wide)),
        choose(is_too_rough(run.chain.errors), unstarted, run),
    )
    is_poor = has_estimate(status) & ~(run.ess >= running_on.least_ess(draws))
    ess = or_nan(has_estimate(status), run.ess)
    status = first_of((is_poor, Status.POOR_MIXING), otherwise=status)
    values = or_nan(has_estimate(status), structure.to_natural(run.logs[:, :draws].T).T)
    named = dict(zip(structure.names, values, strict=True))
    return Sampled(status=status, draws=named, ess=ess, thin=jnp.maximum(run.thin, 1))
