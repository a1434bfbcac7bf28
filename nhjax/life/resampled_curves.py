"""A fit's resamples, as the curves that a prediction averages over."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.intervals import bootstrap
from nhjax.inference.status import has_estimate
from nhjax.life.search.maximise import Solution
from nhjax.model.cause import Coefs
from nhjax.model.coordinates import Likelihood
from nhjax.model.distribution.curves import Curves
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import choose

_RARE = 0.01  # a share of resamples with survivors that hardly moves a bound


class _Place(NamedTuple):
    scalings: Scalings
    point: Array


@bootstrap.refitting
def resampled_curves(
    structure: Structure, parent: Solution, resampling: bootstrap.Resampling
) -> tuple[Curves, Array]:
    """With each resample's status. One that has no estimate has no weight."""

    def read(_: Likelihood, __: Rows, solution: Solution) -> tuple[_Place, Array]:
        return _Place(scalings=solution.scalings, point=solution.point), solution.status

    places, status = bootstrap.refit(structure, parent.scalings, parent.point, resampling, read)
    estimate = _Place(scalings=parent.scalings, point=parent.point)
    return _curves(structure, estimate, places, has_estimate(status)), status


@SmallKernel
def _curves(structure: Structure, parent: _Place, places: _Place, kept: Array) -> Curves:
    estimate = structure.coefs_at(*parent)

    def coefs_of(place: _Place, is_kept: Array) -> Coefs:
        return choose(is_kept, structure.coefs_at(*place), estimate)

    coefs = jax.vmap(coefs_of)(places, kept)
    weights = kept / jnp.maximum(kept.sum(), 1)

    def leaves_survivors(own: Coefs) -> Array:
        pairs = zip(structure.causes, own, strict=True)
        return jnp.array([c.baseline.final_hazard(x.shape) < jnp.inf for c, x in pairs]).all()

    is_common = weights @ jax.vmap(leaves_survivors)(coefs) > _RARE
    has_survivors = leaves_survivors(estimate) | is_common
    return Curves(coefs, weights, estimate, has_survivors)
