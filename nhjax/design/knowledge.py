"""What priors add to a plan's information. Each counts as a normal one of the same spread."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.inference.bayes import priors as kinds
from nhjax.inference.bayes.prior_rules import checked_priors, outline
from nhjax.inference.bayes.prior_set import Priors
from nhjax.inference.estimand import Estimand
from nhjax.inference.quantity import AnyQuantity, Log, describe, resolve_scalar
from nhjax.model.cause import Coefs
from nhjax.model.structure import Structure


class Knowledge(NamedTuple):
    """One prior, as a precision on the scale where it is taken to be normal."""

    estimand: Estimand
    precision: Array  # of the estimand's value, or of its scaled value
    is_on_link_scale: Array

    def read(self, structure: Structure, coefs: Coefs) -> Array:
        """What the prior is on."""
        scaled = self.estimand.scaled(structure, coefs)
        value = self.estimand.unscale(jnp.where(self.is_on_link_scale, 0.0, scaled))
        return jnp.where(self.is_on_link_scale, scaled, value)


def knowledge_from(priors: Priors, structure: Structure, known: list[str]) -> tuple[Knowledge, ...]:
    """`known` are the names of the fixed parameters."""
    stated = checked_priors(priors, defaults=False)
    if both := [name for name in known if name in stated]:
        raise DataError(f"{both[0]!r} is in both priors and fixed. Drop one of them.")
    return tuple(_knowledge(structure, quantity, prior) for quantity, prior in stated.items())


def _knowledge(structure: Structure, quantity: AnyQuantity, prior: kinds.Prior) -> Knowledge:
    argument = f"priors[{describe(quantity)!r}]"
    if isinstance(quantity, str):
        check.one_of(quantity, structure.names, "priors: each name")
    if isinstance(prior, kinds.LogNormal):
        quantity = Log(quantity)
    estimand = resolve_scalar(quantity, structure, argument).with_smooth_slopes()
    if isinstance(prior, kinds.Normal):
        sd = prior.sd
    elif isinstance(prior, kinds.LogNormal):
        sd = prior.sigma
    elif prior.is_improper:
        sd = np.inf
    else:
        _, sd, _ = outline(prior, estimand.link)
    if not sd > 0:
        raise DataError(f"{argument} must allow the values that {describe(quantity)} can take.")
    return Knowledge(
        estimand=estimand,
        precision=np.array(sd**-2.0),
        is_on_link_scale=np.array(not isinstance(prior, kinds.Normal)),
    )
