"""Why a data set has no estimate, in the user's terms."""

import itertools
from typing import Annotated

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax._text import many
from nhjax._wording import Message, either
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.data import Data
from nhjax.data.levels import code_of, spelled
from nhjax.inference.solution import Solution
from nhjax.inference.status import Status, why_no_estimate
from nhjax.model.baselines.baseline import Baseline, Exposure
from nhjax.model.cause import Cause
from nhjax.model.likelihood import Rows
from nhjax.model.stress.relations import PerLevel
from nhjax.model.structure import Structure
from nhjax.model.users_code import users_identities

_TRIAL_LOG_SHAPES = (-0.4, 0.3)  # on both sides of a shape of 1
_FINITE_LOG_HAZARD = 100
_RANK_TOLERANCE = 1e-7
_IN_A_DIRECTION = 0.1  # of its largest part; a parameter with less is not named
_ROUGH = (
    "If your own family's hazard has a kink or a jump, that may be the cause instead: the search "
    "needs a smooth likelihood, and sample_posterior does not."
)


def refuse_failures_at_zero(structure: Structure, rows: Rows, data: Data) -> None:
    for cause, failures in zip(structure.causes, structure.credited(rows.failures), strict=True):
        at_zero = (failures > 0) & (rows.time == 0)
        if not at_zero.any():
            continue
        is_finite = _is_finite_at_zero(cause.within_batch.baseline)
        if not is_finite or rows.path.from_zero:
            where = " under a ramp from zero" if is_finite else ""
            raise FitError(
                f"{_row_of(data, int(np.argmax(at_zero)))} is a failure at time 0. The "
                f"{type(cause.family).__name__} density there{where} is zero or infinite, so the "
                "likelihood has no maximum. If the unit failed before its first check, "
                + _as_an_early_failure(data)
                + ". If it was dead on arrival, leave it out."
            )
        if not rows.time.any():
            raise FitError("All times are 0, so the rate is infinite. Check the time column.")


def _row_of(data: Data, row: int) -> str:
    if data.source is None:
        return f"Row {row} (counting from 0)"
    return f"Row {data.source.row_numbers[row]} of {data.source.name or 'the table'}"


def _as_an_early_failure(data: Data) -> Message:
    """One unit of time is the usual first check, as it is the next day for dates."""
    first = np.min(data.latest, where=data.latest > 0, initial=1.0)
    counts = f"{many(data.units, 'unit')} and {many(data.failures, 'failure')}"
    return either(
        python="give it as an interval from 0 with Data.intervals",
        command=f"give the time of that, as in --zero-before {first:g}: there would be {counts}",
    )


def fails_at_zero(structure: Structure, rows: Rows) -> Array:
    """What `refuse_failures_at_zero` refuses, as a flag in a kernel."""
    flags = [
        ((failures > 0) & (rows.time == 0)).any()
        & (
            ~_is_finite_at_zero(cause.within_batch.baseline)
            | rows.path.from_zero
            | ~rows.time.any()
        )
        for cause, failures in zip(structure.causes, structure.credited(rows.failures), strict=True)
    ]
    return jnp.array(flags).any()


@SmallKernel
def _is_finite_at_zero(baseline: Baseline) -> Array:
    """Whether the hazard at time 0 is positive and finite, at shapes on both sides of 1."""
    shapes = [baseline.from_log(jnp.full(len(baseline.parameters), x)) for x in _TRIAL_LOG_SHAPES]
    zero = Exposure(jnp.zeros(()), jnp.array(-jnp.inf))
    log_hazards = jnp.array([baseline.terms(shape, zero)[0] for shape in shapes])
    return (abs(log_hazards) < _FINITE_LOG_HAZARD).all()


def explain(structure: Structure, rows: Rows, solution: Solution, function: str) -> str:
    """`function` is what was maximised, in words."""
    status = Status(int(solution.status))
    if status != Status.NO_FAILURES and (tied := _tied_stresses(structure, rows, solution)):
        return tied
    reasons = []
    for cause, failures in zip(structure.causes, rows.all_failures, strict=False):
        reason = _reason_in_cause(structure, cause, rows, failures, status)
        if reason and cause.label is None:
            reasons.append(reason[0].upper() + reason[1:])
        elif reason:
            reasons.append(f"Cause {cause.label!r}: {reason}")
    if not reasons and status == Status.NO_MAXIMUM:
        reasons = _runaway_reasons(structure, solution, function) or [
            f"The data do not determine {check.listed(undetermined(structure, solution))}."
        ]
    reasons.append(why_no_estimate(function)[status])
    if status in (Status.NOT_CONVERGED, Status.NO_MAXIMUM) and users_identities(structure):
        reasons.append(_ROUGH)
    return Message(" ").join(reasons)


def _reason_in_cause(
    structure: Structure, cause: Cause, rows: Rows, failures: Array, status: Status
) -> str:
    if status == Status.DEGENERATE:
        return ""
    if status != Status.NO_FAILURES:
        in_stress = _stress_reason(structure, cause, rows, failures)
        return in_stress or _time_reason(cause, rows, failures)
    if failures.any() or cause.label is None:
        return ""
    return (
        "no unit is known to have failed from it." if structure.masks else "no unit failed from it."
    )


