"""Design criteria. Each is a function of a test's information; lower is better."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, Number, array_module
from nhjax._public import Public
from nhjax.compiled.snapshot import Snapshot, take
from nhjax.design.knowledge import Knowledge, knowledge_from
from nhjax.design.sets import Known, known_names
from nhjax.inference.bayes.prior_set import Priors
from nhjax.inference.estimand import Estimand
from nhjax.inference.quantity import AnyQuantity, describe, resolve
from nhjax.model.estimands.quantities import at_each_stress
from nhjax.model.structure import Structure
from nhjax.model.validity import is_valid_estimand
from nhjax.numerics.linalg import invert

NAMED = {
    "A": "trace of the inverse information",
    "relative-A": "sum of the squared relative standard errors",
    "D": "log determinant of the inverse information",
}
_LEAST_PIVOT = 1e-13  # information with a unit diagonal is singular if a pivot is no larger
_SMALLEST_SIZE = 1e-100  # of a user's criterion, until a search has measured it


class OfInformation(Public):
    """A design criterion of your own: a function of the information matrix. Lower is better.

    The matrix is that of `expected_information`: in the parameters themselves, in the model's
    order, and without those in `fixed`. The precision of any `priors` is added to it. A plan whose
    information is singular is never chosen.

    An efficiency is a ratio of two values. So for `efficiencies`, "maximin" and "mean-log" the
    function must be positive, and it should halve when the information doubles, as a variance does.

    Args:
        function: A JAX function from the matrix to one number. It is kept as an attribute.

    Raises:
        DataError: If `function` is not a function.

    Examples:
        >>> import nhjax as nh
        >>> variance = OfInformation(lambda information: 1 / information[0, 0])
        >>> plan = nh.Plan(nh.TypeII(30, 20))
        >>> round(nh.plan_criterion(nh.Model(nh.Exponential()), {"rate": 2.0}, plan, variance), 6)
        0.2
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        if not callable(function) or isinstance(function, type):
            raise DataError(
                f"function must be a JAX function of the information matrix, not {function!r}."
            )
        self.function = function

    def __repr__(self) -> str:
        return f"OfInformation({getattr(self.function, '__name__', self.function)})"


AnyCriterion: TypeAlias = AnyQuantity | OfInformation


class Gauge(NamedTuple):
    """What a criterion needs of one set of planning values. No plan changes it.

    It is for the free parameters, with each positive one as its log.
    """

    log_slopes: Array  # log of d(parameter) / d(its log); 0 for one that may have either sign
    loadings: Annotated[Array, "free free"]  # a variance is the sum of these times the covariance
    precision: Annotated[Array, "free free"]  # of the priors


class _Inverse(NamedTuple):
    covariance: Array
    log_determinant: Array  # of the covariance
    exists: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Criterion:
    """A user's criterion, as compiled code reads it."""

    kind: str = field(metadata={"static": True})  # one of NAMED, "variance" or "function"
    free: tuple[int, ...] = field(metadata={"static": True})  # the parameters that are not fixed
    estimand: Estimand | None = None  # with a first axis of stresses to average over
    function: Snapshot | None = None
    size: Number = _SMALLEST_SIZE  # a typical value of that function
    knowledge: tuple[Knowledge, ...] = ()

    def gauges(self, structure: Structure, logs: Annotated[Array, "sets logs"]) -> Gauge:
        return jax.vmap(functools.partial(self._gauge, structure))(logs)

    def _gauge(self, structure: Structure, logs: Array) -> Gauge:
        free = np.array(self.free)
        is_positive = structure.positive[free]
        log_slopes = logs[free] * is_positive

        def gradient_of(read: Callable[..., Array]) -> Array:
            return jax.jacfwd(lambda logs: read(structure, structure.to_coefs(logs)))(logs)[free]

        if self.estimand is not None:  # by the delta method, at each stress and time
            gradients = jax.vmap(lambda x: x.each(lambda one: gradient_of(one.value)))(
                self.estimand
            )
            loadings = jnp.mean(gradients[..., None] * gradients[..., None, :], axis=(0, 1))
        elif self.kind == "relative-A":  # the variance of a log is relative already
            loadings = jnp.diag(jnp.where(is_positive, 1.0, logs[free]) ** -2)
        else:
            loadings = jnp.diag(jnp.exp(2 * log_slopes))

        precision = jnp.zeros((len(free), len(free)))
        for prior in self.knowledge:
            gradient = gradient_of(prior.read)
            precision += prior.precision * gradient * gradient[:, None]
        return Gauge(log_slopes=log_slopes, loadings=loadings, precision=precision)

    def of(self, gauge: Gauge, information: Array) -> Array:
        """From information in all the parameters' logs. Infinite where that is singular."""
        information = self._with_priors(gauge, information)
        inverse = _inverse(information)
        value: Array
        if self.kind == "D":
            value = inverse.log_determinant + 2 * jnp.sum(gauge.log_slopes)
        elif self.function is not None:
            to_natural = jnp.exp(-gauge.log_slopes)
            value = self.function(information * to_natural * to_natural[:, None])
        else:
            value = jnp.sum(inverse.covariance * gauge.loadings)
        return jnp.where(inverse.exists, value, jnp.inf)

    def log_volume(self, gauge: Gauge, information: Array) -> Array:
        """The log of the geometric mean of the variances along the covariance's own axes."""
        return _inverse(self._with_priors(gauge, information)).log_determinant / len(self.free)

    def _with_priors(self, gauge: Gauge, information: Array) -> Array:
        return information[np.ix_(self.free, self.free)] + gauge.precision

    def is_valid(self, structure: Structure) -> Array:
        flags = [is_valid_estimand(structure, prior.estimand) for prior in self.knowledge]
        if self.estimand is not None:
            flags.append(jax.vmap(functools.partial(is_valid_estimand, structure))(self.estimand))
        return jnp.array([jnp.all(flag) for flag in flags], bool).all()

    def log(self, value: Array) -> Array:
        """Of a value. That of "D" is a log already."""
        return value if self.kind == "D" else array_module(value).log(value)

    def on_search_scale(self, value: Array) -> Array:
        """Its log; or the like, for a user's function, which may have either sign."""
        if self.function is None:
            return self.log(value)
        return array_module(value, self.size).arcsinh(value / self.size)

    def log_cost(self, value: Array) -> Array:
        """The log of the units that a set precision takes, but for a constant."""
        return value / len(self.free) if self.kind == "D" else self.log(value)


