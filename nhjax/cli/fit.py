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
from nhjax.cli.outputs import LINE_WIDTH, complain, write_outputs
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
        reply = answer(fitted, question)
    except FitError:
        for doubt in data.doubts:  # a misreading may be why there is no answer
            complain(Message("DOUBT: ", doubt.text))
        raise
    result = reply.basis
    notes = _notes(options, data, reply)

    # The answer is shown before the checks are run.
    _show(options, *(_lines(doubt.sentence) for doubt in reply.doubts), _lines(*reply.lines))
    appraisal = _appraisal(options, question, reply)
    if appraisal is not None:
        findings = ("  " + finding.line for finding in appraisal.findings)
        _show(options, _lines(appraisal.headline, *findings), *appraisal.tables.values())
    ranking = _ranking(comparison)
    if options.json:
        record = _record(result, question, reply, appraisal, notes)
        record["comparison"] = None if comparison is None else comparison.to_dict("records")
        print(to_json(record, indent=2, word=for_command))
    else:
        remarks = map(wrapped, [*reply.notes, *notes])
        _show(options, parameters(result, options.level), *ranking.values(), *remarks)

    def write_report(path: str) -> None:
        section = life_section(result, question, reply, appraisal, notes, _inputs(options))
        *tables, last = section.tables
        tables += [(title, table.html_without(())) for title, table in ranking.items()]
        title = f"Life test: {Path(options.file).name}"
        section = section._replace(title=title, tables=[*tables, last])
        write_text(path, page([section], for_command))

    writers: dict[str, Callable[[str], None]] = {}
    if isinstance(result, nh.Fit):
        writers["save"] = partial(nh.save_fit, result)
    writers["report"] = write_report
    code = write_outputs(options, writers)
    if reply.requirement and not reply.requirement.met:
        return NOT_SHOWN
    return code


def _show(options: argparse.Namespace, *blocks: str) -> None:
    """Print each block with a blank line after it, unless the output is JSON."""
    if not options.json:
        print(*map(for_command, blocks), sep="\n\n", end="\n\n")


def _lines(*texts: str) -> Message:
    return Message("\n").join(wrapped(text, LINE_WIDTH) for text in texts)


def _appraisal(options: argparse.Namespace, question: Question, reply: Answer) -> Appraisal | None:
    """The checks that the flags ask for. By default, text has the basic ones and JSON has none."""
    if options.checks is False:  # --no-checks
        return None
    wants_all = bool(options.checks or options.report)
    if options.json and not wants_all:
        return None
    return appraise(reply.basis, question, reply, choices=wants_all)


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
    comparison = None
    if len(models) > 1:
        comparison = nh.compare(data, models).drop(columns="note")
        if comparison["status"][0] == "failed":  # even the best did, so raise the first's reason
            nh.fit(model, data)
        model = models[comparison["model"][0]]
    priors = request.priors(options, model, data)
    if options.bayes:
        posterior = nh.sample_posterior(model, data, priors, seed=options.seed, defaults=True)
        return posterior, comparison
    objective = "spacings" if options.spacings else "likelihood"
    return nh.fit(model, data, objective=objective), comparison


def _inputs(options: argparse.Namespace) -> list[tuple[str, str]]:
    """The other files that were read, and the command."""
    rows = []
    for key in OTHER_FILES:
        name = getattr(options, key)
        if not name:
            continue
        path = Path(name).expanduser()
        if path.is_file():
            rows.append((f"SHA-256 of {name}", hashlib.sha256(path.read_bytes()).hexdigest()))
    rows.append(("To make it again", shlex.join(["nhjax", *options.arguments])))
    return rows


def _record(
    result: nh.Fit | nh.Posterior,
    question: Question,
    reply: Answer,
    appraisal: Appraisal | None,
    notes: list[str],
) -> dict[str, Any]:
    """What --json prints."""
    data = result.data
    doubts = [doubt.sentence for doubt in reply.doubts]
    record: dict[str, Any] = {
        "doubts": [doubt.record() for doubt in reply.doubts],
        "model": repr(result.model),
        "units": data.units,
        "failures": data.failures,
        "time_unit": data.time_unit,
        "stress_units": data.stress_units,
        **_estimates_record(result),
        "notes": [*doubts, *reply.conversions, *result.notes, *reply.notes, *notes],
        "life": None,
    }
    if reply.cycles:
        record["use_cycle"] = {cycle.name: cycle.record() for cycle in reply.cycles}
    asked = {"use": question.use, "level": question.level}
    if question.side != "both":
        asked["side"] = question.side
    if reply.life:
        life = reply.life._replace(sentence=f"{reply.life.sentence} {rests_on(data)}")
        record["life"] = {"p": question.p, **asked, **life._asdict()}
    if reply.mission:
        record["mission"] = {"time": question.mission, **asked, **reply.mission._asdict()}
    if reply.requirement:
        caveats = appraisal.caveats if appraisal else None
        record["requirement"] = reply.requirement.with_caveats(caveats)._asdict()
    if appraisal:
        record["verdict"] = appraisal.headline
        record["checks"] = [finding._asdict() for finding in appraisal.findings]
    return record


def _estimates_record(result: nh.Fit | nh.Posterior) -> dict[str, Any]:
    """The status and the parameters. A posterior's are its medians."""
    if isinstance(result, nh.Fit):
        measures = ("aic", "bic") if result.objective == "likelihood" else ("objective", "maximum")
        keys = ("status", "loglik", *measures, "params", "se")
        return {key: getattr(result, key) for key in keys}
    return {
        "status": "posterior",
        "params": {name: float(np.median(result.draws(name))) for name in result.diagnostics},
        "diagnostics": result.diagnostics,
        "acceptance": result.acceptance,
    }
