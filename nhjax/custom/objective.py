"""Objective: what the search for a user's maximum minimises, as a function of the logs."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.custom.parameters import Units
from nhjax.custom.terms import Terms
from nhjax.inference.bayes.density import stated_log_prior
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.numerics.derivatives import Derivatives, derivatives


class Objective(NamedTuple):
    """Minus the sum of the terms, and for a posterior's mode, minus the log prior too."""

    terms: Terms
    data: Any
    prior: PriorSet | None = None

    def parts(self, logs: Array) -> Array:
        terms = self.terms(logs, self.data)
        if self.prior is None:
            return terms
        return jnp.append(terms, stated_log_prior(self.prior, list(logs)))

    def tolerant(self, logs: Array) -> tuple[Array, Array, Array]:
        """How many parts are not finite; the value without those; and a part's typical size."""
        parts = self.parts(logs)
        finite = jnp.where(jnp.isfinite(parts), parts, 0.0)
        return jnp.sum(~jnp.isfinite(parts)), -finite.sum(), abs(finite).mean()

    def derivatives(self, units: Units, point: Array) -> Derivatives:
        """In the point. The by-product is the sum of the parts' sizes."""
        kernel = _optimised if self.terms.is_heavy else _quick_to_compile
        return kernel(self, units, point)


def _derivatives(objective: Objective, units: Units, point: Array) -> Derivatives:
    found = derivatives(lambda x: -objective.parts(units.logs_at(x)).sum(), point)
    return found._replace(extra=jnp.abs(objective.parts(units.logs_at(point))).sum())


_quick_to_compile = SmallKernel(_derivatives)
_optimised = Kernel(_derivatives)
