"""A model as compiled code sees it: a static Structure, and Coefficients for each cause.

The coefs are centred at a reference stress, in each family's working coordinates. They stay finite
where natural parameters do not: at the NH limit, or where `a` underflows.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from operator import itemgetter
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number, array_module
from nhjax.data.units import Units
from nhjax.inference.estimand import AT_THE_LIMIT
from nhjax.inference.parameterisation import Parameterisation
from nhjax.model.baselines import level_shapes
from nhjax.model.baselines.baseline import MARGIN
from nhjax.model.baselines.runaway import Directions, directions
from nhjax.model.cause import Cause, Coefs
from nhjax.model.scaling import Scalings, coefficients_at

T = TypeVar("T")

_FEWEST_TOGETHER = 3  # two causes run faster written out, and compile as soon
# Digits short of a limit. Any nearer, a formula such as (1 + rate * t)**shape would lose its own.
_DIGITS_FOR_A_FORMULA = 9
_DIGITS_FOR_A_TRIAL = 7.0  # where to try whether a quantity depends on a slope with no value


class Mask(NamedTuple):
    """A label for failures that are known only to be from one of some causes."""

    label: Any
    causes: tuple[int, ...]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Structure(Parameterisation):
    """A model without its numbers. A vector of its parameters has a block for each cause."""

    causes: tuple[Cause, ...]
    stresses: tuple[str, ...]  # the order of a path's first axis
    masks: tuple[Mask, ...] = ()
    # Of the test that was fitted. They serve the host alone, so they never cause a compile.
    units: Units = field(default=Units(), compare=False, repr=False)
    order: tuple[str, ...] = field(default=(), compare=False, repr=False)  # of stresses, as stated

    has_failure_times: ClassVar[bool] = True  # whether its tests give those, and not readings

    def in_order(self, names: Iterable[str]) -> list[str]:
        """Stresses in the order in which the user stated them. Any others come last."""
        places = {name: place for place, name in enumerate(self.order)}
        return sorted(names, key=lambda name: places.get(name, len(places)))

    @cached_property
    def labels(self) -> list[Any]:
        """What a failure can be recorded as: the causes, and then the masks."""
        return [*(cause.label for cause in self.causes), *(mask.label for mask in self.masks)]

    @cached_property
    def members(self) -> Annotated[np.ndarray, "labels causes"]:
        """Whether each label can stand for each cause."""
        places = np.arange(len(self.causes))
        of_causes = [places == place for place in places]
        of_masks = [np.isin(places, mask.causes) for mask in self.masks]
        return np.array(of_causes + of_masks)

    def credited(self, failures: Annotated[Array, "labels rows"], favour: Number = 1.0) -> Array:
        """(causes, rows): masked failures are shared among their causes, as `favour` says."""
        if not self.masks:
            return failures
        shares = favour * self.members / (favour * self.members).sum(axis=1, keepdims=True)
        return (shares[:, :, None] * failures[:, None]).sum(axis=0)

    @cached_property
    def floors(self) -> np.ndarray:
        return self._of_shapes([cause.baseline.floors for cause in self.causes], -np.inf)

    @cached_property
    def ceilings(self) -> np.ndarray:
        return self._of_shapes([cause.baseline.ceilings for cause in self.causes], np.inf)

    def _of_shapes(self, by_cause: list[Array], otherwise: float) -> np.ndarray:
        """A value for each parameter, from those for each family's own."""
        values = np.full(len(self.names), otherwise)
        for cause, block, of_family in zip(self.causes, self.blocks, by_cause, strict=True):
            cause.split(values[block]).shape[:] = of_family
        return values

    @property
    def kind_in_words(self) -> str | None:
        """For a model that is more than a family of lives."""
        return None

    def opening_hazard(self, coefs: Coefs) -> Array | None:
        """The cumulative hazard at time 0, for a model in which some units may start out failed."""
        return None

    @property
    def has_batches(self) -> bool:
        return any(cause.baseline.has_batches for cause in self.causes)

    def in_batch(self, coefs: Coefs, scores: Array) -> tuple["Structure", Coefs]:
        """For units whose batch's effect on each cause has these normal scores."""
        causes = tuple(cause.within_batch for cause in self.causes)
        within = tuple(map(Cause.in_batch, self.causes, coefs, scores))
        return replace(self, causes=causes), within

    @property
    def has_survivors(self) -> bool:
        """Whether the model lets some units escape every cause for ever, at some parameters."""
        return all(cause.baseline.has_survivors for cause in self.causes)

    @property
    def is_costly(self) -> bool:
        """Whether some cause's family has no closed form."""
        return any(cause.baseline.is_costly for cause in self.causes)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for cause in self.causes for name in cause.names)

    @cached_property
    def links(self) -> tuple[str, ...]:
        flags = (flag for cause in self.causes for flag in cause.positive)
        return tuple("log" if is_positive else "identity" for is_positive in flags)

    @cached_property
    def is_shape(self) -> Annotated[np.ndarray, "parameters"]:
        shapes = [name for cause in self.causes for name in cause.split(cause.names).shape]
        return np.isin(self.names, shapes)

    @cached_property
    def blocks(self) -> tuple[slice, ...]:
        """Where each cause's parameters lie in a vector."""
        ends = np.cumsum([0, *(len(cause.names) for cause in self.causes)]).tolist()
        return tuple(slice(start, stop) for start, stop in pairwise(ends))

    def only(self, index: int) -> "Structure":
        """The model in which this cause alone acts."""
        return Structure(causes=(self.causes[index],), stresses=self.stresses)

    @cached_property
    def alone(self) -> tuple["Structure", ...]:
        """Each cause without its names, so that like causes and like data share compiled code."""
        unnamed = ("",) * len(self.stresses)
        return tuple(
            Structure(causes=(replace(cause, label=None),), stresses=unnamed)
            for cause in self.causes
        )

    def each_cause(self, function: Callable[..., T], *columns: Sequence[Any]) -> list[T]:
        """function(cause, *items) for each cause. Several like causes are compiled as one."""
        alike: dict[Structure, list[int]] = {}
        for place, alone in enumerate(self.alone):
            alike.setdefault(alone, []).append(place)
        results: dict[int, T] = {}
        for places in alike.values():
            of_cause = partial(function, self.causes[places[0]])
            arguments = [[column[place] for column in columns] for place in places]
            if len(places) < _FEWEST_TOGETHER:
                for place, items in zip(places, arguments, strict=True):
                    results[place] = of_cause(*items)
            else:
                stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *arguments)
                together = jax.vmap(of_cause)(*stacked)
                for row, place in enumerate(places):
                    results[place] = jax.tree.map(itemgetter(row), together)
        return [results[place] for place in range(len(self.causes))]

    @cached_property
    def least(self) -> Array | None:
        """The coordinates below which derivatives are continued, where a limit is smooth."""
        least = np.full(len(self.names), -np.inf)
        for cause, block in self.limited:
            if cause.baseline.smooth:
                least[block.start + cause.limit_places] = MARGIN
        return least if least.max() > 0 else None

    @cached_property
    def limited(self) -> list[tuple[Cause, slice]]:
        """The causes whose family has a limit, with their blocks."""
        pairs = zip(self.causes, self.blocks, strict=True)
        return [(cause, block) for cause, block in pairs if cause.baseline.limit]

    @property
    def has_limit(self) -> bool:
        return bool(self.limited)

    def coefs_at(self, scalings: Scalings, point: Array) -> Coefs:
        parts = [point[block] for block in self.blocks]
        return tuple(self.each_cause(coefficients_at, scalings, parts))

    def to_coefs(self, logs: Array, references: Sequence[Array | None] = ()) -> Coefs:
        references = references or [None] * len(self.causes)
        parts = zip(self.causes, self.blocks, references, strict=True)
        return tuple(cause.to_coefs(logs[block], reference) for cause, block, reference in parts)

    def to_logs(self, coefs: Coefs) -> Array:
        pairs = zip(self.causes, coefs, strict=True)
        return jnp.concatenate([cause.to_logs(coef) for cause, coef in pairs])

    @cached_property
    def directions(self) -> list[Directions]:
        """For each cause, how its parameters move toward its family's limit."""
        return list(map(directions, self.causes))

    @cached_property
    def may_run_away(self) -> Annotated[np.ndarray, "parameters"]:
        return np.concatenate([direction.moves for direction in self.directions])

    def running_away(self, point: Array) -> Annotated[Array, "parameters"]:
        """At a point of the solver: 1 for a log that is inf, -1 for -inf, NaN for no value."""
        signs = []
        for cause, block, direction in zip(self.causes, self.blocks, self.directions, strict=True):
            at_limit = point[block][cause.limit_places] == cause.baseline.face
            signs.append(direction.signs(at_limit))
        return array_module(point).concatenate(signs)

    def is_arbitrary_at_limit(self, read: Callable[[Coefs], Array], coefs: Coefs) -> Flag:
        if not any(cause.shape_terms for cause, _ in self.limited):
            return False
        slopes_without_value = self._without_value(coefs)
        near = self.near_limit(coefs, _DIGITS_FOR_A_TRIAL)

        def after_moving(by: Array) -> Array:
            pairs = zip(near, slopes_without_value, strict=True)
            moved = tuple(coef._replace(slope=coef.slope + by * flags) for coef, flags in pairs)
            return read(moved)

        return jnp.ptp(jax.vmap(after_moving)(jnp.array([0.0, 1.0]))) > 0

    def for_users_function(self, coefs: Coefs) -> Coefs:
        # A bound on a scale can hold a search nearer to the limit than it would otherwise come.
        has_bounded_scale = any(cause.bounded for cause in self.causes)
        return self.near_limit(coefs, AT_THE_LIMIT if has_bounded_scale else _DIGITS_FOR_A_FORMULA)

    def _without_value(self, coefs: Coefs) -> list[Array]:
        """For each cause, the slopes that are neither finite nor infinite at these coefficients."""
        flags = []
        for cause, coef, direction in zip(self.causes, coefs, self.directions, strict=True):
            at_limit = level_shapes.are_at_limit(cause, coef) if cause.baseline.limit else False
            has_no_value = jnp.isnan(direction.signs(jnp.asarray(at_limit)))
            flags.append(cause.split(has_no_value).slope)
        return flags

    def near_limit(self, coefs: Coefs, digits: Number) -> Coefs:
        near = []
        for cause, coef in zip(self.causes, coefs, strict=True):
            if cause.by_level:
                near.append(level_shapes.near_limit(cause, coef, digits))
            else:
                near.append(coef._replace(shape=cause.baseline.near_limit(coef.shape, digits)))
        return tuple(near)


def life_structure(structure: Parameterisation, quantity: object) -> Structure:
    """For a quantity that only a life model has."""
    if not isinstance(structure, Structure):
        raise DataError(
            f"{quantity!r} is a figure of a life model, and this model has no life distribution "
            "that nhjax knows. Write the quantity as a function of the params dict, within "
            "nh.Positive or nh.Probability."
        )
    return structure
