"""DriftStructure: a degradation model without its numbers, and the coordinates of its searches."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.degradation.crossing import Crossing, crossing_of
from nhjax.degradation.curve import Curve
from nhjax.degradation.variation import Variation
from nhjax.model.cause import Cause, Coefs
from nhjax.model.scaling import Scaling, coefficients_at
from nhjax.model.structure import Structure


class DriftScaling(NamedTuple):
    """The rate's coordinates are a life model's. Each other has a centre and a unit."""

    rate: Scaling  # whose anchor is the test's typical change of level
    centre: Array  # 0 for a spread or a correlation, so that their ends stay exact
    unit: Array


@jax.tree_util.register_static
@dataclass(frozen=True)
class DriftStructure(Structure):
    """A life structure with one cause, whose family is the crossing of the threshold."""

    has_failure_times: ClassVar[bool] = False

    @property
    def kind_in_words(self) -> str:
        scale = " on the log scale" if self.curve.is_logged else ""
        return f"{type(self.curve.path).__name__} path{scale}; {self.variation.words}"

    @property
    def cause(self) -> Cause:
        return self.causes[0]

    @property
    def crossing(self) -> Crossing:
        return cast(Crossing, self.cause.baseline)

    @property
    def curve(self) -> Curve:
        return self.crossing.curve

    @property
    def variation(self) -> Variation:
        return self.crossing.variation

    @property
    def shapes(self) -> int:
        """How many parameters come before those of the rate."""
        return len(self.crossing.parameters)

    def with_variation(self, variation: Variation) -> "DriftStructure":
        cause = replace(self.cause, baseline=crossing_of(self.curve, variation))
        return replace(self, causes=(cause,))

    def opening_hazard(self, coefs: Coefs) -> Array:
        return self.crossing.opening_hazard(coefs[0].shape)

    def coefs_at(self, scalings: Any, point: Array) -> Coefs:
        shape = scalings.centre + scalings.unit * point[: self.shapes]
        of_a_life_model = jnp.concatenate([shape, point[self.shapes :]])
        return (coefficients_at(self.cause, scalings.rate, of_a_life_model),)
