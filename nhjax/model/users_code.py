"""Turn families and relations into what compiled code runs. A user's are traced each time."""

import copy
import functools
import math
import uuid
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import SCALAR, Snapshot, as_scalar, take
from nhjax.model.baselines import families
from nhjax.model.baselines.baseline import Baseline, Exposure, Method
from nhjax.model.baselines.family import Family, Limit
from nhjax.model.baselines.limited import LimitedFailure, limited
from nhjax.model.stress import factors, relations
from nhjax.model.stress.relations import Relation
from nhjax.model.structure import Structure

_BUILT_IN = ("log_mean", "rough_log_inverse")  # methods that only the built-in families have
_SHORTCUTS = ("log_hazard", "inverse")  # methods that only save time
_OPTIONAL = ("support", *_SHORTCUTS)
_TRIALS = 512  # values of the parameters, at which to look for a bounded cumulative hazard
_TRIAL_REACH = 4.0  # in the log of a positive parameter, and the arcsinh of a real one

# Unless the family states its own: the size at which a search has run away, and how far along each
# axis the further starts lie.
_FARTHEST_REAL = 1e8
_FARTHEST_LOG = 100.0
_START_STEP = 1.5

# The check of a user's optional methods against the cumulative hazard.
_CHECK_OFFSET = 0.1  # moves each parameter off its start, and each by a different amount
_CHECK_EXPOSURES = (0.3, 0.8)  # times the end of the support, if that is below 1
_CHECK_TOLERANCE = 1e-6  # in the log hazard, and in the log of the inverse
_JUST_INSIDE = 1 - 1e-13  # times the end of the support
_LEAST_RISE_AT_END = 3  # of the cumulative hazard, from the last of those exposures to there


def baseline_of(family: Family) -> Baseline:
    if isinstance(family, LimitedFailure):
        return limited(baseline_of(family.family), family)
    if type(family).__module__ == families.__name__ and not vars(family):
        return _built_in(type(family).__name__)
    baseline = _with_snapshots(_baseline(family, None, ("cumulative_hazard", *_OPTIONAL)))
    wrong = _inconsistent(baseline)
    for name in wrong:
        _set_aside(family, name)
    baseline = _without(baseline, wrong)
    return replace(baseline, levels_off=bool(_levels_off(baseline)))


def _with_snapshots(baseline: Baseline) -> Baseline:
    """A user's baseline, with each method as it computes now, and an identity made from those."""
    family = baseline.family
    methods = {}
    codes = []
    for name, method in baseline.methods.items():
        # A limit's exponent takes all parameters but the first. The others take one more argument.
        arguments = len(baseline.parameters) + (-1 if name == "exponent" else 1)
        examples = [SCALAR] * arguments
        function = functools.partial(as_scalar, method.function)
        try:
            snapshot = take(f"{family!r}.{name}", function, *examples)
        except Exception:
            if name not in _OPTIONAL:
                raise
            _set_aside(family, name)
        else:
            methods[name] = method._replace(function=snapshot.elementwise)
            codes.append((name, method.in_logs, snapshot.identity))
    limit = None
    if baseline.limit:
        limit = (baseline.has_threshold, "exponent" in methods or baseline.limit.exponent)
    identity = (tuple(codes), baseline.stated_starts, limit)
    return replace(baseline, identity=identity, methods=methods)


@functools.cache
def _built_in(name: str) -> Baseline:
    return _baseline(getattr(families, name)(), name, ("cumulative_hazard", *_BUILT_IN, *_OPTIONAL))


