"""Whether a posterior, and an estimate from it, exist. Draws cannot show that; the tails can."""

import math
from collections.abc import Mapping

import numpy as np

from nhjax._jax import Array
from nhjax.bayes.density import Priors
from nhjax.bayes.losses import Entropy, Linex, Loss
from nhjax.bayes.priors import Prior
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Cause, Structure

REMEDY = (
    "Give it a proper prior, such as Gamma, LogNormal or a bounded LogUniform, or leave priors out "
    "for the default. To run it all the same, pass allow_improper=True."
)


def _power_at_zero(prior: Prior) -> float:
    return prior.tail_powers[0] if prior.lower <= 0 else math.inf


def _power_at_infinity(prior: Prior) -> float:
    return prior.tail_powers[1] if prior.upper == math.inf else -math.inf


def _is_improper(prior: Prior) -> bool:
    return _power_at_zero(prior) <= 0 or _power_at_infinity(prior) >= 0


def has_improper_prior(priors: Priors) -> bool:
    return any(map(_is_improper, (priors or {}).values()))


def _ridge_power(cause: Cause, priors: Mapping[str, Prior]) -> float:
    """Along the ridge to the limit the likelihood is constant, so the priors set this power."""
    shapes, scales, _ = cause.split(cause.names)
    return _power_at_infinity(priors[shapes[0]]) - sum(_power_at_zero(priors[s]) for s in scales)


def improper_for_any_data(structure: Structure, priors: Priors) -> str | None:
    """The reason, if there is one."""
    if priors is None:
        return None
    for name, positive in zip(structure.names, structure.positive, strict=True):
        if not positive and _power_at_zero(priors[name]) <= 0 <= priors[name].upper:
            return (
                f"The prior on {name} has infinite mass near 0, where the likelihood is positive."
            )
    for cause in structure.causes:
        shapes, scales, _ = cause.split(cause.names)
        if cause.baseline.limit and _ridge_power(cause, priors) >= 0:
            return (
                f"The priors on {shapes[0]} and {', '.join(scales)} have infinite mass on the "
                f"ridge where {shapes[0]} grows, and the likelihood tends to a positive constant "
                "there."
            )
        if cause.baseline.has_threshold and (
            _power_at_infinity(priors[shapes[1]]) - _power_at_zero(priors[shapes[0]]) >= 0
        ):
            return (
                f"The priors on {shapes[0]} and {shapes[1]} have infinite mass toward the "
                "threshold limit, where the likelihood is positive."
            )
    return None


def improper_for_these_data(structure: Structure, priors: Priors, rows: Rows) -> str | None:
    """An improper prior needs enough failures to outweigh it."""
    if priors is None:
        return None
    stress = rows.path.stress_at(rows.time if rows.upper is None else rows.upper)
    for cause, failures, exact in zip(
        structure.causes, rows.all_failures, rows.failures, strict=True
    ):
        shapes, scales, slopes = cause.split(cause.names)
        failed = failures > 0
        at_failure = [np.broadcast_to(stress[i], failed.shape)[failed] for i, _ in cause.terms]
        needs = {
            **dict.fromkeys(shapes, _lacks(rows.time[failed], 2, "two different failure times")),
            **dict.fromkeys(scales, _lacks_scales(cause, at_failure, failed, exact, rows)),
        }
        owners = [
            own for own, (_, r) in zip(at_failure, cause.terms, strict=True) for _ in r.parameters
        ]
        for name, own in zip(slopes, owners, strict=True):
            needs[name] = _lacks(own, 2, "failures at two stress levels")
        for name, need in needs.items():
            if need and _is_improper(priors[name]):
                return f"The prior on {name} is improper, which needs {need}."
    return None


def _lacks(values: Array, least: int, need: str) -> str:
    return need if len(np.unique(values)) < least else ""


def _lacks_scales(
    cause: Cause, at_failure: list[Array], failed: Array, exact: Array, rows: Rows
) -> str:
    if not failed.any() or not np.any((rows.time > 0) & (rows.units > 0)):
        return "a failure, and a unit that is known to have worked"
    if np.any((exact > 0) & (rows.time == 0)) and cause.baseline.limit:
        return "data without a failure at time 0"
    if len(cause.scale_names) > 1 and max(len(np.unique(x)) for x in at_failure) < len(
        cause.scale_names
    ):
        return "a failure at each level"
    return ""


def why_no_estimate(
    structure: Structure, priors: Priors, quantity: object, loss: Loss
) -> str | None:
    """A shape that can run along the ridge has a heavy tail, which some losses cannot average."""
    for cause in structure.causes:
        if not cause.baseline.limit or quantity != cause.names[0] or loss.weight == 1:
            continue
        power, decay = -math.inf, 0.0
        if priors is not None:
            prior, scales = priors[cause.names[0]], cause.split(cause.names)[1]
            if prior.upper < math.inf or any(priors[name].lower > 0 for name in scales):
                return None
            power, decay = _ridge_power(cause, priors), prior.tail_decay
        if isinstance(loss, Linex):
            infinite = decay < -loss.c
        else:
            infinite = power + (-loss.rho if isinstance(loss, Entropy) else 1) >= 0
        if infinite:
            return (
                f"The {loss!r} estimate of {quantity} does not exist: its posterior's upper tail "
                "is too heavy. Use another loss or the median, or a prior with a lighter tail."
            )
    return None
