"""Expected information by quadrature, as a pure function.

I = the integral over z of sum_j g_j g_j' (h_j / h) E[Y(z)], where z is the cumulative hazard, h_j
is cause j's hazard, g_j the gradient of its log, h the total hazard, and Y the number at risk.
g jumps at a stress change, so the panels split there.

A step that a failure sets off has a random time. So a test is cut at such failures into runs, and
each node of one run starts the next run.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.degradation.structure import DriftStructure
from nhjax.design.expected import cycles
from nhjax.design.expected.arms import Arm
from nhjax.design.expected.destructive import destructive_yield
from nhjax.design.expected.duration import mean_end
from nhjax.design.expected.inspections import inspection_yield
from nhjax.design.expected.risk import ORDER, Risk, RunStart, nodes
from nhjax.design.expected.yields import Yield
from nhjax.model.binding import align
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.structure import Structure
from nhjax.plan.masking import label_chances
from nhjax.plan.plan import pending_changes

# A hazard's gradient can be singular at 0. These edges are shares of the first panel.
_TOWARD_ZERO = 4.0 ** np.array([-16, -12, -9, -7, -5, -4, -3, -2, -1])
_TOWARD_A_LATER_START = _TOWARD_ZERO[-3:]  # for a run that starts at a failure
_TOWARD_THE_LAST = 1 - 3.0 ** -np.arange(1, 20)  # where a weak share of the units runs out
_FEWEST_TOGETHER = 3  # arms; two run faster written out
_MOST_STARTS = 1024  # of one run; from more, a sample is taken
_STARTS_AT_ONCE = 8  # in each batch
_LEAST_WEIGHT = 1e-300  # of a start, so that it can be divided by
_MOST_LOG_TIME = 300  # keeps `exp` from overflowing
_NEVER = 100  # no unit outlives this much further cumulative hazard
_DURATION_TOLERANCE = 1e-4  # relative; a duration that may be further off is NaN
_MOST_IN_LAST_PANEL = 1e-3  # with a larger share of the information there, the integral diverges


class _RunEnds(NamedTuple):
    """Where one run may end and the next start, with what weight, after which changes."""

    z: Array
    mass: Array
    changes: dict[str, Array]


class _LastFailure(NamedTuple):
    """Where some units never fail: the point by which next to all the others have."""

    z: Array
    time: Array


class _Horizon(NamedTuple):
    """No unit fails after this time, so later moments count as it, where nothing overflows."""

    time: Array
    last_failure: _LastFailure | None

    def capped(self, times: Array) -> Array:
        return jnp.where(times < self.time, times, self.time)


class _RunSpan(NamedTuple):
    """Where a run, and each stage within it, lies on the scale of z."""

    start: RunStart
    stage_starts: Array
    stop: Array
    stop_time: Array  # the test's, or the horizon if that comes first


def expected_yield(structure: Structure, logs: Array, arms: tuple[Arm, ...]) -> Yield:
    """Several arms that differ only in their numbers are compiled as one."""
    if structure.has_batches:
        raise DataError(
            "A life test with batches has no formula for its information. Plan without batches, "
            "and then judge the plan with them by run_study."
        )
    if len(arms) >= _FEWEST_TOGETHER and len(set(map(_form, arms))) == 1:
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *arms)
        together = lax.map(partial(_arm_yield, structure, logs), stacked)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), together)
    by_arm = [_arm_yield(structure, logs, arm) for arm in arms]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *by_arm)


def _form(arm: Arm) -> tuple[Any, ...]:
    leaves, tree = jax.tree.flatten(arm)
    return tree, *map(jnp.shape, leaves)


def _arm_yield(structure: Structure, logs: Array, arm: Arm) -> Yield:
    if arm.rule.reading is not None:
        return destructive_yield(cast(DriftStructure, structure), logs, arm, arm.rule.reading)
    if arm.rule.looks is not None:
        return inspection_yield(structure, logs, arm, arm.rule.looks)
    signs, terms = zip(*arm.terms(), strict=True)
    by_term = [_until_failure_or_stop(structure, logs, term) for term in terms]
    return jax.tree.map(lambda *parts: sum(map(jnp.multiply, signs, parts)), *by_term)


def _until_failure_or_stop(structure: Structure, logs: Array, arm: Arm) -> Yield:
    """The yield of a test that ends at its last failure or its stop: the sum over its runs."""
    by_run: list[Yield] = []
    ends = _RunEnds(z=jnp.zeros(()), mass=jnp.ones(1), changes=pending_changes(arm.stress))
    for first, last in itertools.pairwise([0, *arm.triggers, len(arm.at_risk)]):
        risk = arm.solver(arm.at_risk, arm.units, first, last, arm.rule)
        run = partial(_run, structure, logs, arm, risk)
        if first == 0:
            gained, ends = run(ends)
        else:
            gained, ends = _from_each_start(run, ends)
        by_run.append(gained)
    total = jax.tree.map(lambda *parts: sum(parts), *by_run)
    duration = jnp.minimum(total.duration, jnp.inf if arm.stop is None else arm.stop)
    is_unknown = total.duration_error > _DURATION_TOLERANCE * duration
    return total._replace(duration=jnp.where(is_unknown, jnp.nan, duration))


def _from_each_start(
    run: Callable[[_RunEnds], tuple[Yield, _RunEnds]], starts: _RunEnds
) -> tuple[Yield, _RunEnds]:
    """The sum of a run's yields from each start, and all of its ends along one axis."""
    gained, ends = lax.map(jax.checkpoint(run), _thinned(starts), batch_size=_STARTS_AT_ONCE)
    gained = jax.tree.map(lambda x: x.sum(axis=0), gained)
    ends = jax.tree.map(lambda x: x.reshape(len(x) * x.shape[1], *x.shape[2:]), ends)
    return gained, ends


