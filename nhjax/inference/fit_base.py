"""FitBase: a fit on the host, with its status and information criteria. `Fit` builds on it."""

from __future__ import annotations

import functools
import math
from typing import Any, ClassVar

import jax
import numpy as np

from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax._public import Public
from nhjax._wording import either
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.binding import Binding
from nhjax.inference.bounds import Fixed, Ranges
from nhjax.inference.estimand import AT_THE_LIMIT
from nhjax.inference.maximised import Maximised
from nhjax.inference.objectives import WORDS
from nhjax.inference.parameterisation import AnyScalings, Parameterisation
from nhjax.inference.protocol import constrain
from nhjax.inference.solution import Solution
from nhjax.inference.status import Status, has_estimate

LARGEST_LOG = 708  # of a positive parameter that a float can hold


class FitBase(Public):
    _helpers: ClassVar[tuple[str, ...]] = (
        "binding",
        "has_no_failures",
        "is_at_limit",
        "log_covariance",
        "logs",
        "logs_short_of_limit",
        "maximised",
        "need_an_estimate",
        "need_likelihood",
        "solution",
        "unchanged_model",
    )

    has_no_failures = False  # then it has exact bounds, and no estimate but a rate of 0

    def __init__(
        self,
        binding: Binding,
        fixed: Fixed = None,
        bounds: Ranges = None,
        objective: str = "likelihood",
    ) -> None:
        self.binding = binding
        self.model = binding.model
        self.data = binding.data
        model, to_fit = binding.to_fit(objective)
        fixed = binding.checked_fixed(fixed)
        model, log_bounds = constrain(model, fixed, bounds)
        self.objective = model.objective
        self.fixed = dict(fixed or {})
        self.bounds = dict(bounds or {})
        binding.check_for_inference()

        self.maximised = Maximised(model, to_fit, log_bounds, binding.for_sandwich())
        status = self.maximised.solution.status
        if status == Status.NO_FAILURES and self.objective == "likelihood":
            self.has_no_failures = binding.why_not_exact(self.maximised) is None
        if self.has_no_failures:
            self.status = Status.BOUNDARY.label
            self.maximum = self.loglik = 0.0  # at a rate of 0, every unit is sure to survive
            return
        if not has_estimate(status):
            raise FitError(binding.why_no_estimate(self.maximised))
        self.status = Status(int(self.solution.status)).label
        self.maximum = float(self.solution.loglik)
        self.loglik = self.maximum
        if to_fit is not binding.observed:
            likelihood = model.likelihood(binding.observed, self.solution.scalings)
            self.loglik = -float(likelihood.derivatives(self.solution.point).value)
        elif self.objective != "likelihood":
            self.loglik = math.nan

    @property
    def solution(self) -> Solution:
        """With no failures, this refuses the call that asked for it."""
        self.need_an_estimate("This")
        return self.maximised.solution

    @property
    def is_at_limit(self) -> bool:
        """Whether the estimate is its family's limit."""
        return not self.has_no_failures and bool(self.solution.at_limit.any())

    def need_an_estimate(self, what: str) -> None:
        if self.has_no_failures:
            raise FitError(
                f"{what} needs an estimate of life, and no unit failed. The test gives only exact "
                "bounds, as on a B-life, a reliability or a failure rate. Ask for those, or use "
                + either(
                    python="sample_posterior with an informative prior.",
                    command="--bayes with --prior.",
                )
            )

    def unchanged_model(self) -> Any:
        return self.binding.unchanged_model()

    def need_likelihood(self, what: str) -> None:
        if self.objective != "likelihood":
            words = WORDS[self.objective]
            raise FitError(
                f"{what} needs the maximum of the likelihood, and this fit maximises the "
                f"{words.function}. " + words.to_get_a_likelihood
            )

    @property
    def n_parameters(self) -> int:
        """The number of parameters that were estimated, k."""
        return len(self.maximised.structure.names) - len(self.fixed)

    @property
    def _deviance(self) -> float:
        self.need_likelihood("An information criterion")
        return -2 * self.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion, `2 k - 2 loglik`. Lower is better, for all four."""
        return 2 * self.n_parameters + self._deviance

    @property
    def aicc(self) -> float:
        """`aic + 2 k (k + 1) / (n - k - 1)` for n units; infinite where there are too few."""
        aic = self.aic
        size = self.n_parameters
        spare = self.binding.sample_size - size - 1
        return aic + 2 * size * (size + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, `k log(n) - 2 loglik`, for n units or their total weight."""
        return self.n_parameters * math.log(self.binding.sample_size) + self._deviance

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, `2 k log(log(n)) - 2 loglik`; infinite unless n > 1."""
        units = self.binding.sample_size
        if units <= 1:
            return math.inf
        return 2 * self.n_parameters * math.log(math.log(units)) + self._deviance

    @functools.cached_property
    def logs(self) -> Array:
        """The parameters' logs, which are infinite or NaN for those that run away."""
        if self.has_no_failures:  # the rate's lower bound is -inf, and the rest are held
            return self.maximised.bounds.lower
        signs = self.maximised.structure.running_away(self.solution.point)
        finite_logs, _ = self._at_the_limit
        return np.where(signs, signs, finite_logs) * np.where(signs, np.inf, 1.0)

    @functools.cached_property
    def log_covariance(self) -> Array:
        is_loose = self.maximised.bounds.is_loose
        if self.has_no_failures:
            return np.where(np.outer(is_loose, is_loose), np.nan, 0.0)
        _, jacobian = self._at_the_limit
        return jacobian @ self.solution.covariance @ jacobian.T * np.outer(is_loose, is_loose)

    @functools.cached_property
    def _at_the_limit(self) -> tuple[Array, Array]:
        return self.logs_short_of_limit(AT_THE_LIMIT)

    def logs_short_of_limit(self, digits: float) -> tuple[Array, Array]:
        """The parameters' logs, and their Jacobian in the solver's coordinates."""
        structure = self.maximised.structure
        solution = self.solution
        return logs_short_of_limit(structure, solution.scalings, solution.point, float(digits))


@SmallKernel
def logs_short_of_limit(
    structure: Parameterisation, scalings: AnyScalings, point: Array, digits: float
) -> tuple[Array, Array]:
    def logs_at(x: Array) -> Array:
        return structure.to_logs(structure.near_limit(structure.coefs_at(scalings, x), digits))

    return logs_at(point), jax.jacfwd(logs_at)(point)
