"""Fit a model's structure to the stresses and causes of some data, a plan or a quantity."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, RowError
from nhjax._jax import Array, array_module, is_traced, standard_settings
from nhjax._wording import either
from nhjax.compiled.unstable import outside_any_trace
from nhjax.data.conversion import to_path
from nhjax.data.data import Data
from nhjax.data.levels import Levels, texts_among
from nhjax.data.path import AnyPath
from nhjax.data.stress import UNNAMED, Stress, normalise, triggered
from nhjax.data.units import Units
from nhjax.model.baselines.family import Family
from nhjax.model.cause import Cause
from nhjax.model.likelihood import Rows
from nhjax.model.stress import naming
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import Relation
from nhjax.model.stress.stress_units import in_test_units
from nhjax.model.structure import Mask, Structure
from nhjax.model.users_code import baseline_of, recorded

Named = tuple[tuple[str, Relation], ...]  # a relation for each named stress


class Stated(NamedTuple):
    """A cause as the user states it."""

    label: Any
    family: Family
    relations: Named
    interactions: tuple[tuple[str, str], ...]
    shape: Named


def make_structure(
    stated: Sequence[Stated],
    masks: tuple[Mask, ...],
    names: Sequence[str],
    levels: Levels,
    units: Units,
) -> Structure:
    """`names` are the stresses on offer, and `levels` their distinct values."""
    used = sorted({_match(name, names) for x in stated for name, _ in x.relations + x.shape})

    def bound(relations: Named) -> Named:
        found = []
        for name, relation in relations:
            own = levels[names.index(_match(name, names))]
            texts, argument = texts_among(own), _argument(_match(name, names))
            if not isinstance(relation, Categorical):  # before it takes text for its levels
                relation.check_texts(texts, argument)
            found.append((name, recorded(relation.with_levels(own))))
            found[-1][1].check_texts(texts, argument)
        return tuple(found)

    causes = []
    for label, family, relations, interactions, shape in stated:
        baseline, relations, shape = baseline_of(family), bound(relations), bound(shape)
        terms, shape_terms = (
            tuple((used.index(_match(name, names)), relation) for name, relation in own)
            for own in (relations, shape)
        )
        products = naming.products(relations, interactions)
        slopes = (
            *naming.slope_names(relations),
            *products.values(),
            *(f"{baseline.parameters[0]}.{name}" for name in naming.slope_names(shape)),
        )
        scales = naming.scale_names(relations)
        causes.append(Cause(label, baseline, terms, scales, slopes, tuple(products), shape_terms))
    structure = Structure(tuple(causes), tuple(used), masks, units)
    if len(set(structure.names)) < len(structure.names):
        raise DataError(
            f"The model's parameters {list(structure.names)} repeat a name. Rename one."
        )
    return structure


def _argument(name: str) -> str:
    return name if name == UNNAMED else f"stress[{name!r}]"


def _match(name: str, offered: Sequence[str]) -> str:
    if name in offered:
        return name
    if len(offered) == 1 and UNNAMED in (name, offered[0]):
        return offered[0]
    if not offered:
        raise DataError(
            "stress is missing, and the model has a life-stress relation. Give "
            + either(python="stress=.", command="the stress.")
        )
    if name == UNNAMED:
        raise DataError(
            f"stress has several parts ({check.listed(offered)}). Give the model a dict of "
            "relations by those names."
        )
    raise DataError(f"stress {name!r} is missing; there is only {check.listed(offered)}. Give it.")


def align(structure: Structure, names: Sequence[str], path: AnyPath) -> AnyPath:
    """The path of the model's own stresses, checked against its relations."""
    matched = [names.index(_match(name, names)) for name in structure.stresses]
    if len(set(matched)) < len(matched):
        raise DataError(f"stress must be a dict with {check.listed(structure.stresses)}.")
    path = path if matched == list(range(len(names))) else path.select(matched)
    for index in {index for cause in structure.causes for index, _ in cause.shape_terms}:
        if path.ramped[index] or not (is_traced(path.level) or is_steady(path, index)):
            raise DataError(
                f"{_argument(structure.stresses[index])} changes in time, and the shape follows "
                "it. That has no agreed meaning. Hold this stress constant, or drop "
                + either(python="shape=.", command="--vary-shape.")
            )
    if is_traced(path):
        return path
    with standard_settings(), outside_any_trace():
        for index, relation in {term for cause in structure.causes for term in cause.all_terms}:
            levels, ramped = map(np.asarray, path.extremes(index))
            for values in levels:
                argument = _argument(structure.stresses[index])
                relation.check_stress(values.squeeze(), ramped.squeeze(), argument)
    return path


