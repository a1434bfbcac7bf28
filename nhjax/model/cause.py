"""One cause as compiled code sees it: how its rate and shape follow from stress."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.model.baselines.baseline import Baseline
from nhjax.model.baselines.batched import BatchedBaseline
from nhjax.model.baselines.family import Family
from nhjax.model.stress.features import Features, joined, pairs_of, weighted_sum
from nhjax.model.stress.relations import ByLevel, PerLevel, Relation


class Coefficients(NamedTuple):
    """One cause's parameters, in the form that its likelihood is computed from."""

    shape: Array  # the family's working coordinates, at the reference stress
    scale: Array  # log working rate at the reference stress; one a level under PerLevel
    slope: Array  # of the rate's relations, then of their products, then of the shape's relations
    reference: Array | None  # one value a stress, or None for no centring
    effect: Array | None = None  # of a known batch on the log rate: one value, or one a row


Coefs = tuple[Coefficients, ...]
Vector = TypeVar("Vector", Array, tuple[str, ...])


class Parts(NamedTuple, Generic[Vector]):
    """A vector with an entry for each of a cause's parameters, cut as `Coefficients` is."""

    shape: Vector
    scale: Vector
    slope: Vector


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
    def within_batch(self) -> "Cause":
        """As it is for units whose batch's effect is known."""
        if not isinstance(self.baseline, BatchedBaseline):
            return self
        return replace(self, baseline=self.baseline.within)

    def in_batch(self, coef: Coefficients, score: Array) -> Coefficients:
        """For `within_batch`, where the batch's effect has this normal score."""
        if not self.baseline.has_batches:
            return coef
        return coef._replace(shape=coef.shape[:-1], effect=coef.shape[-1] * score)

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
        names = (*self.baseline.parameters, *self.scale_names, *self.slope_names)
        return tuple(prefix + name for name in names)

    @property
    def positive(self) -> list[bool]:
        """Whether each parameter is positive, and so is handled as its log."""
        logged = [
            relation.has_logged_parameters
            for _, relation in self.all_terms
            for _ in relation.parameters
        ]
        return [
            *(name not in self.baseline.real for name in self.baseline.parameters),
            *(True for _ in self.scale_names),
            *logged[: self.mains],
            *(False for _ in self.products),
            *logged[self.mains :],
        ]

    def split(self, vector: Vector) -> Parts[Vector]:
        """The shape, scale and slope parts of a vector in parameter order."""
        first_scale = len(self.baseline.parameters)
        first_slope = first_scale + len(self.scale_names)
        return Parts(
            shape=vector[:first_scale],
            scale=vector[first_scale:first_slope],
            slope=vector[first_slope:],
        )

    @property
    def slope_places(self) -> np.ndarray:
        """Where the slopes lie among the cause's parameters."""
        first_slope = len(self.baseline.parameters) + len(self.scale_names)
        return first_slope + np.arange(len(self.slope_names))

    def places_of(self, stress: int) -> list[int]:
        """Where the coefficients of one stress lie: in the rate, and then in the shape."""
        of_rate = [index for index, relation in self.terms for _ in relation.parameters]
        of_products = [None for _ in self.products]
        of_shape = [index for index, relation in self.shape_terms for _ in relation.parameters]
        owners = zip(self.slope_places, [*of_rate, *of_products, *of_shape], strict=True)
        return [int(place) for place, owner in owners if owner == stress]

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
        scales = self.split(moves).scale  # a view
        if isinstance(of_rate, PerLevel):
            scales[:] = in_order
        else:  # the scale is the first level's rate, and the slopes are differences from it
            scales[:] = in_order[0]
            moves[self.places_of(index)[: len(levels) - 1]] = in_order[1:] - in_order[0]
        return moves

    @property
    def limit_places(self) -> np.ndarray:
        """The solver's coordinates that can reach the family's limit: one for each shape."""
        if not self.baseline.limit:
            return np.zeros(0, int)
        if not self.by_level:
            return np.zeros(1, int)
        return np.append(0, self.slope_places[self.rate_slopes :])

    def shapes_in(self, point: Array) -> list[Array]:
        """The family's coordinates in a point of the solver: one set, or one for each level."""
        size = len(self.baseline.parameters)
        if not self.by_level:
            return [point[:size]]
        return [point[np.r_[place, 1:size]] for place in self.limit_places]

    def covariates(self, stress: Array, reference: Array | None) -> Covariates:
        """At some stresses, as changes from those at `reference` if there is one."""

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
        mains = joined([features_of(index, relation) for index, relation in self.terms], shape)
        products = self._product_features(mains, reference)
        of_shape = [features_of(index, relation) for index, relation in self.shape_terms]
        features = joined([mains, products, *of_shape], shape)
        return Covariates(features=features, offset=offset, indicators=indicators)

    def _product_features(self, mains: Features, reference: Array | None) -> Features:
        """The features of the interactions, from those of the rate's relations."""
        if not self.products:
            return ()
        first, second = pairs_of(mains, self.products)
        products = first * second
        if reference is None:
            return products
        # With changes x and y from a centre (a, b): (a + x)(b + y) - a b = x y + x b + a y.
        centre = self.covariates(reference, None).features
        first_centre, second_centre = pairs_of(centre, self.products, ndim=first.ndim)
        return products + (first * second_centre + first_centre * second)

    def rate_terms(self, coef: Coefficients, covariates: Covariates) -> list[tuple[Array, Number]]:
        """Coefficients, each with its feature. Their products and the offset make the log rate."""
        levels = [1.0] if covariates.indicators is None else covariates.indicators
        terms: list[tuple[Array, Number]] = [
            (coef.scale[place], indicator) for place, indicator in enumerate(levels)
        ]
        for place, feature in enumerate(covariates.features):
            if place < self.rate_slopes:
                terms.append((coef.slope[place], feature))
            elif self.baseline.limit:  # the working exposure grows with the shape
                terms.append((self.baseline.exponent(coef.shape) * coef.slope[place], feature))
        return terms

    def log_rate(self, coef: Coefficients, covariates: Covariates) -> Array:
        """The log of the working rate at some stresses."""
        level = coef.scale[0]
        if covariates.indicators is not None:
            level = weighted_sum(coef.scale, covariates.indicators)
        change = self._rate_change(coef.slope, covariates)
        if self.shape_terms and self.baseline.limit:  # the working exposure grows with the shape
            exponent = self.baseline.exponent(coef.shape)
            change += exponent * self._shape_change(coef.slope, covariates)
        return level + covariates.offset + change

    def _rate_change(self, slope: Array, covariates: Covariates) -> Number:
        """What the slopes add to the log rate."""
        return weighted_sum(slope[: self.rate_slopes], covariates.features[: self.rate_slopes])

    def _shape_change(self, slope: Array, covariates: Covariates) -> Number:
        """What the slopes add to the log of the family's first parameter."""
        return weighted_sum(slope[self.rate_slopes :], covariates.features[self.rate_slopes :])

    def shape_at(self, coef: Coefficients, covariates: Covariates) -> Array:
        """The family's coordinates at some stresses."""
        return self.reshaped(coef.shape, self._shape_change(coef.slope, covariates))

    def reshaped(self, shape: Array, change: Number) -> Array:
        """With `change` added to the log of the first parameter."""
        if not self.shape_terms:
            return shape
        # Under a smooth limit, the coordinate is the inverse of the parameter.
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
        # Each product, differentiated in each main feature.
        derivatives = is_first * second[:, None] + is_second * first[:, None]
        return jnp.sum(slope[self.mains : self.rate_slopes, None] * derivatives, axis=0)

    def scale_gap(self, shape: Array, slope: Array, reference: Array | None) -> Number:
        """The working scale minus the log of the natural scale parameter."""
        gap = self.baseline.shift(shape)
        if reference is None:
            return gap
        centre = self.covariates(reference, None)
        return gap + centre.offset + self._rate_change(slope, centre)

    def to_coefs(self, logs: Array, reference: Array | None = None) -> Coefficients:
        natural = self.split(logs)
        shape = self.baseline.from_log(natural.shape)
        shape = self.reshaped(shape, self.shape_gap(natural.slope, reference))
        scale = natural.scale + self.scale_gap(shape, natural.slope, reference)
        return Coefficients(shape=shape, scale=scale, slope=natural.slope, reference=reference)

    def to_logs(self, coef: Coefficients) -> Array:
        scale = coef.scale - self.scale_gap(coef.shape, coef.slope, coef.reference)
        shape = self.reshaped(coef.shape, -self.shape_gap(coef.slope, coef.reference))
        return jnp.concatenate([self.baseline.to_log(shape), scale, coef.slope])
