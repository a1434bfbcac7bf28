"""What a report says about a fit or a posterior."""

from collections.abc import Sequence
from functools import partial

from nhjax._text import Summary
from nhjax._wording import Message
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.words import model_words
from nhjax.report import effects, forecasts, plots, provenance
from nhjax.report.answer import Answer
from nhjax.report.appraisal import Appraisal, as_table
from nhjax.report.attempt import attempt
from nhjax.report.bands import draw_reliability
from nhjax.report.cycles import cycle_table, draw_cycle
from nhjax.report.drift.parts import plots_of_readings, reading_table
from nhjax.report.html_page import Plot, Section, pairs_html
from nhjax.report.levels import level_count
from nhjax.report.life_stress import draw_life_stress
from nhjax.report.mixes import mix_tables
from nhjax.report.modes import can_be_parted, labels_of, name_of
from nhjax.report.parameters import draws_table, parameters
from nhjax.report.plot_groups import MOST_GROUPS
from nhjax.report.probability import draw_probability
from nhjax.report.question import Question

_MOST_MODES_PLOTTED = 6  # that get a probability plot each


def parameter_tables(answer: Answer) -> dict[str, Summary]:
    result = answer.basis
    made = attempt(parameters, result, answer.question)
    tables = {"Parameters": as_table(made, "Parameters: not done.")}
    if isinstance(result, Posterior):
        tables["The draws"] = as_table(attempt(draws_table, result))
    return tables


def _plots(result: Fit | Posterior, question: Question) -> list[Plot]:
    asked = question.quickly(result)
    structure = result.structure
    shown = [] if structure.has_failure_times else plots_of_readings(result, question)
    if question.can_be_put_to(result):
        for name in structure.in_order(structure.stresses):
            draw = partial(draw_life_stress, result, asked, [question.p], name)
            shown.append(Plot("life-stress plot", draw))
        shown.append(Plot("reliability plot", partial(draw_reliability, result, asked)))
        if isinstance(result, Posterior):
            draw = partial(plots.posterior_density, result, question.life, question.level)
            shown.append(Plot("posterior", draw))
    if isinstance(result, Posterior):
        shown += [Plot(f"trace of {x}", partial(plots.trace, result, x)) for x in structure.names]
    elif structure.has_failure_times and not result.has_no_failures:
        shown += _plots_of_the_data(result, asked)
    if structure.has_failure_times and not result.data.path.is_constant:
        shown.append(Plot("stress profile", partial(plots.stress_profile, result.data)))
    return shown


def _plots_of_the_data(fit: Fit, question: Question) -> list[Plot]:
    shown = []
    if level_count(fit.data) <= MOST_GROUPS:
        shown.append(Plot("probability plot", partial(draw_probability, fit, question, None)))
        labels = labels_of(fit)
        if 0 < len(labels) <= _MOST_MODES_PLOTTED and can_be_parted(fit):
            for label in labels:
                draw = partial(draw_probability, fit, question, label)
                shown.append(Plot(f"probability plot of {name_of(label)}", draw))
    shown.append(Plot("residual plot", partial(plots.residuals, fit)))
    shown.append(Plot("P-P plot", partial(plots.pp, fit)))
    return shown


def _implications(result: Fit | Posterior, question: Question) -> dict[str, Summary]:
    wanted = {}
    if question.can_be_put_to(result):
        wanted["Lives"] = effects.lives
    if question.use is not None and result.structure.stresses:
        wanted["Acceleration factors"] = effects.accelerations
    if effects.has_factors(result):
        wanted["Effect of each factor"] = effects.effects
    return {title: as_table(attempt(make, result, question)) for title, make in wanted.items()}


def life_section(
    answer: Answer,
    appraisal: Appraisal | None,
    notes: Sequence[str] = (),
    record: Sequence[tuple[str, str]] = (),
    forecast: Prediction | None = None,
) -> Section:
    """`notes` and `record` add to the warnings, and to what the report was made from."""
    result = answer.basis
    question = answer.question
    notes = [*result.notes, *answer.notes, *notes]
    answer = answer.with_caveats(appraisal.caveats if appraisal else None)
    lines = answer.lines
    if not answer.life:
        model = model_words(result.structure)
        lines.insert(0, f"The model is {model}. Give a use stress to get the life there.")
    first_tables = answer.tables
    first_plots = [Plot(f"use cycle of {x.name}", partial(draw_cycle, x)) for x in answer.cycles]
    if forecast is not None:
        lines.insert(len(answer.sentences), forecasts.sentence(forecast))
        first_tables["Failures to come"] = forecasts.table(forecast)
        first_plots += forecasts.plots_of(forecast)
    first_tables |= parameter_tables(answer)

    tables = _implications(result, question) | (appraisal.tables if appraisal else {})
    if answer.cycles:
        tables["The cycle of use"] = cycle_table(answer.cycles)
    tables |= mix_tables(result.structure, question.use)
    is_of_lives = result.structure.has_failure_times
    tables["The test"] = as_table(
        attempt(provenance.level_table if is_of_lives else reading_table, result)
    )

    def as_html(tables: dict[str, Summary]) -> list[tuple[str, str]]:
        return [(title, table.html_without(notes)) for title, table in tables.items()]

    verdict = [("", "The checks of the model were not asked for.")]
    if appraisal:
        verdict = [("", appraisal.headline)]
        verdict += [(x.status, x.line) for x in appraisal.findings]
    return Section(
        title="Life test" if is_of_lives else "Degradation test",
        answer=Message("\n").join(lines),
        warnings=notes,
        first_tables=as_html(first_tables),
        plots=first_plots + _plots(result, question),
        tables=[*as_html(tables), ("What was read", pairs_html(provenance.record(result, record)))],
        verdict=verdict,
        doubts=[doubt.sentence for doubt in answer.doubts],
        alerts=answer.alerts,
    )
