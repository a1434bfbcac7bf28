"""The parameters of a user's model. Its coefs are just their logs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.custom.model import CustomModel
from nhjax.inference.newton import Box
from nhjax.inference.parameterisation import Parameterisation


class Units(NamedTuple):
    """A point measures each log from a centre, in a unit that changes the likelihood a lot."""

    centre: Array
    unit: Array

    def logs_at(self, point: Array) -> Array:
        return self.centre + self.unit * point

    def point_at(self, logs: Array) -> Array:
        return (logs - self.centre) / self.unit

    def box(self, lower: Array, upper: Array) -> Box:
        return Box(self.point_at(lower), self.point_at(upper))


@jax.tree_util.register_static
@dataclass(frozen=True)
class PlainParameters(Parameterisation):
    names: tuple[str, ...] = ()
    links: tuple[str, ...] = ()

    def coefs_at(self, scalings: Any, point: Array) -> Array:
        return scalings.logs_at(point)

    def to_coefs(self, logs: Array) -> Array:
        return logs

    def to_logs(self, coefs: Array) -> Array:
        return coefs

    @property
    def is_real(self) -> Array:
        return ~self.positive & ~self.is_fraction


def parameters_of(model: CustomModel) -> PlainParameters:
    names = _names(model, "parameters")
    if not names or len(set(names)) < len(names):
        raise DataError(
            f"model: {model!r} must name its parameters, each once, as in "
            'parameters = ("shape", "scale").'
        )
    real = _names(model, "real")
    fractions = _names(model, "fractions")
    for name in (*real, *fractions):
        if name not in names:
            raise DataError(
                f"model: {name!r} is in real or fractions, but not in parameters "
                f"({check.listed(names)}). List it there too."
            )
        if name in real and name in fractions:
            raise DataError(f"model: {name!r} is in both real and fractions. Keep it in one.")
    link_of = dict.fromkeys(real, "identity") | dict.fromkeys(fractions, "logit")
    return PlainParameters(names=names, links=tuple(link_of.get(name, "log") for name in names))


def _names(model: CustomModel, attribute: str) -> tuple[str, ...]:
    names = getattr(model, attribute)
    if not isinstance(names, tuple | list) or not all(isinstance(name, str) for name in names):
        raise DataError(
            f"model: {attribute} must be a tuple of names, not {names!r}. One name needs a comma "
            'after it, as in ("rate",).'
        )
    return tuple(names)
