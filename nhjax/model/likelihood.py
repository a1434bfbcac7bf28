"""The one log-likelihood, for every family, relation, profile and kind of censoring."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Flag, Number
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.cause import Cause, Coefs
from nhjax.model.distribution.integrals import log_chances_between
from nhjax.model.distribution.life import log_masked, with_masked
from nhjax.model.stress.exposure import History, hazards, make_history
from nhjax.model.structure import Structure
from nhjax.numerics.quadrature import tanh_sinh

_INTERVAL_NODES = 64
_PANEL_EDGES = np.r_[np.geomspace(1e-20, 1 / 64, 128)[:-1], np.linspace(1 / 8, 1, 385) ** 2]


class Rows(NamedTuple):
    """Data as weights. A failure and the removals made at it can share a row."""

    time: Array
    units: Array  # all that were last known to work at `time`
    failures: Array  # (labels, rows): of those, the ones that failed at `time`
    path: AnyPath
    upper: Array | None = None
    bracketed: Array | None = None  # (labels, rows): the ones that failed in (time, upper]
    entry: Array | None = None

    @property
    def typical_time(self) -> Array:
        return self.time if self.upper is None else (self.time + self.upper) / 2

    @property
    def all_failures(self) -> Array:
        return self.failures if self.bracketed is None else self.failures + self.bracketed


class CauseRows(NamedTuple):
    """Rows made ready for one cause. Times of zero are masked, in the input too."""

    history: History
    failures: Array
    units: Array
    entry: History | None
    entering: Array | None
    upper: History | None
    started: Array | None  # 1 where an interval's lower end is above 0
    nodes: History | None  # inside each interval, where there are several causes


class PreparedRows(NamedTuple):
    causes: tuple[CauseRows, ...]
    bracketed: Array | None
    node_weights: Array | None
    masked: Array | None  # (masks, rows): exact failures that have one of several causes

    @property
    def is_joint(self) -> bool:
        """Whether the likelihood is more than a product over the causes."""
        return self.node_weights is not None or self.masked is not None

    @property
    def is_by_row(self) -> bool:
        """Whether every array runs over the rows, so that one row can be taken alone."""
        return self.node_weights is None and all(x.history.earlier is None for x in self.causes)


def prepare(structure: Structure, rows: Rows, references: tuple[Array | None, ...]) -> PreparedRows:
    """Do all the work that does not depend on the parameters."""
    latest = rows.time if rows.upper is None else rows.upper
    stand_in = jnp.min(jnp.where(latest > 0, latest, jnp.inf))
    stand_in = jnp.where(stand_in < jnp.inf, stand_in, 1.0)
    nodes = node_path = node_weights = None
    if rows.upper is not None and len(structure.causes) > 1:
        nodes, node_weights = _interval_nodes(rows, rows.upper)
        node_path = rows.path.take(jnp.arange(nodes.size) % len(rows.time))

    def for_cause(
        cause: Cause, failures: Array, possible: Array, reference: Array | None
    ) -> CauseRows:
        def history(time: Array, path: AnyPath | None = None, keep: Flag = False) -> History:
            time = jnp.where((time > 0) | keep, time, stand_in)
            return make_history(cause, path or rows.path, time, reference)

        return CauseRows(
            history(rows.time, keep=possible > 0),
            failures,
            jnp.where(rows.time > 0, rows.units, 0.0),
            None if rows.entry is None else history(rows.entry),
            None if rows.entry is None else jnp.where(rows.entry > 0, rows.units, 0.0),
            None if rows.upper is None else history(rows.upper),
            None if rows.upper is None else 1.0 * (rows.time > 0),
            None if nodes is None else history(nodes.ravel(), node_path),
        )

    credited = structure.credited(rows.failures)
    causes = map(for_cause, structure.causes, rows.failures, credited, references)
    masked = rows.failures[len(structure.causes) :] if structure.masks else None
    return PreparedRows(tuple(causes), rows.bracketed, node_weights, masked)


def _interval_nodes(rows: Rows, upper: Array) -> tuple[Array, Array]:
    """Times and weights, (nodes, rows), for an integral over each interval, split at changes."""
    if isinstance(rows.path, Course):  # too many changes: the edges of panels, with no weights
        width = jnp.where(upper > rows.time, upper - rows.time, 1e-3 * jnp.max(upper))
        return rows.time + width * _PANEL_EDGES[:, None], jnp.ones((len(_PANEL_EDGES), len(upper)))
    begin, end = rows.path.spans(upper)
    begin, end = jnp.maximum(begin, rows.time), jnp.maximum(end, rows.time)
    nodes, weights = (x[:, None, None] for x in tanh_sinh(_INTERVAL_NODES))
    widths = jnp.where(upper > rows.time, end - begin, 1.0)
    size = len(rows.time)
    return (begin + (end - begin) * nodes).reshape(-1, size), (widths * weights).reshape(-1, size)


def log_likelihood(structure: Structure, coefs: Coefs, prepared: PreparedRows) -> Array:
    """Without the censoring scheme's combinatorial constant."""
    return jnp.sum(log_terms(structure, coefs, prepared))


def log_terms(structure: Structure, coefs: Coefs, prepared: PreparedRows) -> Array:
    """Each row's part of the log-likelihood, in the precision of the arguments."""
    terms: Number = 0.0
    growth: Number = 0.0
    log_hazards = []
    for cause, coef, rows in zip(structure.causes, coefs, prepared.causes, strict=True):
        log_hazard, cumulative = hazards(cause, coef, rows.history)
        terms += rows.failures * log_hazard - rows.units * cumulative
        log_hazards.append(log_hazard)
        if rows.entry is not None and rows.entering is not None:
            terms += rows.entering * hazards(cause, coef, rows.entry)[1]
        if rows.upper is not None and rows.started is not None:
            at_lower = jnp.where(rows.started > 0, cumulative, 0.0)
            growth += hazards(cause, coef, rows.upper)[1] - at_lower
    if prepared.masked is not None:
        terms += jnp.sum(prepared.masked * log_masked(structure, jnp.stack(log_hazards)), axis=0)
    if prepared.bracketed is not None:
        weight = prepared.bracketed.sum(axis=0)
        real = (weight > 0) | (growth > 1e-30)  # an empty interval has a derivative in its count
        terms += weight * jnp.log(-jnp.expm1(-jnp.where(real, growth, 1.0)))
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
    log_hazard, cumulative = (
        jnp.stack(part).reshape(-1, *weights.shape) for part in zip(*pairs, strict=True)
    )
    if all(rows.history.earlier is None for rows in causes):
        log_chances: Array = logsumexp(
            log_hazard - cumulative.sum(axis=0) + jnp.log(weights), axis=1
        )
    else:
        log_chances = log_chances_between(cumulative)
    return with_masked(structure, log_chances - logsumexp(log_chances, axis=0))
