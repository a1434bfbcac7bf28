"""Exact simulation of one test, as a pure function.

On the scale z of total cumulative hazard, the gaps between failures are exponential with a rate
equal to the number at risk. A scheme only sets that number, and times come from inverting z.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri

from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.membership import table_of
from nhjax.data.path import AnyPath, join
from nhjax.data.stress import Stress
from nhjax.model.binding import align
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.looks import draw_counts, log_chances
from nhjax.plan.masking import label_chances, relabelled
from nhjax.plan.plan import Group, pending_changes
from nhjax.plan.rule import Looks, Rule, at_risk

_LEAST_UNIFORM = 2.0**-54  # above 0, so that its log is finite
_LATEST_TIME = 1e300  # stands for an infinite time where hazards are compared
# What a group's key is folded with, for the draws that have a sequence of their own.
_MASKING_STREAM = 1
_REMOVALS_STREAM = 2
_BATCHES_STREAM = 2**31  # of the whole test's key, beyond the number of any group


class Outcome(NamedTuple):
    """One row for each possible failure, then one for the end if that may come before the last.

    Under inspections a row starts at each one and at time 0, and its failures come by `upper`.
    """

    time: Array
    units: Array
    failures: Annotated[Array, "labels rows"]
    changes: dict[str, Array]
    upper: Array | None = None

    @property
    def latest(self) -> Array:
        return self.time if self.upper is None else self.upper


class _Run(NamedTuple):
    """A test that is followed to its last possible failure."""

    path: AnyPath
    removed: Array
    time: jax.Array


def uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    """In (0, 1). JAX records the setting with the operation, so it holds under a user's jit too."""
    with jax.threefry_partitionable(True):
        return jax.random.uniform(key, shape, minval=_LEAST_UNIFORM)


def normals(key: Array, shape: tuple[int, ...]) -> Array:
    return ndtri(uniforms(key, shape))


def batch_scores(
    structure: Structure, batches: int, key: Array
) -> Annotated[Array, "causes batches"]:
    """The normal scores of new batches' effects."""
    return normals(jax.random.fold_in(key, _BATCHES_STREAM), (len(structure.causes), batches))


def draw_rows(structure: Structure, coefs: Coefs, groups: tuple[Group, ...], key: Array) -> Rows:
    return to_rows(structure, structure, groups, draw_groups(structure, coefs, groups, key))


def to_rows(
    fitted: Structure, true: Structure, groups: tuple[Group, ...], outcomes: list[Outcome]
) -> Rows:
    """The outcomes of a test under one model, as rows for another."""
    time = jnp.concatenate([outcome.time for outcome in outcomes], axis=-1)
    units = jnp.concatenate([outcome.units for outcome in outcomes], axis=-1)
    failures: Array = jnp.concatenate([outcome.failures for outcome in outcomes], axis=-1)
    if fitted.causes[0].label is None:
        failures = failures.sum(axis=0, keepdims=True)
    else:
        by_label = dict(zip(true.labels, failures, strict=True))
        failures = jnp.stack([by_label.get(label, jnp.zeros_like(time)) for label in fitted.labels])
    paths = [
        align(fitted, list(group.stress), to_path(group.stress, outcome.changes))
        for group, outcome in zip(groups, outcomes, strict=True)
    ]
    sizes = [len(outcome.time) for outcome in outcomes]
    rows = Rows(time=time, units=units, failures=failures, path=join(paths, sizes))
    if fitted.has_batches:
        rows = rows._replace(batch=table_of(batches_of_rows(groups, sizes)))
    if all(outcome.upper is None for outcome in outcomes):
        return rows
    bracketed = failures * np.repeat([outcome.upper is not None for outcome in outcomes], sizes)
    upper = jnp.concatenate([outcome.latest for outcome in outcomes])
    return rows._replace(failures=failures - bracketed, upper=upper, bracketed=bracketed)


def batches_of_rows(groups: Sequence[Group], sizes: list[int]) -> np.ndarray:
    """Each row's place among the batches, where the groups have so many rows."""
    return np.repeat([group.batch.place for group in groups if group.batch], sizes)


def draw_groups(
    structure: Structure, coefs: Coefs, groups: tuple[Group, ...], key: Array
) -> list[Outcome]:
    def model_for(group: Group) -> tuple[Structure, Coefs]:
        if group.batch is None or not structure.has_batches:
            return structure, coefs
        scores = batch_scores(structure, group.batch.batches, key)
        return structure.in_batch(coefs, scores[:, group.batch.place])

    return [
        _draw_group(*model_for(group), group, jax.random.fold_in(key, index))
        for index, group in enumerate(groups)
    ]


