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
from nhjax.numerics.drivers import in_batches
from nhjax.numerics.keys import make_key
from nhjax.study.truths import Truth

T = TypeVar("T")

_AXIS = "replicates"
_WORTH_OPTIMISING = 3e6  # evaluations of the likelihood; less work would not repay the compiling
_CPU_BYTES = 250_000_000
_USUAL_ACCELERATOR_BYTES = 16_000_000_000
# The two streams of a replicate's random numbers
_FOR_DATA = 0
_FOR_ESTIMATORS = 1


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
        return min(x.get("bytes_limit", _USUAL_ACCELERATOR_BYTES) for x in stats) // 4


class ReplicateSource(NamedTuple):
    """All that a replicate's data depend on, but for its index."""

    truth: Truth | None  # None for stages that read no data
    logs: Array  # the true parameters'
    seed: np.int64
    label: np.uint32  # a checksum of the scenario's name

    def key(self, index: Array, stream: int) -> Array:
        key = make_key(jnp.asarray(self.seed))
        for part in (self.label, index, stream):
            key = jax.random.fold_in(key, part)
        return key

    def replicate(self, outcome: Any, index: Array, earlier: Any = None) -> "Replicate":
        key = self.key(index, _FOR_ESTIMATORS)
        return Replicate(truth=self.truth, outcome=outcome, key=key, earlier=earlier)


class Replicate(NamedTuple):
    """One simulated test."""

    truth: Any  # as its source has it
    outcome: Any
    key: Array  # for the estimators
    earlier: Any = None  # what an earlier stage found


class BlockStage(Protocol):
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
    source: ReplicateSource
    outcomes: Any  # with a first axis of replicates
    indices: Array
    replicates: int  # in the whole scenario

    def compute(self, stage: BlockStage, earlier: Any = None) -> Any:
        """Each replicate's results, on a first axis. An accelerator's stay on it."""
        is_long = stage.effort * self.replicates >= _WORTH_OPTIMISING
        kernel = _quick_to_run if is_long else _quick_to_compile
        call = kernel if self.placement.on_cpu else kernel.on_device
        return call(self.placement, stage, self.source, self.outcomes, self.indices, earlier)

    def without_tests(self) -> "Block":
        """For stages that read only what an earlier one found, so that all plans share them."""
        return self._replace(source=self.source._replace(truth=None), outcomes=None)

    def parts(self, chosen: Array, size: int) -> Iterator[tuple[Array, "Block"]]:
        """The flagged replicates, by their places and as blocks of one shape."""
        for places in batches(np.flatnonzero(chosen), size * self.placement.count):
            yield places, self.at(places)

    def at(self, places: Array) -> "Block":
        outcomes = take(self.outcomes, places)
        return self._replace(outcomes=outcomes, indices=take(self.indices, places))


def batches(items: Array, size: int) -> Iterator[Array]:
    """The last repeats an item, so that all have the same shape."""
    for first in range(0, len(items), size):
        yield items[np.minimum(first + np.arange(size), len(items) - 1)]


def take(tree: T, places: Any) -> T:
    """Some replicates' part of every array, in NumPy."""
    return jax.tree.map(lambda x: np.asarray(x)[places], tree)


def _on_devices(
    placement: Placement, function: Callable[[Any, Any], Any], shared: Any, by_replicate: Any
) -> Any:
    """Split the replicates between the devices. Each runs its own loops, and exchanges nothing."""
    if not placement.places:
        return function(shared, by_replicate)
    split = PartitionSpec(_AXIS)
    sharded = jax.shard_map(
        function,
        mesh=Mesh(np.array(placement.devices), (_AXIS,)),
        in_specs=(PartitionSpec(), split),
        out_specs=split,
        check_vma=False,
    )
    return sharded(shared, by_replicate)


@Kernel
def draw_block(placement: Placement, source: ReplicateSource, indices: Array) -> Any:
    def on_one_device(source: ReplicateSource, indices: Array) -> Any:
        truth = source.truth
        assert truth is not None
        coefs = truth.structure.to_coefs(source.logs)
        return jax.vmap(lambda index: truth.draw(coefs, source.key(index, _FOR_DATA)))(indices)

    return _on_devices(placement, on_one_device, source, indices)


def compute_block(
    placement: Placement,
    stage: BlockStage,
    source: ReplicateSource,
    outcomes: Any,
    indices: Array,
    earlier: Any,
) -> Any:
    def on_one_device(shared: tuple[BlockStage, ReplicateSource], by_replicate: Any) -> Any:
        stage, source = shared

        def of_replicate(parts: tuple[Any, Array, Any]) -> Any:
            outcome, index, earlier = parts
            return stage.compute(source.replicate(outcome, index, earlier))

        return in_batches(of_replicate, by_replicate, stage.lanes if placement.on_cpu else None)

    return _on_devices(placement, on_one_device, (stage, source), (outcomes, indices, earlier))


_quick_to_run = Kernel(compute_block, FAST_TO_RUN)
_quick_to_compile = Kernel(compute_block)
