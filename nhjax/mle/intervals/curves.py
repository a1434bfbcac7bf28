"""A fit's resamples, as the curves that a prediction averages over."""

import jax
import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.mle.intervals import bootstrap
from nhjax.mle.solver.maximise import Solution
from nhjax.mle.solver.status import has_estimate
from nhjax.model.cause import Coefs
from nhjax.model.coordinates import Likelihood
from nhjax.model.curves import Curves
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import choose

_RARE = 0.01  # a share of resamples with survivors that hardly moves a bound


@Kernel
def resampled_curves(
    structure: Structure, parent: Solution, resampling: bootstrap.Resampling
) -> tuple[Curves, Array]:
    """With each resample's status. One that has no estimate has no weight."""
    estimate = parent.coefs(structure)

    def read(_: Likelihood, __: Rows, solution: Solution) -> tuple[Coefs, Array]:
        own = choose(has_estimate(solution.status), solution.coefs(structure), estimate)
        return own, solution.status

    coefs, status = bootstrap.refit(structure, parent.scalings, parent.point, resampling, read)
    kept = has_estimate(status)
    weights = kept / jnp.maximum(kept.sum(), 1)

    def leaves_survivors(own: Coefs) -> Array:
        pairs = zip(structure.causes, own, strict=True)
        return jnp.array([c.baseline.final_hazard(x.shape) < jnp.inf for c, x in pairs]).all()

    is_common = weights @ jax.vmap(leaves_survivors)(coefs) > _RARE
    has_survivors = leaves_survivors(estimate) | is_common
    return Curves(coefs, weights, estimate, has_survivors), status
