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

_BUILT_IN = ("log_mean", "rough_log_inverse")
_OPTIONAL = ("support", "log_hazard", "inverse")
_TRIALS = 512  # values of the parameters, at which to look for a bounded cumulative hazard
_TRIAL_REACH = 4.0  # in the log of a positive parameter, and the arcsinh of a real one


def baseline_of(family: Family) -> Baseline:
    if isinstance(family, LimitedFailure):
        return limited(baseline_of(family.family), family)
    if type(family).__module__ == families.__name__ and not vars(family):
        return _built_in(type(family).__name__)
    names, snapshots = tuple(family.parameters), {}
    baseline = _baseline(family, None, ("cumulative_hazard", *_OPTIONAL))
    for name, method in baseline.methods.items():
        examples = [SCALAR] * (len(names) + (-1 if name == "exponent" else 1))
        try:
            snapshots[name] = take(
                f"{family!r}.{name}", functools.partial(as_scalar, method.function), *examples
            )
        except Exception:
            if name not in _OPTIONAL:
                raise
            _set_aside(family, name)
    methods = {
        name: baseline.methods[name]._replace(function=own.elementwise)
        for name, own in snapshots.items()
    }
    codes = tuple((name, methods[name].in_logs, own.identity) for name, own in snapshots.items())
    limit = baseline.limit and (
        baseline.has_threshold,
        "exponent" in methods or baseline.limit.exponent,
    )
    baseline = replace(baseline, identity=(codes, baseline.stated_starts, limit), methods=methods)
    wrong = _inconsistent(baseline)
    for name in wrong:
        _set_aside(family, name)
    baseline = _without(baseline, wrong)
    return replace(baseline, levels_off=bool(_levels_off(baseline)))


@functools.cache
def _built_in(name: str) -> Baseline:
    return _baseline(getattr(families, name)(), name, ("cumulative_hazard", *_BUILT_IN, *_OPTIONAL))


def _baseline(family: Family, identity: str | None, hooks: Sequence[str]) -> Baseline:
    # A subclass that brings a new cumulative hazard inherits nothing that described the old one.
    own: set[str] = set()
    for owner in (family, *type(family).__mro__):
        own |= set(vars(owner))
        if "cumulative_hazard" in vars(owner):
            break
    found = {name: getattr(family, name) for name in {*hooks, "limit", "starts", "farthest"} & own}
    names, real = tuple(family.parameters), tuple(family.real)
    methods = {
        name: Method(functools.partial(_call, family, name), hasattr(found[name], "in_logs"))
        for name in hooks
        if callable(found.get(name))
    }
    if found.get("support") is not None:
        methods["support"] = Method(functools.partial(_end_of_support, family))
    limit = found["limit"] if isinstance(found.get("limit"), Limit) else None
    if limit and (len(names) < 1 + limit.threshold or names[0] in real):
        raise DataError(f"{family!r}.limit needs a positive first parameter, and a threshold two.")
    if limit and callable(limit.exponent):
        methods["exponent"] = Method(functools.partial(_limits_exponent, family))
        limit = replace(limit, exponent=math.nan)
    starts = _starts(family, found.get("starts"))
    farthest = dict(found.get("farthest", ()))
    return Baseline(
        identity=identity,
        parameters=names,
        real=real,
        smooth=bool(limit and limit.smooth),
        family=family,
        methods=methods,
        limit=limit,
        stated_starts=starts,
        farthest=tuple(farthest.get(x, 1e8 if x in real else 100.0) for x in names),
    )


# These three look the code up on the family, so that a baseline pickles wherever its family does.


def _call(family: Family, name: str, *arguments: Array) -> Array:
    method = getattr(family, name)
    return method.in_logs(family, *arguments) if hasattr(method, "in_logs") else method(*arguments)


def _end_of_support(family: Any, _: Array, *values: Array) -> Array:
    end = family.support
    return jnp.ravel(jnp.asarray(end(*values) if callable(end) else end, float))[-1]


def _limits_exponent(family: Any, *values: Array) -> Array:
    return family.limit.exponent(*values)


