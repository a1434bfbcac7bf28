"""Fits, posteriors and optimal plans as pure functions, to which `jit`, `vmap` and `grad` apply.

They run the host calls' own solver, sampler and optimiser. Each lane's outcome is a `Status`, never
an exception. A failed lane holds NaN, and has no derivative. Transformations need 64-bit mode.
"""

from nhjax.inference.status import Status
from nhjax.pure.fits import Fitted, evaluate, fit
from nhjax.pure.outcome import advice
from nhjax.pure.plans import Optimum, optimize_plan
from nhjax.pure.posteriors import Sampled, log_posterior, sample

__all__ = [
    "Fitted",
    "Optimum",
    "Sampled",
    "Status",
    "advice",
    "evaluate",
    "fit",
    "log_posterior",
    "optimize_plan",
    "sample",
]
