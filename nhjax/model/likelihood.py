"""The one log-likelihood, for every family, relation, profile and kind of censoring.

With h the hazard and H the cumulative hazard, each unit adds -H(time), and H(entry) if it entered
late. An exact failure also adds log h(time). A failure in an interval adds the log chance that a
unit alive at `time` fails by `upper`, and the log of its cause's share of that chance.

With batches, that holds given a batch's effect, and the batch's likelihood is the mean over those.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Flag, Number, array_module
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.cause import Cause, Coefficients, Coefs
from nhjax.model.distribution.integrals import log_chances_between
from nhjax.model.distribution.life import log_masked, with_masked
from nhjax.model.stress.exposure import History, hazards, make_history
from nhjax.model.structure import Structure
from nhjax.numerics import marginal
from nhjax.numerics.marginal import in_float64
from nhjax.numerics.quadrature import tanh_sinh

_BATCH_NODES = 25
_INTERVAL_NODES = 64  # in each piece of an interval between two changes of stress
# Under a Profile, the shares of an interval at which its panels meet. They crowd toward its start.
_PANEL_EDGES = np.r_[np.geomspace(1e-20, 1 / 64, 128)[:-1], np.linspace(1 / 8, 1, 385) ** 2]
_STAND_IN_WIDTH = 1e-3  # times the latest time, for the panels of a row that is no interval
_LEAST_GROWTH = 1e-30  # of the cumulative hazard; an empty interval with less is masked


class Rows(NamedTuple):
    """Data as weights. A failure and the removals made at it can share a row."""

    time: Array
    units: Array  # all that were last known to work at `time`
    failures: Array  # (labels, rows): of those, the ones that failed at `time`
    path: AnyPath
    upper: Array | None = None
    bracketed: Array | None = None  # (labels, rows): the ones that failed in (time, upper]
    entry: Array | None = None
    batch: Array | None = None  # (places, batches): each batch's rows, and then -1

    @property
    def typical_time(self) -> Array:
        return self.time if self.upper is None else (self.time + self.upper) / 2

    @property
    def all_failures(self) -> Array:
        return self.failures if self.bracketed is None else self.failures + self.bracketed


def select_rows(rows: Rows, places: Array, is_real: Array) -> Rows:
    """The rows at these places. Those that are not real have no units."""
    xp = array_module(rows, places)
    path = rows.path.take(places)
    batch = rows.batch
    without_path = rows._replace(path=None, batch=None)  # type: ignore[arg-type]
    rows = jax.tree.map(lambda column: xp.asarray(column)[..., places], without_path)
    bracketed = None if rows.bracketed is None else rows.bracketed * is_real
    return rows._replace(
        units=rows.units * is_real,
        failures=rows.failures * is_real,
        bracketed=bracketed,
        path=path,
        batch=batch,
    )


def _by_batch(rows: Rows, table: Array) -> Rows:
    """The rows in the order of the table's entries, so that a batch's sum needs no lookup."""
    places = jnp.where(table < 0, table[0], table)
    return select_rows(rows, places.ravel(), is_real=table.ravel() >= 0)


class CauseRows(NamedTuple):
    """Rows made ready for one cause. Times of zero are masked, in the input too."""

    history: History
    failures: Array
    units: Array
    entry: History | None
    entering: Array | None  # the units that were first watched after time 0
    upper: History | None
    started: Array | None  # 1 where an interval's lower end is above 0
    nodes: History | None  # inside each interval, where there are several causes


class PreparedRows(NamedTuple):
    """Rows made ready for all causes."""

    causes: tuple[CauseRows, ...]
    bracketed: Array | None
    node_weights: Array | None  # for the causes' `nodes`
    masked: Array | None  # (masks, rows): exact failures that have one of several causes
    batch: Array | None = None

    @property
    def is_joint(self) -> bool:
        """Whether the likelihood is more than a product over the causes."""
        return self.node_weights is not None or self.masked is not None

    @property
    def is_by_row(self) -> bool:
        """Whether every array runs over the rows, so that one row can be taken alone."""
        has_no_tracks = all(rows.history.earlier is None for rows in self.causes)
        return self.node_weights is None and self.batch is None and has_no_tracks


def prepare(structure: Structure, rows: Rows, references: tuple[Array | None, ...]) -> PreparedRows:
    """Do all the work that does not depend on the parameters."""
    if rows.batch is not None:
        rows = _by_batch(rows, rows.batch)
    # The earliest positive time stands in for times of zero, which have no log.
    latest = rows.time if rows.upper is None else rows.upper
    stand_in = jnp.min(jnp.where(latest > 0, latest, jnp.inf))
    stand_in = jnp.where(stand_in < jnp.inf, stand_in, 1.0)
    nodes = node_path = node_weights = None
    if rows.upper is not None and len(structure.causes) > 1:
        nodes, node_weights = _interval_nodes(rows, rows.upper)
        node_path = rows.path.take(jnp.arange(nodes.size) % len(rows.time))

    def for_cause(
        cause: Cause, failures: Array, credited: Array, reference: Array | None
    ) -> CauseRows:
        def history(time: Array, path: AnyPath | None = None, keep: Flag = False) -> History:
            time = jnp.where((time > 0) | keep, time, stand_in)
            return make_history(cause, path or rows.path, time, reference)

        return CauseRows(
            history=history(rows.time, keep=credited > 0),
            failures=failures,
            units=jnp.where(rows.time > 0, rows.units, 0.0),
            entry=None if rows.entry is None else history(rows.entry),
            entering=None if rows.entry is None else jnp.where(rows.entry > 0, rows.units, 0.0),
            upper=None if rows.upper is None else history(rows.upper),
            started=None if rows.upper is None else 1.0 * (rows.time > 0),
            nodes=None if nodes is None else history(nodes.ravel(), node_path),
        )

    credited = structure.credited(rows.failures)
    causes = map(for_cause, structure.causes, rows.failures, credited, references)
    masked = rows.failures[len(structure.causes) :] if structure.masks else None
    return PreparedRows(
        causes=tuple(causes),
        bracketed=rows.bracketed,
        node_weights=node_weights,
        masked=masked,
        batch=rows.batch,
    )


def _interval_nodes(rows: Rows, upper: Array) -> tuple[Array, Array]:
    """Times and weights, (nodes, rows), for an integral over each interval, split at changes."""
    if isinstance(rows.path, Course):  # too many changes: the edges of panels, with no weights
        width = jnp.where(upper > rows.time, upper - rows.time, _STAND_IN_WIDTH * jnp.max(upper))
        edges = rows.time + width * _PANEL_EDGES[:, None]
        return edges, jnp.ones((len(_PANEL_EDGES), len(upper)))
    begin, end = rows.path.spans(upper)
    begin = jnp.maximum(begin, rows.time)
    end = jnp.maximum(end, rows.time)
    nodes, weights = tanh_sinh(_INTERVAL_NODES)
    widths = jnp.where(upper > rows.time, end - begin, 1.0)
    size = len(rows.time)
    times = (begin + (end - begin) * nodes[:, None, None]).reshape(-1, size)
    return times, (widths * weights[:, None, None]).reshape(-1, size)


def log_likelihood(structure: Structure, coefs: Coefs, prepared: PreparedRows) -> Array:
    """Without the censoring scheme's combinatorial constant."""
    return jnp.sum(log_terms(structure, coefs, prepared))


