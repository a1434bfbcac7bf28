"""Model and CompetingRisks: how users state a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax.data.columns import cause_label
from nhjax.data.stress import UNNAMED
from nhjax.model.baselines.family import Family
from nhjax.model.binding import Named, Stated
from nhjax.model.model import LifeModel
from nhjax.model.stress.relations import ByLevel, PerLevel, Relation
from nhjax.model.structure import Mask

Relations: TypeAlias = Relation | Mapping[str, Relation] | None


class Model(LifeModel):
    """A lifetime family, and a relation for the rate at which each stress ages a unit.

    A unit under the stress s(t) gathers the exposure e(t), the integral of rate(s) up to the time
    t. The relation gives rate(s), and the family gives the cumulative hazard H(e). This is
    Nelson's cumulative exposure model.

    With several stresses the rates multiply, and share one `a`. A parameter name that two
    relations share takes its stress as a prefix, as in "volts.b".

    Args:
        family: A `Family`, such as `nh.Weibull()`.
        relation: A `Relation`, or a dict of them by the stress's name. With none, the rate is the
            constant `rate`.
        interactions: Pairs of stresses. Each adds to the log rate a coefficient, such as
            "temp:volts", times the product of their terms. A stress with itself adds its square.
        shape: A relation, or a dict of them, for the log of the family's first parameter, with
            coefficients such as "shape.b". That parameter is then its value where their terms are
            0. Such a stress must stay constant for each unit.
        batches: Whether each batch of the data adds a normal effect to the log rate, with the
            standard deviation `batch_sd`. Figures of life are then for a unit from a new batch.

    Attributes:
        family: The family.
        relation: The relation, the dict of relations, or None.

    Raises:
        DataError: If an argument is of the wrong kind; if `PerLevel` serves a second stress, an
            interaction or the shape; if an interaction is repeated or names a stress that has no
            relation; or if `shape` is given and the family has no positive first parameter.

    Examples:
        >>> import nhjax as nh
        >>> Model(nh.Weibull(), nh.Arrhenius(unit="C"))
        Model(Weibull(), Arrhenius(unit='C'))
        >>> relations = {"temp": nh.Arrhenius(unit="C"), "volts": nh.InversePower()}
        >>> Model(nh.Weibull(), relations, interactions=[("temp", "volts")]).parameter_names()
        ('shape', 'a', 'ea', 'b', 'temp:volts')
    """

    _helpers = ("with_family",)

    def __init__(
        self,
        family: Family,
        relation: Relations = None,
        *,
        interactions: Sequence[tuple[str, str]] | None = None,
        shape: Relations = None,
        batches: bool = False,
    ) -> None:
        check.instance(family, Family, "family", "a family, such as nh.Weibull()")
        if not hasattr(family, "cumulative_hazard"):
            raise DataError(f"family: {family!r} needs a cumulative_hazard method.")
        terms = _terms(relation, "relation")
        shape_terms = _terms(shape, "shape")
        if _count_per_level(terms) > 1:
            raise DataError("relation: only one stress can be PerLevel. Code the cells as one.")
        if _count_per_level(shape_terms):
            raise DataError("shape: for a shape at each level, use Categorical, not PerLevel.")
        # A LimitedFailure's `fraction` is no shape, so look at the family within it.
        parameters = getattr(family, "family", family).parameters
        if shape_terms and (not parameters or parameters[0] in family.real):
            raise DataError(f"shape: {family!r} has no positive first parameter. Leave shape out.")
        self.family = family
        self.relation = _as_argument(terms)
        self.shape = _as_argument(shape_terms)
        self.interactions = _pairs(interactions or (), dict(terms))
        self.batches = check.instance(batches, bool, "batches", "True or False")
        cause = Stated(
            label=None,
            family=family,
            relations=terms,
            interactions=self.interactions,
            shape=shape_terms,
            batches=batches,
        )
        self.stated = (cause,)

    def __repr__(self) -> str:
        parts = [repr(self.family)]
        if self.relation is not None:
            parts.append(repr(self.relation))
        if self.interactions:
            parts.append(f"interactions={list(self.interactions)}")
        if self.shape is not None:
            parts.append(f"shape={self.shape!r}")
        if self.batches:
            parts.append("batches=True")
        return f"Model({', '.join(parts)})"

    def with_family(self, family: Family) -> Model:
        return Model(
            family,
            self.relation,
            interactions=self.interactions,
            shape=self.shape,
            batches=self.batches,
        )


def _terms(relations: Relations, argument: str) -> Named:
    """A user's relations, checked, each with the name of its stress."""
    if relations is None:
        return ()
    named = relations if isinstance(relations, Mapping) else {UNNAMED: relations}
    for relation in named.values():
        check.instance(relation, Relation, argument, "a relation, such as nh.InversePower()")
        if not hasattr(relation, "features"):
            raise DataError(f"{argument}: {relation!r} needs a features method.")
    return tuple(named.items())


