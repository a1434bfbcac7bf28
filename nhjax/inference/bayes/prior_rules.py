"""PriorRules: which priors a model takes, and whether it then has a posterior. On the host."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Flag
from nhjax.inference import links
from nhjax.inference.bayes.losses import Loss
from nhjax.inference.bayes.prior_set import Assumptions, Priors, PriorSet, Term, default_term
from nhjax.inference.bayes.priors import Prior
from nhjax.inference.bounds import Fixed, constant_bounds
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import Parameterisation, check_names
from nhjax.inference.quantity import AnyQuantity, describe

ALLOW_IMPROPER = "To run it all the same, pass allow_improper=True."

# A prior's outline is read from a grid, which closes in until enough of it lies under the density.
_GRID_POINTS = 1001
_ENOUGH_POINTS = 300
_MOST_GRIDS = 8
_NEGLIGIBLE = 20  # below the peak, in log density
_FARTHEST_LOG = 700.0
_FARTHEST_REAL = 1e12


class StandIn(NamedTuple):
    """A quantity whose prior takes the place of one parameter's."""

    quantity: AnyQuantity
    estimand: Estimand
    rising: bool  # whether it rises with that parameter
    reach: tuple[float, float]  # the values that it can take, on its link's scale


class Shortfall(NamedTuple):
    """What the data need, to outweigh one parameter's improper prior."""

    is_lacking: Flag
    name: str
    need: str


class PriorRules:
    """As they stand for any likelihood: each parameter needs a proper prior of its own."""

    has_default = False
    remedy_for_improper = "Give it a proper prior, such as Gamma, LogNormal or a wide LogUniform."

    def __init__(self, structure: Parameterisation) -> None:
        self.structure = structure

    def default_in_words(self) -> str:
        return ""

    def stand_in(
        self, quantity: AnyQuantity, prior: Prior, unset: list[str]
    ) -> tuple[str, StandIn]:
        """The parameter, among those `unset`, that a prior on a quantity replaces."""
        raise DataError(
            f"priors: {describe(quantity)} is not a parameter's name. For a model of your own, "
            "give each parameter its own prior, or make that quantity a parameter."
        )

    def improper_for_any_data(self, assumed: Assumptions) -> str | None:
        """Why the posterior must be taken as improper, if it must."""
        if not assumed.improper_names:
            return None
        return (
            f"The prior on {assumed.improper_names[0]} is improper, and nhjax cannot tell whether "
            "a likelihood of your own mends that."
        )

    def shortfalls(self, improper: tuple[str, ...], data: Any) -> Iterator[Shortfall]:
        """For the parameters whose priors are `improper`. The data may be traced."""
        return iter(())

    def improper_for_these_data(self, assumed: Assumptions, data: Any) -> str | None:
        for is_lacking, name, need in self.shortfalls(assumed.improper_names, data):
            if is_lacking:
                return f"The prior on {assumed.label(name)} is improper, which needs {need}."
        return None

    def why_no_estimate(self, assumed: Assumptions, quantity: object, loss: Loss) -> str | None:
        """Why a Bayes estimate does not exist, where the priors' tails alone show that."""
        return None

    def assume(self, priors: Priors, defaults: bool = False, fixed: Fixed = None) -> Assumptions:
        """A user's priors and fixed values, checked."""
        structure = self.structure
        given = checked_priors(priors, defaults)
        stated = {key: prior for key, prior in given.items() if isinstance(key, str)}
        check_names(structure, stated, "priors")
        bounds = np.stack(constant_bounds(structure, check.constant(fixed, "fixed")), axis=1)
        held = {name: float(value) for name, value in (fixed or {}).items()}
        if both := [name for name in held if name in stated]:
            raise DataError(f"{both[0]!r} is in both priors and fixed. Drop one of them.")
        if len(held) == len(structure.names):
            raise DataError("fixed holds every parameter, so there is nothing to sample. Free one.")

        unset = [name for name in structure.names if name not in stated and name not in held]
        stand_ins: dict[str, StandIn] = {}
        for quantity in [key for key in given if not isinstance(key, str)]:
            name, stand_in = self.stand_in(quantity, given[quantity], unset)
            if name in stand_ins:
                raise DataError(f"priors has two quantities in place of {name!r}. Keep one.")
            stand_ins[name] = stand_in
            stated[name] = given[quantity]
        lacking = [name for name in unset if name not in stated]
        if lacking and not (self.has_default and (priors is None or defaults)):
            raise self._lacks(lacking[0])
        return Assumptions(
            priors=stated,
            quantities={name: stand_in.quantity for name, stand_in in stand_ins.items()},
            fixed=held,
            compiled=_compiled(structure, stated, stand_ins, held, bounds),
        )

    def _lacks(self, name: str) -> DataError:
        lead = f"priors lacks {name!r}. The model's parameters are "
        lead += f"{check.listed(self.structure.names)}. Give each a prior, "
        if self.has_default:
            return DataError(
                lead + "hold it with fixed=, or pass defaults=True for the default prior."
            )
        return DataError(lead + "or hold it with fixed=. A model of your own has no default prior.")


