"""The constraints on a plan: two that are built in, and a user's own."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._text import joined, rounded
from nhjax._wording import Message, either
from nhjax.compiled.snapshot import Snapshot, take
from nhjax.design.expected.yields import Yield
from nhjax.design.outlook import Outlook, make_outlook
from nhjax.design.search.template import PlanSize, Trial
from nhjax.plan.plan import AnyPlan
from nhjax.plan.schemes import shares_of_units

Constraint: TypeAlias = Callable[[dict[str, Any], Outlook], Any]
Constraints: TypeAlias = Constraint | Sequence[Constraint] | Mapping[str, Constraint] | None

# Bounds that keep the log of a violation finite.
_FEWEST_FAILURES = 1e-300
_LEAST_RATIO = 1e-100
_MOST_RATIO = 1e100
_ROUNDING = 1e-12  # relative; a budget that whole units spend exactly is met
_MIN_FAILURES = either(python="min_failures", command="--min-failures")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Limits:
    """As compiled code reads them; None for those that are not set."""

    size: PlanSize = field(metadata={"static": True})
    min_failures: Array | None  # in each stage
    max_duration: Array | None  # of each group
    users: Snapshot | None  # from the variables, the groups' units and the yield, to a vector
    labels: tuple[str, ...] = field(metadata={"static": True})  # one for each entry of that
    scales: Array  # a typical size of each entry, so that its unit does not matter

    @property
    def count(self) -> int:
        """How many `violations` there are."""
        count = len(self.labels)
        if self.min_failures is not None:
            count += self.size.stages
        if self.max_duration is not None:
            count += self.size.groups
        return count

    def users_values(self, trial: Trial, expected: Yield) -> Array:
        if self.users is None:
            return jnp.zeros(0)
        return self.users(trial.variables, trial.units, expected.without_information())

    def violations(self, trial: Trial, expected: Yield) -> Array:
        """One for each constraint, on a log scale: at most 0 where it holds.

        `expected` is the mean of the trial's yields.
        """
        parts = []
        if self.min_failures is not None:
            failures = jnp.maximum(expected.failures, _FEWEST_FAILURES)
            parts.append(jnp.log(self.min_failures / failures))
        if self.max_duration is not None:
            ratio = _capped(expected.duration / self.max_duration)
            parts.append(jnp.log(jnp.maximum(ratio, _LEAST_RATIO)))
        ratio = _capped(self.users_values(trial, expected) / self.scales)
        parts.append(jnp.arcsinh(jnp.maximum(ratio, -_MOST_RATIO)) - _ROUNDING)
        return jnp.concatenate(parts)

    def are_valid(self) -> Array:
        built_in = (self.min_failures, self.max_duration)
        return jnp.array([limit > 0 for limit in built_in if limit is not None], bool).all()

    def unmet(self, violations: Array, searched: str = "that was searched") -> PlanError:
        """`violations` are those of the plan that came nearest."""
        names = self._names()
        broken = list(dict.fromkeys(names[i] for i in np.flatnonzero(~(violations <= 0))))
        sentence = Message(f"No plan {searched} meets ", Message(" and ").join(broken or names))
        if others := [name for name in dict.fromkeys(names) if name not in broken]:
            sentence += " together with " + Message(" and ").join(others)
        of_users = violations[len(violations) - len(self.labels) :]
        excesses = np.sinh(of_users) * self.scales
        nearest = [
            f"{label} = {rounded(excess) if ratio < _MOST_RATIO / 2 else 'infinity or NaN'}"
            for label, excess, ratio in zip(self.labels, excesses, np.sinh(of_users), strict=True)
            if excess > 0
        ]
        if nearest:
            sentence += f". The nearest has {joined(nearest)}, where at most 0 is allowed"
        return PlanError(sentence + ". Relax it, or widen the search.")

    def _names(self) -> list[str]:
        """One for each of the `violations`."""
        names: list[str] = []
        if self.min_failures is not None:
            names += [_MIN_FAILURES + f" = {self.min_failures:g}"] * self.size.stages
        if self.max_duration is not None:
            names += [f"max_duration = {self.max_duration:g}"] * self.size.groups
        return [*names, *self.labels]


def _capped(ratio: Array) -> Array:
    """One that is infinite or unknown counts as very large."""
    return jnp.where(ratio < _MOST_RATIO, ratio, _MOST_RATIO)


class Wishes(NamedTuple):
    """The constraints as the user states them."""

    min_failures: float | None = None
    max_duration: float | None = None
    constraints: Constraints = None

    def limits(
        self, make_plan: Callable[..., AnyPlan], variables: dict[str, Any], size: PlanSize
    ) -> Limits:
        """`variables` are an example of those that `make_plan` takes."""
        named = _by_label(self.constraints)
        labels: list[str] = []
        users = None
        if named:
            function = functools.partial(_users_values, make_plan, list(variables), named, labels)
            users = take("Each constraint", function, variables, *_example_arguments(size))
        return Limits(
            size=size,
            min_failures=_positive(self.min_failures, _MIN_FAILURES),
            max_duration=_positive(self.max_duration, "max_duration"),
            users=users,
            labels=tuple(labels),
            scales=np.ones(len(labels)),
        )


def _positive(limit: float | None, argument: str) -> Array | None:
    return None if limit is None else check.positive(limit, argument)


def _by_label(constraints: Constraints) -> dict[str, Constraint]:
    if isinstance(constraints, Mapping):
        named = {f"constraints[{name!r}]": function for name, function in constraints.items()}
    else:
        is_listed = isinstance(constraints, list | tuple | None)
        functions: Any = (constraints or ()) if is_listed else [constraints]
        named = {f"constraints[{place}]": function for place, function in enumerate(functions)}
    for label, function in named.items():
        try:
            inspect.signature(function).bind("variables", "outlook")
        except TypeError as error:
            raise DataError(
                f"{label} must be a function of the variables and the outlook, such as "
                "lambda variables, outlook: outlook.duration - 100."
            ) from error
    return named


def _example_arguments(size: PlanSize) -> tuple[Array, Yield]:
    """The groups' units, and a yield."""
    for_groups = np.zeros(size.groups)
    for_stages = np.zeros(size.stages)
    return for_groups, Yield(
        information=np.zeros((size.stages, 0, 0)),
        failures=for_stages,
        chance_of_failure=for_stages,
        duration=for_groups,
        duration_error=for_groups,
    )


def _users_values(
    make_plan: Callable[..., AnyPlan],
    order: list[str],
    named: dict[str, Constraint],
    labels: list[str],
    variables: dict[str, Array],
    units: Array,
    expected: Yield,
) -> Array:
    """All the constraints' values in one vector. `labels` is filled with a label for each."""
    variables = {name: variables[name] for name in order}  # which JAX has sorted
    with shares_of_units():
        outlook = make_outlook(make_plan(**variables), expected, units)
    parts = {label: _value(label, named[label], variables, outlook) for label in named}
    labels[:] = [label for label, part in parts.items() for _ in range(part.size)]
    return jnp.concatenate(list(parts.values()))


def _value(
    label: str, function: Constraint, variables: dict[str, Array], outlook: Outlook
) -> Array:
    try:
        value = function(dict(variables), outlook)
    except KeyError as error:
        raise DataError(
            f"{label} asks for {error.args[0]!r}. The variables are {check.listed(variables)}."
        ) from error
    if value is None or jnp.asarray(value).dtype == bool:
        raise DataError(
            f"{label} must give a number that is at most 0 where it holds. Write cost - budget, "
            "and not cost <= budget."
        )
    return jnp.ravel(jnp.asarray(value, float))
