"""The levels of a factor: a question for each, and how their lives compare."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._text import rounded
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.levels import Level, as_level, spelled
from nhjax.data.stress import UNNAMED, by_name
from nhjax.data.use import StressMix
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.estimands.life_ratio import LifeRatio
from nhjax.model.estimands.quantities import Acceleration
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.stress_units import relations_of
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress, use_by_name
from nhjax.report.levels import ages_of, sort_key, stresses_tested
from nhjax.report.question import Question

MOST_LEVELS = 24  # that get an answer each
_MOST_COMPARISONS = 8  # in sentences; the report's table of effects has them all


def factors_of(structure: Structure) -> dict[str, tuple[Level, ...]]:
    """Each factor's levels, with the reference first."""
    factors: dict[str, tuple[Level, ...]] = {}
    for name in structure.in_order(structure.stresses):
        for relation in relations_of(structure, name):
            if isinstance(relation, Categorical) and relation.levels:
                factors.setdefault(name, tuple(relation.levels))
    return factors


def at_each_level(result: Fit | Posterior, question: Question) -> list[Question]:
    """One for each level of the factors that `use` leaves out, if it gives every other stress."""
    structure = result.structure
    factors = factors_of(structure)
    use = {} if question.use is None else by_name(question.use)
    others = [name for name in structure.stresses if name not in factors]
    if list(use) == [UNNAMED] and len(others) == 1:
        use = {others[0]: use[UNNAMED]}
    left_open = {name: levels for name, levels in factors.items() if name not in use}
    if not left_open or UNNAMED in use or not set(others) <= set(use):
        return [question]
    count = math.prod(map(len, left_open.values()))
    if count > MOST_LEVELS and question.use is None:
        return [question]
    what = "The number of combinations of the factors' levels"
    check.at_most(count, MOST_LEVELS, what, Message("Name a level in ", option("use"), "."))
    return [
        question._replace(use=use | dict(zip(left_open, levels, strict=True)))
        for levels in itertools.product(*left_open.values())
    ]


def at_its_level(result: Fit | Posterior, question: Question) -> str:
    """As in " at design = Old". It is empty where the model has no factor."""
    return at_stress(result.structure, levels_in_use(result, question) or None)


def levels_in_use(result: Fit | Posterior, question: Question) -> dict[str, Level]:
    """Of each factor that has one level in use."""
    use = use_by_name(result.structure, question.use)
    factors = factors_of(result.structure)
    return {x: as_level(use[x]) for x in factors if x in use and not isinstance(use[x], StressMix)}


def base_stress(result: Fit | Posterior, question: Question) -> dict[str, Any]:
    """The use stress by name; with none, the lowest that was tested of each."""
    if question.use is not None:
        return use_by_name(result.structure, question.use)
    tested = stresses_tested(result.structure, ages_of(result))
    return {name: min(values, key=sort_key) for name, values in tested.items()}


class Comparison(NamedTuple):
    """Its fields are those of each of `comparisons` in the JSON."""

    sentence: str
    factor: str
    longer: Level
    shorter: Level
    value: float
    lower: float
    upper: float
    method: str


def _ratio(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 10 else rounded(value, 3)


def _ratio_of(question: Question, first: Any, second: Any) -> AnyQuantity:
    """The life that is asked about at the second stress, over that at the first."""
    if question.given is None:
        return Acceleration(first, second, p=question.p)
    return LifeRatio(question._replace(use=first).life, question._replace(use=second).life)


def compare_levels(result: Fit | Posterior, question: Question) -> list[Comparison]:
    """Each level against its factor's reference. The one that lasts the longer comes first."""
    structure = result.structure
    factors = factors_of(structure)
    pairs = [(name, levels[0], other) for name, levels in factors.items() for other in levels[1:]]
    if not pairs or len(pairs) > _MOST_COMPARISONS or not question.has_estimates:
        return []
    base = base_stress(result, question)
    asked = question.quickly(result)._replace(side="both")
    depends_on_the_rest = len(structure.causes) > 1 or any(
        cause.products or cause.shape_terms for cause in structure.causes
    )
    comparisons = []
    for name, shorter, longer in pairs:
        bounds = asked.bounds(
            result, _ratio_of(question, base | {name: shorter}, base | {name: longer})
        )
        figures = bounds.figures
        if bounds.value < 1:
            shorter, longer = longer, shorter
            with np.errstate(divide="ignore"):
                figures = 1 / figures[[0, 2, 1]]
        value, lower, upper = map(float, figures)
        first, second = (
            x if isinstance(x, str) else f"{name} {spelled(x)}" for x in (longer, shorter)
        )
        rest = {other: level for other, level in base.items() if other != name}
        where = ""
        if depends_on_the_rest or question.given:
            where = question._replace(use=rest or None).where(result).removesuffix(",")
        sentence = (
            f"{first} lasts {_ratio(value)} times as long as {second} ({_ratio(lower)} to "
            f"{_ratio(upper)}). That is a two-sided {100 * asked.level:g}% interval for the ratio "
            f"of {question.name} lives{where}"
        )
        sentence += ", and it shows no sure difference." if lower <= 1 else "."
        comparisons.append(
            Comparison(
                sentence=sentence,
                factor=name,
                longer=longer,
                shorter=shorter,
                value=value,
                lower=lower,
                upper=upper,
                method=bounds.method,
            )
        )
    return comparisons