def _thinned(starts: _RunEnds) -> _RunEnds:
    """Nested nodes multiply. From the third run on, keep an evenly spaced sample by weight."""
    size = len(starts.z)
    if size <= _MOST_STARTS:  # keep all, and fill the last batch with starts of no weight
        padded_size = math.ceil(size / _STARTS_AT_ONCE) * _STARTS_AT_ONCE
        index: Array = np.minimum(np.arange(padded_size), size - 1)
        reweighting: Array = np.where(np.arange(padded_size) < size, 1.0, 0.0)
    else:
        weights = lax.stop_gradient(starts.mass.sum(axis=1))
        spacing = weights.sum() / _MOST_STARTS
        index = jnp.searchsorted(jnp.cumsum(weights), (np.arange(_MOST_STARTS) + 0.5) * spacing)
        reweighting = spacing / jnp.maximum(weights[index], _LEAST_WEIGHT)
    kept = jax.tree.map(lambda x: x[index], starts)
    return kept._replace(mass=kept.mass * reweighting[:, None])


def _run(
    structure: Structure, logs: Array, arm: Arm, risk: Risk, before: _RunEnds
) -> tuple[Yield, _RunEnds]:
    """What one run yields from one end of the run before it, and where it may end in turn."""
    coefs = structure.to_coefs(logs)
    path = align(structure, list(arm.stress), to_path(arm.stress, before.changes))
    offsets = risk.panel_edges()  # from the run's start
    horizon = _horizon(structure, coefs, path, last_edge=before.z + offsets[-1:])
    span = _run_span(structure, coefs, path, arm, before, horizon)
    edges = _panel_edges(structure, coefs, path, arm, risk, offsets, span, horizon)
    z, weights = nodes(edges)
    time, per_failure = _failures_at(structure, logs, coefs, path, arm, z)

    at_risk, end_density = risk.at(span.start, z)
    stage_of_node = jnp.sum(span.stage_starts[1:, None] < z, axis=0)
    is_in_stage = jnp.arange(len(span.stage_starts))[:, None] == stage_of_node
    failures = is_in_stage * (at_risk * weights)  # by stage and node
    # The chance of a failure in each stage, and last that one is still to come at the stop.
    borders = jnp.concatenate([span.stage_starts, jnp.array([span.stop, span.stop + _NEVER])])
    chances = jax.vmap(partial(risk.chance_of_a_failure, span.start))(borders[:-1], borders[1:])
    end_mass = end_density * weights[:, None]

    is_last = risk.last == len(arm.at_risk)
    duration: Array = jnp.zeros(())
    duration_error: Array = duration
    if arm.stop is not None:
        duration, duration_error = _time_if_stopped(arm.stop, span, horizon, chances[-1])
        chance_of_test_ending = is_last * end_mass.sum(axis=1)  # only the last run ends the test
        duration = duration + chance_of_test_ending @ time
    elif is_last:
        duration, duration_error = mean_end(structure, coefs, path, risk, span.start, edges)
    changes: dict[str, Array] = {
        name: jnp.where(arm.stress[name].after_failures == risk.last, time[:, None], times)
        for name, times in before.changes.items()
    }

    information = jnp.einsum("sn,nij->sij", failures, per_failure)
    if any("support" in cause.baseline.methods for cause in structure.causes):
        # Where the parameters move the end of life, the integral may diverge there.
        is_in_last_panel = z > span.start.z + offsets[-2]
        in_last_panel = jnp.einsum("sn,nii->i", failures * is_in_last_panel, per_failure)
        diverges = jnp.any(in_last_panel > _MOST_IN_LAST_PANEL * jnp.einsum("sii->i", information))
        information = jnp.where(diverges, jnp.nan, information)
    gained = Yield(
        information=information,
        failures=failures.sum(axis=1),
        chance_of_failure=chances[:-1],
        duration=duration[None],
        duration_error=duration_error[None],
    )
    if is_last:  # no run follows, so its starts need no memory
        return gained, _RunEnds(z=z[:1], mass=end_mass[:1], changes={})
    return gained, _RunEnds(z=z, mass=end_mass, changes=changes)


