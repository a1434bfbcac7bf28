"""What a model's parameters say of its readings: the typical path, and the residuals."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.path import AnyPath
from nhjax.data.readings import Readings
from nhjax.degradation.layout import by_row, make_series, rows_of
from nhjax.degradation.likelihood import age, prepare
from nhjax.degradation.series import Series
from nhjax.degradation.structure import DriftStructure
from nhjax.model.stress.exposure import expose, make_history


class Fitted(NamedTuple):
    """Each has a value for each row, and NaN where the reading is missing."""

    exposure: Array  # of a typical unit
    score: Array  # about standard normal; NaN too where a process sets out


class Ends(NamedTuple):
    """On the scale of the readings."""

    opening: float
    threshold: float


def fitted(structure: DriftStructure, logs: Array, readings: Readings) -> Fitted:
    table = rows_of(structure, readings, is_padded=True)
    at_places = _fitted(structure, logs, make_series(structure, readings, is_padded=True))
    return Fitted(*(by_row(table, np.asarray(x), len(readings)) for x in at_places))


@SmallKernel
def _fitted(structure: DriftStructure, logs: Array, series: Series) -> Fitted:
    aged = age(structure, structure.to_coefs(logs), prepare(structure, series, None))
    _, score = structure.variation.residuals(structure.curve, aged)
    exposure = (series.time > 0) * aged.exposure.value * jnp.exp(aged.lift)
    return Fitted(exposure=exposure, score=score)


@SmallKernel
def typical(
    structure: DriftStructure, logs: Array, path: AnyPath, time: Array
) -> tuple[Array, Array]:
    """The exposure and reading of a unit with no random part. Each time has a row of `path`."""
    (coef,) = structure.to_coefs(logs)
    curve = structure.curve
    exposure, _ = expose(structure.cause, coef, make_history(structure.cause, path, time, None))
    return exposure.value, curve.to_readings(curve.level(exposure, curve.values(coef.shape)))


def ends_of(structure: DriftStructure, logs: Array) -> Ends:
    return Ends(*map(float, _ends(structure, logs)))


@SmallKernel
def _ends(structure: DriftStructure, logs: Array) -> tuple[Array, Array]:
    curve = structure.curve
    values = curve.values(logs)
    opening = curve.opening(values)
    return curve.to_readings(opening), curve.to_readings(0 * opening + curve.failure_level(values))
