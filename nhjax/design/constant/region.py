"""The constant stresses that a test may have, and how long its units are watched."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number
from nhjax._wording import either
from nhjax.data.stress import UNNAMED
from nhjax.model.binding import path_at
from nhjax.model.model import LifeModel
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import ByLevel
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan
from nhjax.plan.schemes import Inspections, TypeI, Unlinked

# The arguments, as Python and as nhjax plan name them.
UNITS = either(python="n", command="--units")
_STOP = either(python="stop", command="--duration")
_USE = either(python="use", command="--use")
_LOWEST = either(python="lowest", command="--lowest")
_HIGHEST = either(python="highest", command="--highest")
_INSPECTIONS = either(python="inspections", command="--readouts")


class Region(NamedTuple):
    """A box of stresses. Each array has an entry for each of the `names`."""

    names: tuple[str, ...]
    use: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray  # the harshest, which may be the smaller number
    units: int
    scheme: Unlinked  # for one unit

    @property
    def box(self) -> Annotated[np.ndarray, "stresses 2"]:
        return np.sort(np.c_[self.lowest, self.highest], axis=1)

    def stress(self, levels: Sequence[Number] | Array) -> Any:
        """As a plan or a quantity takes it."""
        return levels[0] if len(self.names) == 1 else dict(zip(self.names, levels, strict=True))

    def levels_of(self, group: Plan) -> list[float]:
        stress = group.stress
        return [stress] if len(self.names) == 1 else [stress[name] for name in self.names]

    def group(self, units: Any, levels: Sequence[Number] | Array) -> Plan:
        return Plan(self.scheme.with_units(units), self.stress(levels))


def make_region(
    model: LifeModel, *, n: Any, stop: Any, inspections: Any, use: Any, lowest: Any, highest: Any
) -> Region:
    structure = _smooth_structure(model)
    names = tuple(structure.in_order(structure.stresses))
    in_use = _levels(use, names, _USE)
    region = Region(
        names=names,
        use=in_use,
        lowest=in_use if lowest is None else _levels(lowest, names, _LOWEST, defaults=in_use),
        highest=_levels(highest, names, _HIGHEST),
        units=check.whole(n, UNITS),
        scheme=_scheme(stop, inspections),
    )
    for name, at_use, low, high in zip(names, in_use, region.lowest, region.highest, strict=True):
        which = f" for {name!r}" if len(names) > 1 else ""
        if low == high:
            problem = _HIGHEST + " equals " + (_USE if low == at_use else _LOWEST) + which
            raise DataError(problem + ". Give the harshest stress that the test may have.")
        if (high - low) * (high - at_use) < 0:
            raise DataError(
                _LOWEST
                + " is further from "
                + _USE
                + " than "
                + _HIGHEST
                + f" is{which}. Swap them."
            )
    for levels in (region.use, region.lowest, region.highest):
        path_at(structure, region.stress(levels))  # refuses a stress that a relation cannot take
    return region


def _smooth_structure(model: LifeModel) -> Structure:
    """The model's structure, if each of its stresses can take any level."""
    relations = [x for cause in model.stated for _, x in cause.relations + cause.shape]
    is_smooth = all(
        not isinstance(relation, ByLevel | Categorical) and relation.parameters
        for relation in relations
    )
    if not relations or not is_smooth:
        where = either(python="optimize_plan or a TOML file", command="a TOML file")
        raise DataError(
            "This plan needs a relation such as Arrhenius or InversePower for each stress, and no "
            "factor. For others, state the plan yourself, in " + where + "."
        )
    return model.structure_alone()


def _levels(
    given: Any, names: tuple[str, ...], argument: str, defaults: np.ndarray | None = None
) -> np.ndarray:
    """One number for each stress. A lone stress needs no name, and any will do for it."""
    if len(names) == 1:
        is_named = isinstance(given, Mapping) and len(given) == 1
        if is_named and (UNNAMED in (*names, *given) or names[0] in given):
            (given,) = given.values()
        return np.array([check.scalar(given, argument)])
    if isinstance(given, Mapping) and defaults is not None:
        given = dict(zip(names, defaults, strict=True)) | dict(given)
    if not isinstance(given, Mapping) or set(given) != set(names):
        raise DataError(argument + f" must be a dict with a number for {check.listed(names)}.")
    return np.array([check.scalar(given[name], argument + f"[{name!r}]") for name in names])


def _scheme(stop: Any, inspections: Any) -> Unlinked:
    """Units are always looked at when the test stops."""
    stop = check.positive(stop, _STOP)
    if inspections is None:
        return TypeI(1, stop)
    times = check.finite(check.vector(inspections, _INSPECTIONS), _INSPECTIONS)
    check.increasing(times, _INSPECTIONS)
    last = times.max(initial=0.0)
    check.reject(last > stop, last, _INSPECTIONS, "is after " + _STOP + ". Leave it out.")
    return Inspections(1, np.union1d(times, stop))
