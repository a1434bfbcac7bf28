"""Job: one scenario made ready to run, a block of replicates at a time."""

import hashlib
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._limits import MOST_REPLICATE_BYTES
from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import Snapshot
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import AnyQuantity
from nhjax.life.statistics import LifeStatistics
from nhjax.model.estimands.new_life import Predicted
from nhjax.model.meaning import are_alike, shared_parameters
from nhjax.model.structure import Structure
from nhjax.model.users_code import users_identities
from nhjax.study.block import Block, Placement, ReplicateSource, draw_block, take
from nhjax.study.scenario import Scenario
from nhjax.study.settings import Context, estimands_of, setting_for
from nhjax.study.task import StudyEstimator, Task
from nhjax.study.true_models import true_model

_MOST_LANES = 50_000  # enough to fill an accelerator
_BYTES_A_FLOAT = 8


class Job:
    """A plain object, so that an executor sends it whole."""

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        estimators: Mapping[str, StudyEstimator],
        quantities: Mapping[str, AnyQuantity],
        replicates: int,
        seed: int,
        placement: Placement,
    ) -> None:
        self.name = name
        self.placement = placement
        self.replicates = replicates
        self.true = true_model(scenario)
        self.source = ReplicateSource(
            truth=self.true.truth,
            logs=self.true.logs,
            seed=np.int64(seed),
            label=np.uint32(zlib.crc32(name.encode())),
        )
        structure = self.true.truth.structure
        self._estimands = estimands_of(quantities, structure)
        self.truths = _true_values(structure, self.true.logs, self._estimands)
        for quantity, value in zip(quantities, self.truths, strict=True):
            if not np.isfinite(value):
                raise DataError(
                    f"the true value of {quantity!r} is {value}. Choose another quantity."
                )

        context = Context(
            true=self.true, source=self.source, quantities=quantities, on_cpu=placement.on_cpu
        )
        self.tasks: list[Task] = []
        self.notes: list[str] = []
        self.remarks: list[str] = []  # notes that deserve no warning
        for label, estimator in estimators.items():
            fitted = estimator.model or scenario.fitted or scenario.model
            setting = setting_for(fitted, context)
            task, notes = estimator.bind(setting)
            self.tasks.append(task)
            self.notes += [f"{label}: {note}" for note in notes]
            if fitted is not scenario.model:
                remarks = _matched_by_name(
                    setting.structure, structure, quantities, self._estimands
                )
                self.remarks += [f"{label}: {remark}" for remark in remarks]

    def users_code(self) -> list[str | None]:
        """A digest of each function of the user's that this job runs; None for one not all seen."""
        holders = Snapshot | Structure | LifeStatistics
        identities: list[object] = []
        for part in jax.tree.leaves((self.source, self.tasks), lambda x: isinstance(x, holders)):
            if isinstance(part, Snapshot):
                identities.append(part.identity)
            elif isinstance(part, Structure):
                identities += users_identities(part)
            elif isinstance(part, LifeStatistics):
                identities += users_identities(part.structure)
        return [
            None
            if "UUID" in repr(identity)
            else hashlib.sha256(repr(identity).encode()).hexdigest()
            for identity in identities
        ]

    def agrees(self, stored: Array, indices: Array) -> bool:
        """Whether a checkpoint's results for these replicates are what this job gives now."""
        _, originals = np.unique(indices, return_index=True)
        first_variant = 0
        for task, fresh in zip(self.tasks, self._results_by_task(indices), strict=True):
            variants = slice(first_variant, first_variant + fresh.shape[1])
            if not task.agrees(stored[indices[originals], variants], fresh[originals]):
                return False
            first_variant = variants.stop
        return True

    def block_size(self, wanted: int | None) -> int:
        """As many replicates for each device as suit it, and fit in its memory."""
        floats = max(task.floats(self._truth_for(task).rows) for task in self.tasks)
        size = _BYTES_A_FLOAT * floats
        if size > MOST_REPLICATE_BYTES:
            raise DataError(
                f"one replicate needs about {size / 1e9:.0f} GB, and the limit is "
                f"{MOST_REPLICATE_BYTES / 1e9:.0f} GB. Ask for fewer draws, resamples, units "
                "or quantities."
            )
        devices = self.placement.count
        suited = min(task.block for task in self.tasks) if self.placement.on_cpu else _MOST_LANES
        on_each = math.ceil(wanted / devices) if wanted else suited
        return devices * min(on_each, max(self.placement.block_bytes() // size, 1))

    def run(self, indices: Array) -> Array:
        """(replicates, variants, quantities, fields)."""
        return np.concatenate(self._results_by_task(indices), axis=1)

    def _results_by_task(self, indices: Array) -> list[Array]:
        # Neighbouring blocks start with different tasks, so that their threads compile both.
        order = np.roll(np.arange(len(self.tasks)), indices[0] // len(indices))
        results = {}
        outcomes = {}  # padded, and not; both hold the same data
        for place in order:
            task = self.tasks[place]
            if task.is_padded not in outcomes:
                for_drawing = self.source._replace(truth=self._truth_for(task).for_drawing())
                outcomes[task.is_padded] = draw_block.on_device(
                    self.placement, for_drawing, indices
                )
            block = Block(
                placement=self.placement,
                source=self.source_for(task),
                outcomes=outcomes[task.is_padded],
                indices=indices,
                replicates=self.replicates,
            )
            results[place] = np.asarray(task.run(block))
        return [results[place] for place in sorted(results)]

    def source_for(self, task: Task) -> ReplicateSource:
        return self.source._replace(truth=self._truth_for(task))

    def _truth_for(self, task: Task) -> Any:
        return self.true.truth.padded(task.effort) if task.is_padded else self.true.truth

    def covered(self, quantity: int, lower: Array, upper: Array) -> Array:
        """Whether each interval holds the true value; for a prediction, the chance that it does."""
        estimand = self._estimands[quantity]
        if isinstance(estimand.read, Predicted):
            structure = cast(Structure, self.true.truth.structure)
            return _chance_between(structure, self.true.logs, estimand, lower, upper)
        truth = self.truths[quantity]
        return 1.0 * ((lower <= truth) & (truth <= upper))

    def data(self, index: int) -> Any:
        return self.true.host_data(take(draw_block(Placement(), self.source, np.array([index])), 0))


def _matched_by_name(
    fitted: Parameterisation,
    truth: Parameterisation,
    quantities: Mapping[str, AnyQuantity],
    estimands: Sequence[Estimand],
) -> list[str]:
    """A note on the quantities that may mean one thing as fitted, and another in truth."""
    shared: set[str] = set()
    advice = "Their bias and coverage mean something only if each name means the same in both."
    if isinstance(fitted, Structure) and isinstance(truth, Structure):
        if are_alike(fitted, truth):
            return []
        shared = shared_parameters(fitted, truth)
        advice = (
            "Their bias and coverage may mean nothing. Compare lives, such as a Quantile or a "
            "Reliability."
        )
    names = [
        name
        for (name, quantity), estimand in zip(quantities.items(), estimands, strict=True)
        if estimand.is_of_parameters and not (isinstance(quantity, str) and quantity in shared)
    ]
    if not names:
        return []
    return [
        f"The fitted model is not the true one, so for {check.listed(names)} the two models' "
        f"parameters are matched by name alone. {advice}"
    ]


@SmallKernel
def _true_values(structure: Parameterisation, logs: Array, estimands: list[Estimand]) -> Array:
    coefs = structure.to_coefs(logs)
    return jnp.stack([estimand.value(structure, coefs) for estimand in estimands])


@SmallKernel
def _chance_between(
    structure: Structure, logs: Array, estimand: Estimand, lower: Array, upper: Array
) -> Array:
    read = cast(Predicted, estimand.read)
    coefs = structure.to_coefs(logs)
    by_upper = read.chance_by(structure, coefs, estimand.context, upper)
    return by_upper - read.chance_by(structure, coefs, estimand.context, lower)