def _baseline(family: Family, identity: str | None, hooks: Sequence[str]) -> Baseline:
    """With those of the methods named in `hooks` that the family has."""
    declared = _declared(family, {*hooks, "limit", "starts", "farthest"})
    names = tuple(family.parameters)
    real = tuple(family.real)
    methods = {
        name: Method(functools.partial(_call, family, name), hasattr(declared[name], "in_logs"))
        for name in hooks
        if callable(declared.get(name))
    }
    if declared.get("support") is not None:
        methods["support"] = Method(functools.partial(_end_of_support, family))
    limit = declared["limit"] if isinstance(declared.get("limit"), Limit) else None
    if limit and (len(names) < 1 + limit.threshold or names[0] in real):
        raise DataError(f"{family!r}.limit needs a positive first parameter, and a threshold two.")
    if limit and callable(limit.exponent):
        methods["exponent"] = Method(functools.partial(_limits_exponent, family))
        limit = replace(limit, exponent=math.nan)
    starts = _starts(family, declared.get("starts"))
    farthest = {name: _FARTHEST_REAL if name in real else _FARTHEST_LOG for name in names}
    farthest |= dict(declared.get("farthest", ()))
    return Baseline(
        identity=identity,
        parameters=names,
        real=real,
        smooth=bool(limit and limit.smooth),
        family=family,
        methods=methods,
        limit=limit,
        stated_starts=starts,
        farthest=tuple(farthest[name] for name in names),
    )


def _declared(family: Family, names: set[str]) -> dict[str, Any]:
    """The family's attributes of these names, as far as they describe its cumulative hazard."""
    # A subclass that brings a new cumulative hazard inherits nothing that described the old one.
    defined: set[str] = set()
    for owner in (family, *type(family).__mro__):
        defined |= set(vars(owner))
        if "cumulative_hazard" in vars(owner):
            break
    return {name: getattr(family, name) for name in names & defined}


# These three look the code up on the family, so that a baseline pickles wherever its family does.


def _call(family: Family, name: str, *arguments: Array) -> Array:
    method = getattr(family, name)
    if hasattr(method, "in_logs"):
        return method.in_logs(family, *arguments)
    return method(*arguments)


def _end_of_support(family: Any, _: Array, *values: Array) -> Array:
    end = family.support
    return jnp.ravel(jnp.asarray(end(*values) if callable(end) else end, float))[-1]


def _limits_exponent(family: Any, *values: Array) -> Array:
    return family.limit.exponent(*values)


def _starts(family: Family, stated: Any) -> tuple[tuple[float, ...], ...]:
    """As logs: the stated starts if they are valid, or else 0 and a step each way on each axis."""

    def as_logs(row: Sequence[float]) -> tuple[float, ...]:
        pairs = zip(family.parameters, row, strict=True)
        return tuple(float(x) if name in family.real else math.log(x) for name, x in pairs)

    if stated is not None:
        try:
            if starts := tuple(as_logs(row) for row in stated):
                return starts
        except (TypeError, ValueError):
            _set_aside(family, "starts")
    size = len(family.parameters)
    rows = np.vstack([np.zeros(size), _START_STEP * np.eye(size), -_START_STEP * np.eye(size)])
    return tuple(tuple(row) for row in rows.tolist())


def _without(baseline: Baseline, names: Sequence[str]) -> Baseline:
    kept = {name: method for name, method in baseline.methods.items() if name not in names}
    return replace(baseline, identity=(baseline.identity, tuple(names)), methods=kept)


def _set_aside(family: Family, name: str) -> None:
    message = f"{family!r}.{name} does not agree with its cumulative_hazard, so it is not used."
    warnings.warn(f"{message} Correct it, or see help(nh.Family).", NhjaxWarning, stacklevel=2)


def _inconsistent(baseline: Baseline) -> list[str]:
    """The optional methods that contradict the cumulative hazard."""
    optional = [name for name in _OPTIONAL if name in baseline.methods]
    if not optional:
        return []
    agrees = _agreement(baseline)
    return [name for name in optional if not agrees[name]]


