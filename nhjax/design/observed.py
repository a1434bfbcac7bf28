"""fit_criterion: a design criterion for a test that has been run."""

from __future__ import annotations

import math

import numpy as np

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax.analysis.fit import Fit
from nhjax.analysis.kinds import structure_with_lives
from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import Snapshot
from nhjax.design.criteria import AnyCriterion, OfInformation, make_criterion
from nhjax.inference.intervals.of_a_fit import point_estimates
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.estimands.quantities import at_each_stress

_call = SmallKernel(Snapshot.__call__)


def fit_criterion(fit: Fit, criterion: AnyCriterion = "D") -> float:
    """A design criterion for a test that has been run, from its fit's observed information.

    The criteria are those of `plan_criterion`, with the fit's covariance in place of the inverse
    of the expected information. The fit's fixed parameters are left out.

    Args:
        fit: A `Fit`.
        criterion: "D", "A", "relative-A", a parameter's name, a quantity or an `OfInformation`.

    Returns:
        The criterion. Lower is better.

    Raises:
        DataError: If an argument is invalid.
        FitError: If the criterion is not finite, as for a fit on a boundary or a bound.
    """
    check.instance(fit, Fit, "fit", "a Fit")
    if isinstance(criterion, OfInformation):
        value = _observed_function(fit, criterion)
    elif (kind := make_criterion(criterion, structure_with_lives(fit.binding)).kind) == "variance":
        value = _observed_variance(fit, criterion)
    else:
        value = _observed_named_criterion(fit, kind)
    if not math.isfinite(value):
        raise FitError(
            "The fit is on a boundary or bound, so this is not finite. Use a quantity's variance."
        )
    return value


def _observed_variance(fit: Fit, quantity: AnyQuantity) -> float:
    """The squared standard error, averaged over the quantity's stresses and times."""
    errors = []
    for at_one_stress in at_each_stress(quantity):
        _, estimate = point_estimates(fit, at_one_stress)
        errors.append(estimate.se)
    return float(np.mean(np.square(errors)))


def _observed_function(fit: Fit, criterion: OfInformation) -> float:
    """Of the observed information, in the parameters themselves."""
    resolved = make_criterion(criterion, structure_with_lives(fit.binding), list(fit.fixed))
    assert resolved.function is not None
    free = np.array(resolved.free)
    se = np.array(list(fit.se.values()))[free]
    if not np.isfinite(se).all():
        return math.inf
    # The parameters have the same correlations as their logs, whose matrix inverts more safely.
    log_covariance = fit.log_covariance[np.ix_(free, free)]
    ratios = np.sqrt(np.diag(log_covariance)) / se
    information = np.linalg.inv(log_covariance) * ratios * ratios[:, None]
    return float(_call(resolved.function, information))


def _observed_named_criterion(fit: Fit, kind: str) -> float:
    """The criterion "A", "relative-A" or "D". It is not finite if a standard error is not."""
    free = np.array([name not in fit.fixed for name in fit.params])
    estimates = np.array(list(fit.params.values()))[free]
    se = np.array(list(fit.se.values()))[free]
    if kind == "relative-A":
        return float(np.sum((se / estimates) ** 2))
    if kind == "D" and np.isfinite(se).all():
        # The parameters have the same correlations as their logs, so only the variances change.
        log_covariance = fit.log_covariance[np.ix_(free, free)]
        rescaling = np.sum(2 * np.log(se) - np.log(np.diag(log_covariance)))
        return float(np.linalg.slogdet(log_covariance).logabsdet + rescaling)
    return float(np.sum(se**2))
