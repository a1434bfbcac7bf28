"""Block: some replicates of one scenario, and the kernels that work on all of them at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.compiled.options import FAST_TO_RUN
from nhjax.compiled.store import device_at, place_of
from nhjax.model.binding import select_rows
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import in_batches
from nhjax.numerics.keys import make_key
from nhjax.plan.draw import Outcome, draw_groups, to_rows
from nhjax.plan.plan import Group
from nhjax.study.padding import Layout

T = TypeVar("T")

_AXIS = "replicates"
_WORTH_OPTIMISING = 3e6  # evaluations of the likelihood; less work would not repay the compiling
_CPU_BYTES, _USUAL_ACCELERATOR_BYTES = 250_000_000, 16_000_000_000


@jax.tree_util.register_static
@dataclass(frozen=True)
class Placement:
    """Where blocks run. It names its devices, for they can be neither pickled nor stored."""

    places: tuple[tuple[str, int], ...] = ()  # empty for JAX's default device
    on_cpu: bool = True

    @classmethod
    def on(cls, devices: Sequence[Any]) -> "Placement":
        return cls(places=tuple(map(place_of, devices)), on_cpu=devices[0].platform == "cpu")

    @property
    def devices(self) -> list[Any]:
        return list(map(device_at, self.places))

    @property
    def count(self) -> int:
        return max(len(self.places), 1)

    def block_bytes(self) -> int:
        """What one block may take on each device. An accelerator gives a quarter of its memory."""
        if self.on_cpu:
            return _CPU_BYTES
        stats = [device.memory_stats() or {} for device in self.devices or jax.local_devices()[:1]]
        return min(own.get("bytes_limit", _USUAL_ACCELERATOR_BYTES) for own in stats) // 4


class Source(NamedTuple):
    """All that a replicate's data depend on, but for its index."""

    structure: Structure
    logs: Array
    groups: tuple[Group, ...]
    seed: np.int64
    label: np.uint32  # a checksum of the scenario's name
    layout: Layout | None = None  # where the groups are padded

    @property
    def rows(self) -> int:
        """About how many a replicate holds while it is fitted."""
        real = sum((x.rule.listed or len(x.rule.removed)) + 1 for x in self.groups)
        return real if self.layout is None else max(len(self.layout.places), real)

    def key(self, index: Array, use: int) -> Array:
        key = make_key(jnp.asarray(self.seed))
        for part in (self.label, index, use):
            key = jax.random.fold_in(key, part)
        return key


class Replicate(NamedTuple):
    """One simulated test."""

    truth: Structure
    groups: tuple[Group, ...]
    outcomes: list[Outcome]
    key: Array
    earlier: Any = None  # what an earlier stage found
    layout: Layout | None = None

    def rows(self, fitted: Structure) -> Rows:
        rows = to_rows(fitted, self.truth, self.groups, self.outcomes)
        return rows if self.layout is None else select_rows(rows, *self.layout)


class Stage(Protocol):
    """Work on one replicate that compiles on its own. It is a pytree."""

    @property
    def lanes(self) -> int | None:
        """How many replicates a CPU should run at once; None for a whole block."""

    @property
    def effort(self) -> int:
        """About how many evaluations of the likelihood a replicate takes."""

    def compute(self, replicate: Replicate) -> Any: ...


class Block(NamedTuple):
    placement: Placement
    source: Source
    outcomes: list[Outcome]
    indices: Array
    replicates: int  # in the whole scenario

    def compute(self, stage: Stage, earlier: Any = None) -> Any:
        """Each replicate's results, on a first axis. An accelerator's stay on it."""
        is_long = stage.effort * self.replicates >= _WORTH_OPTIMISING
        kernel = _compute_quickly if is_long else _compute_soon
        call = kernel if self.placement.on_cpu else kernel.on_device
        return call(self.placement, stage, self.source, self.outcomes, self.indices, earlier)

    def without_tests(self) -> "Block":
        """For stages that read only what an earlier one found, so that all plans share them."""
        return self._replace(source=self.source._replace(groups=(), layout=None), outcomes=[])

    def parts(self, chosen: Array, size: int) -> Iterator[tuple[Array, "Block"]]:
        """The flagged replicates, by their places and as blocks of one shape."""
        for places in batches(np.flatnonzero(chosen), size * self.placement.count):
            yield places, self.at(places)

    def at(self, places: Array) -> "Block":
        outcomes, indices = take((self.outcomes, self.indices), places)
        return self._replace(outcomes=outcomes, indices=indices)


def batches(items: Array, size: int) -> Iterator[Array]:
    """The last repeats an item, so that all have the same shape."""
    for first in range(0, len(items), size):
        yield items[np.minimum(first + np.arange(size), len(items) - 1)]


def take(tree: T, places: Any) -> T:
    return jax.tree.map(lambda x: np.asarray(x)[places], tree)


def _spread(
    placement: Placement, function: Callable[[Any, Any], Any], shared: Any, own: Any
) -> Any:
    """Split `own` between the devices. Each runs its own loops, with nothing to exchange."""
    if not placement.places:
        return function(shared, own)
    mesh, split = Mesh(np.array(placement.devices), (_AXIS,)), PartitionSpec(_AXIS)
    specs = {"in_specs": (PartitionSpec(), split), "out_specs": split}
    return jax.shard_map(function, mesh=mesh, check_vma=False, **specs)(shared, own)  # type: ignore[call-overload]


@Kernel
def draw_block(placement: Placement, source: Source, indices: Array) -> list[Outcome]:
    def block(source: Source, indices: Array) -> list[Outcome]:
        structure, groups = source.structure, source.groups
        coefs = structure.to_coefs(source.logs)
        return jax.vmap(lambda i: draw_groups(structure, coefs, groups, source.key(i, 0)))(indices)

    return _spread(placement, block, source, indices)


def compute_block(
    placement: Placement,
    stage: Stage,
    source: Source,
    outcomes: list[Outcome],
    indices: Array,
    earlier: Any,
) -> Any:
    def block(shared: tuple[Stage, Source], own: tuple[list[Outcome], Array, Any]) -> Any:
        stage, source = shared

        def one(own: tuple[list[Outcome], Array, Any]) -> Any:
            outcomes, index, earlier = own
            replicate = Replicate(
                truth=source.structure,
                groups=source.groups,
                outcomes=outcomes,
                key=source.key(index, 1),
                earlier=earlier,
                layout=source.layout,
            )
            return stage.compute(replicate)

        return in_batches(one, own, stage.lanes if placement.on_cpu else None)

    return _spread(placement, block, (stage, source), (outcomes, indices, earlier))


_compute_quickly, _compute_soon = Kernel(compute_block, FAST_TO_RUN), Kernel(compute_block)
