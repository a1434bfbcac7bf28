"""Expected information by quadrature, as a pure function.

I = the integral over z of sum_j g_j g_j' (h_j / h) E[Y(z)], where g_j is the gradient of cause j's
log hazard and Y is the number at risk. g jumps at a stress change, so the panels split there. A
step that a failure sets off has a random time: each node of one run starts the next run.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.course import Course
from nhjax.design import cycles
from nhjax.design.arms import Arm
from nhjax.design.duration import mean_end
from nhjax.design.inspections import inspection_yield
from nhjax.design.risk import ORDER, Risk, RunStart, nodes
from nhjax.model.binding import align
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.structure import Structure
from nhjax.plan.masking import label_chances
from nhjax.plan.plan import pending_changes

# A hazard's gradient can be singular at 0.
_TOWARD_ZERO = 4.0 ** np.array([-16, -12, -9, -7, -5, -4, -3, -2, -1])
_TOWARD_THE_LAST = 1 - 3.0 ** -np.arange(1, 20)  # where a weak share of the units runs out
_MOST_STARTS = 1024


class Yield(NamedTuple):
    """What a test is expected to give, in each stage: one segment of one group's stress."""

    information: Annotated[Array, "stages parameters parameters"]  # in the parameters' logs
    failures: Array
    chance_of_failure: Array
    duration: Array  # of each group; NaN where it cannot be found
    doubt: Array  # how far off each duration may be


class _Ends(NamedTuple):
    """Where one run may end and the next start, with what weight, after which changes."""

    z: Array
    mass: Array
    changes: dict[str, Array]


def expected_yield(structure: Structure, logs: Array, arms: tuple[Arm, ...]) -> Yield:
    each = [_one_arm(structure, logs, arm) for arm in arms]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *each)


def _one_arm(structure: Structure, logs: Array, arm: Arm) -> Yield:
    if arm.rule.looks is not None:
        return Yield(*inspection_yield(structure, logs, arm, arm.rule.looks), jnp.zeros(1))
    signs, terms = zip(*arm.terms(), strict=True)
    each = [_until_failure_or_stop(structure, logs, term) for term in terms]
    return jax.tree.map(lambda *parts: sum(map(jnp.multiply, signs, parts)), *each)


def _until_failure_or_stop(structure: Structure, logs: Array, arm: Arm) -> Yield:
    runs: list[Yield] = []
    ends = _Ends(jnp.zeros(()), jnp.ones(1), pending_changes(arm.stress))
    for first, last in itertools.pairwise([0, *arm.triggers, len(arm.at_risk)]):
        risk = arm.solver(arm.at_risk, arm.units, first, last, arm.rule)
        run = partial(_run, structure, logs, arm, risk)
        if first == 0:
            gained, ends = run(ends)
        else:
            gained, ends = lax.map(jax.checkpoint(run), _thinned(ends), batch_size=8)
            gained = jax.tree.map(lambda x: x.sum(axis=0), gained)
            ends = jax.tree.map(lambda x: x.reshape(len(x) * x.shape[1], *x.shape[2:]), ends)
        runs.append(gained)
    total = jax.tree.map(lambda *parts: sum(parts), *runs)
    duration = jnp.minimum(total.duration, jnp.inf if arm.stop is None else arm.stop)
    return total._replace(duration=jnp.where(total.doubt > 1e-4 * duration, jnp.nan, duration))


