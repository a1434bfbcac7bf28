"""Fit a model's structure to the stresses and causes of some data, a plan or a quantity."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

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
from nhjax.data.membership import table_of
from nhjax.data.path import AnyPath
from nhjax.data.population import Mixture, NewUnits
from nhjax.data.stress import UNNAMED, Stress, mixed_parts, mixes_in, normalise, triggered
from nhjax.data.units import Units
from nhjax.model.baselines.batched import batched
from nhjax.model.baselines.family import Family
from nhjax.model.cause import Cause
from nhjax.model.likelihood import Rows, select_rows
from nhjax.model.stress import naming
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.falling import check_in_range
from nhjax.model.stress.relations import Relation
from nhjax.model.stress.stress_units import in_test_units
from nhjax.model.structure import Mask, Structure
from nhjax.model.users_code import baseline_of, recorded

Named = tuple[tuple[str, Relation], ...]  # a relation for each named stress

_LEAST_PADDED = 64  # rows
_QUADRUPLE_BELOW = 4096  # rows; from here on, each padded size is only a quarter above the last


class Stated(NamedTuple):
    """A cause as the user states it."""

    label: Any
    family: Family
    relations: Named
    interactions: tuple[tuple[str, str], ...]
    shape: Named
    batches: bool = False


def make_structure(
    stated: Sequence[Stated],
    masks: tuple[Mask, ...],
    names: Sequence[str],
    levels: Levels,
    units: Units,
) -> Structure:
    """`names` are the stresses on offer, and `levels` their distinct values."""
    wanted = [name for cause in stated for name, _ in cause.relations + cause.shape]
    order = tuple(dict.fromkeys(_match(name, names) for name in wanted))
    stresses = tuple(sorted(order))
    causes = tuple(_make_cause(cause, stresses, names, levels) for cause in stated)
    structure = Structure(causes=causes, stresses=stresses, masks=masks, units=units, order=order)
    if len(set(structure.names)) < len(structure.names):
        raise DataError(
            f"The model's parameters {list(structure.names)} repeat a name. Rename one."
        )
    return structure


def _make_cause(
    stated: Stated, stresses: tuple[str, ...], names: Sequence[str], levels: Levels
) -> Cause:
    """`stresses` are those among `names` that the whole model uses."""

    def by_index(relations: Named) -> tuple[tuple[int, Relation], ...]:
        return tuple(
            (stresses.index(_match(name, names)), relation) for name, relation in relations
        )

    baseline = baseline_of(stated.family)
    if stated.batches:
        baseline = batched(baseline)
    of_rate = _bound(stated.relations, names, levels)
    of_shape = _bound(stated.shape, names, levels)
    products = naming.products(of_rate, stated.interactions)
    slope_names = (
        *naming.slope_names(of_rate),
        *products.values(),
        *(f"{baseline.parameters[0]}.{name}" for name in naming.slope_names(of_shape)),
    )
    return Cause(
        label=stated.label,
        baseline=baseline,
        terms=by_index(of_rate),
        scale_names=naming.scale_names(of_rate),
        slope_names=slope_names,
        products=tuple(products),
        shape_terms=by_index(of_shape),
    )


def _bound(relations: Named, names: Sequence[str], levels: Levels) -> Named:
    """Each relation with the levels of its stress, in the form that compiled code runs."""
    terms = []
    for name, relation in relations:
        stress = _match(name, names)
        stress_levels = levels[names.index(stress)]
        texts = texts_among(stress_levels)
        if not isinstance(relation, Categorical):  # before it takes text for its levels
            relation.check_texts(texts, _argument(stress))
        bound = recorded(relation.with_levels(stress_levels))
        bound.check_texts(texts, _argument(stress))
        terms.append((name, bound))
    return tuple(terms)


def _argument(name: str) -> str:
    """How a message refers to this stress."""
    return name if name == UNNAMED else f"stress[{name!r}]"


def _match(name: str, offered: Sequence[str]) -> str:
    """The offered stress that a name stands for. A lone one may be unnamed on either side."""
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
    if matched != list(range(len(names))):
        path = path.select(matched)
    _check_steady_shapes(structure, path)
    if not is_traced(path):
        _check_stresses(structure, path)
    return path


def _check_steady_shapes(structure: Structure, path: AnyPath) -> None:
    """Refuse a change in a stress that some shape follows."""
    for index in {index for cause in structure.causes for index, _ in cause.shape_terms}:
        if path.ramped[index] or not (is_traced(path.level) or is_steady(path, index)):
            raise DataError(
                f"{_argument(structure.stresses[index])} changes in time, and the shape follows "
                "it. That has no agreed meaning. Hold this stress constant, or drop "
                + either(python="shape=.", command="--vary-shape.")
            )


def _check_stresses(structure: Structure, path: AnyPath) -> None:
    """Refuse stresses at which a relation has no meaning."""
    with standard_settings(), outside_any_trace():
        for index, relation in {term for cause in structure.causes for term in cause.all_terms}:
            argument = _argument(structure.stresses[index])
            levels, ramped = map(np.asarray, path.extremes(index))
            for values in levels:
                relation.check_stress(values.squeeze(), ramped.squeeze(), argument)


def is_steady(path: AnyPath, index: int) -> Array:
    """Whether this stress has one level in all segments of each row."""
    return (path.level[index] == path.level[index, 0]).all()


def check_texts(structure: Structure, stress: Stress) -> None:
    for index, relation in {term for cause in structure.causes for term in cause.all_terms}:
        name = _match(structure.stresses[index], list(stress))
        relation.check_texts(getattr(stress[name], "texts", ()), _argument(name))


def path_at(structure: Structure, stress: Any, size: int | None = None) -> NewUnits:
    """The path on which a quantity is wanted. With a `size`, it has a row for each of so many."""
    mixes = mixes_in(stress)
    if not mixes:
        return one_path_at(structure, stress, size)
    paths = [one_path_at(structure, part, size) for part in mixed_parts(stress)]
    return Mixture.of(paths, next(iter(mixes.values())).shares)


def one_path_at(structure: Structure, stress: Any, size: int | None = None) -> AnyPath:
    """The same, where a `StressMix` has no meaning."""
    stress = normalise(in_test_units(structure, stress), size)
    if triggered(stress):
        raise DataError("stress: one unit's life needs set change times. Use Step(..., at=...).")
    check_texts(structure, stress)
    return align(structure, list(stress), to_path(stress))


def make_rows(structure: Structure, data: Data) -> Rows:
    if not is_traced(data):
        data = jax.tree.map(np.asarray, data)
    columns = data.columns
    time = columns.time
    units = columns.units if columns.weight is None else columns.units * columns.weight
    failures = _failures_by_label(structure.labels, data, units)
    path = align(structure, data.stress_names, data.path)
    latest = time if columns.upper is None else columns.upper
    check_in_range(structure, path, latest, "time")
    batch = _batch_table(structure, data) if structure.has_batches else None
    if data.is_paired:  # a failure and its removals share a row, which halves the work
        units = units[..., ::2] + units[..., 1::2]
        failures = failures[..., ::2] + failures[..., 1::2]
        path = path.take(np.arange(0, len(time), 2))
        time = time[::2]
    rows = Rows(
        time=time, units=units, failures=failures, path=path, entry=columns.entry, batch=batch
    )
    if columns.upper is None:
        return rows
    bracketed = array_module(data).where((columns.upper > time)[None], failures, 0.0)
    return rows._replace(failures=failures - bracketed, upper=columns.upper, bracketed=bracketed)


def _batch_table(structure: Structure, data: Data) -> Annotated[Array, "places batches"]:
    if data.in_batches is None:
        raise DataError(
            "batch is missing, and the model has batches. "
            + either(python="Give Data a batch=.", command="Give --batch.")
        )
    if data.columns.weight is not None:
        raise DataError("weight has no meaning within a batch. Give whole weights as counts.")
    check_batches_apart(structure, inspected=data.columns.upper is not None)
    return table_of(data.in_batches.codes[:: 2 if data.is_paired else 1])


def check_batches_apart(structure: Structure, inspected: bool) -> None:
    """Each cause has its own integral over a batch's effect, so the likelihood must factor."""
    if structure.has_batches and len(structure.causes) > 1 and (inspected or structure.masks):
        raise DataError(
            "With batches, competing causes need exact failure times and known causes. Pool the "
            "causes, or leave the batches out."
        )


def _failures_by_label(
    labels: list[Any], data: Data, units: Array
) -> Annotated[Array, "labels rows"]:
    code = data.columns.cause
    if labels == [None]:
        return (units * (code > 0))[None]
    _check_causes(labels, data)
    # A label that the data lack gets a code that no row has.
    codes = [data.labels.index(label) + 1 if label in data.labels else -1 for label in labels]
    return units[None] * (code[None] == np.array(codes)[:, None])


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


def padded_size(size: int, least: int = _LEAST_PADDED) -> int:
    """The next of a few sizes, so that new data rarely recompile."""
    padded = least
    while padded < size:
        padded = padded * 4 if padded < _QUADRUPLE_BELOW else padded + padded // 4
    return padded


def pad(rows: Rows, least: int = _LEAST_PADDED) -> Rows:
    """Add rows of no units, up to a `padded_size`."""
    size = len(rows.time)
    places = np.minimum(np.arange(padded_size(size, least)), size - 1)
    return select_rows(rows, places, is_real=np.arange(len(places)) < size)
