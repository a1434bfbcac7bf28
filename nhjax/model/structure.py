"""A model as compiled code sees it: a static Structure, and Coefficients for each cause.

Three forms of the parameters are in use:

- natural: the dict that users see;
- logs: a vector in the same order, with the positive ones as logarithms;
- coefs: centred at a reference stress, in each family's working coordinates. These stay finite
  where natural parameters do not: at the NH limit, or where `a` underflows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Annotated, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number, array_module
from nhjax.data.units import Units
from nhjax.model.baselines import level_shapes
from nhjax.model.baselines.baseline import MARGIN
from nhjax.model.baselines.runaway import Directions, directions
from nhjax.model.cause import Cause, Coefs

T = TypeVar("T")

_FEWEST_TOGETHER = 3  # two causes run faster written out, and compile as soon


class Mask(NamedTuple):
    """A label for failures that are known only to be from one of some causes."""

    label: Any
    causes: tuple[int, ...]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Structure:
    causes: tuple[Cause, ...]
    stresses: tuple[str, ...]  # the order of a path's first axis
    masks: tuple[Mask, ...] = ()
    # Of the test that was fitted. They serve the host alone, so they never cause a compile.
    units: Units = field(default=Units(), compare=False, repr=False)

    @cached_property
    def labels(self) -> list[Any]:
        """What a failure can be recorded as: the causes, and then the masks."""
        return [*(cause.label for cause in self.causes), *(mask.label for mask in self.masks)]

    @cached_property
    def members(self) -> Annotated[np.ndarray, "labels causes"]:
        """Whether each label can stand for each cause."""
        places = np.arange(len(self.causes))
        return np.array([np.isin(places, x) for x in (*places, *(m.causes for m in self.masks))])

    def credited(self, failures: Annotated[Array, "labels rows"], favour: Number = 1.0) -> Array:
        """(causes, rows): masked failures are shared among their causes, as `favour` says."""
        if not self.masks:
            return failures
        shares = favour * self.members / (favour * self.members).sum(axis=1, keepdims=True)
        return (shares[:, :, None] * failures[:, None]).sum(axis=0)

    @cached_property
    def ceilings(self) -> np.ndarray:
        """The highest log that each parameter can take."""
        ceilings = np.full(len(self.names), np.inf)
        for cause, block in zip(self.causes, self.blocks, strict=True):
            cause.split(ceilings[block])[0][:] = cause.baseline.ceilings
        return ceilings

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
    def positive(self) -> Array:
        return np.array([flag for cause in self.causes for flag in cause.positive])

    @cached_property
    def is_shape(self) -> Annotated[np.ndarray, "parameters"]:
        shapes = [name for cause in self.causes for name in cause.split(cause.names)[0]]
        return np.isin(self.names, shapes)

    @cached_property
    def blocks(self) -> tuple[slice, ...]:
        """Where each cause's parameters lie in a vector."""
        ends = np.cumsum([0, *(len(cause.names) for cause in self.causes)]).tolist()
        return tuple(map(slice, ends[:-1], ends[1:]))

    def only(self, index: int) -> "Structure":
        return Structure((self.causes[index],), self.stresses)

    @cached_property
    def alone(self) -> tuple["Structure", ...]:
        """Each cause without its names, so that like causes and like data share compiled code."""
        unnamed = ("",) * len(self.stresses)
        return tuple(Structure((replace(c, label=None),), unnamed) for c in self.causes)

    def each_cause(self, function: Callable[..., T], *columns: Sequence[Any]) -> list[T]:
        """function(cause, *items) for each cause. Several like causes are compiled as one."""
        alike: dict[Structure, list[int]] = {}
        for place, alone in enumerate(self.alone):
            alike.setdefault(alone, []).append(place)
        found: dict[int, T] = {}
        for places in alike.values():
            own = partial(function, self.causes[places[0]])
            items = [[column[place] for column in columns] for place in places]
            if len(places) < _FEWEST_TOGETHER:
                found |= {place: own(*given) for place, given in zip(places, items, strict=True)}
                continue
            together = jax.vmap(own)(*jax.tree.map(lambda *x: jnp.stack(x), *items))
            found |= {at: jax.tree.map(itemgetter(i), together) for i, at in enumerate(places)}
        return [found[place] for place in range(len(self.causes))]

    @cached_property
    def least(self) -> Array | None:
        """The coordinates below which derivatives are continued, where a limit is smooth."""
        least = np.full(len(self.names), -np.inf)
        for cause, block in self.limited:
            least[block.start + cause.limit_places] = MARGIN if cause.baseline.smooth else -np.inf
        return least if least.max() > 0 else None

    @cached_property
    def limited(self) -> list[tuple[Cause, slice]]:
        """The causes whose family has a limit, with their blocks."""
        return [(c, b) for c, b in zip(self.causes, self.blocks, strict=True) if c.baseline.limit]

    def to_coefs(self, logs: Array, references: Sequence[Array | None] = ()) -> Coefs:
        references = references or [None] * len(self.causes)
        parts = zip(self.causes, self.blocks, references, strict=True)
        return tuple(cause.to_coefs(logs[block], reference) for cause, block, reference in parts)

    def to_logs(self, coefs: Coefs) -> Array:
        return jnp.concatenate(
            [c.to_logs(coef) for c, coef in zip(self.causes, coefs, strict=True)]
        )

    def from_natural(self, values: Array) -> Array:
        xp = array_module(values)
        return xp.where(self.positive, xp.log(xp.where(self.positive, values, 1.0)), values)

    def to_natural(self, logs: Array) -> Array:
        xp = array_module(logs)
        with np.errstate(over="ignore"):
            return xp.where(self.positive, xp.exp(xp.where(self.positive, logs, 0.0)), logs)

    def params(self, coefs: Coefs) -> dict[str, Array]:
        return dict(zip(self.names, self.to_natural(self.to_logs(coefs)), strict=True))

    @cached_property
    def directions(self) -> list[Directions]:
        """For each cause, how its parameters move toward its family's limit."""
        return list(map(directions, self.causes))

    @cached_property
    def may_run_away(self) -> Annotated[np.ndarray, "parameters"]:
        return np.concatenate([own.moves for own in self.directions])

    def running_away(self, point: Array) -> Annotated[Array, "parameters"]:
        """At a point of the solver: 1 for a log that is inf, -1 for -inf, NaN for no value."""
        parts = zip(self.causes, self.blocks, self.directions, strict=True)
        signs = [own.signs(point[b][c.limit_places] == c.baseline.face) for c, b, own in parts]
        return array_module(point).concatenate(signs)

    def without_value(self, coefs: Coefs) -> list[Array]:
        """For each cause, the slopes that are neither finite nor infinite at these coefficients."""
        found = []
        for cause, coef, own in zip(self.causes, coefs, self.directions, strict=True):
            at_limit = level_shapes.are_at_limit(cause, coef) if cause.baseline.limit else False
            found.append(cause.split(jnp.isnan(own.signs(jnp.asarray(at_limit))))[2])
        return found

    def near_limit(self, coefs: Coefs, digits: Number) -> Coefs:
        return tuple(
            level_shapes.near_limit(cause, coef, digits)
            if cause.by_level
            else coef._replace(shape=cause.baseline.near_limit(coef.shape, digits))
            for cause, coef in zip(self.causes, coefs, strict=True)
        )
