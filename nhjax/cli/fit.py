"""nhjax fit."""

import argparse
import hashlib
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import nhjax as nh
from nhjax._errors import DataError, FitError
from nhjax._files import write_text
from nhjax._text import Summary, to_json, wrapped
from nhjax._wording import Message, for_command
from nhjax.cli import request
from nhjax.cli.files import read_files
from nhjax.cli.outputs import complain, write_outputs
from nhjax.cli.parser import NOT_SHOWN, OTHER_FILES
from nhjax.files.to_data import to_data
from nhjax.report.answer import Answer, answer, notes_on, rests_on
from nhjax.report.html_page import page
from nhjax.report.life import Appraisal, appraise, life_section, parameters
from nhjax.report.question import Question


def run(options: argparse.Namespace) -> int:
    if options.bayes and options.save:
        raise DataError("--save stores a maximum-likelihood fit. Leave out --bayes.")
    reading = read_files(options)
    data = to_data(reading)
    models = request.models(options, reading, data)
    question = request.question(options, reading)
    data.doubts += tuple(request.doubts_of_use(options, reading, data))
    try:
        fitted, comparison = _fitted(options, data, models)
        found = answer(fitted, question)
    except FitError:
        for doubt in data.doubts:  # a misreading may be why there is no answer
            complain(Message("DOUBT: ", doubt.text))
        raise
    result = found.basis
    notes = _notes(options, data, found)

    def show(*blocks: str) -> None:
        if not options.json:
            print(*map(for_command, blocks), sep="\n\n", end="\n\n")

    show(*(_lines(doubt.sentence) for doubt in found.doubts), _lines(*found.lines))
    appraisal = None
    everything = bool(options.checks or options.report)
    if options.checks is not False and (everything or not options.json):
        appraisal = appraise(result, question, found, choices=everything)
        listed = ("  " + one.line for one in appraisal.findings)
        show(_lines(appraisal.headline, *listed), *appraisal.tables.values())
    ranking = _ranking(comparison)
    if options.json:
        record = _record(result, question, found, appraisal, notes)
        record["comparison"] = None if comparison is None else comparison.to_dict("records")
        print(to_json(record, indent=2, word=for_command))
    else:
        remarks = map(wrapped, [*found.notes, *notes])
        show(parameters(result, options.level), *ranking.values(), *remarks)

    def write_report(path: str) -> None:
        section = life_section(result, question, found, appraisal, notes, _inputs(options))
        *tables, last = section.tables
        tables += [(title, table.html_without(())) for title, table in ranking.items()]
        title = f"Life test: {Path(options.file).name}"
        write_text(path, page([section._replace(title=title, tables=[*tables, last])], for_command))

    writers: dict[str, Callable[[str], None]] = {}
    if isinstance(result, nh.Fit):
        writers["save"] = partial(nh.save_fit, result)
    writers["report"] = write_report
    code = write_outputs(options, writers)
    return NOT_SHOWN if found.requirement and not found.requirement.met else code


def _lines(*texts: str) -> Message:
    return Message("\n").join(wrapped(text, 100) for text in texts)


def _notes(options: argparse.Namespace, data: nh.Data, found: Answer) -> list[str]:
    notes = [] if found.life else ["Give --use for the life at use stress."]
    notes += [*request.prior_notes(options), *notes_on(data)]
    if data.unused_columns:
        notes.append(f"These columns were not used: {', '.join(data.unused_columns)}.")
    return notes


def _ranking(comparison: Any) -> dict[str, Summary]:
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
    comparison = None
    if len(models) > 1:
        comparison = nh.compare(data, models).drop(columns="note")
        if comparison["status"][0] == "failed":
            nh.fit(next(iter(models.values())), data)
    model = models[next(iter(models)) if comparison is None else comparison["model"][0]]
    priors = request.priors(options, model, data)
    if options.bayes:
        posterior = nh.sample_posterior(model, data, priors, seed=options.seed, defaults=True)
        return posterior, comparison
    objective = "spacings" if options.spacings else "likelihood"
    return nh.fit(model, data, objective=objective), comparison


def _inputs(options: argparse.Namespace) -> list[tuple[str, str]]:
    """The other files that were read, and the command."""
    others = (getattr(options, key) for key in OTHER_FILES)
    rows = [
        (f"SHA-256 of {name}", hashlib.sha256(path.read_bytes()).hexdigest())
        for name in filter(None, others)
        if (path := Path(name).expanduser()).is_file()
    ]
    return [*rows, ("To make it again", shlex.join(["nhjax", *options.arguments]))]


def _record(
    result: nh.Fit | nh.Posterior,
    question: Question,
    found: Answer,
    appraisal: Appraisal | None,
    notes: list[str],
) -> dict[str, Any]:
    data = result.data
    record: dict[str, Any] = {"doubts": [doubt.record() for doubt in found.doubts]}
    record |= {"model": repr(result.model), "units": data.units, "failures": data.failures}
    record |= {"time_unit": data.time_unit, "stress_units": data.stress_units}
    if isinstance(result, nh.Fit):
        measures = ("aic", "bic") if result.objective == "likelihood" else ("objective", "maximum")
        keys = "status", "loglik", *measures, "params", "se"
        record |= {key: getattr(result, key) for key in keys}
    else:
        medians = {name: float(np.median(result.draws(name))) for name in result.diagnostics}
        record |= {"status": "posterior", "params": medians}
        record |= {"diagnostics": result.diagnostics, "acceptance": result.acceptance}
    above = [*(doubt.sentence for doubt in found.doubts), *found.conversions]
    record |= {"notes": [*above, *result.notes, *found.notes, *notes], "life": None}
    if found.cycles:
        record["use_cycle"] = {cycle.name: cycle.record() for cycle in found.cycles}
    asked = {"use": question.use, "level": question.level}
    asked |= {} if question.side == "both" else {"side": question.side}
    if life := found.life:
        life = life._replace(sentence=f"{life.sentence} {rests_on(data)}")
        record["life"] = {"p": question.p, **asked, **life._asdict()}
    if found.mission:
        record["mission"] = {"time": question.mission, **asked, **found.mission._asdict()}
    if found.requirement:
        caveats = appraisal.caveats if appraisal else None
        record["requirement"] = found.requirement.with_caveats(caveats)._asdict()
    if appraisal:
        record["verdict"] = appraisal.headline
        record["checks"] = [one._asdict() for one in appraisal.findings]
    return record
