"""Whether a posterior, and an estimate from it, exist. Draws cannot show that; the tails can."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag, array_module
from nhjax.data.levels import code_of
from nhjax.inference.bayes.losses import Entropy, Linex, Loss
from nhjax.inference.bayes.prior_rules import Shortfall, no_estimate
from nhjax.inference.bayes.prior_set import Assumptions
from nhjax.model.cause import Cause
from nhjax.model.likelihood import Rows
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import PerLevel
from nhjax.model.structure import Structure


class _Tails(NamedTuple):
    """As `Prior` has them. The defaults are those of the default prior on a shape or a slope."""

    at_zero: float = math.inf
    at_infinity: float = -math.inf
    decay: float = 0.0
    lower: float = 0.0
    upper: float = math.inf


def _tails(structure: Structure, assumed: Assumptions) -> dict[str, _Tails]:
    tails = dict.fromkeys(structure.names, _Tails())
    for name, prior in assumed.priors.items():
        tails[name] = _Tails(
            at_zero=prior.power_at_zero,
            at_infinity=prior.power_at_infinity,
            decay=prior.tail_decay,
            lower=prior.lower,
            upper=prior.upper,
        )
    for cause in structure.causes:
        for name in cause.split(cause.names)[1]:
            # The default prior and one on a life are constant along the ridge to a limit.
            if name not in assumed.priors or name in assumed.quantities:
                tails[name] = _Tails(at_zero=0.0)
    return tails | {name: _Tails(lower=x, upper=x) for name, x in assumed.fixed.items()}


def _ridge_power(cause: Cause, priors: Mapping[str, _Tails]) -> float:
    """Along the ridge to the limit the likelihood is constant, so the priors set this power."""
    shapes, scales, _ = cause.split(cause.names)
    return priors[shapes[0]].at_infinity - sum(priors[name].at_zero for name in scales)


def improper_for_any_data(structure: Structure, assumed: Assumptions) -> str | None:
    """The reason, if there is one."""
    priors = _tails(structure, assumed)
    for name, positive in zip(structure.names, structure.positive, strict=True):
        if not positive and priors[name].at_zero <= 0 <= priors[name].upper:
            return (
                f"The prior on {name} has infinite mass near 0, where the likelihood is positive."
            )
    for cause in structure.causes:
        shapes, scales, slopes = cause.split(cause.names)
        # No simple rule tells what data these need, and a fraction trades off against the rate.
        delicate = slopes[cause.mains :]
        delicate += shapes + scales if np.isfinite(cause.baseline.ceilings).any() else ()
        delicate += shapes if cause.baseline.has_batches else ()
        if doubtful := [name for name in delicate if name in assumed.improper_names]:
            return f"The prior on {doubtful[0]} is improper, and here data may not mend that."
        if cause.baseline.limit and _ridge_power(cause, priors) >= 0:
            return (
                f"The priors on {shapes[0]} and {', '.join(scales)} have infinite mass on the "
                f"ridge where {shapes[0]} grows, and the likelihood tends to a positive constant "
                "there."
            )
        if cause.baseline.has_threshold and (
            priors[shapes[1]].at_infinity - priors[shapes[0]].at_zero >= 0
        ):
            return (
                f"The priors on {shapes[0]} and {shapes[1]} have infinite mass toward the "
                "threshold limit, where the likelihood is positive."
            )
    return None


def shortfalls(structure: Structure, improper: tuple[str, ...], rows: Rows) -> Iterator[Shortfall]:
    """What the data need to outweigh the prior of each parameter that is in `improper`."""
    for cause, failures, exact in zip(
        structure.causes, rows.all_failures, rows.failures, strict=False
    ):
        for is_lacking, names, need in _needs(cause, rows, failures > 0, exact > 0):
            yield from (
                Shortfall(is_lacking=is_lacking, name=name, need=need)
                for name in names
                if name in improper
            )


def _needs(
    cause: Cause, rows: Rows, failed: Array, failed_exactly: Array
) -> Iterator[tuple[Flag, tuple[str, ...], str]]:
    """Whether the data lack each thing, the parameters that need it, and the thing in words."""
    xp = array_module(rows)
    stress = rows.path.stress_at(rows.time if rows.upper is None else rows.upper)
    shapes, scales, slopes = cause.split(cause.names)

    def is_same_at_failures(values: Array) -> Flag:
        return xp.where(failed, values, -np.inf).max() <= xp.where(failed, values, np.inf).min()

    yield is_same_at_failures(rows.time), shapes, "two different failure times"
    worked = ((rows.time > 0) & (rows.units > 0)).any()
    yield ~(failed.any() & worked), scales, "a failure, and a unit that is known to have worked"
    if cause.baseline.limit:
        yield (failed_exactly & (rows.time == 0)).any(), scales, "data without a failure at time 0"
    for index, relation in cause.terms:
        names = slopes[: len(relation.parameters)]
        slopes = slopes[len(relation.parameters) :]
        if isinstance(relation, PerLevel | Categorical):
            codes = np.array([code_of(level) for level in relation.levels or ()])
            is_seen = ((stress[index] == codes[:, None]) & failed).any(axis=1)
            yield ~is_seen.all(), scales + names, "a failure at each level"
        yield is_same_at_failures(stress[index]), names, "failures at two stress levels"


def why_no_estimate(
    structure: Structure, assumed: Assumptions, quantity: object, loss: Loss
) -> str | None:
    """A shape that can run along the ridge has a heavy tail, which some losses cannot average."""
    for cause in structure.causes:
        if not cause.baseline.limit or quantity != cause.names[0] or loss.weight == 1:
            continue
        priors = _tails(structure, assumed)
        prior = priors[cause.names[0]]
        _, scales, _ = cause.split(cause.names)
        if prior.upper < math.inf or any(priors[name].lower > 0 for name in scales):
            return None
        if isinstance(loss, Linex):
            infinite = prior.decay < -loss.c
        else:
            moment = -loss.rho if isinstance(loss, Entropy) else 1
            infinite = _ridge_power(cause, priors) + moment >= 0
        if infinite:
            return no_estimate(cause.names[0], loss)
    return None