def _horizon(structure: Structure, coefs: Coefs, path: AnyPath, last_edge: Array) -> _Horizon:
    """No unit gets past the last edge of the panels."""
    held_coefs, held_path, last_edge = lax.stop_gradient((coefs, path, last_edge))
    log_time = life.log_time_at(structure, held_coefs, held_path, last_edge)
    time = jnp.exp(jnp.minimum(log_time, _MOST_LOG_TIME))
    if not structure.has_survivors:
        return _Horizon(time=time, last_failure=None)
    last_z, last_time = life.last_failure(structure, coefs, path)
    last_failure = _LastFailure(z=last_z, time=last_time)
    return _Horizon(time=jnp.fmin(time, last_time), last_failure=last_failure)


def _run_span(
    structure: Structure, coefs: Coefs, path: AnyPath, arm: Arm, before: _RunEnds, horizon: _Horizon
) -> _RunSpan:
    """Turn the times of the stress changes, the threshold and the stop into cumulative hazards."""
    stage_times = jnp.zeros(1) if isinstance(path, Course) else path.start[:, 0]
    threshold_time = jnp.inf if arm.threshold is None else arm.threshold
    stop_time = jnp.inf if arm.stop is None else arm.stop
    times = horizon.capped(jnp.concatenate([stage_times, jnp.array([threshold_time, stop_time])]))
    is_cycle = isinstance(path, Course) and path.repeats
    cumulative_hazard = cycles.steady_hazard if is_cycle else life.total_hazard
    z = cumulative_hazard(structure, coefs, path, times)
    start = RunStart(z=before.z, mass=before.mass, threshold=z[-2])
    stop = jnp.maximum(z[-1], before.z)
    return _RunSpan(
        start=start, stage_starts=jnp.clip(z[:-2], start.z, stop), stop=stop, stop_time=times[-1]
    )


def _panel_edges(
    structure: Structure,
    coefs: Coefs,
    path: AnyPath,
    arm: Arm,
    risk: Risk,
    offsets: Array,
    span: _RunSpan,
    horizon: _Horizon,
) -> Array:
    """In order: the edges that the number at risk needs, and those where the integrand bends."""
    start = span.start
    shares = _TOWARD_ZERO if risk.first == 0 else _TOWARD_A_LATER_START
    near_start = jnp.minimum(offsets[0], span.stop - start.z) * shares
    edges = [start.z + jnp.concatenate([jnp.zeros(1), near_start, offsets])]
    edges.append(span.stage_starts[1:])
    if arm.threshold is not None:
        edges.append(start.threshold[None])
    if horizon.last_failure is not None:
        edges.append(horizon.last_failure.z * _TOWARD_THE_LAST)
    if isinstance(path, Course):
        knots = horizon.capped(cycles.followed_knots(path))
        edges.append(life.total_hazard(structure, coefs, path, knots))
    return jnp.sort(jnp.clip(jnp.concatenate(edges), start.z, span.stop))


