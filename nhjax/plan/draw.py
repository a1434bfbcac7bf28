"""Exact simulation of one test, as a pure function.

On the scale z of total cumulative hazard, the gaps between failures are exponential with a rate
equal to the number at risk. A scheme only sets that number, and times come from inverting z.
"""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.path import AnyPath, join
from nhjax.model.binding import align
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.looks import draw_counts, log_chances
from nhjax.plan.masking import label_chances, relabelled
from nhjax.plan.plan import Group, pending_changes
from nhjax.plan.rule import Looks, Rule, at_risk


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


def uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    """In (0, 1). JAX records the setting with the operation, so it holds under a user's jit too."""
    with jax.threefry_partitionable(True):
        return jax.random.uniform(key, shape, minval=2.0**-54)


def draw_rows(structure: Structure, coefs: Coefs, groups: tuple[Group, ...], key: Array) -> Rows:
    return to_rows(structure, structure, groups, draw_groups(structure, coefs, groups, key))


def to_rows(
    fitted: Structure, true: Structure, groups: tuple[Group, ...], outcomes: list[Outcome]
) -> Rows:
    """The outcomes of a test under one model, as rows for another."""
    time, units, failures = (
        jnp.concatenate([getattr(one, field) for one in outcomes], axis=-1)
        for field in Outcome._fields[:3]
    )
    if fitted.causes[0].label is None:
        failures = failures.sum(axis=0, keepdims=True)
    else:
        own = dict(zip(true.labels, failures, strict=True))
        failures = jnp.stack([own.get(label, jnp.zeros_like(time)) for label in fitted.labels])
    paths = [
        align(fitted, list(group.stress), to_path(group.stress, outcome.changes))
        for group, outcome in zip(groups, outcomes, strict=True)
    ]
    sizes = [len(one.time) for one in outcomes]
    if all(one.upper is None for one in outcomes):
        return Rows(time, units, failures, join(paths, sizes))
    bracketed = failures * np.repeat([one.upper is not None for one in outcomes], sizes)
    upper = jnp.concatenate([one.latest for one in outcomes])
    return Rows(time, units, failures - bracketed, join(paths, sizes), upper, bracketed)


def draw_groups(
    structure: Structure, coefs: Coefs, groups: tuple[Group, ...], key: Array
) -> list[Outcome]:
    return [
        _draw_group(structure, coefs, group, jax.random.fold_in(key, index))
        for index, group in enumerate(groups)
    ]


def _draw_group(structure: Structure, coefs: Coefs, group: Group, key: Array) -> Outcome:
    rule, stress, masking = group
    if rule.looks is not None:
        return _draw_inspections(structure, coefs, group, rule.looks, key)
    size = len(rule.removed)
    listed = size if rule.listed is None else rule.listed
    is_real = np.arange(size) < listed
    planned = _planned_removals(rule, listed, jax.random.fold_in(key, 2))
    # A uniform depends only on its place in the sequence, so padding changes none that is used.
    uniform = uniforms(key, (min(len(coefs), 2) * size,))
    gaps = jnp.where(is_real, -jnp.log(uniform[:size]), 0.0)
    changes = pending_changes(stress)

    def total_hazards(removed: Array) -> Array:
        return jnp.cumsum(gaps / jnp.where(is_real, at_risk(removed), 1.0))

    def run() -> tuple[AnyPath, Array, jax.Array]:
        path = align(structure, list(stress), to_path(stress, changes))
        removed = planned
        if rule.threshold is not None:
            limit = life.total_hazard(structure, coefs, path, jnp.reshape(rule.threshold, 1))
            made = jnp.where((total_hazards(removed) < limit) | ~is_real, removed, 0.0)
            removed = made.at[listed - 1].add(jnp.sum(removed - made))
        z = total_hazards(removed)
        return path, removed, jnp.exp(life.log_time_at(structure, coefs, path, z))

    # A change cannot affect the failures before it, so each pass settles one more change.
    if changes:
        counts = jnp.sort(jnp.concatenate([stress[name].after_failures for name in changes]))
        for count in counts:
            moment = run()[2][count - 1]
            for name, times in changes.items():
                changes[name] = jnp.where(stress[name].after_failures == count, moment, times)
    path, removed, time = run()
    for name, times in changes.items():
        time = time.at[stress[name].after_failures - 1].set(times)  # not one rounding error after

    failures: Array = jnp.ones((1, size))
    if len(coefs) > 1:
        later = lax.dynamic_slice_in_dim(uniform, listed, size)
        failures = draw_causes(structure, coefs, path, time, later)
    if structure.masks:
        uniform = uniforms(jax.random.fold_in(key, 1), (size,))
        failures = relabelled(structure, failures, label_chances(structure, masking), uniform)
    failures *= is_real
    if (end := rule.end(time)) is None:
        return Outcome(time, removed + 1, failures, changes)
    seen = time <= end
    units = jnp.append((removed + 1) * seen, jnp.sum((removed + 1) * ~seen))
    time = jnp.append(jnp.where(seen, time, end), end)
    changes = {name: jnp.where(at <= end, at, jnp.inf) for name, at in changes.items()}
    return Outcome(time, units, jnp.pad(failures * seen, ((0, 0), (0, 1))), changes)


def _planned_removals(rule: Rule, listed: int, key: Array) -> Array:
    """Where spare units leave by chance, each does so after a geometric number of failures."""
    if rule.leaving is None:
        return rule.removed
    chance = rule.leaving
    waits = jnp.log(uniforms(key, jnp.shape(chance))) / jnp.log1p(-chance)
    last = jnp.where(chance > 0, jnp.minimum(waits, listed - 1), listed - 1)
    none = jnp.where(np.arange(len(rule.removed)) < listed, 0.0, -1.0)
    return none.at[last.astype(int)].add(jnp.where(chance < 0, 0.0, 1.0))


def _draw_inspections(
    structure: Structure, coefs: Coefs, group: Group, looks: Looks, key: Array
) -> Outcome:
    path, times = align(structure, list(group.stress), to_path(group.stress)), looks.times
    chances = jnp.exp(log_chances(structure, coefs, path, times))
    if structure.masks:
        chances *= jnp.append(label_chances(structure, group.masking), 1.0)[:, None]
    uniform = uniforms(key, (len(times), len(group.rule.removed) + 1))
    failures, withdrawn = draw_counts(chances, looks, uniform)
    failures = jnp.pad(failures, ((0, 0), (0, 1)))
    units = failures.sum(axis=0) + jnp.append(0.0, withdrawn)
    return Outcome(jnp.append(0.0, times), units, failures, {}, jnp.append(times, times[-1]))


def draw_causes(
    structure: Structure, coefs: Coefs, path: AnyPath, time: Array, uniform: Array
) -> Annotated[Array, "causes rows"]:
    """Indicators, drawn in proportion to the hazards at each failure."""
    log_hazards = life.cause_hazards(structure, coefs, path, jnp.minimum(time, 1e300))[0]
    edges = jnp.cumsum(jax.nn.softmax(log_hazards, axis=0), axis=0)[:-1]
    return jax.nn.one_hot(jnp.sum(edges < uniform, axis=0), len(coefs), axis=0, dtype=float)
