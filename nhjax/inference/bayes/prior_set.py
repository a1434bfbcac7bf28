"""A user's priors and fixed values, checked and put in the form that compiled code reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple, TypeAlias

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference import links
from nhjax.inference.bayes.credible import read_scaled
from nhjax.inference.bayes.priors import Form, Prior
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import check_names
from nhjax.inference.quantity import AnyQuantity, Log, describe, resolve, resolve_scalar
from nhjax.life.search.constraints import Fixed, constrain
from nhjax.model.structure import Structure

# The keys are parameters' names or quantities. A Mapping's key type admits no union of them.
Priors: TypeAlias = Mapping[Any, Prior] | None

_LOG_SCALES = np.linspace(-60, 60, 61)
_read = SmallKernel(read_scaled)


class Term(NamedTuple):
    """How one parameter enters the prior. With neither a form nor `fixed`, it has the default."""

    form: Form | None = None
    fixed: bool = False
    link: str = "identity"  # the scale of the bounds: the parameter's log, or its quantity's link
    bounded: tuple[bool, bool] = (False, False)
    rising: bool = True  # whether a quantity that stands in for this scale rises with it
    log_outline: bool = False  # for a real figure that its prior keeps above 0


def default_term(fixed: bool, ceiling: float) -> Term:
    return Term(fixed=fixed, bounded=(False, bool(ceiling < np.inf and not fixed)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PriorSet:
    """One entry for each parameter. New hyperparameters and fixed values do not recompile."""

    terms: tuple[Term, ...] = field(metadata={"static": True})
    numbers: tuple[Any, ...]  # for each form
    quantities: tuple[Estimand | None, ...]  # what the prior is on, if not the parameter
    bounds: Annotated[Array, "parameters 2"]  # equal for a fixed parameter
    outlines: Annotated[Array, "parameters 3"]  # of a stated prior: mean, sd, highest log density

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero([not term.fixed for term in self.terms])


class Assumptions(NamedTuple):
    """By the name of the parameter that each settles. The rest have the default prior."""

    priors: dict[str, Prior]
    quantities: dict[str, AnyQuantity]  # what the prior is on, if not the parameter
    fixed: dict[str, float]
    compiled: PriorSet

    def label(self, name: str) -> str:
        return describe(self.quantities.get(name, name))


def assume(
    structure: Structure, priors: Priors, defaults: bool = False, fixed: Fixed = None
) -> Assumptions:
    check.instance(defaults, bool, "defaults", "True or False")
    if priors is not None and not isinstance(priors, Mapping):
        raise DataError("priors must be a dict with a prior for each parameter, or None.")
    given, names = dict(priors or {}), structure.names
    for key, prior in given.items():
        example = "one of nh.priors, such as Gamma(2, 1) or LogNormal(0, 1)"
        check.instance(prior, Prior, f"priors[{describe(key)!r}]", example)
    stated = {key: prior for key, prior in given.items() if isinstance(key, str)}
    check_names(structure, stated, "priors")
    bounds = np.stack(constrain(structure, check.constant(fixed, "fixed"))[1], axis=1)
    held = {name: float(value) for name, value in (fixed or {}).items()}
    if both := [name for name in held if name in stated]:
        raise DataError(f"{both[0]!r} is in both priors and fixed. Drop one of them.")
    if len(held) == len(names):
        raise DataError("fixed holds every parameter, so there is nothing to sample. Free one.")

    scales = [name for cause in structure.causes for name in cause.split(cause.names)[1]]
    spare = [name for name in scales if name not in stated and name not in held]
    stand_ins: dict[str, _StandIn] = {}
    for key in [key for key in given if not isinstance(key, str)]:
        name, found = _stand_in(structure, key, given[key], spare)
        if name in stand_ins:
            raise DataError(f"priors has two quantities in place of {name!r}. Keep one.")
        stand_ins[name], stated[name] = found, given[key]
    lacking = [name for name in names if name not in stated and name not in held]
    if lacking and priors is not None and not defaults:
        raise DataError(
            f"priors lacks {lacking[0]!r}. The model's parameters are {check.listed(names)}. Give "
            "each a prior, hold it with fixed=, or pass defaults=True for the default prior."
        )

    terms, outlines = [], np.full((len(names), 3), np.nan)
    for index, name in enumerate(names):
        if name not in stated:
            terms.append(default_term(name in held, structure.ceilings[index]))
            continue
        prior, own = stated[name], stand_ins.get(name)
        link = own.estimand.link if own else "log" if structure.positive[index] else "identity"
        ends = links.scale(link, np.array([prior.lower, prior.upper]))
        bounds[index] = ends = np.minimum(ends, structure.ceilings[index])
        if not ends[0] < ends[1]:
            label = describe(own.quantity) if own else name
            is_open = link == "log" and structure.ceilings[index] == np.inf
            allowed = "above 0" if is_open else "between 0 and 1"
            raise DataError(f"priors[{label!r}] must allow values {allowed}, as {label} is.")
        low, high = ((own.reach[0] < ends) & (ends < own.reach[1])) if own else np.isfinite(ends)
        logged, rising = link not in links.CURVED and prior.lower >= 0, not own or own.rising
        terms.append(Term(prior.form, False, link, (bool(low), bool(high)), rising, logged))
        outlines[index] = _outline(prior, "log" if logged else link)
    numbers = tuple(stated[name].hyperparameters if name in stated else None for name in names)
    estimands = tuple(stand_ins[name].estimand if name in stand_ins else None for name in names)
    compiled = PriorSet(tuple(terms), numbers, estimands, bounds, outlines)
    return Assumptions(stated, {k: x.quantity for k, x in stand_ins.items()}, held, compiled)


class _StandIn(NamedTuple):
    quantity: AnyQuantity
    estimand: Estimand
    rising: bool
    reach: tuple[float, float]  # the values that it can take, on its link's scale


@np.errstate(all="ignore")
def _stand_in(
    structure: Structure, quantity: AnyQuantity, prior: Prior, spare: list[str]
) -> tuple[str, _StandIn]:
    """The scale that a quantity's prior replaces: the one spare scale that moves it."""
    argument = f"priors: {describe(quantity)}"
    estimand = resolve_scalar(quantity, structure, argument)
    known = estimand.link != "unknown"
    if not known and prior.lower >= 0:
        estimand = replace(resolve(Log(quantity), structure), link="log")
    if estimand.link != "log" and prior.is_improper:
        raise DataError(f"{argument} needs a proper prior, such as Normal or Uniform.")
    # Shapes at which a mean exists, no slopes, and other scales too low to matter.
    sizes = [len(part) for cause in structure.causes for part in cause.split(cause.names)]
    base, moved = np.repeat([1.0, -30.0, 0.0] * len(structure.causes), sizes), {}
    base = np.minimum(base, structure.ceilings)
    for name in spare:
        own = np.array(structure.names)[:, None] == name
        values = np.asarray(_read(structure, np.where(own, _LOG_SCALES, base[:, None]), estimand))
        values = values[np.isfinite(values)]
        noise = 1e-7 * (abs(values[1:]) + (estimand.link != "unknown"))
        signs = set(np.sign(np.diff(values))[abs(np.diff(values)) > noise])
        if len(signs) > 1:
            raise DataError(
                f"{argument} both rises and falls with {name}, so it cannot stand in for it. Use "
                "a quantity such as Quantile."
            )
        if signs:
            reach = (-np.inf, np.inf) if known else (values.min(), values.max())
            moved[name] = _StandIn(quantity, estimand, signs == {1}, reach)
    if not moved:
        raise DataError(
            f"{argument} must stand in for an `a` or `rate` that moves it, and that has no prior "
            "or fixed value of its own. Drop that prior, or use a quantity such as Quantile."
        )
    if len(moved) > 1:
        raise DataError(
            f"{argument} could stand in for any of {check.listed(moved)}. Give it one cause= and "
            "one stress level, or give the others priors by name."
        )
    return moved.popitem()


@np.errstate(all="ignore")
def _outline(prior: Prior, link: str) -> tuple[float, float, float]:
    """A prior's mean, sd and highest log density on a link's scale, from a grid that closes in."""
    far = 700.0 if link in links.CURVED else 1e12
    low, high = np.clip(links.scale(link, np.array([prior.lower, prior.upper])), -far, far)
    for _ in range(8):
        grid = np.linspace(low, high, 1001)
        value, log_value, log_slope = links.unscale(link, grid)
        heights = np.nan_to_num(prior.log_density_at(value, log_value) + log_slope, nan=-1e308)
        heights = np.where(heights > 1e308, -1e308, heights)  # a pole, or an underflow
        kept = np.flatnonzero(heights >= heights.max() - 20)
        if kept[-1] - kept[0] > 300:
            break
        low, high = grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, 1000)]
    weights = np.exp(heights - heights.max())
    mean = np.average(grid, weights=weights)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights)), heights.max()
