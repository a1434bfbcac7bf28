"""What nhjax fit --json prints."""

from typing import Any

import numpy as np

import nhjax as nh
from nhjax.data.units import FIT
from nhjax.report import forecasts
from nhjax.report.answer import Answer, Figures, rests_on
from nhjax.report.appraisal import Appraisal
from nhjax.report.mixes import mix_record


def fit_record(
    reply: Answer, appraisal: Appraisal | None, notes: list[str], forecast: nh.Prediction | None
) -> dict[str, Any]:
    result = reply.basis
    data = result.data
    doubts = [doubt.sentence for doubt in reply.doubts]
    record: dict[str, Any] = {
        "doubts": [doubt.record() for doubt in reply.doubts],
        "model": repr(result.model),
        "units": data.units,
        **_size_record(data),
        "time_unit": data.time_unit,
        "stress_units": data.stress_units,
        **_estimates_record(result),
        "fixed": result.fixed,
        "notes": [
            *doubts,
            *reply.alerts,
            *reply.conversions,
            *result.notes,
            *reply.notes,
            *reply.asides,
            *notes,
        ],
        "life": None,
    }
    if reply.cycles:
        record["use_cycle"] = {cycle.name: cycle.record() for cycle in reply.cycles}
    if mix := mix_record(result.structure, reply.question.use):
        record["use_mix"] = mix
    if reply.figures:
        record |= _figures_record(reply.figures, data)
    if reply.at_each_level:
        record["levels"] = [_figures_record(figures, data) for figures in reply.at_each_level]
        for level, modes in zip(record["levels"], reply.modes_at_each_level, strict=False):
            level["modes"] = [mode._asdict() for mode in modes.modes]
    if reply.stress_for:
        asked = {"life": reply.question.stress_for, "p": reply.question.p}
        record["stress_for"] = asked | reply.stress_for._asdict()
    if reply.comparisons:
        record["comparisons"] = [comparison._asdict() for comparison in reply.comparisons]
    if reply.modes:
        record["modes"] = [mode._asdict() for mode in reply.modes.modes]
    if reply.assumed:
        record["assumed"] = reply.assumed.sentence
        record["if_wrong"] = [case._asdict() for case in reply.assumed.if_wrong]
    if forecast is not None:
        record["forecast"] = forecasts.record(forecast)
    if reply.requirement:
        caveats = appraisal.caveats if appraisal else None
        record["requirement"] = reply.requirement.with_caveats(caveats)._asdict()
    if appraisal:
        record["verdict"] = appraisal.headline
        record["checks"] = [finding._asdict() for finding in appraisal.findings]
    return record


def _size_record(data: nh.Data | nh.Readings) -> dict[str, int]:
    if isinstance(data, nh.Readings):
        return {"readings": len(data.arrangement.order)}
    return {"failures": data.failures}


def _figures_record(figures: Figures, data: nh.Data) -> dict[str, Any]:
    question = figures.question
    asked = {"use": question.use, "level": question.level}
    if question.given is not None:
        asked |= {"given": question.given, "burn_in": question.burn_in}

    def on(side: str) -> dict[str, Any]:
        return asked if question.side == "both" else asked | {"side": side}

    life = figures.life._replace(sentence=f"{figures.life.sentence} {rests_on(data)}")
    record = {"life": {"p": question.p, **on(question.side), **life._asdict()}}
    time = {"time": question.mission}
    if figures.mission:
        record["mission"] = {**time, **on(question.side), **figures.mission._asdict()}
    if rate := figures.failure_rate:
        record["failure_rate"] = {**time, **on("upper"), **rate._asdict()}
        if data.time_unit == "hours":
            in_fit = {name: FIT * getattr(rate, name) for name in ("value", "lower", "upper")}
            record["failure_rate"]["fit"] = in_fit
    if figures.mtbf:
        record["mtbf"] = {**on("lower"), **figures.mtbf._asdict()}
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
