"""From a user's Readings to a Series, and back."""

from typing import Annotated

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, array_module, is_traced
from nhjax.data.membership import Membership, table_of
from nhjax.data.readings import Readings
from nhjax.degradation.processes import Process
from nhjax.degradation.series import Series, padded_table
from nhjax.degradation.structure import DriftStructure
from nhjax.model.binding import align, padded_size
from nhjax.model.stress.falling import check_in_range


def groups_of(structure: DriftStructure, readings: Readings) -> Membership | None:
    """The units or batches that are independent; None where each reading is."""
    arrangement = readings.arrangement
    if structure.variation.group != "batch":
        return arrangement.units
    batches = arrangement.batches or arrangement.cells
    if batches is None:
        raise DataError("batch is missing, and traced times or stresses cannot imply it. Give it.")
    return batches


def rows_of(
    structure: DriftStructure, readings: Readings, is_padded: bool = False
) -> Annotated[np.ndarray, "places groups"]:
    """The row at each place of the series, and -1 where there is none."""
    order = np.array(readings.arrangement.order)
    groups = groups_of(structure, readings)
    if groups is None:
        more = padded_size(len(order)) - len(order) if is_padded else 0
        return np.pad(np.sort(order), (0, more), constant_values=-1)[None]
    table = table_of(np.array(groups.codes)[order], order)
    nodes = structure.variation.nodes
    what = f"{table.size:,} places for readings, times the {nodes} nodes of their integral,"
    remedy = "Thin out the readings, or let fewer parameters vary between units."
    check.at_most(table.size * nodes, limits.MOST_READING_NODES, what, remedy)
    return padded_table(table) if is_padded else table


def make_series(structure: DriftStructure, readings: Readings, is_padded: bool = False) -> Series:
    table = rows_of(structure, readings, is_padded)
    # The earliest reading stands in, for a user's path may have ended by a later one.
    rows = np.where(table < 0, readings.arrangement.order[0], table)
    xp = array_module(readings)
    curve = structure.curve
    path = align(structure, readings.ages.stress_names, readings.path)
    check_in_range(structure, path, readings.time, "time")
    value = xp.asarray(readings.value)[rows]
    counts = table >= 0
    if is_traced(value) and not isinstance(structure.variation, Process):
        counts = counts & ~xp.isnan(value)
        value = xp.where(xp.isnan(value), 1.0, value)
    with np.errstate(all="ignore"):  # a value that has no log is refused with its row, or flagged
        series = Series(
            time=xp.asarray(readings.time)[rows],
            level=curve.to_levels(value),
            counts=counts,
            path=path.take(rows.ravel()),
        )
        if readings.censoring is None:
            return series
        gauge = xp.asarray(readings.censoring.limits)[:, rows]
        gauge = curve.to_levels(xp.maximum(gauge, 0.0) if curve.is_logged else gauge)
    return series._replace(side=xp.asarray(readings.censoring.side)[rows], limits=gauge)


def by_row(
    table: np.ndarray,
    values: Annotated[Array, "places groups"],
    rows: int,
    otherwise: float = np.nan,
) -> Array:
    """Values at the places of this table, in the order of the readings."""
    places = np.full(rows, -1)
    places[table[table >= 0]] = np.flatnonzero(table >= 0)
    xp = array_module(values)
    return xp.where(places >= 0, xp.ravel(values)[places], otherwise)
