"""Printing an answer and its verdict, and writing its files: what fit and degradation share."""

import argparse
import contextlib
import hashlib
import shlex
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import nhjax as nh
from nhjax._errors import DataError, FitError
from nhjax._files import write_text
from nhjax._text import Summary, to_json, wrapped
from nhjax._wording import Message, for_command
from nhjax.cli import request
from nhjax.cli.fit_record import fit_record
from nhjax.cli.flags.reading import OTHER_FILES, USE_FILES
from nhjax.cli.outputs import LINE_WIDTH, complain, write_outputs
from nhjax.cli.parser import NOT_SHOWN
from nhjax.data.doubts import Doubt
from nhjax.report import forecasts
from nhjax.report.answer import Answer, notes_on
from nhjax.report.appraisal import Appraisal, appraise
from nhjax.report.html_page import page
from nhjax.report.levels import ages_of
from nhjax.report.life import life_section, parameter_tables


def check_flags(options: argparse.Namespace) -> None:
    """Before the work."""
    if options.bayes and options.save:
        raise DataError("--save stores a maximum-likelihood fit. Leave out --bayes.")
    request.fields(options)


@contextlib.contextmanager
def showing_doubts(doubts: Sequence[Doubt]) -> Iterator[None]:
    """A misreading may be why there is no answer."""
    try:
        yield
    except FitError:
        for doubt in doubts:
            complain(Message("DOUBT: ", doubt.text))
        raise


def present(
    options: argparse.Namespace,
    reply: Answer,
    more_notes: Sequence[str],
    to_come: nh.Prediction | None = None,
    comparison: Any = None,
) -> int:
    """`comparison` is the table of the models that were named. Returns an exit code."""
    result = reply.basis
    notes = [*_notes(options, reply), *more_notes]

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
        title = options.title or f"{section.title}: {Path(options.file).name}"
        section = section._replace(
            title=title, tables=[*tables, last], fields=request.fields(options)
        )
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


def _appraisal(options: argparse.Namespace, reply: Answer) -> Appraisal | None:
    """The checks that the flags ask for. By default, text has the basic ones and JSON has none."""
    if options.checks is False:  # --no-checks
        return None
    wants_all = bool(options.checks or options.report)
    if options.json and not wants_all:
        return None
    return appraise(reply, choices=wants_all)


def _notes(options: argparse.Namespace, reply: Answer) -> list[str]:
    data = ages_of(reply.basis)
    notes = [] if reply.life or reply.stress_for else ["Give --use for the life at use stress."]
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


def _inputs(options: argparse.Namespace) -> list[tuple[str, str]]:
    """The other files that were read, and the command."""
    rows = []
    for key in (*OTHER_FILES, *USE_FILES):
        name = getattr(options, key, None)
        if not name:
            continue
        path = Path(name).expanduser()
        if path.is_file():
            rows.append((f"SHA-256 of {name}", hashlib.sha256(path.read_bytes()).hexdigest()))
    rows.append(("To make it again", shlex.join(["nhjax", *options.arguments])))
    return rows