def _starts(family: Family, given: Any) -> tuple[tuple[float, ...], ...]:
    names = family.parameters
    try:
        return tuple(
            tuple(
                float(x) if n in family.real else math.log(x)
                for n, x in zip(names, row, strict=True)
            )
            for row in given
        ) or _starts(family, None)
    except (TypeError, ValueError):
        if given is not None:
            _set_aside(family, "starts")
    axes = np.eye(len(names))
    return tuple(map(tuple, np.vstack([np.zeros(len(names)), 1.5 * axes, -1.5 * axes]).tolist()))


def _without(baseline: Baseline, names: Sequence[str]) -> Baseline:
    kept = {name: method for name, method in baseline.methods.items() if name not in names}
    return replace(baseline, identity=(baseline.identity, tuple(names)), methods=kept)


def _set_aside(family: Family, name: str) -> None:
    message = f"{family!r}.{name} does not agree with its cumulative_hazard, so it is not used."
    warnings.warn(f"{message} Correct it, or see help(nh.Family).", NhjaxWarning, stacklevel=2)


def _inconsistent(baseline: Baseline) -> list[str]:
    """The optional methods that contradict the cumulative hazard."""
    given = [name for name in _OPTIONAL if name in baseline.methods]
    agrees = _agreement(baseline) if given else {}
    return [name for name in given if not agrees[name]]


@SmallKernel
def _agreement(baseline: Baseline) -> dict[str, Array]:
    bare = replace(baseline, limit=None, smooth=False)
    logs = jnp.array(baseline.stated_starts[0]) + 0.1 * (1 + jnp.arange(len(bare.parameters)))
    values = jnp.where(np.isin(bare.parameters, bare.real), logs, jnp.exp(logs))
    end = bare.methods.get("support", Method(lambda *_: jnp.array(jnp.inf))).function(
        jnp.zeros(()), *values
    )
    e = jnp.append(jnp.array([0.3, 0.8]) * jnp.minimum(end, 1.0), end * (1 - 1e-13))
    exposure = Exposure(e, jnp.log(e))
    log_hazard, z = _without(bare, _OPTIONAL).terms(logs, exposure)
    gaps = {"log_hazard": bare.terms(logs, exposure)[0] - log_hazard}
    if "inverse" in bare.methods:
        gaps["inverse"] = bare.log_inverse(logs, z) - exposure.log
    agrees = {name: jnp.all((jnp.abs(gap) < 1e-6)[:2]) for name, gap in gaps.items()}
    return agrees | {"support": (end == jnp.inf) | (z[2] > z[1] + 3)}


@SmallKernel
def _levels_off(baseline: Baseline) -> Array:
    """Whether the cumulative hazard is bounded at any of many values of the parameters."""
    bare = replace(_without(baseline, _OPTIONAL[1:]), limit=None, smooth=False, levels_off=True)
    size = _TRIALS, len(bare.parameters)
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
    if all(
        getattr(x, "__module__", "") in (relations.__name__, factors.__name__)
        for x in (relation.features, relation.offset)
    ):
        return copy.copy(relation)
    snapshot: Snapshot = take(
        f"{relation!r}.features", functools.partial(_log_rate_terms, relation), SCALAR
    )
    kinds = tuple(relation.parameters), relation.scale_name, relation.has_logged_parameters
    return Recorded(snapshot.identity, *kinds, relation, snapshot)


def _log_rate_terms(relation: Relation, s: Array) -> list[Array]:
    terms = relation.offset(s), *relation.features(s)
    if len(terms) != len(relation.parameters) + 1:
        raise DataError(f"{relation!r}.features must return one feature for each parameter.")
    return [jnp.asarray(x, float).reshape(()) for x in terms]


def users_identities(structure: Structure) -> list[Any]:
    """What tells each of a user's families and relations from any other."""
    parts = [
        x
        for c in structure.causes
        for x in (c.baseline, *(relation for _, relation in c.all_terms))
    ]
    return [
        x.identity
        for x in parts
        if isinstance(x, Baseline | Recorded) and not isinstance(x.identity, str)
    ]


def has_callbacks(structure: Structure) -> bool:
    """Whether some of a user's code runs unseen, so that no two recordings of it are equal."""
    parts = jax.tree.leaves(users_identities(structure))
    return any(isinstance(part, uuid.UUID) for part in parts)
