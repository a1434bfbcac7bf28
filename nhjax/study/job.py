"""Job: one scenario made ready to run, a block of replicates at a time."""

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, in_x64
from nhjax._limits import MOST_REPLICATE_BYTES
from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import Snapshot
from nhjax.data.data import Data
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import parameter_logs
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.binding import align
from nhjax.model.estimands.new_life import Predicted
from nhjax.model.meaning import are_alike, shared_parameters
from nhjax.model.model import share_that_fails_at
from nhjax.model.structure import Structure
from nhjax.model.users_code import users_identities
from nhjax.plan.plan import Plan, as_plans, groups_of, levels_of, outline, structure_for
from nhjax.plan.simulate import to_data
from nhjax.study.block import Block, Placement, Replicate, Source, draw_block
from nhjax.study.padding import padded
from nhjax.study.scenario import Scenario
from nhjax.study.task import Setting, StudyEstimator, Task, estimands_of

_MOST_LANES = 50_000  # enough to fill an accelerator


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
        self.name, self.placement, self.replicates = name, placement, replicates
        self.plans, self.levels = as_plans(scenario.plan), levels_of(scenario.plan)
        truth = structure_for(scenario.model, self.plans)
        logs, label = parameter_logs(truth, scenario.params), np.uint32(zlib.crc32(name.encode()))
        self.source = Source(truth, logs, groups_of(self.plans), np.int64(seed), label)
        _refuse_endless(truth, logs, self.plans)
        inspected = any(group.rule.looks is not None for group in self.source.groups)
        self._estimands = estimands = estimands_of(quantities, truth)
        self.truths = _true_values(truth, logs, estimands)
        for quantity, value in zip(quantities, self.truths, strict=True):
            if not np.isfinite(value):
                raise DataError(
                    f"the true value of {quantity!r} is {value}. Choose another quantity."
                )
        self.tasks, self.notes = [], []
        self.remarks: list[str] = []  # notes that deserve no warning
        for own_name, estimator in estimators.items():
            fitted = structure_for(estimator.model or scenario.fitted or scenario.model, self.plans)
            labels = [{cause.label for cause in one.causes} for one in (fitted, truth)]
            if labels[0] not in ({None}, labels[1]):
                raise DataError(
                    f"the fitted model needs the true causes, {check.listed(labels[1])}."
                )
            if labels[0] != {None} and any(one.masked for one in self.plans):
                _refuse_other_masks(fitted, truth)
            setting = Setting(
                fitted, self.levels, quantities, placement.on_cpu, inspected, self._example
            )
            task, notes = estimator.bind(setting)
            self.tasks.append(task)
            remarks = _matched_by_name(fitted, truth, quantities, estimands)
            self.remarks += [f"{own_name}: {remark}" for remark in remarks]
            self.notes += [f"{own_name}: {note}" for note in notes]

    @in_x64
    def _example(self) -> Replicate:
        def first(source: Source) -> Replicate:
            outcomes = jax.tree.map(
                lambda x: x[0], draw_block(Placement(), source, np.zeros(1, int))
            )
            return Replicate(
                source.structure, source.groups, outcomes, source.key(np.zeros((), int), 1)
            )

        return jax.eval_shape(first, self.source)

    def users_code(self) -> list[str | None]:
        """A digest of each function of the user's that this job runs; None for one not all seen."""
        found: list[object] = []
        for part in jax.tree.leaves(
            (self.source, self.tasks), lambda x: isinstance(x, Snapshot | Structure)
        ):
            if isinstance(part, Snapshot | Structure):
                found += [part.identity] if isinstance(part, Snapshot) else users_identities(part)
        return [
            None if "UUID" in repr(x) else hashlib.sha256(repr(x).encode()).hexdigest()
            for x in found
        ]

    def agrees(self, stored: Array, indices: Array) -> bool:
        """Whether a checkpoint's results for these replicates are what this job gives now."""
        own = np.unique(indices, return_index=True)[1]
        parts, first = self._parts(indices), 0
        for task, part in zip(self.tasks, parts, strict=True):
            if not task.agrees(stored[indices[own], first : first + part.shape[1]], part[own]):
                return False
            first += part.shape[1]
        return True

    def block_size(self, wanted: int | None) -> int:
        """As many replicates for each device as suit it, and fit in its memory."""
        size = 8 * max(task.floats(self.source_for(task).rows) for task in self.tasks)
        if size > MOST_REPLICATE_BYTES:
            raise DataError(
                f"one replicate needs about {size / 1e9:.0f} GB, and the limit is "
                f"{MOST_REPLICATE_BYTES / 1e9:.0f} GB. Ask for fewer draws, resamples, units "
                "or quantities."
            )
        cpu, devices = self.placement.on_cpu, self.placement.count
        suited = min(task.block for task in self.tasks) if cpu else _MOST_LANES
        fits = max(self.placement.block_bytes() // size, 1)
        return devices * min(-(-wanted // devices) if wanted else suited, fits)

    def run(self, indices: Array) -> Array:
        """(replicates, variants, quantities, fields)."""
        return np.concatenate(self._parts(indices), axis=1)

    def _parts(self, indices: Array) -> list[Array]:
        # Neighbouring blocks start with different tasks, so that their threads compile both.
        order = np.roll(np.arange(len(self.tasks)), indices[0] // len(indices))
        parts, drawn = {}, {}
        for place in order:
            task = self.tasks[place]
            source = self.source_for(task)
            if task.is_padded not in drawn:
                tests = source._replace(layout=None)
                drawn[task.is_padded] = draw_block.on_device(self.placement, tests, indices)
            block = Block(self.placement, source, drawn[task.is_padded], indices, self.replicates)
            parts[place] = np.asarray(task.run(block))
        return [parts[place] for place in sorted(parts)]

    def source_for(self, task: Task) -> Source:
        if not task.is_padded:
            return self.source
        groups, layout = padded(self.source.groups, task.effort)
        return self.source._replace(groups=groups, layout=layout)

    def covered(self, quantity: int, lower: Array, upper: Array) -> Array:
        """Whether each interval holds the true value; for a prediction, the chance that it does."""
        estimand, truth = self._estimands[quantity], self.truths[quantity]
        if not isinstance(estimand.read, Predicted):
            return 1.0 * ((lower <= truth) & (truth <= upper))
        return _chance_between(self.source.structure, self.source.logs, estimand, lower, upper)

    def data(self, index: int) -> Data:
        outcomes = draw_block(Placement(), self.source, np.array([index]))
        own = jax.tree.map(lambda x: x[0], outcomes)
        return to_data(self.source.structure, self.source.groups, own, self.levels, self.plans)


def _refuse_endless(truth: Structure, logs: Array, plans: Sequence[Plan]) -> None:
    if not truth.has_survivors:
        return
    waiting = [one.stresses for one in plans if one.scheme.rule().may_wait]
    paths = [align(truth, list(stress), outline(stress)) for stress in waiting]
    if any(share_that_fails_at(truth, logs, path) < 1 for path in paths):
        raise DataError(
            "some units never fail, so a test that waits for failures may never end. Give each "
            "group a stop time, as TypeI and ProgressiveHybrid have, and no at_least."
        )


def _matched_by_name(
    fitted: Structure,
    truth: Structure,
    quantities: Mapping[str, AnyQuantity],
    estimands: Sequence[Estimand],
) -> list[str]:
    """A note on the quantities that mean one thing in the fitted model, and another in truth."""
    if are_alike(fitted, truth):
        return []
    shared = shared_parameters(fitted, truth)
    names = [
        name
        for (name, quantity), estimand in zip(quantities.items(), estimands, strict=True)
        if estimand.is_of_parameters and not (isinstance(quantity, str) and quantity in shared)
    ]
    if not names:
        return []
    return [
        f"The fitted model is not the true one, so for {check.listed(names)} the two models' "
        "parameters are matched by name alone. Their bias and coverage may mean nothing. Compare "
        "lives, such as a Quantile or a Reliability."
    ]


def _refuse_other_masks(fitted: Structure, truth: Structure) -> None:
    if lacking := [label for label in truth.labels if label not in fitted.labels]:
        raise DataError(f"the fitted model needs {check.listed(lacking)} in its masked= too.")


@SmallKernel
def _true_values(structure: Structure, logs: Array, estimands: list[Estimand]) -> Array:
    return jnp.stack(
        [estimand.value(structure, structure.to_coefs(logs)) for estimand in estimands]
    )


@SmallKernel
def _chance_between(
    structure: Structure, logs: Array, estimand: Estimand, lower: Array, upper: Array
) -> Array:
    read, coefs = cast(Predicted, estimand.read), structure.to_coefs(logs)
    below, by_upper = (
        read.chance_by(structure, coefs, estimand.context, x) for x in (lower, upper)
    )
    return by_upper - below
