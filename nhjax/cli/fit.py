"""nhjax fit."""

import argparse
import hashlib
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import nhjax as nh
from nhjax._errors import DataError, FitError, message_of
from nhjax._files import write_text
from nhjax._text import Summary, to_json, wrapped
from nhjax._wording import Message, for_command
from nhjax.cli import request
from nhjax.cli.files import read_files
from nhjax.cli.fit_record import fit_record
from nhjax.cli.flags.reading import OTHER_FILES, USE_FILES
from nhjax.cli.outputs import LINE_WIDTH, complain, write_outputs
from nhjax.cli.parser import NO_ANSWER, NOT_SHOWN
from nhjax.cli.use import doubts_of_use, forecast, use_of
from nhjax.files.to_data import to_data
from nhjax.report import forecasts
from nhjax.report.answer import Answer, answer, notes_on
from nhjax.report.appraisal import Appraisal, appraise
from nhjax.report.html_page import page
from nhjax.report.life import life_section, parameter_tables


def run(options: argparse.Namespace) -> int:
    if options.bayes and options.save:
        raise DataError("--save stores a maximum-likelihood fit. Leave out --bayes.")
    fields = request.fields(options)
    reading = read_files(options)
    data = to_data(reading)
    models = request.models(options, reading, data)
    use = use_of(options, reading)
    question = request.question(options, reading, use)
    data.doubts += tuple(doubts_of_use(options, reading, data, use))
    try:
        fitted, comparison = _fitted(options, data, models)
        reply = answer(fitted, question)
    except FitError:
        for doubt in data.doubts:  # a misreading may be why there is no answer
            complain(Message("DOUBT: ", doubt.text))
        raise
    result = reply.basis
    notes = [*_notes(options, data, reply), *use.notes]
    to_come = None
    no_forecast = None
    try:
        to_come = forecast(options, use, question, result)
    except FitError as error:  # the answer still stands
        no_forecast = Message("There is no forecast. ", message_of(error))
        notes.append(no_forecast)

    # The answer is shown before the checks are run.
    doubts = (_lines(doubt.sentence) for doubt in reply.doubts)
    _show(
        options, *doubts, _lines(*reply.lines), *map(_lines, reply.alerts), *reply.tables.values()
    )
    if to_come is not None:
        _show(options, _lines(forecasts.sentence(to_come)), forecasts.table(to_come))
    appraisal = _appraisal(options, reply)
    if appraisal is not None:
        findings = ("  " + finding.line for finding in appraisal.findings)
        _show(options, _lines(appraisal.headline, *findings), *appraisal.tables.values())
    ranking = _ranking(comparison)
    if options.json:
        record = fit_record(reply, appraisal, notes, to_come)
        record["comparison"] = None if comparison is None else comparison.to_dict("records")
        print(to_json(record, indent=2, word=for_command))
    else:
        remarks = map(wrapped, dict.fromkeys([*result.notes, *reply.notes, *notes]))
        _show(options, *parameter_tables(reply).values(), *ranking.values(), *remarks)

    def write_report(path: str) -> None:
        section = life_section(reply, appraisal, notes, _inputs(options), to_come)
        *tables, last = section.tables
        tables += [(title, table.html_without(())) for title, table in ranking.items()]
        title = options.title or f"Life test: {Path(options.file).name}"
        section = section._replace(title=title, tables=[*tables, last], fields=fields)
        write_text(path, page([section], for_command))

    writers: dict[str, Callable[[str], None]] = {}
    if isinstance(result, nh.Fit):
        writers["save"] = partial(nh.save_fit, result)
    writers["report"] = write_report
    code = write_outputs(options, writers)
    if reply.requirement and not reply.requirement.met:
        return NOT_SHOWN
    if no_forecast:
        complain(no_forecast)
    return code or (NO_ANSWER if no_forecast else 0)


def _show(options: argparse.Namespace, *blocks: str) -> None:
    """Print each block with a blank line after it, unless the output is JSON."""
    if not options.json:
        print(*map(for_command, blocks), sep="\n\n", end="\n\n")


def _lines(*texts: str) -> Message:
    return Message("\n").join(wrapped(text, LINE_WIDTH) for text in texts)


def _appraisal(options: argparse.Namespace, reply: Answer) -> Appraisal | None:
    """The checks that the flags ask for. By default, text has the basic ones and JSON has none."""
    if options.checks is False:  # --no-checks
        return None
    wants_all = bool(options.checks or options.report)
    if options.json and not wants_all:
        return None
    return appraise(reply, choices=wants_all)


def _notes(options: argparse.Namespace, data: nh.Data, reply: Answer) -> list[str]:
    notes = [] if reply.life else ["Give --use for the life at use stress."]
    notes += [*request.prior_notes(options), *notes_on(data)]
    if data.unused_columns:
        notes.append(f"These columns were not used: {', '.join(data.unused_columns)}.")
    return notes


def _ranking(comparison: Any) -> dict[str, Summary]:
    """The table of families by AIC, under its title; nothing if there was one family."""
    if comparison is None:
        return {}
    lead = "Families by AIC; the first is used."
    rows = list(comparison.itertuples(index=False))
    return {"The families named": Summary.build([lead], list(comparison), rows, [])}


def _fitted(
    options: argparse.Namespace, data: nh.Data, models: dict[str, Any]
) -> tuple[nh.Fit | nh.Posterior, Any]:
    """The fit or posterior of the best model; with several, their comparison too."""
    if options.spacings and (options.bayes or len(models) > 1):
        raise DataError(
            "--spacings has no posterior and no AIC. Give one --family, and no --bayes."
        )
    model = next(iter(models.values()))
    fixed = request.fixed(options, model, data)
    comparison = None
    if len(models) > 1:
        if not data.failures:
            raise FitError("No unit failed, so the data cannot rank families. Give one --family.")
        comparison = nh.compare(data, models, fixed=fixed).drop(columns="note")
        if comparison["status"][0] == "failed":  # even the best did, so raise the first's reason
            nh.fit(model, data, fixed=fixed)
        model = models[comparison["model"][0]]
    priors = request.priors(options, model, data)
    if options.bayes:
        posterior = nh.sample_posterior(
            model, data, priors, seed=options.seed, defaults=True, fixed=fixed
        )
        return posterior, comparison
    objective = "spacings" if options.spacings else "likelihood"
    return nh.fit(model, data, fixed=fixed, objective=objective), comparison


def _inputs(options: argparse.Namespace) -> list[tuple[str, str]]:
    """The other files that were read, and the command."""
    rows = []
    for key in (*OTHER_FILES, *USE_FILES):
        name = getattr(options, key)
        if not name:
            continue
        path = Path(name).expanduser()
        if path.is_file():
            rows.append((f"SHA-256 of {name}", hashlib.sha256(path.read_bytes()).hexdigest()))
    rows.append(("To make it again", shlex.join(["nhjax", *options.arguments])))
    return rows
