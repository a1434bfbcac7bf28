"""The parameters as an engineer reads them: the shape, the life in use and the slopes first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nhjax._text import Summary
from nhjax._wording import Message
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.baselines.families import Exponential, Loglogistic, Lognormal, Weibull
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.binding import path_at
from nhjax.model.cause import Cause
from nhjax.model.constant_rate import has_steady_rate
from nhjax.model.estimands.quantities import Scale
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import Arrhenius, InversePower
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress, bare_name, model_words
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.modes import name_of
from nhjax.report.question import Question, value_of

_SHAPES = {(Weibull, "shape"): "\u03b2", (Lognormal, "sigma"): "\u03c3"}
_SCALES = {Weibull: "\u03b7", Lognormal: "median", Loglogistic: "median", Exponential: "mean life"}


class _Row(NamedTuple):
    label: str
    quantity: AnyQuantity  # a parameter's name, or a scale


def _rows_of(result: Fit | Posterior, question: Question, cause: Cause) -> Iterator[_Row]:
    structure = result.structure
    family = cause.family.family if isinstance(cause.family, LimitedFailure) else cause.family
    shapes, scales, _ = cause.split(cause.names)
    for own_name, name in zip(cause.baseline.parameters, shapes, strict=True):
        yield _Row(_SHAPES.get((type(family), own_name)) or _in_words(structure, own_name), name)
    has_scale = structure.has_failure_times and question.can_be_put_to(result)
    if has_scale and has_steady_rate(path_at(structure, question.use)):
        unit = f" ({result.data.time_unit})" if result.data.time_unit else ""
        label = f"{_SCALES.get(type(family), 'scale')} in use{unit}"
        label += ", median batch" if cause.baseline.has_batches else ""
        if not (isinstance(result, Fit) and result.is_at_limit):
            yield _Row(label, Scale(question.use, cause.label))
    labels = _slope_labels(result, cause)
    others = [name for name in cause.split(cause.names).slope if name not in labels]
    yield from (_Row(label, name) for name, label in labels.items())
    yield from (_Row("coefficient", name) for name in others)
    yield from (_Row("rate constant" if cause.terms else "rate", name) for name in scales)


def _in_words(structure: Structure, name: str) -> str:
    """Of a parameter of the random effects. Any other keeps its name."""
    *effects, kind = name.split("_")
    if not structure.has_random_effects or not effects:
        return name
    if kind == "sd":
        return (
            "spread between batches" if effects == ["batch"] else f"spread of {' '.join(effects)}"
        )
    return "correlation" if kind == "corr" else name


def _slope_labels(result: Fit | Posterior, cause: Cause) -> dict[str, str]:
    """By the parameter's name, for those of the relations that have a usual one."""
    structure = result.structure
    labels = {}
    for index, relation in cause.terms:
        stress = bare_name(structure.stresses[index])
        of_stress = f" of {stress}" if len(structure.stresses) > 1 else ""
        for place in cause.places_of(index)[: len(relation.parameters)]:
            if isinstance(relation, Arrhenius):
                labels[cause.names[place]] = "Ea (eV)"
            elif isinstance(relation, InversePower):
                labels[cause.names[place]] = f"exponent{of_stress}"
            elif isinstance(relation, Categorical):
                labels[cause.names[place]] = "log rate, against the reference"
    return labels


def parameters(result: Fit | Posterior, question: Question) -> Summary:
    """With bounds on the question's side and at its level, by a method that does not resample."""
    asked = question.quickly(result)._replace(require=None)
    several = len(result.structure.causes) > 1
    rows = []
    remarks = list(result.binding.conventions())
    method = ""
    for cause in result.structure.causes:
        for label, quantity in _rows_of(result, question, cause):
            name = quantity if isinstance(quantity, str) else ""
            label = f"{name_of(cause.label)}: {label}" if several else label
            if name in result.fixed:
                held = [f"{result.fixed[name]:g}", *["held"] * len(asked.columns())]
                rows.append([label, *held, name])
            elif name and not asked.has_estimates:  # the rate, whose bound the life's says better
                continue
            elif isinstance(bounds := attempt(asked.bounds, result, quantity), NotDone):
                value = attempt(value_of, result, quantity)
                figures = [np.nan if isinstance(value, NotDone) else value, np.nan, np.nan]
                rows.append([label, *asked.cells(figures), name])
                remarks.append(Message(f"{name or label} has no bounds. ", bounds.reason))
            else:
                method = f", with {bounds.method} bounds"
                rows.append([label, *asked.cells(bounds.figures), name])
    lead = [f"{model_words(result.structure)}{method}.", *_measures(result)]
    if question.use is not None and result.structure.stresses:
        lead[0] += f" Use is{at_stress(result.structure, question.use)}."
    estimate = "estimate" if isinstance(result, Fit) else "median"
    return Summary.build(lead, ["parameter", estimate, *asked.columns(), "name"], rows, remarks)


def _measures(result: Fit | Posterior) -> list[str]:
    if isinstance(result, Posterior) or result.has_no_failures:
        return []
    if result.objective != "likelihood":
        return [f"By the maximum product of spacings, with log {result.maximum:.4f}."]
    return [
        f"The log-likelihood is {result.loglik:.4f}, AIC {result.aic:.2f}, BIC {result.bic:.2f}."
    ]


def draws_table(posterior: Posterior) -> Summary:
    """How well the chains mixed, and the priors."""
    chains, draws, _ = posterior.logs.shape
    lead = (
        f"The posterior has {chains} chains of {draws} draws, thinned by {posterior.thin}; "
        f"acceptance rate {posterior.acceptance:.2f}."
    )
    rows = [
        [name, round(x["ess_bulk"]), round(x["ess_tail"]), f"{x['r_hat']:.3f}"]
        for name, x in posterior.diagnostics.items()
    ]
    header = ["name", "ess_bulk", "ess_tail", "r_hat"]
    return Summary.build([lead], header, rows, posterior.priors_in_words())