def _failures_at(
    structure: Structure, logs: Array, coefs: Coefs, path: AnyPath, arm: Arm, z: Array
) -> tuple[Array, Annotated[Array, "nodes parameters parameters"]]:
    """The time of a failure at each z, and the information that it brings."""
    log_time = life.log_time_at(structure, coefs, path, z)
    time = jnp.exp(jnp.clip(log_time, -_MOST_LOG_TIME, _MOST_LOG_TIME))

    def log_hazards(coefs: Coefs) -> Array:
        by_cause, _ = life.cause_hazards(structure, coefs, path, time)
        return by_cause

    _, per_failure = _information_per_failure(structure, logs, arm, log_hazards)
    if not (isinstance(path, Course) and path.has_stairs):
        return time, per_failure
    smooth_time = jnp.exp(life.with_smooth_slope(structure, coefs, path, z, jnp.log(time)))
    if path.repeats:
        per_failure = _over_cycles(structure, logs, arm, path, smooth_time, per_failure)
    return smooth_time, per_failure


def _time_if_stopped(
    stop: Array, span: _RunSpan, horizon: _Horizon, chance_of_stopping: Array
) -> tuple[Array, Array]:
    """What the tests that are stopped in this run add to the mean duration, and its error."""
    added = span.stop_time * chance_of_stopping
    error = jnp.where(span.stop_time < stop, added, 0.0)  # the horizon stood in for the stop
    if horizon.last_failure is not None:  # those alive at the horizon are so at the stop
        added = jnp.asarray(stop) * chance_of_stopping
        error = error * (horizon.time < horizon.last_failure.time)
    return added, error


def _information_per_failure(
    structure: Structure, logs: Array, arm: Arm, log_hazards: Callable[[Coefs], Array]
) -> tuple[Array, Annotated[Array, "times parameters parameters"]]:
    """The log of the total hazard, and the information that a failure then brings.

    `log_hazards` gives a row for each cause, and a column for each time.
    """

    def by_label(logs: Array) -> tuple[Array, Array]:
        by_cause = log_hazards(structure.to_coefs(logs))
        return life.with_masked(structure, by_cause), by_cause

    gradients, by_cause = jax.jacfwd(by_label, has_aux=True)(logs)
    shares: Array = jax.nn.softmax(by_cause, axis=0)  # h_j / h
    if structure.masks:  # the share of the failures that is recorded under each label
        shares = (structure.members[:, :, None] * shares).sum(axis=1)
        shares *= label_chances(structure, arm.masking)[:, None]
    log_total_hazard = logsumexp(by_cause, axis=0)
    return log_total_hazard, jnp.einsum("cn,cni,cnj->nij", shares, gradients, gradients)


def _over_cycles(
    structure: Structure, logs: Array, arm: Arm, course: Course, time: Array, per_failure: Array
) -> Array:
    """`per_failure`, but averaged over a cycle at the times that the panels do not follow."""
    knots = cycles.followed_knots(course)
    late = len(time) - (len(knots) - 1) * ORDER  # the most nodes that can come after those knots
    log_hazards = partial(
        cycles.log_hazards_over_cycles, structure, course=course, time=time[-late:]
    )
    log_hazard, by_phase = _information_per_failure(structure, logs, arm, log_hazards)
    # A phase counts by the failures in it: its hazard times its length.
    hazard_shares = jax.nn.softmax(log_hazard.reshape(-1, late), axis=0)
    _, lengths = cycles.phases(course)
    weights = hazard_shares * lengths[:, None]
    by_phase = by_phase.reshape(-1, late, *by_phase.shape[1:])
    mean = jnp.einsum("pn,pnij->nij", weights / weights.sum(axis=0), by_phase)
    is_late = (time > knots[-1])[:, None, None]
    return jnp.where(is_late, jnp.concatenate([per_failure[:-late], mean]), per_failure)
