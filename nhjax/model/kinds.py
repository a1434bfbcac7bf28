"""Model and CompetingRisks: how users state a model."""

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
    """A lifetime family, and a relation (or a dict of them, by stress) for its rate.

    With several stresses the rates multiply, and share one `a`. A parameter name that two
    relations share takes its stress as a prefix, as in "volts.b".

    Args:
        interactions: Pairs of stresses. Each adds to the log rate a coefficient, such as
            "temp:volts", times the product of their terms. A stress with itself adds its square.
        shape: Relations for the log of the family's first parameter, with coefficients such as
            "shape.b". That parameter is then its value where their terms are 0.

    >>> import nhjax as nh
    >>> Model(nh.Weibull(), nh.Arrhenius(unit="C"))
    Model(Weibull(), Arrhenius(unit='C'))
    """

    def __init__(
        self,
        family: Family,
        relation: Relations = None,
        *,
        interactions: Sequence[tuple[str, str]] | None = None,
        shape: Relations = None,
    ) -> None:
        check.instance(family, Family, "family", "a family, such as nh.Weibull()")
        if not hasattr(family, "cumulative_hazard"):
            raise DataError(f"family: {family!r} needs a cumulative_hazard method.")
        terms, shape_terms = _terms(relation, "relation"), _terms(shape, "shape")
        if sum(isinstance(one, PerLevel) for _, one in terms) > 1:
            raise DataError("relation: only one stress can be PerLevel. Code the cells as one.")
        if any(isinstance(one, PerLevel) for _, one in shape_terms):
            raise DataError("shape: for a shape at each level, use Categorical, not PerLevel.")
        first = getattr(family, "family", family).parameters[:1]
        if shape_terms and (not first or first[0] in family.real):
            raise DataError(f"shape: {family!r} has no positive first parameter. Leave shape out.")
        self.family, self.relation, self.shape = family, _given(terms), _given(shape_terms)
        self.interactions = _pairs(interactions or (), dict(terms))
        self.stated = (Stated(None, family, terms, self.interactions, shape_terms),)

    def __repr__(self) -> str:
        parts = [repr(self.family), *[repr(self.relation)] * (self.relation is not None)]
        parts += [f"interactions={list(self.interactions)}"] * bool(self.interactions)
        parts += [f"shape={self.shape!r}"] * (self.shape is not None)
        return f"Model({', '.join(parts)})"


def _terms(relations: Relations, argument: str) -> Named:
    if relations is None:
        return ()
    named = relations if isinstance(relations, Mapping) else {UNNAMED: relations}
    for one in named.values():
        check.instance(one, Relation, argument, "a relation, such as nh.InversePower()")
        if not hasattr(one, "features"):
            raise DataError(f"{argument}: {one!r} needs a features method.")
    return tuple(named.items())


def _given(terms: Named) -> Relations:
    named = dict(terms)
    return named.get(UNNAMED) if set(named) <= {UNNAMED} else named


def _pairs(interactions: Any, relations: dict[str, Relation]) -> tuple[tuple[str, str], ...]:
    pairs: list[tuple[str, str]] = []
    for pair in interactions if isinstance(interactions, list | tuple) else [None]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise DataError('interactions must be a list of pairs, as in [("temp", "volts")].')
        first, second = (check.one_of(x, relations, "interactions: each stress") for x in pair)
        own = relations[first]
        if isinstance(own, PerLevel) or isinstance(relations[second], PerLevel):
            raise DataError("interactions: PerLevel has no terms to multiply. Use Categorical.")
        if first == second and (isinstance(own, ByLevel) or len(own.parameters) != 1):
            raise DataError(f"interactions: {own!r} has no one term to square. Name two stresses.")
        if (first, second) in pairs or (second, first) in pairs:
            raise DataError(f"interactions has the pair {tuple(pair)} twice. Keep one.")
        pairs.append((first, second))
    return tuple(pairs)


class CompetingRisks(LifeModel):
    """Independent failure causes, each with its own `Model`, by the label used in the data.

    Parameter names take the label as a prefix, as in "1.shape".

    Args:
        masked: For each label that leaves the cause open, the causes that it may stand for, as in
            `{"unknown": ("seal", "motor")}`. Masking is taken to be unrelated to the true cause.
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
        self.causes, self.masked = dict(causes), dict(masked or {})
        labels = [cause_label(label) for label in (*causes, *self.masked)]
        if None in labels or len(set(labels)) < len(labels):
            raise DataError('causes: labels must differ, and 0, None and "" mark censored rows.')
        models = [check.instance(x, Model, f"causes[{k!r}]", "a Model") for k, x in causes.items()]
        labels = labels[: len(models)]
        self.stated = tuple(
            model.stated[0]._replace(label=label)
            for label, model in zip(labels, models, strict=True)
        )
        self.masks = tuple(_mask(label, own, labels) for label, own in self.masked.items())

    def __repr__(self) -> str:
        return f"CompetingRisks({self.causes!r}{f', masked={self.masked!r}' * bool(self.masked)})"


def _mask(label: Any, given: Any, labels: list[Any]) -> Mask:
    argument = f"masked[{label!r}]"
    listed = given if isinstance(given, list | tuple | set | frozenset) else ()
    causes = {
        labels.index(check.one_of(cause_label(x), labels, f"each of {argument}")) for x in listed
    }
    if len(causes) < 2:
        raise DataError(f"{argument} must list two or more of the causes {check.listed(labels)}.")
    return Mask(cause_label(label), tuple(sorted(causes)))
