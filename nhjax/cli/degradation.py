"""nhjax degradation."""

import argparse
from typing import NamedTuple

import numpy as np

import nhjax as nh
from nhjax._text import many
from nhjax.cli import request
from nhjax.cli.files import read_sheet
from nhjax.cli.presenting import check_flags, present, showing_doubts
from nhjax.cli.use import doubts_of_use, use_of
from nhjax.degradation.curve import START
from nhjax.degradation.notes import set_by_definition
from nhjax.files.drift.request import ReadingsSheet
from nhjax.files.to_data import to_readings
from nhjax.report.answer import answer


class _ToFit(NamedTuple):
    readings: nh.Readings
    fixed: dict[str, float]
    notes: list[str]


def run(options: argparse.Namespace) -> int:
    check_flags(options)
    sheet = read_sheet(options)
    model = _model(options, sheet)
    readings, fixed, notes = _to_fit(options, model, sheet)
    use = use_of(options, sheet)
    question = request.question(options, sheet, use)
    readings.ages.doubts += tuple(doubts_of_use(options, sheet, readings, use))
    with showing_doubts(readings.doubts):
        result = request.posterior(options, model, readings, fixed)
        reply = answer(result or nh.fit(model, readings, fixed=fixed), question)
    return present(options, reply, [*notes, *use.notes])


def _model(options: argparse.Namespace, sheet: ReadingsSheet) -> nh.Degradation:
    return nh.Degradation(
        getattr(nh.paths, options.path.capitalize())(),
        request.relations_of(options, sheet.stresses) or None,
        fails_below=options.fails_below,
        fails_above=options.fails_above,
        scale=options.scale,
        random=options.random,
        process=options.process,
        batches=options.batches or options.batch is not None,
        relative=options.relative,
        interactions=request.interactions_of(options, sheet.stresses),
    )


def _to_fit(options: argparse.Namespace, model: nh.Degradation, sheet: ReadingsSheet) -> _ToFit:
    """Readings at time 0 that are all exactly alike were not measured: they give the start."""
    readings = to_readings(sheet)
    fixed = request.fixed(options, model, readings)
    rows = set_by_definition(readings)
    is_wanted = not model.process and START not in (model.random or ())
    if not len(rows) or not is_wanted or len(rows) == len(readings.arrangement.order):
        return _ToFit(readings=readings, fixed=fixed, notes=[])
    start = float(readings.value[rows[0]])
    note = (
        f"The {many(len(rows), 'reading')} at time 0 are all exactly {start:.6g}, so they are "
        "taken as set by definition, and not as measured."
    )
    if START not in fixed and (start > 0 or model.scale != "log"):
        fixed[START] = float(np.log(start)) if model.scale == "log" else start
        note += f" The path's {START} is held there."
    kept = np.setdiff1d(np.arange(len(readings)), rows)
    return _ToFit(readings=to_readings(sheet.at_rows(kept)), fixed=fixed, notes=[note])