def is_steady(path: AnyPath, index: int) -> Array:
    return (path.level[index] == path.level[index, 0]).all()


def check_texts(structure: Structure, stress: Stress) -> None:
    for index, relation in {term for cause in structure.causes for term in cause.all_terms}:
        name = _match(structure.stresses[index], list(stress))
        relation.check_texts(getattr(stress[name], "texts", ()), _argument(name))


def path_at(structure: Structure, stress: Any, size: int | None = None) -> AnyPath:
    """The path on which a quantity is wanted. With a `size`, it has a row for each of so many."""
    stress = normalise(in_test_units(structure, stress), size)
    if triggered(stress):
        raise DataError("stress: one unit's life needs set change times. Use Step(..., at=...).")
    check_texts(structure, stress)
    return align(structure, list(stress), to_path(stress))


def make_rows(structure: Structure, data: Data) -> Rows:
    data = data if is_traced(data) else jax.tree.map(np.asarray, data)
    time, code, count, upper, entry, weight = data.columns
    xp, labels = array_module(data), structure.labels
    count = count if weight is None else count * weight
    if labels == [None]:
        failures = (count * (code > 0))[None]
    else:
        _check_causes(labels, data)
        codes = [data.labels.index(x) + 1 if x in data.labels else -1 for x in labels]
        failures = count[None] * (code[None] == np.array(codes)[:, None])
    path = align(structure, data.stress_names, data.path)
    if data.is_paired:  # a failure and its removals share a row, which halves the work
        count, failures = (x[..., ::2] + x[..., 1::2] for x in (count, failures))
        time, path = time[::2], path.take(np.arange(0, len(time), 2))
    if upper is None:
        return Rows(time, count, failures, path, entry=entry)
    bracketed = xp.where((upper > time)[None], failures, 0.0)
    return Rows(time, count, failures - bracketed, path, upper, bracketed, entry)


def _check_causes(labels: list[Any], data: Data) -> None:
    if not data.labels and (is_traced(data) or (data.count * data.failed).any()):
        raise DataError("cause is missing, and the model has competing causes. Give Data a cause=.")
    for code, label in enumerate(data.labels, 1):
        if label not in labels:
            row = 0 if is_traced(data) else int(np.argmax(data.columns.cause == code))
            problem = (
                f"{label!r} is not among the model's causes ({check.listed(labels)}). Add it to "
                "the model's causes or its masked=, or mark those rows as censored."
            )
            raise RowError("cause", row, problem)


def padded_size(size: int, least: int = 64) -> int:
    """The next of a few sizes, so that new data rarely recompile."""
    padded = least
    while padded < size:
        padded = padded * 4 if padded < 4096 else padded + padded // 4
    return padded


def pad(rows: Rows, least: int = 64) -> Rows:
    """Add rows of no units, up to a `padded_size`."""
    size = len(rows.time)
    return select_rows(rows, np.minimum(np.arange(padded_size(size, least)), size - 1), size)


def select_rows(rows: Rows, places: Array, count: Array | int) -> Rows:
    """The rows at these places. After the first `count` they have no units."""
    xp = array_module(rows, places)
    real, path = xp.arange(len(places)) < count, rows.path.take(places)
    rows = jax.tree.map(lambda x: xp.asarray(x)[..., places], rows._replace(path=None))  # type: ignore[arg-type]
    bracketed = None if rows.bracketed is None else rows.bracketed * real
    return rows._replace(
        units=rows.units * real, failures=rows.failures * real, bracketed=bracketed, path=path
    )