def _inverse(information: Array) -> _Inverse:
    # Scaled to a unit diagonal, so that the pivots do not depend on the parameters' units.
    scale = jnp.sqrt(jnp.diag(information))
    inverse, pivots = invert(information / scale / scale[:, None])
    return _Inverse(
        covariance=inverse / scale / scale[:, None],
        log_determinant=-2 * jnp.sum(jnp.log(scale)) - jnp.sum(jnp.log(pivots)),
        exists=jnp.all(pivots > _LEAST_PIVOT),
    )


def make_criterion(
    criterion: AnyCriterion, structure: Structure, fixed: Known = None, priors: Priors = None
) -> Criterion:
    known = known_names(structure, fixed)
    free = tuple(place for place, name in enumerate(structure.names) if name not in known)
    of_kind = functools.partial(
        Criterion, free=free, knowledge=knowledge_from(priors, structure, known)
    )
    if isinstance(criterion, OfInformation):
        return of_kind(kind="function", function=_recorded(criterion, len(free)))
    if isinstance(criterion, str) and criterion in known:
        raise DataError(f"{criterion!r} is fixed, so it has no variance. Choose another criterion.")
    if isinstance(criterion, str) and criterion not in structure.names:
        if criterion not in NAMED:
            raise DataError(
                f"criterion must be one of {list(NAMED)}, a quantity, an OfInformation, or one of "
                f"the parameters {list(structure.names)}, not {criterion!r}."
            )
        return of_kind(kind=criterion)
    estimands = [
        resolve(quantity, structure).with_smooth_slopes() for quantity in at_each_stress(criterion)
    ]
    stacked = jax.tree.map(lambda *leaves: array_module(leaves).stack(leaves), *estimands)
    return of_kind(kind="variance", estimand=stacked)


def _recorded(criterion: OfInformation, parameters: int) -> Snapshot:
    function = functools.partial(_one_number, criterion.function)  # which can be pickled
    return take("OfInformation's function", function, np.eye(parameters))


def _one_number(function: Callable[[Array], Array], information: Array) -> Array:
    value = jnp.asarray(function(information))
    if value.size != 1 or jnp.iscomplexobj(value):
        raise DataError(
            f"OfInformation's function must give one real number, not {value.dtype} values of "
            f"shape {value.shape}. Take their sum, or the largest."
        )
    return value.astype(float).reshape(())


def is_variance(criterion: AnyCriterion) -> bool:
    """Whether it is that of a quantity."""
    is_named = isinstance(criterion, str) and criterion in NAMED
    return not (is_named or isinstance(criterion, OfInformation))


def criterion_name(
    criterion: AnyCriterion, in_words: Callable[[AnyQuantity], str] = describe
) -> str:
    """`in_words` names a quantity."""
    if isinstance(criterion, OfInformation):
        return "function of the information"
    if isinstance(criterion, str) and criterion in NAMED:
        return NAMED[criterion]
    variance = "mean variance" if len(at_each_stress(criterion)) > 1 else "variance"
    return f"{variance} of {in_words(criterion)}"
