"""A user's priors and fixed values, in the form that compiled code reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, TypeAlias

import jax
import numpy as np

from nhjax._jax import Array
from nhjax.inference.bayes.priors import Form, Prior
from nhjax.inference.estimand import Estimand
from nhjax.inference.quantity import AnyQuantity, describe

# The keys are parameters' names or quantities. A Mapping's key type admits no union of them.
Priors: TypeAlias = Mapping[Any, Prior] | None


class Term(NamedTuple):
    """How one parameter enters the prior. With neither a form nor `fixed`, it has the default."""

    form: Form | None = None
    fixed: bool = False
    link: str = "identity"  # the scale of the bounds: the parameter's link, or its quantity's
    bounded: tuple[bool, bool] = (False, False)  # below, and above
    rising: bool = True  # whether a quantity that stands in for this parameter rises with it
    log_outline: bool = False  # for a real figure that its prior keeps above 0


def default_term(fixed: bool, floor: float, ceiling: float) -> Term:
    if fixed:
        return Term(fixed=True)
    return Term(bounded=(bool(floor > -np.inf), bool(ceiling < np.inf)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PriorSet:
    """One entry for each parameter. New hyperparameters and fixed values do not recompile."""

    terms: tuple[Term, ...] = field(metadata={"static": True})
    numbers: tuple[Any, ...]  # the hyperparameters of each form
    quantities: tuple[Estimand | None, ...]  # what the prior is on, if not the parameter
    bounds: Annotated[Array, "parameters 2"]  # equal for a fixed parameter
    outlines: Annotated[Array, "parameters 3"]  # of a stated prior: mean, sd, highest log density

    @property
    def free(self) -> np.ndarray:
        """The places of the parameters that are not fixed."""
        return np.flatnonzero([not term.fixed for term in self.terms])

    @property
    def is_stated(self) -> np.ndarray:
        return np.array([term.form is not None for term in self.terms])


class Assumptions(NamedTuple):
    """By the name of the parameter that each settles. The rest have the default prior."""

    priors: dict[str, Prior]
    quantities: dict[str, AnyQuantity]  # what the prior is on, if not the parameter
    fixed: dict[str, float]
    compiled: PriorSet

    def label(self, name: str) -> str:
        return describe(self.quantities.get(name, name))

    @property
    def improper_names(self) -> tuple[str, ...]:
        return tuple(name for name, prior in self.priors.items() if prior.is_improper)