@SmallKernel
def _agreement(baseline: Baseline) -> dict[str, Array]:
    """Whether each optional method agrees with the cumulative hazard, near the first start."""
    bare = replace(baseline, limit=None, smooth=False)
    start = jnp.array(baseline.stated_starts[0])
    logs = start + _CHECK_OFFSET * (1 + jnp.arange(len(bare.parameters)))
    values = jnp.where(np.isin(bare.parameters, bare.real), logs, jnp.exp(logs))
    end: Array
    if "support" in bare.methods:
        end = bare.methods["support"].function(jnp.zeros(()), *values)
    else:
        end = jnp.array(jnp.inf)
    # The last exposure serves only the check of the support.
    e = jnp.append(jnp.array(_CHECK_EXPOSURES) * jnp.minimum(end, 1.0), end * _JUST_INSIDE)
    exposure = Exposure(e, jnp.log(e))
    derived_log_hazard, cumulative = _without(bare, _OPTIONAL).terms(logs, exposure)
    stated_log_hazard, _ = bare.terms(logs, exposure)
    errors = {"log_hazard": stated_log_hazard - derived_log_hazard}
    if "inverse" in bare.methods:
        errors["inverse"] = bare.log_inverse(logs, cumulative) - exposure.log
    agrees: dict[str, Array] = {
        name: jnp.all((jnp.abs(error) < _CHECK_TOLERANCE)[:-1]) for name, error in errors.items()
    }
    agrees["support"] = (end == jnp.inf) | (cumulative[2] > cumulative[1] + _LEAST_RISE_AT_END)
    return agrees


@SmallKernel
def _levels_off(baseline: Baseline) -> Array:
    """Whether the cumulative hazard is bounded at any of many values of the parameters."""
    bare = replace(_without(baseline, _SHORTCUTS), limit=None, smooth=False, levels_off=True)
    size = (_TRIALS, len(bare.parameters))
    trials = np.random.default_rng(0).uniform(-_TRIAL_REACH, _TRIAL_REACH, size)
    trials = np.where(np.isin(bare.parameters, bare.real), np.sinh(trials), trials)
    shapes = np.vstack([trials, bare.stated_starts])
    return jnp.isfinite(jax.vmap(bare.final_hazard)(shapes)).any()


@dataclass(frozen=True)
class Recorded(Relation):
    """A user's relation, as it computed when it was recorded."""

    identity: Any = None
    parameters: tuple[str, ...] = ()
    scale_name: str = "a"
    has_logged_parameters: bool = False
    source: Any = field(default=None, compare=False)
    snapshot: Any = field(default=None, compare=False)

    def features(self, s: Array) -> Sequence[Array]:
        return self.snapshot.elementwise(s)[1:]

    def offset(self, s: Array) -> Array:
        return self.snapshot.elementwise(s)[0]

    def check_stress(self, s: Array, ramped: Array, argument: str) -> None:
        self.source.check_stress(s, ramped, argument)
        Relation.check_stress(self.source, s, ramped, argument)

    @property
    def unit(self) -> str:
        return self.source.unit


def recorded(relation: Relation) -> Relation:
    """A copy of a built-in relation, or a snapshot of a user's."""
    built_in = (relations.__name__, factors.__name__)
    methods = (relation.features, relation.offset)
    if all(getattr(method, "__module__", "") in built_in for method in methods):
        return copy.copy(relation)
    snapshot: Snapshot = take(
        f"{relation!r}.features", functools.partial(_log_rate_terms, relation), SCALAR
    )
    return Recorded(
        identity=snapshot.identity,
        parameters=tuple(relation.parameters),
        scale_name=relation.scale_name,
        has_logged_parameters=relation.has_logged_parameters,
        source=relation,
        snapshot=snapshot,
    )


def _log_rate_terms(relation: Relation, s: Array) -> list[Array]:
    """The offset, and then the features."""
    terms = relation.offset(s), *relation.features(s)
    if len(terms) != len(relation.parameters) + 1:
        raise DataError(f"{relation!r}.features must return one feature for each parameter.")
    return [jnp.asarray(x, float).reshape(()) for x in terms]


def users_identities(structure: Structure) -> list[Any]:
    """What tells each of a user's families and relations from any other."""
    parts: list[Baseline | Relation] = []
    for cause in structure.causes:
        parts.append(cause.baseline)
        parts.extend(relation for _, relation in cause.all_terms)
    # A built-in family's identity is its name.
    return [
        part.identity
        for part in parts
        if isinstance(part, Baseline | Recorded) and not isinstance(part.identity, str)
    ]


def has_callbacks(structure: Structure) -> bool:
    """Whether some of a user's code runs unseen, so that no two recordings of it are equal."""
    parts = jax.tree.leaves(users_identities(structure))
    return any(isinstance(part, uuid.UUID) for part in parts)
