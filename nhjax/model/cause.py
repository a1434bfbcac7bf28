"""One cause as compiled code sees it: how its rate and shape follow from stress."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.model.baselines.baseline import Baseline
from nhjax.model.baselines.family import Family
from nhjax.model.stress.features import Features, joined, pairs_of, weighted_sum
from nhjax.model.stress.relations import ByLevel, PerLevel, Relation


class Coefficients(NamedTuple):
    shape: Array  # the family's working coordinates, at the reference stress
    scale: Array  # log working rate at the reference stress; one a level under PerLevel
    slope: (
        Array  # the coefficients of the rate's relations, their products, and the shape's relations
    )
    reference: Array | None  # one value a stress, or None for no centring


Coefs = tuple[Coefficients, ...]
Vector = TypeVar("Vector", Array, tuple[str, ...])


class Covariates(NamedTuple):
    """What the log rate needs to know of some stresses. It does not depend on the parameters."""

    features: Features  # one for each slope
    offset: Number
    indicators: Array | None  # of the levels under PerLevel, else None


@dataclass(frozen=True)
class Cause:
    """One failure cause: a family, and a relation for each stress (by index) that drives it."""

    label: Any  # None in a model with one unnamed cause
    baseline: Baseline
    terms: tuple[tuple[int, Relation], ...]
    scale_names: tuple[str, ...]
    slope_names: tuple[str, ...]
    products: tuple[tuple[int, int], ...] = ()  # interactions, as the two slopes that each joins
    shape_terms: tuple[tuple[int, Relation], ...] = ()  # for the log of the first parameter
    bounded: tuple[bool, ...] = ()  # flags the scales that a fit bounds, if there are any
    # Parameters that a fit bounds and that centring would mix with others, by their places.
    uncentred: tuple[int, ...] = ()
    by_level: bool = False  # whether a fit gives each level's shape its own way to the limit
    held_stresses: tuple[int, ...] = ()  # those with a coefficient that a fit holds or bounds

    @property
    def family(self) -> Family:
        return self.baseline.family

    @property
    def definition(self) -> tuple[Any, ...]:
        """All that gives its parameters their meaning, whatever coordinates a fit uses."""
        family = type(self.baseline), self.baseline.identity, self.baseline.parameters
        return family, self.terms, self.products, self.shape_terms

    @property
    def all_terms(self) -> tuple[tuple[int, Relation], ...]:
        return self.terms + self.shape_terms

    @property
    def mains(self) -> int:
        """How many slopes come before those of the products."""
        return sum(len(relation.parameters) for _, relation in self.terms)

    @property
    def rate_slopes(self) -> int:
        """How many slopes come before those of the shape."""
        return self.mains + len(self.products)

    @property
    def names(self) -> tuple[str, ...]:
        prefix = "" if self.label is None else f"{self.label}."
        own = (*self.baseline.parameters, *self.scale_names, *self.slope_names)
        return tuple(prefix + name for name in own)

    @property
    def positive(self) -> list[bool]:
        logged = [r.has_logged_parameters for _, r in self.all_terms for _ in r.parameters]
        return [
            *(name not in self.baseline.real for name in self.baseline.parameters),
            *(True for _ in self.scale_names),
            *logged[: self.mains],
            *(False for _ in self.products),
            *logged[self.mains :],
        ]

    def split(self, vector: Vector) -> tuple[Vector, Vector, Vector]:
        """The shape, scale and slope parts of a vector in parameter order."""
        first = len(self.baseline.parameters)
        second = first + len(self.scale_names)
        return vector[:first], vector[first:second], vector[second:]

    def places_of(self, stress: int) -> list[int]:
        """Where the coefficients of one stress lie: in the rate, and then in the shape."""
        owners = [index for index, relation in self.all_terms for _ in relation.parameters]
        owners[self.mains : self.mains] = [-1] * len(self.products)
        slopes = self.split(np.arange(len(self.names)))[2]
        return [int(place) for place, owner in zip(slopes, owners, strict=True) if owner == stress]

    @property
    def has_levels_apart(self) -> bool:
        """Whether the shape follows one factor, and each of its levels has a rate of its own."""
        if len(self.shape_terms) != 1:
            return False
        index, of_shape = self.shape_terms[0]
        of_rate = dict(self.terms).get(index)
        if not (isinstance(of_shape, ByLevel) and isinstance(of_rate, ByLevel)):
            return False
        return set(of_shape.levels or ()) == set(of_rate.levels or ())

    @property
    def level_rates(self) -> Annotated[np.ndarray, "parameters levels"]:
        """Where the levels are apart: how each parameter moves with each level's log rate."""
        index, of_shape = self.shape_terms[0]
        levels: Any = getattr(of_shape, "levels", ())
        of_rate: Any = dict(self.terms)[index]
        in_order = np.eye(len(levels))[[levels.index(level) for level in of_rate.levels]]
        moves = np.zeros((len(self.names), len(levels)))
        scales = self.split(moves)[1]
        if isinstance(of_rate, PerLevel):
            scales[:] = in_order
        else:
            scales[:] = in_order[0]
            moves[self.places_of(index)[: len(levels) - 1]] = in_order[1:] - in_order[0]
        return moves

    @property
    def limit_places(self) -> np.ndarray:
        """The solver's coordinates that can reach the family's limit: one for each shape."""
        if not self.baseline.limit:
            return np.zeros(0, int)
        others = self.split(np.arange(len(self.names)))[2][self.rate_slopes :]
        return np.append(0, others) if self.by_level else np.zeros(1, int)

    def shapes_in(self, point: Array) -> list[Array]:
        """The family's coordinates in a point of the solver: one set, or one for each level."""
        size = len(self.baseline.parameters)
        if not self.by_level:
            return [point[:size]]
        return [point[np.r_[place, 1:size]] for place in self.limit_places]

    def covariates(self, stress: Array, reference: Array | None) -> Covariates:
        def features_of(index: int, relation: Relation) -> Sequence[Array]:
            if reference is None:
                return relation.features(stress[index])
            return relation.feature_changes(stress[index], reference[index])

        offset: Number = 0.0
        indicators = None
        for index, relation in self.terms:
            offset += relation.offset(stress[index])
            offset -= 0.0 if reference is None else relation.offset(reference[index])
            if isinstance(relation, PerLevel):
                indicators = relation.indicators(stress[index])
        shape = jnp.shape(stress)[1:]
        own = joined([features_of(*term) for term in self.terms], shape)
        products: Features = ()
        if self.products:
            first, second = pairs_of(own, self.products)
            products = first * second
            if reference is not None:
                centre = self.covariates(reference, None).features
                centres = pairs_of(centre, self.products, ndim=first.ndim)
                products += first * centres[1] + centres[0] * second
        for_shape = [features_of(*term) for term in self.shape_terms]
        return Covariates(joined([own, products, *for_shape], shape), offset, indicators)

    def rate_terms(self, coef: Coefficients, covariates: Covariates) -> list[tuple[Array, Number]]:
        """Coefficients, each with its feature. Their products and the offset make the log rate."""
        levels = [1.0] if covariates.indicators is None else covariates.indicators
        terms: list[tuple[Array, Number]] = [(coef.scale[i], x) for i, x in enumerate(levels)]
        for i, x in enumerate(covariates.features):
            if i < self.rate_slopes:
                terms.append((coef.slope[i], x))
            elif self.baseline.limit:  # the working exposure grows with the shape
                terms.append((self.baseline.exponent(coef.shape) * coef.slope[i], x))
        return terms

    def log_rate(self, coef: Coefficients, covariates: Covariates) -> Array:
        level = coef.scale[0]
        if covariates.indicators is not None:
            level = weighted_sum(coef.scale, covariates.indicators)
        change = self._rate_change(coef.slope, covariates)
        if self.shape_terms and self.baseline.limit:  # the working exposure grows with the shape
            change += self.baseline.exponent(coef.shape) * self._shape_change(
                coef.slope, covariates
            )
        return level + covariates.offset + change

    def _rate_change(self, slope: Array, covariates: Covariates) -> Number:
        return weighted_sum(slope[: self.rate_slopes], covariates.features[: self.rate_slopes])

    def _shape_change(self, slope: Array, covariates: Covariates) -> Number:
        return weighted_sum(slope[self.rate_slopes :], covariates.features[self.rate_slopes :])

    def shape_at(self, coef: Coefficients, covariates: Covariates) -> Array:
        """The family's coordinates at some stresses."""
        return self.reshaped(coef.shape, self._shape_change(coef.slope, covariates))

    def reshaped(self, shape: Array, change: Number) -> Array:
        """With `change` added to the log of the first parameter."""
        if not self.shape_terms:
            return shape
        first = shape[0] * jnp.exp(-change) if self.baseline.smooth else shape[0] + change
        return jnp.stack(jnp.broadcast_arrays(first, *shape[1:]))

    def shape_gap(self, slope: Array, reference: Array | None) -> Number:
        """The log of the first parameter at the reference stress, minus its natural log."""
        if reference is None or not self.shape_terms:
            return 0.0
        return self._shape_change(slope, self.covariates(reference, None))

    def slope_gaps(self, slope: Array, reference: Array) -> Array:
        """Each slope at the reference stress, minus the natural one. Products make the gap."""
        centre = self.covariates(reference, None).features
        first, second = pairs_of(centre, self.products)
        is_first, is_second = np.array(self.products).T[:, :, None] == np.arange(len(slope))
        levers = is_first * second[:, None] + is_second * first[:, None]
        return jnp.sum(slope[self.mains : self.rate_slopes, None] * levers, axis=0)

    def scale_gap(self, shape: Array, slope: Array, reference: Array | None) -> Number:
        """The working scale minus the log of the natural scale parameter."""
        gap = self.baseline.shift(shape)
        if reference is None:
            return gap
        centre = self.covariates(reference, None)
        return gap + centre.offset + self._rate_change(slope, centre)

    def to_coefs(self, logs: Array, reference: Array | None = None) -> Coefficients:
        shape, scale, slope = self.split(logs)
        shape = self.reshaped(self.baseline.from_log(shape), self.shape_gap(slope, reference))
        return Coefficients(
            shape, scale + self.scale_gap(shape, slope, reference), slope, reference
        )

    def to_logs(self, coef: Coefficients) -> Array:
        scale = coef.scale - self.scale_gap(coef.shape, coef.slope, coef.reference)
        shape = self.reshaped(coef.shape, -self.shape_gap(coef.slope, coef.reference))
        return jnp.concatenate([self.baseline.to_log(shape), scale, coef.slope])
