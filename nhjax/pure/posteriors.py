"""nh.pure.sample."""

import math
from dataclasses import dataclass, replace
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
from nhjax.bayes import diagnostics, metropolis, propriety
from nhjax.bayes.chain import CHUNK, NARROW_TILE, Chain, Settings, wanted_ess
from nhjax.bayes.density import Density
from nhjax.bayes.prior_set import Priors, PriorSet, assume
from nhjax.bayes.scores import make_scorer
from nhjax.compiled.kernel import Kernel
from nhjax.data.data import Data
from nhjax.mle.diagnose import fails_at_zero
from nhjax.mle.solver.constraints import Fixed
from nhjax.mle.solver.status import Status, has_estimate
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure
from nhjax.model.validity import are_valid_rows
from nhjax.numerics.drivers import while_loop
from nhjax.numerics.implicit import or_nan, without_derivatives
from nhjax.plan.draw import make_key
from nhjax.pure.outcome import Outcome, first_of

_MOST_THINNING = 64  # a divisor of CHUNK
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
    """One chain of `nh.sample_posterior`, in float64. `key` is a JAX key or a whole number.

    A chain with under 400 effective draws (or a twentieth of `draws`, if that is less) runs on,
    thinned, to at most 64 times its length. If that is not enough its status is `POOR_MIXING`.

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
    thin: Array
    ess: Array


@Kernel
def _sample(
    structure: Structure, request: _Request, rows: Rows, prior: PriorSet, seed: Array, warm: int
) -> Sampled:
    rows = without_derivatives(_NO_DERIVATIVE, rows)
    density, draws = Density(make_likelihood(structure, rows), prior), request.draws
    wide = Settings(precision="float64", on_cpu=request.on_cpu)
    mode, key = metropolis.init(density, wide), jax.random.fold_in(make_key(seed), 0)
    scorer = make_scorer(density, mode.logs, wide.precision)
    shortfalls = propriety.shortfalls(structure, request.improper, rows)
    status = first_of(
        (~are_valid_rows(structure, rows), Status.INVALID),
        (fails_at_zero(structure, rows), Status.NO_MAXIMUM),
        (jnp.array([False, *(flag for flag, _, _ in shortfalls)]).any(), Status.IMPROPER),
        (~jnp.isfinite(mode.log_density), Status.INVALID),
        otherwise=int(Status.CONVERGED),
    )

    def fill(run: _Run, settings: Settings, kept: int) -> _Run:
        """Warm up, and then draw until the first `kept` draws have all the others after them."""
        first, each = run.number + warm * run.thin, CHUNK // run.thin

        def advance(number: Array, state: tuple[Chain, Array]) -> tuple[Chain, Array]:
            chain, chunk = metropolis.advance(scorer, settings, state[0], key, number, first)
            thinned = chunk.logs[:, np.arange(CHUNK) * run.thin % CHUNK]
            # Later chunks overwrite warm-up, and each chunk's repeats.
            place = kept + jnp.maximum(number - first, 0) * each
            return chain, lax.dynamic_update_slice_in_dim(state[1], thinned, place, 1)

        end = first + (draws - kept + each - 1) // each
        chain, logs = lax.fori_loop(run.number, end, advance, run[:2])
        own = logs[prior.free, :draws]
        ess = jnp.where(jnp.ptp(own, axis=1) > 0, diagnostics.quick_ess(own, jnp), 0.0).min()
        return _Run(chain, logs, end, run.thin, ess)

    def is_slow(run: _Run) -> Flag:
        return has_estimate(status) & ~(run.ess >= wanted_ess(draws))

    def run_on(run: _Run) -> _Run:
        """The earlier draws stay, thinned: a fresh start would discard the evidence."""
        logs = jnp.asarray(run.logs).at[:, : draws // 2].set(run.logs[:, 1:draws:2])
        doubled = run._replace(logs=logs, thin=2 * run.thin)
        return fill(doubled, replace(wide, tile=NARROW_TILE), draws // 2)

    empty, zero = jnp.zeros((len(structure.names), draws + CHUNK)), jnp.zeros((), int)
    run = fill(_Run(mode, empty, zero, zero + 1, jnp.zeros(())), wide, 0)
    run = while_loop(lambda run: is_slow(run) & (run.thin < _MOST_THINNING), run_on, run)
    ess = or_nan(has_estimate(status), run.ess)
    status = first_of((is_slow(run), Status.POOR_MIXING), otherwise=status)
    values = or_nan(has_estimate(status), structure.to_natural(run.logs[:, :draws].T).T)
    return Sampled(status, dict(zip(structure.names, values, strict=True)), ess, run.thin)
