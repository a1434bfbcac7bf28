"""nh.pure.sample and nh.pure.log_posterior."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._calls import traceable
from nhjax._errors import DataError, FitError
from nhjax._jax import Array, Flag, Seed
from nhjax.analysis.kinds import AnyModel, bind_for_pure
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.inference.bayes import diagnostics
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.prior_set import Priors, PriorSet
from nhjax.inference.bounds import Fixed
from nhjax.inference.parameterisation import Params, check_names
from nhjax.inference.protocol import Observed, StatisticalModel
from nhjax.inference.sampler import metropolis, running_on
from nhjax.inference.sampler.chain import CHUNK, Chain, Settings
from nhjax.inference.sampler.pilot import fit_proposal
from nhjax.inference.sampler.scores import is_too_rough, make_scorer
from nhjax.inference.status import Status, has_estimate
from nhjax.numerics.drivers import choose, while_loop
from nhjax.numerics.implicit import or_nan, stop_gradient_unless, without_derivatives
from nhjax.numerics.keys import make_key
from nhjax.pure.outcome import PureResult, first_of

_NO_DERIVATIVE = (
    "nh.pure.sample has no derivative, because accepting a proposal is a jump. Differentiate "
    "nh.pure.fit, or pass the data through jax.lax.stop_gradient."
)


@traceable
def log_posterior(
    model: AnyModel,
    data: Any,
    priors: Priors,
    params: Params,
    *,
    defaults: bool = False,
    fixed: Fixed = None,
) -> Array:
    """The log density of the posterior, as a pure function, for a sampler of your own.

    It is the log-likelihood plus each prior's log density at the natural parameters, up to a
    constant. To sample in their logs, add the Jacobian yourself. It is differentiable in the
    parameters and the data. Whether an improper prior leaves a posterior is not checked.

    Args:
        model: A life model, a `Degradation`, or a `CustomModel`.
        data: As for `nh.fit`. Its arrays may be traced.
        priors: As for `nh.sample_posterior`.
        params: A value for each parameter that is not in `fixed`, by name. They may be traced.
        defaults: Give the default prior to the parameters that `priors` leaves out.
        fixed: Parameters to hold, as plain numbers.

    Returns:
        One number: -inf outside a parameter's range or its prior's, and NaN for invalid data.

    Raises:
        DataError: If a parameter or a prior is missing or unknown.

    Examples:
        >>> import nhjax as nh
        >>> model, priors = nh.Model(nh.Exponential()), {"rate": nh.priors.Gamma(1, 2)}
        >>> print(log_posterior(model, nh.Data([1.0, 3.0]), priors, {"rate": 1.0}).round(6))
        -6.0
    """
    binding = bind_for_pure(model, data, params)
    structure = binding.statistical.structure
    assumed = binding.statistical.prior_rules().assume(
        priors, defaults, binding.checked_fixed(fixed)
    )
    check.instance(params, Mapping, "params", "a dict of parameters by name")  # type: ignore[type-abstract]
    if both := [name for name in assumed.fixed if name in params]:
        raise DataError(f"{both[0]!r} is in both params and fixed. Drop one of them.")
    named = {**params, **assumed.fixed}
    check_names(structure, named, "params", complete=True)
    values = [check.scalar(named[name], f"params[{name!r}]") for name in structure.names]
    return _log_posterior(binding.statistical, binding.observed, assumed.compiled, values)


@SmallKernel
def _log_posterior(
    model: StatisticalModel, data: Observed, prior: PriorSet, values: list[Array]
) -> Array:
    structure = model.structure
    natural = jnp.stack(values)
    logs = structure.from_natural(lax.stop_gradient(natural))
    is_inside = jnp.all(
        jnp.isfinite(logs) & (logs >= structure.floors) & (logs <= structure.ceilings)
    )
    # Outside, it is computed at a harmless point, so that its gradient is 0 and not NaN.
    logs = structure.from_natural(jnp.where(is_inside, natural, 0.5))
    is_fixed = np.array([term.fixed for term in prior.terms])
    logs = jnp.where(is_fixed, prior.bounds[:, 0], logs)
    is_valid = ~jnp.array([False, *(flag for flag, _ in model.faults(data))]).any()
    density = model.density_of_logs(stop_gradient_unless(is_valid, data), prior)
    return or_nan(is_valid, jnp.where(is_inside, density.at_logs(logs), -jnp.inf))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Sampled(PureResult):
    """One chain as a pytree. It is not made by hand: `nh.pure.sample` makes one.

    Attributes:
        status: A `Status` code, or for a batch an array of them.
        draws: Each parameter's, by name; NaN unless `ok`.
        ess: The least effective sample size among the parameters' logs.
        thin: One step in this many was kept.
    """

    draws: dict[str, Array]
    ess: Array
    thin: Array


@traceable
def sample(
    model: AnyModel,
    data: Any,
    priors: Priors = None,
    key: Seed = 0,
    draws: int = 10_000,
    warmup: int = 2_000,
    *,
    defaults: bool = False,
    fixed: Fixed = None,
) -> Sampled:
    """One chain of `nh.sample_posterior`, to which `jit` and `vmap` apply. It has no derivative.

    A chain with under 1,000 effective draws (or a tenth of `draws`, if that is less) runs on,
    thinned, to at most 64 times its length. If it then has under 400 (or a twentieth), its status
    is `POOR_MIXING`. Proposals are scored in float32, or in float64 where a check shows the need.

    Args:
        model: A life model, a `Degradation`, or a `CustomModel`.
        data: As for `nh.fit`. Its arrays may be traced.
        priors: As for `nh.sample_posterior`.
        key: A JAX key or a whole number. It may be traced.
        draws: How many to keep.
        warmup: The steps that the chain adapts for.
        defaults: Give the default prior to the parameters that `priors` leaves out.
        fixed: Parameters to hold, as plain numbers.

    Returns:
        A `Sampled`. Where there is no posterior, its status says why and its draws are NaN.

    Raises:
        DataError: If an argument that is not traced is invalid.
        FitError: If the posterior is improper whatever the data.
    """
    seed = check.random_seed(key, "key", traced=True)
    binding = bind_for_pure(model, data, seed, is_sampled=True)
    rules = binding.statistical.prior_rules()
    assumed = rules.assume(priors, defaults, binding.checked_fixed(fixed))
    if improper := rules.improper_for_any_data(assumed):
        raise FitError(f"The posterior is improper. {improper} Give it a proper prior.")
    draws = check.whole(draws, "draws", diagnostics.LEAST_DRAWS)
    kept = draws * len(rules.structure.names)
    check.at_most(kept, limits.MOST_KEPT_VALUES, "draws * parameters", "Keep fewer draws.")
    warmup = check.whole(warmup, "warmup", 0)
    check.at_most(warmup + draws, limits.MOST_CHAIN_STEPS, "warmup + draws", "Lower warmup.")
    request = _ChainRequest(
        draws=draws, improper=assumed.improper_names, on_cpu=jax.default_backend() == "cpu"
    )
    warm_chunks = math.ceil(warmup / CHUNK)
    return _sample(
        binding.statistical, request, binding.observed, assumed.compiled, seed, warm_chunks
    )


@jax.tree_util.register_static
@dataclass(frozen=True)
class _ChainRequest:
    draws: int
    improper: tuple[str, ...]  # the parameters whose priors are
    on_cpu: bool


class _Run(NamedTuple):
    chain: Chain
    logs: Annotated[Array, "parameters draws"]  # with room for a chunk beyond them
    next_chunk: Array
    thin: Array  # 0 before the first draws
    ess: Array


class _OneChain(NamedTuple):
    """What stays the same while a chain follows the rule in `running_on`."""

    density: Density
    mode: Array  # the parameters' logs there
    key: Array
    draws: int
    warm_chunks: int

    def lengthen(self, settings: Settings, run: _Run) -> _Run:
        """Warm up, and then draw. Every other one of any earlier draws stays."""
        draws = self.draws
        scorer = make_scorer(self.density, self.mode, settings.precision)
        is_first = run.thin == 0
        thin = jnp.maximum(2 * run.thin, 1)
        staying = jnp.where(is_first, 0, draws // 2)
        further = running_on.further_warmup(self.warm_chunks, thin)
        first_kept = run.next_chunk + jnp.where(is_first, self.warm_chunks, further)
        kept_a_chunk = CHUNK // thin
        is_bent = run.chain.bend is not None and run.chain.bend.is_used

        def run_chunk(number: Array, so_far: tuple[Chain, Array]) -> tuple[Chain, Array]:
            chain, logs = so_far
            chain, chunk = metropolis.advance(
                scorer, settings, chain, self.key, number, first_kept, is_bent
            )
            # A whole chunk is written, of which later ones overwrite the warm-up and the repeats.
            thinned = chunk.logs[:, np.arange(CHUNK) * thin % CHUNK]
            place = staying + jnp.maximum(number - first_kept, 0) * kept_a_chunk
            return chain, lax.dynamic_update_slice_in_dim(logs, thinned, place, 1)

        end = first_kept + (draws - staying + kept_a_chunk - 1) // kept_a_chunk
        halved = jnp.asarray(run.logs).at[:, : draws // 2].set(run.logs[:, 1:draws:2])
        chain, logs = lax.fori_loop(run.next_chunk, end, run_chunk, (run.chain, halved))
        free_logs = logs[self.density.prior.free, :draws]
        has_moved = jnp.ptp(free_logs, axis=1) > 0
        ess = jnp.where(has_moved, diagnostics.quick_ess(free_logs, jnp), 0.0).min()
        return _Run(chain=chain, logs=logs, next_chunk=end, thin=thin, ess=ess)

    def bend_and_lengthen(self, settings: Settings, run: _Run) -> _Run:
        chain = fit_proposal(
            self.density,
            settings,
            self.mode,
            run.chain,
            self.key,
            attempt=run.thin,
            skip=self.warm_chunks == 0,
        )
        return self.lengthen(settings, run._replace(chain=chain))


@Kernel
def _sample(
    model: StatisticalModel,
    request: _ChainRequest,
    data: Observed,
    prior: PriorSet,
    seed: Array,
    warm_chunks: int,
) -> Sampled:
    model, data = without_derivatives(_NO_DERIVATIVE, (model, data))
    structure = model.structure
    draws = request.draws
    density = model.density(data, prior)
    settings = Settings(on_cpu=request.on_cpu)
    at_mode = metropolis.init(density, settings)
    shortfalls = model.prior_rules().shortfalls(request.improper, data)
    status = first_of(
        *model.faults(data),
        (jnp.array([False, *(x.is_lacking for x in shortfalls)]).any(), Status.IMPROPER),
        (~jnp.isfinite(at_mode.log_density), Status.INVALID),
        otherwise=int(Status.CONVERGED),
    )

    def is_slow(run: _Run, most_thinning: int) -> Flag:
        is_short = ~(run.ess >= running_on.wanted_ess(draws))
        return has_estimate(status) & (run.thin < most_thinning) & (is_short | (run.thin == 0))

    def may_bend(run: _Run) -> Flag:
        is_rough = is_too_rough(run.chain.errors)
        return is_slow(run, running_on.most_thinning_by_bending(at_mode)) & ~is_rough

    chain = _OneChain(
        density=density,
        mode=at_mode.logs,
        key=jax.random.fold_in(make_key(seed), 0),
        draws=draws,
        warm_chunks=warm_chunks,
    )
    unstarted = _Run(
        chain=at_mode,
        logs=jnp.zeros((len(structure.names), draws + CHUNK)),
        next_chunk=jnp.zeros((), int),
        thin=jnp.zeros((), int),
        ess=jnp.zeros(()),
    )
    run = while_loop(may_bend, functools.partial(chain.bend_and_lengthen, settings), unstarted)
    # A chain that float32 does not suit starts again with the walking steps, which are in float64.
    run = while_loop(
        lambda run: is_slow(run, running_on.MOST_THINNING),
        functools.partial(chain.lengthen, running_on.walking(settings)),
        choose(is_too_rough(run.chain.errors), unstarted, run),
    )

    ess = or_nan(has_estimate(status), run.ess)
    is_poor = has_estimate(status) & ~(run.ess >= running_on.least_ess(draws))
    status = first_of((is_poor, Status.POOR_MIXING), otherwise=status)
    values = or_nan(has_estimate(status), structure.to_natural(run.logs[:, :draws].T).T)
    return Sampled(
        status=status,
        draws=dict(zip(structure.names, values, strict=True)),
        ess=ess,
        thin=jnp.maximum(run.thin, 1),
    )