def _thinned(starts: _Ends) -> _Ends:
    """Nested nodes multiply. From the third run on, keep an evenly spaced sample by weight."""
    if len(starts.z) <= _MOST_STARTS:
        index: Array = np.minimum(np.arange(-(-len(starts.z) // 8) * 8), len(starts.z) - 1)
        share: Array = 1.0 * (np.arange(len(index)) < len(starts.z))
    else:
        weights = lax.stop_gradient(starts.mass.sum(axis=1))
        spacing = weights.sum() / _MOST_STARTS
        index = jnp.searchsorted(jnp.cumsum(weights), (np.arange(_MOST_STARTS) + 0.5) * spacing)
        share = spacing / jnp.maximum(weights[index], 1e-300)
    kept = jax.tree.map(lambda x: x[index], starts)
    return kept._replace(mass=kept.mass * share[:, None])


def _run(
    structure: Structure, logs: Array, arm: Arm, risk: Risk, before: _Ends
) -> tuple[Yield, _Ends]:
    coefs = structure.to_coefs(logs)
    path = align(structure, list(arm.stress), to_path(arm.stress, before.changes))
    offsets = risk.panel_edges()

    # No unit gets past the last edge, so later moments count as that one, where nothing overflows.
    far = lax.stop_gradient((coefs, path, before.z + offsets[-1:]))
    horizon = jnp.exp(jnp.minimum(life.log_time_at(structure, *far), 300))
    if structure.has_survivors:
        most, latest = life.last_failure(structure, coefs, path)
        horizon = jnp.fmin(horizon, latest)
    optional = [jnp.inf if moment is None else moment for moment in (arm.threshold, arm.stop)]
    stages = jnp.zeros(1) if isinstance(path, Course) else path.start[:, 0]
    moments = jnp.concatenate([stages, jnp.array(optional)])
    moments = jnp.where(moments < horizon, moments, horizon)
    cycling = isinstance(path, Course) and path.repeats
    reached = (cycles.steady_hazard if cycling else life.total_hazard)(
        structure, coefs, path, moments
    )
    start, stop = RunStart(before.z, before.mass, reached[-2]), jnp.maximum(reached[-1], before.z)
    begins = jnp.clip(reached[:-2], start.z, stop)

    steps = _TOWARD_ZERO if risk.first == 0 else _TOWARD_ZERO[-3:]
    near = jnp.minimum(offsets[0], stop - start.z) * steps
    edges = [start.z + jnp.concatenate([jnp.zeros(1), near, offsets]), begins[1:]]
    if arm.threshold is not None:
        edges.append(start.threshold[None])
    if structure.has_survivors:
        edges.append(most * _TOWARD_THE_LAST)
    if isinstance(path, Course):
        knots = cycles.followed_knots(path)
        edges.append(
            life.total_hazard(structure, coefs, path, jnp.where(knots < horizon, knots, horizon))
        )
    panels = jnp.sort(jnp.clip(jnp.concatenate(edges), start.z, stop))
    z, weights = nodes(panels)
    time = jnp.exp(jnp.clip(life.log_time_at(structure, coefs, path, z), -300, 300))
    each = _at_failure(
        structure, logs, arm, lambda own: life.cause_hazards(structure, own, path, time)[0]
    )[1]
    if isinstance(path, Course):
        time = jnp.exp(life.with_smooth_slope(structure, coefs, path, z, jnp.log(time)))
        each = _over_cycles(structure, logs, arm, path, time, each) if path.repeats else each
    at_risk, ending = risk.at(start, z)
    segment = jnp.sum(begins[1:, None] < z, axis=0)
    failures = (jnp.arange(len(stages))[:, None] == segment) * (at_risk * weights)
    limits = jnp.concatenate([begins, jnp.array([stop, stop + 100])])
    chances = jax.vmap(partial(risk.chance_of_a_failure, start))(limits[:-1], limits[1:])
    mass, is_last = ending * weights[:, None], risk.last == len(arm.at_risk)
    duration: Array = jnp.zeros(())
    doubt = duration
    if arm.stop is not None:
        cut_short = moments[-1] * chances[-1]  # a failure was still to come at the stop
        doubt = jnp.where(moments[-1] < arm.stop, cut_short, 0.0)
        if structure.has_survivors:  # those alive at the horizon are so at the stop
            cut_short, doubt = jnp.asarray(arm.stop) * chances[-1], doubt * (horizon < latest)
        duration = cut_short + is_last * mass.sum(axis=1) @ time
    elif is_last:
        duration, doubt = mean_end(structure, coefs, path, risk, start, panels)
    changes: dict[str, Array] = {
        name: jnp.where(arm.stress[name].after_failures == risk.last, time[:, None], times)
        for name, times in before.changes.items()
    }
    information = jnp.einsum("sn,nij->sij", failures, each)
    if any("support" in cause.baseline.methods for cause in structure.causes):
        # Where the parameters move the end of life, the integral may diverge there.
        last = jnp.einsum("sn,nii->i", failures * (z > start.z + offsets[-2]), each)
        diverges = jnp.any(last > 1e-3 * jnp.einsum("sii->i", information))
        information = jnp.where(diverges, jnp.nan, information)
    gained = Yield(information, failures.sum(axis=1), chances[:-1], duration[None], doubt[None])
    if is_last:  # no run follows, so its starts need no memory
        return gained, _Ends(z[:1], mass[:1], {})
    return gained, _Ends(z, mass, changes)


def _at_failure(
    structure: Structure, logs: Array, arm: Arm, by_cause: Callable[[Coefs], Array]
) -> tuple[Array, Annotated[Array, "times parameters parameters"]]:
    """The log of the total hazard, and the information that a failure then brings."""

    def log_hazards(logs: Array) -> tuple[Array, Array]:
        values = by_cause(structure.to_coefs(logs))
        return life.with_masked(structure, values), values

    gradients, values = jax.jacfwd(log_hazards, has_aux=True)(logs)
    shares: Array = jax.nn.softmax(values, axis=0)
    if structure.masks:
        shares = (structure.members[:, :, None] * shares).sum(axis=1)
        shares *= label_chances(structure, arm.masking)[:, None]
    return logsumexp(values, axis=0), jnp.einsum("cn,cni,cnj->nij", shares, gradients, gradients)


def _over_cycles(
    structure: Structure, logs: Array, arm: Arm, course: Course, time: Array, each: Array
) -> Array:
    """`each`, but averaged over a cycle at the times that the panels do not follow."""
    knots = cycles.followed_knots(course)
    size = len(time) - (len(knots) - 1) * ORDER  # the most that can come after those knots
    by_cause = partial(cycles.log_hazards_over_cycles, structure, course=course, time=time[-size:])
    log_hazard, own = _at_failure(structure, logs, arm, by_cause)
    weights = (
        jax.nn.softmax(log_hazard.reshape(-1, size), axis=0) * cycles.phases(course)[1][:, None]
    )
    own = own.reshape(-1, size, *own.shape[1:])
    mean = jnp.einsum("pn,pnij->nij", weights / weights.sum(axis=0), own)
    return jnp.where((time > knots[-1])[:, None, None], jnp.concatenate([each[:-size], mean]), each)
