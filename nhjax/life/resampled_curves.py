"""A fit's resamples, as the curves that a prediction averages over."""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.intervals import bootstrap
from nhjax.inference.solution import Solution
from nhjax.inference.status import has_estimate
from nhjax.model.cause import Coefs
from nhjax.model.distribution.curves import Curves
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import choose

_RARE = 0.01  # a share of resamples with survivors that hardly moves a bound


class _Place(NamedTuple):
    scalings: Scalings
    point: Array


@bootstrap.refitting
def resampled_curves(parent: Solution, resampling: bootstrap.Resampling) -> tuple[Curves, Array]:
    """With each resample's status. One that has no estimate has no weight."""

    def read(resample: bootstrap.Resample) -> tuple[_Place, Array]:
        solution = resample.solution
        return _Place(scalings=solution.scalings, point=solution.point), solution.status

    places, status = bootstrap.refit(parent, resampling, read)
    estimate = _Place(scalings=parent.scalings, point=parent.point)
    structure = cast(Structure, resampling.model.structure)
    return _curves(structure, estimate, places, has_estimate(status)), status


@SmallKernel
def _curves(structure: Structure, parent: _Place, places: _Place, kept: Array) -> Curves:
    estimate = structure.coefs_at(parent.scalings, parent.point)

    def coefs_of(place: _Place, is_kept: Array) -> Coefs:
        return choose(is_kept, structure.coefs_at(place.scalings, place.point), estimate)

    def leaves_survivors(coefs: Coefs) -> Array:
        pairs = zip(structure.causes, coefs, strict=True)
        return jnp.array([c.baseline.final_hazard(x.shape) < jnp.inf for c, x in pairs]).all()

    resampled = jax.vmap(coefs_of)(places, kept)
    weights = kept / jnp.maximum(kept.sum(), 1)
    is_common = weights @ jax.vmap(leaves_survivors)(resampled) > _RARE
    return Curves(
        coefs=resampled,
        weights=weights,
        estimate=estimate,
        has_survivors=leaves_survivors(estimate) | is_common,
    )