def log_terms(structure: Structure, coefs: Coefs, prepared: PreparedRows) -> Array:
    """Each row's part of the log-likelihood, or with batches, each batch's."""
    if prepared.batch is None:
        return _row_terms(structure, coefs, prepared)
    by_cause = [
        _batch_terms(structure.only(index), coefs[index], prepared._replace(causes=(rows,)))
        for index, rows in enumerate(prepared.causes)
    ]
    return sum(by_cause[1:], by_cause[0])


def _batch_terms(alone: Structure, coef: Coefficients, prepared: PreparedRows) -> Array:
    """For one cause."""
    inputs = in_float64((coef, prepared))
    start = np.zeros((1, inputs[1].batch.shape[1]))
    given = functools.partial(_given_batches, alone)
    if not alone.has_batches:
        return given(inputs, start)
    return marginal.log_marginals(given, inputs, start, _BATCH_NODES, may_fail=True)


def _given_batches(
    alone: Structure, inputs: tuple[Coefficients, PreparedRows], scores: Array
) -> Array:
    """Each batch's log-likelihood, if its effect has this normal score."""
    coef, prepared = inputs
    assert prepared.batch is not None
    of_rows = jnp.tile(scores, len(prepared.batch))
    terms = _row_terms(*alone.in_batch((coef,), of_rows), prepared)
    return terms.reshape(prepared.batch.shape).sum(axis=0)