def no_estimate(name: str, loss: Loss) -> str:
    return (
        f"The {loss!r} estimate of {name} does not exist: its posterior's tail is too heavy. Use "
        "another loss or the median, or a prior with a lighter tail."
    )


def checked_priors(priors: Priors, defaults: bool) -> dict[Any, Prior]:
    check.instance(defaults, bool, "defaults", "True or False")
    if priors is not None and not isinstance(priors, Mapping):
        raise DataError("priors must be a dict with a prior for each parameter, or None.")
    example = "one of nh.priors, such as Gamma(2, 1) or LogNormal(0, 1)"
    for key, prior in (priors or {}).items():
        check.instance(prior, Prior, f"priors[{describe(key)!r}]", example)
    return dict(priors or {})


def _compiled(
    structure: Parameterisation,
    stated: Mapping[str, Prior],
    stand_ins: Mapping[str, StandIn],
    held: Mapping[str, float],
    bounds: np.ndarray,
) -> PriorSet:
    """`bounds` hold the fixed values, and get the priors' own."""
    names = structure.names
    terms = []
    outlines = np.full((len(names), 3), np.nan)
    for index, name in enumerate(names):
        floor = structure.floors[index]
        ceiling = structure.ceilings[index]
        if name not in stated:
            terms.append(default_term(name in held, floor, ceiling))
            continue
        prior = stated[name]
        stand_in = stand_ins.get(name)
        link = stand_in.estimand.link if stand_in else structure.links[index]
        ends = np.clip(links.scale(link, np.array([prior.lower, prior.upper])), floor, ceiling)
        if not ends[0] < ends[1]:
            label = describe(stand_in.quantity) if stand_in else name
            allowed = _range_in_words(link, floor, ceiling)
            raise DataError(f"priors[{label!r}] must allow values {allowed}, as {label} is.")
        lowest, highest = stand_in.reach if stand_in else (-np.inf, np.inf)
        is_bound = (lowest < ends) & (ends < highest)
        term = Term(
            form=prior.form,
            link=link,
            bounded=(bool(is_bound[0]), bool(is_bound[1])),
            rising=not stand_in or stand_in.rising,
            log_outline=link not in links.CURVED and prior.lower >= 0,
        )
        terms.append(term)
        bounds[index] = ends
        outlines[index] = outline(prior, "log" if term.log_outline else link)
    return PriorSet(
        terms=tuple(terms),
        numbers=tuple(stated[name].hyperparameters if name in stated else None for name in names),
        quantities=tuple(stand_ins[x].estimand if x in stand_ins else None for x in names),
        bounds=bounds,
        outlines=outlines,
    )


def _range_in_words(link: str, floor: float, ceiling: float) -> str:
    if link == "identity" and ceiling < np.inf:
        return f"between {floor:g} and {ceiling:g}"
    return "above 0" if link in ("log", "identity") and ceiling == np.inf else "between 0 and 1"


@np.errstate(all="ignore")
def outline(prior: Prior, link: str) -> tuple[float, float, float]:
    """A prior's mean, sd and highest log density, on a link's scale."""
    far = _FARTHEST_LOG if link in links.CURVED else _FARTHEST_REAL
    low, high = np.clip(links.scale(link, np.array([prior.lower, prior.upper])), -far, far)
    for _ in range(_MOST_GRIDS):
        grid = np.linspace(low, high, _GRID_POINTS)
        value, log_value, log_slope = links.unscale(link, grid)
        heights = np.nan_to_num(prior.log_density_at(value, log_value) + log_slope, nan=-1e308)
        heights = np.where(heights > 1e308, -1e308, heights)  # a pole, or an underflow
        under = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)
        if under[-1] - under[0] > _ENOUGH_POINTS:
            break
        low = grid[max(under[0] - 1, 0)]
        high = grid[min(under[-1] + 1, _GRID_POINTS - 1)]
    weights = np.exp(heights - heights.max())
    mean = np.average(grid, weights=weights)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights)), heights.max()
