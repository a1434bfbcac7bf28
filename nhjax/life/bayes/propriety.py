"""Whether a posterior, and an estimate from it, exist. Draws cannot show that; the tails can."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag, array_module
from nhjax.data.levels import code_of
from nhjax.inference.bayes.losses import Entropy, Linex, Loss
from nhjax.inference.bayes.prior_set import Assumptions
from nhjax.model.cause import Cause
from nhjax.model.likelihood import Rows
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import PerLevel
from nhjax.model.structure import Structure

REMEDY = (
    "Give it a proper prior, such as Gamma, LogNormal or a bounded LogUniform, or leave priors out "
    "for the default. To run it all the same, pass allow_improper=True."
)


class _Tails(NamedTuple):
    """As `Prior` has them. The defaults are those of the default prior on a shape or a slope."""

    at_zero: float = math.inf
    at_infinity: float = -math.inf
    decay: float = 0.0
    lower: float = 0.0
    upper: float = math.inf


def _tails(structure: Structure, assumed: Assumptions) -> dict[str, _Tails]:
    tails = dict.fromkeys(structure.names, _Tails())
    for name, p in assumed.priors.items():
        powers = p.power_at_zero, p.power_at_infinity
        tails[name] = _Tails(*powers, p.tail_decay, p.lower, p.upper)
    for cause in structure.causes:
        for name in cause.split(cause.names)[1]:
            # The default prior and one on a life are constant along the ridge to a limit.
            if name not in assumed.priors or name in assumed.quantities:
                tails[name] = _Tails(at_zero=0.0)
    return tails | {name: _Tails(lower=x, upper=x) for name, x in assumed.fixed.items()}


def improper_names(assumed: Assumptions) -> tuple[str, ...]:
    return tuple(name for name, prior in assumed.priors.items() if prior.is_improper)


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
        if doubtful := [name for name in delicate if name in improper_names(assumed)]:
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


def improper_for_these_data(structure: Structure, assumed: Assumptions, rows: Rows) -> str | None:
    for lacks, name, need in shortfalls(structure, improper_names(assumed), rows):
        if lacks:
            return f"The prior on {assumed.label(name)} is improper, which needs {need}."
    return None


def shortfalls(
    structure: Structure, improper: tuple[str, ...], rows: Rows
) -> Iterator[tuple[Flag, str, str]]:
    """What the data need to outweigh each improper prior: whether they lack it, for whom, what."""
    xp = array_module(rows)
    stress = rows.path.stress_at(rows.time if rows.upper is None else rows.upper)
    worked = ((rows.time > 0) & (rows.units > 0)).any()
    for cause, failures, exact in zip(
        structure.causes, rows.all_failures, rows.failures, strict=False
    ):
        (shapes, scales, slopes), failed = cause.split(cause.names), failures > 0

        def alike(values: Array, failed: Array = failed) -> Flag:
            return xp.where(failed, values, -np.inf).max() <= xp.where(failed, values, np.inf).min()

        needs = [
            (alike(rows.time), shapes, "two different failure times"),
            (
                ~(failed.any() & worked),
                scales,
                "a failure, and a unit that is known to have worked",
            ),
        ]
        if cause.baseline.limit:
            at_zero = ((exact > 0) & (rows.time == 0)).any()
            needs.append((at_zero, scales, "data without a failure at time 0"))
        for index, relation in cause.terms:
            own, slopes = slopes[: len(relation.parameters)], slopes[len(relation.parameters) :]
            if isinstance(relation, PerLevel | Categorical):
                codes = np.array([code_of(level) for level in relation.levels or ()])
                seen = (stress[index] == codes[:, None]) & failed
                needs.append((~seen.any(axis=1).all(), scales + own, "a failure at each level"))
            needs.append((alike(stress[index]), own, "failures at two stress levels"))
        yield from ((x, name, need) for x, own, need in needs for name in own if name in improper)


def why_no_estimate(
    structure: Structure, assumed: Assumptions, quantity: object, loss: Loss
) -> str | None:
    """A shape that can run along the ridge has a heavy tail, which some losses cannot average."""
    for cause in structure.causes:
        if not cause.baseline.limit or quantity != cause.names[0] or loss.weight == 1:
            continue
        priors = _tails(structure, assumed)
        prior, scales = priors[cause.names[0]], cause.split(cause.names)[1]
        if prior.upper < math.inf or any(priors[name].lower > 0 for name in scales):
            return None
        power, decay = _ridge_power(cause, priors), prior.decay
        if isinstance(loss, Linex):
            infinite = decay < -loss.c
        else:
            infinite = power + (-loss.rho if isinstance(loss, Entropy) else 1) >= 0
        if infinite:
            return no_estimate(cause.names[0], loss)
    return None


def no_estimate(name: str, loss: Loss) -> str:
    return (
        f"The {loss!r} estimate of {name} does not exist: its posterior's tail is too heavy. Use "
        "another loss or the median, or a prior with a lighter tail."
    )
