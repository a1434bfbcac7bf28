"""nhjax fit."""

import argparse
from typing import Any

import nhjax as nh
from nhjax._errors import DataError, FitError, message_of
from nhjax._wording import Message
from nhjax.cli import request
from nhjax.cli.files import read_files
from nhjax.cli.outputs import complain
from nhjax.cli.parser import NO_ANSWER, NOT_SHOWN
from nhjax.cli.presenting import check_flags, present, showing_doubts
from nhjax.cli.use import doubts_of_use, forecast, use_of
from nhjax.files.to_data import to_data
from nhjax.report.answer import answer


def run(options: argparse.Namespace) -> int:
    check_flags(options)
    reading = read_files(options)
    data = to_data(reading)
    models = request.models(options, reading, data)
    use = use_of(options, reading)
    question = request.question(options, reading, use)
    data.doubts += tuple(doubts_of_use(options, reading, data, use))
    with showing_doubts(data.doubts):
        fitted, comparison = _fitted(options, data, models)
        reply = answer(fitted, question)
    result = reply.basis
    notes = list(use.notes)
    to_come = None
    no_forecast = None
    try:
        to_come = forecast(options, use, question, result)
    except FitError as error:  # the answer still stands
        no_forecast = Message("There is no forecast. ", message_of(error))
        notes.append(no_forecast)

    code = present(options, reply, notes, to_come, comparison)
    if code == NOT_SHOWN:
        return code
    if no_forecast:
        complain(no_forecast)
    return code or (NO_ANSWER if no_forecast else 0)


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
    posterior = request.posterior(options, model, data, fixed)
    if posterior is not None:
        return posterior, comparison
    objective = "spacings" if options.spacings else "likelihood"
    return nh.fit(model, data, fixed=fixed, objective=objective), comparison