def _count_per_level(terms: Named) -> int:
    return sum(isinstance(relation, PerLevel) for _, relation in terms)


def _as_argument(terms: Named) -> Relations:
    """The reverse of `_terms`: None, one relation, or a dict of them."""
    named = dict(terms)
    return named.get(UNNAMED) if set(named) <= {UNNAMED} else named


def _pairs(interactions: Any, relations: dict[str, Relation]) -> tuple[tuple[str, str], ...]:
    """A user's interactions, checked."""
    not_pairs = 'interactions must be a list of pairs, as in [("temp", "volts")].'
    if not isinstance(interactions, list | tuple):
        raise DataError(not_pairs)
    pairs: list[tuple[str, str]] = []
    for pair in interactions:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise DataError(not_pairs)
        first = check.one_of(pair[0], relations, "interactions: each stress")
        second = check.one_of(pair[1], relations, "interactions: each stress")
        relation = relations[first]
        if isinstance(relation, PerLevel) or isinstance(relations[second], PerLevel):
            raise DataError("interactions: PerLevel has no terms to multiply. Use Categorical.")
        if first == second and (isinstance(relation, ByLevel) or len(relation.parameters) != 1):
            raise DataError(
                f"interactions: {relation!r} has no one term to square. Name two stresses."
            )
        if (first, second) in pairs or (second, first) in pairs:
            raise DataError(f"interactions has the pair {tuple(pair)} twice. Keep one.")
        pairs.append((first, second))
    return tuple(pairs)


class CompetingRisks(LifeModel):
    """Independent causes of failure, each with its own `Model`.

    A unit fails from the first cause to strike, so the causes' hazards add up. Parameter names
    take the cause's label as a prefix, as in "1.shape".

    Args:
        causes: A dict with a `Model` for each cause, by the label that the data use. The labels 0,
            None and "" mark censored rows, and cannot name a cause.
        masked: For each label that leaves the cause open, the causes that it may stand for, as in
            `{"unknown": ("seal", "motor")}`. Masking is taken to be unrelated to the true cause.

    Attributes:
        causes: The models, by label.

    Raises:
        DataError: If `causes` is not a dict of models, is empty or has too many; if a label is
            repeated or marks censored rows; or if a mask does not list two or more of the causes.

    Examples:
        >>> import nhjax as nh
        >>> causes = {"wear": nh.Model(nh.Weibull()), "surge": nh.Model(nh.Exponential())}
        >>> CompetingRisks(causes).parameter_names()
        ('wear.shape', 'wear.rate', 'surge.rate')
    """

    def __init__(
        self, causes: Mapping[Any, Model], masked: Mapping[Any, Sequence[Any]] | None = None
    ) -> None:
        if not isinstance(causes, Mapping) or not causes:
            raise DataError("causes must be a dict with a Model for each cause's label.")
        remedy = "Pool the rare causes."
        check.at_most(len(causes), limits.MOST_CAUSES, "causes: their number", remedy)
        if not isinstance(masked or {}, Mapping):
            raise DataError('masked must be a dict, as in {"unknown": ("seal", "motor")}.')
        self.causes = dict(causes)
        self.masked = dict(masked or {})
        labels = [cause_label(label) for label in (*causes, *self.masked)]
        if None in labels or len(set(labels)) < len(labels):
            raise DataError('causes: labels must differ, and 0, None and "" mark censored rows.')
        models = [
            check.instance(model, Model, f"causes[{label!r}]", "a Model")
            for label, model in causes.items()
        ]
        cause_labels = labels[: len(models)]
        self.stated = tuple(
            model.stated[0]._replace(label=label)
            for label, model in zip(cause_labels, models, strict=True)
        )
        self.masks = tuple(
            _mask(label, members, cause_labels) for label, members in self.masked.items()
        )

    def __repr__(self) -> str:
        masked = f", masked={self.masked!r}" if self.masked else ""
        return f"CompetingRisks({self.causes!r}{masked})"


def _mask(label: Any, members: Any, labels: list[Any]) -> Mask:
    """One entry of `masked`, checked against the causes' labels."""
    argument = f"masked[{label!r}]"
    causes = set()
    if isinstance(members, list | tuple | set | frozenset):
        for member in members:
            cause = check.one_of(cause_label(member), labels, f"each of {argument}")
            causes.add(labels.index(cause))
    if len(causes) < 2:
        raise DataError(f"{argument} must list two or more of the causes {check.listed(labels)}.")
    return Mask(cause_label(label), tuple(sorted(causes)))