def _draw_group(structure: Structure, coefs: Coefs, group: Group, key: Array) -> Outcome:
    rule = group.rule
    if rule.looks is not None:
        return _draw_inspections(structure, coefs, group, rule.looks, key)
    size = len(rule.removed)
    listed = size if rule.listed is None else rule.listed
    is_real = np.arange(size) < listed
    planned = _planned_removals(rule, listed, jax.random.fold_in(key, _REMOVALS_STREAM))
    # A uniform depends only on its place in the sequence, so padding changes none that is used.
    uniforms_a_failure = min(len(coefs), 2)  # one for its time, and one for a cause among several
    uniform = uniforms(key, (uniforms_a_failure * size,))
    gaps = jnp.where(is_real, -jnp.log(uniform[:size]), 0.0)

    def total_hazards(removed: Array) -> Array:
        return jnp.cumsum(gaps / jnp.where(is_real, at_risk(removed), 1.0))

    def run(changes: dict[str, Array]) -> _Run:
        path = align(structure, list(group.stress), to_path(group.stress, changes))
        removed = planned
        if rule.threshold is not None:  # removals that fall after it wait for the last failure
            limit = life.total_hazard(structure, coefs, path, jnp.reshape(rule.threshold, 1))
            made = jnp.where((total_hazards(removed) < limit) | ~is_real, removed, 0.0)
            removed = made.at[listed - 1].add(jnp.sum(removed - made))
        z = total_hazards(removed)
        time = jnp.exp(life.log_time_at(structure, coefs, path, z))
        return _Run(path=path, removed=removed, time=time)

    changes = _triggered_changes(group.stress, run)
    settled = run(changes)
    time = settled.time
    for name, times in changes.items():
        triggers = group.stress[name].after_failures - 1
        time = time.at[triggers].set(times)  # not one rounding error after

    failures: Array = jnp.ones((1, size))
    if len(coefs) > 1:
        for_causes = lax.dynamic_slice_in_dim(uniform, listed, size)
        failures = draw_causes(structure, coefs, settled.path, time, for_causes)
    if structure.masks:
        for_masks = uniforms(jax.random.fold_in(key, _MASKING_STREAM), (size,))
        chances = label_chances(structure, group.masking)
        failures = relabelled(structure, failures, chances, for_masks)
    failures *= is_real

    end = rule.end(time)
    outcome = Outcome(time=time, units=settled.removed + 1, failures=failures, changes=changes)
    return outcome if end is None else _censored_at(end, outcome)


def _triggered_changes(stress: Stress, run: Callable[[dict[str, Array]], _Run]) -> dict[str, Array]:
    """The change times of the steps that failures set off.

    A change cannot affect the failures before it, so each run settles one more change.
    """
    changes = pending_changes(stress)
    if not changes:
        return changes
    counts = jnp.sort(jnp.concatenate([stress[name].after_failures for name in changes]))
    for count in counts:
        moment = run(changes).time[count - 1]
        for name, times in changes.items():
            changes[name] = jnp.where(stress[name].after_failures == count, moment, times)
    return changes


def _censored_at(end: Array, outcome: Outcome) -> Outcome:
    """The test stopped at `end`, with one more row for the units that are left then."""
    seen = outcome.time <= end
    return Outcome(
        units=jnp.append(outcome.units * seen, jnp.sum(outcome.units * ~seen)),
        time=jnp.append(jnp.where(seen, outcome.time, end), end),
        changes={name: jnp.where(at <= end, at, jnp.inf) for name, at in outcome.changes.items()},
        failures=jnp.pad(outcome.failures * seen, ((0, 0), (0, 1))),
    )


def _planned_removals(rule: Rule, listed: int, key: Array) -> Array:
    """Where spare units leave by chance, each does so after a geometric number of failures."""
    if rule.leaving is None:
        return rule.removed
    chance = rule.leaving
    waits = jnp.log(uniforms(key, jnp.shape(chance))) / jnp.log1p(-chance)
    leaves_at = jnp.where(chance > 0, jnp.minimum(waits, listed - 1), listed - 1)
    # Padding is -1, among the failures and among the chances.
    no_removals = jnp.where(np.arange(len(rule.removed)) < listed, 0.0, -1.0)
    return no_removals.at[leaves_at.astype(int)].add(jnp.where(chance < 0, 0.0, 1.0))


def _draw_inspections(
    structure: Structure, coefs: Coefs, group: Group, looks: Looks, key: Array
) -> Outcome:
    path = align(structure, list(group.stress), to_path(group.stress))
    times = looks.times
    chances = jnp.exp(log_chances(structure, coefs, path, times))
    if structure.masks:
        chances *= jnp.append(label_chances(structure, group.masking), 1.0)[:, None]
    uniform = uniforms(key, (len(times), len(group.rule.removed) + 1))
    failures, withdrawn = draw_counts(chances, looks, uniform)
    failures = jnp.pad(failures, ((0, 0), (0, 1)))
    units = failures.sum(axis=0) + jnp.append(0.0, withdrawn)
    return Outcome(
        time=jnp.append(0.0, times),
        units=units,
        failures=failures,
        changes={},
        upper=jnp.append(times, times[-1]),
    )


def draw_causes(
    structure: Structure, coefs: Coefs, path: AnyPath, time: Array, uniform: Array
) -> Annotated[Array, "causes rows"]:
    """Indicators, drawn in proportion to the hazards at each failure."""
    log_hazards = life.cause_hazards(structure, coefs, path, jnp.minimum(time, _LATEST_TIME))[0]
    edges = jnp.cumsum(jax.nn.softmax(log_hazards, axis=0), axis=0)[:-1]
    return jax.nn.one_hot(jnp.sum(edges < uniform, axis=0), len(coefs), axis=0, dtype=float)