def batch_scores(alone: Structure, coef: Coefficients, prepared: PreparedRows) -> Array:
    """The likeliest normal score of each batch's effect on one cause."""
    assert prepared.batch is not None
    start = np.zeros((1, prepared.batch.shape[1]))
    return marginal.modes(functools.partial(_given_batches, alone), (coef, prepared), start)[0]


def _row_terms(structure: Structure, coefs: Coefs, prepared: PreparedRows) -> Array:
    """In the precision of the arguments."""
    terms: Number = 0.0
    growth: Number = 0.0  # of the total cumulative hazard, over each interval
    log_hazards = []
    for cause, coef, rows in zip(structure.causes, coefs, prepared.causes, strict=True):
        log_hazard, cumulative = hazards(cause, coef, rows.history)
        terms += rows.failures * log_hazard - rows.units * cumulative
        log_hazards.append(log_hazard)
        if rows.entry is not None and rows.entering is not None:
            _, at_entry = hazards(cause, coef, rows.entry)
            terms += rows.entering * at_entry
        if rows.upper is not None and rows.started is not None:
            at_lower = jnp.where(rows.started > 0, cumulative, 0.0)
            _, at_upper = hazards(cause, coef, rows.upper)
            growth += at_upper - at_lower
    if prepared.masked is not None:
        terms += jnp.sum(prepared.masked * log_masked(structure, jnp.stack(log_hazards)), axis=0)
    if prepared.bracketed is not None:
        failed = prepared.bracketed.sum(axis=0)
        # Even an empty interval has a derivative in its count.
        is_kept = (failed > 0) | (growth > _LEAST_GROWTH)
        terms += failed * jnp.log(-jnp.expm1(-jnp.where(is_kept, growth, 1.0)))
        if prepared.node_weights is not None:
            shares = _log_cause_shares(structure, coefs, prepared.causes, prepared.node_weights)
            terms += jnp.sum(prepared.bracketed * shares, axis=0)
    return jnp.asarray(terms)


def _log_cause_shares(
    structure: Structure, coefs: Coefs, causes: tuple[CauseRows, ...], weights: Array
) -> Array:
    """The log chance of each label's causes, given a failure in each row's interval."""
    pairs = [
        hazards(cause, coef, rows.nodes)
        for cause, coef, rows in zip(structure.causes, coefs, causes, strict=True)
        if rows.nodes is not None
    ]
    log_hazards, cumulatives = zip(*pairs, strict=True)
    log_hazard = jnp.stack(log_hazards).reshape(-1, *weights.shape)
    cumulative = jnp.stack(cumulatives).reshape(-1, *weights.shape)
    if all(rows.history.earlier is None for rows in causes):
        log_density = log_hazard - cumulative.sum(axis=0)
        log_chances: Array = logsumexp(log_density + jnp.log(weights), axis=1)
    else:
        log_chances = log_chances_between(cumulative)
    return with_masked(structure, log_chances - logsumexp(log_chances, axis=0))