def _tested(rows: Rows) -> Annotated[Array, "stresses settings"]:
    stress, visits = rows.path.visits(rows.time if rows.upper is None else rows.upper, rows.units)
    return np.broadcast_to(stress, (len(stress), *visits.shape))[:, visits > 0]


def _tied_stresses(structure: Structure, rows: Rows, solution: Solution) -> str:
    """Names the fewest stresses whose effects no number of failures could tell apart."""
    tested = _tested(rows)

    def rank(features: Array) -> int:
        spread = features - features[:, :1]
        size = np.linalg.norm(spread, axis=1, keepdims=True)
        return int(np.linalg.matrix_rank(spread / np.where(size > 0, size, 1), _RANK_TOLERANCE))

    for cause, block in zip(structure.causes, structure.blocks, strict=True):
        if not tested.size or not cause.split(solution.free[block])[2].all():
            continue  # a held coefficient may settle it
        terms = {
            i: np.array((r.indicators if isinstance(r, PerLevel) else r.features)(tested[i]), float)
            for i, r in cause.terms
            if r.parameters or isinstance(r, PerLevel)
        }
        for size in range(2, len(terms) + 1):
            for group in itertools.combinations(terms, size):
                features = [terms[i] for i in group]
                if rank(np.vstack(features)) < sum(map(rank, features)):
                    rises = size == 2 and np.cov(tested[list(group)])[0, 1] > 0
                    return (
                        f"The stresses {check.listed(structure.stresses[i] for i in group)} always "
                        f"{'rise' if rises else 'change'} together, so their effects cannot be "
                        "told apart. Add a test condition that changes only one of them, or "
                        + either(
                            python="hold a known coefficient with fixed= in nhjax.fit.",
                            command="state a known one with --fixed, or --bayes and --prior.",
                        )
                    )
    return ""


def _stress_reason(structure: Structure, cause: Cause, rows: Rows, failures: Array) -> str:
    latest = rows.time if rows.upper is None else rows.upper
    for index, relation in cause.all_terms:
        if rows.path.ramped[index]:
            continue
        name = structure.stresses[index]
        tested = np.unique(_tested(rows)[index])
        at_failure = np.broadcast_to(rows.path.stress_at(latest)[index], latest.shape)
        failing = np.unique(at_failure[failures > 0])
        known = getattr(relation, "levels", None) or ()
        words = {code_of(level): spelled(level) for level in known}
        levels = list(words)
        if len(tested) == 1 and (relation.parameters or len(levels) > 1):
            only = words.get(tested[0]) or spelled(tested[0])
            return (
                f"all units ran at one {name} level ({only}), "
                f"so the effect of {name} "
                "cannot be estimated. Test at a second level, or drop the relation."
            )
        empty = np.setdiff1d(levels or tested, failing)
        if len(empty) and (levels or rows.path.segments > 1) and (levels or len(failing) == 1):
            kind = "step" if rows.path.segments > 1 else "level"
            return (
                f"the {kind} at {name} {words.get(empty[0]) or spelled(empty[0])} has no "
                "failures, so its rate has no estimate."
            )
        if len(failing) == 1 and len(tested) > 1:
            return (
                f"there are failures at only one {name} level ({failing[0]:.15g}), so the effect "
                f"of {name} has no finite estimate."
            )
    return ""


def _time_reason(cause: Cause, rows: Rows, failures: Array) -> str:
    times = np.unique(rows.time[failures > 0])
    if not cause.baseline.parameters or len(times) > 1 or rows.upper is not None:
        return ""
    if times[0] < rows.time[rows.units > 0].max():
        return ""
    if failures.sum() == 1:
        return "the only failure is the largest time, so the spread of lives cannot be estimated."
    return "all failure times are equal, so the spread of lives cannot be estimated."


def _runaway_reasons(structure: Structure, solution: Solution, function: str) -> list[str]:
    return [
        f"The {function} keeps rising as {name} {'grows' if value > 0 else 'falls'}, toward lives "
        "with a sharp end. Use a family with fewer parameters."
        for cause, block in zip(structure.causes, structure.blocks, strict=True)
        for name, in_family, value, most in zip(
            cause.names,
            cause.baseline.parameters,
            solution.point[block],
            cause.baseline.farthest,
            strict=False,
        )
        if in_family in cause.baseline.real and abs(value) > most
    ]


def undetermined(structure: Structure, solution: Solution) -> list[str]:
    """The parameters along the flattest direction at the search's end."""
    free = np.flatnonzero(solution.free)
    hessian = solution.hessian[np.ix_(free, free)]
    if not len(free) or not np.isfinite(hessian).all():
        return list(structure.names)
    direction = np.abs(np.linalg.eigh(hessian)[1][:, 0])
    return [structure.names[i] for i in free[direction > _IN_A_DIRECTION * direction.max()]]
