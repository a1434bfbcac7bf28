"""nhjax plan."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import nhjax as nh
from nhjax._errors import DataError
from nhjax._files import write_text
from nhjax._text import to_json
from nhjax._wording import Wording, for_command
from nhjax.analysis.kinds import built_in_model
from nhjax.cli import planning
from nhjax.cli.outputs import write_outputs
from nhjax.cli.prior_records import priors_from
from nhjax.cli.settings import filled, flat, run_file
from nhjax.data.units import time_unit_of
from nhjax.model.model_records import quantity_from_record
from nhjax.plan.scheme_records import plans_from_records
from nhjax.report.html_page import page
from nhjax.report.write import section_of

_OPENING = 65_536  # bytes, in which a file's first sign is sought


def _best(
    model: Any,
    params: Any,
    plan: Any,
    over: Any,
    criterion: Any = "D",
    min_failures: float | None = None,
    max_duration: float | None = None,
    fixed: Any = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Any = None,
    constraints: Any = (),
) -> nh.OptimalPlan:
    """The best plan for a TOML file. The arguments are the file's top-level keys."""
    life_model = built_in_model(model)
    factors = [
        stress
        for cause in life_model.stated
        for stress, relation in cause.relations + cause.shape
        if isinstance(relation, nh.Categorical)
    ]
    text_keys = {"type", *factors}  # whose values are names, not arithmetic
    param_sets = params if isinstance(params, list) else [params]

    def make_plan(**variables: Any) -> Any:
        return plans_from_records(filled(plan, variables, text_keys))

    return nh.optimize_plan(
        life_model,
        [flat(param_set, "params") for param_set in param_sets],
        make_plan,
        over,
        quantity_from_record(criterion),
        min_failures=min_failures,
        max_duration=max_duration,
        fixed=flat(fixed, "fixed") if isinstance(fixed, dict) else fixed,
        aggregate=aggregate,
        weights=weights,
        priors=None if priors is None else priors_from(priors, {}),
        constraints=_constraints(constraints),
    )


def _constraints(texts: Any) -> dict[str, Any]:
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise DataError('constraints must be a list of texts, as in ["40 * n + duration - 5000"].')
    return {text: partial(_constraint, text) for text in texts}


def _constraint(text: str, variables: dict[str, Any], outlook: nh.Outlook) -> Any:
    """A variable of the same name hides a figure of the outlook."""
    figures = {
        "duration": outlook.duration,
        "oven_time": sum(outlook.durations),
        "units": sum(outlook.units),
        "failures": outlook.expected_failures,
    }
    return filled(text, figures | variables)


def _is_saved_fit(name: str) -> bool:
    """No TOML file starts with a brace. A pipe cannot be read twice, and counts as TOML."""
    try:
        if not Path(name).is_file():
            return False
        with open(name, "rb") as file:
            return file.read(_OPENING).lstrip().startswith(b"{")
    except OSError:
        return False


def _fit_of_lives(path: str) -> nh.Fit:
    fit = nh.load_fit(path)
    if isinstance(fit.model, nh.Degradation):
        raise DataError(
            "This is a fit of readings, and these flags plan a test of failure times. Plan a "
            "destructive test with a TOML file, or with optimize_plan in Python."
        )
    if fit.structure.has_batches:
        raise DataError(
            "A test with batches has no formula for its precision. Save a fit without --batch, and "
            "plan from that. Then judge the plan with batches by a study."
        )
    return fit


def run(options: argparse.Namespace) -> int:
    word: Wording = for_command
    if options.file is None:
        best = planning.from_flags(options, None)
    elif _is_saved_fit(options.file):
        best = planning.from_flags(options, _fit_of_lives(options.file))
    else:
        if Path(options.file).exists():  # else reading it says what is wrong
            planning.refuse_flags(options)
        best = planning.in_unit(run_file(options.file, _best), options.time_unit)
        word = str  # the file's keys are named as Python's arguments are
    if options.json:
        print(to_json(_record(best), indent=2, word=word))
    else:
        print(word(best.summary()))

    def write_report(path: str) -> None:
        write_text(path, page([section_of(best)], word))

    return write_outputs(options, {"report": write_report})


def _record(best: nh.OptimalPlan | nh.Demonstration) -> dict[str, Any]:
    """What --json prints."""
    record: dict[str, Any] = {
        "doubts": [{"sentence": sentence, "readings": []} for sentence in best.doubts],
        "time_unit": time_unit_of(best.time_name),
    }
    if isinstance(best, nh.Demonstration):
        fields = asdict(best)
        del fields["places"], fields["is_exponential"]
        del fields["doubts"]  # the record has them already
        return record | fields
    for field in ("variables", "criterion", "value", "plan", "units", "on_bound", "notes"):
        record[field] = getattr(best, field)
    record["duration"] = best.outlook.duration
    record["stages"] = [stage._asdict() for stage in best.outlook.stages]
    record["aggregate"] = best.aggregate
    record["efficiency_bound"] = best.efficiency_bound
    if robustness := best.request.robustness:
        record["sets"] = best.params
        record["efficiencies"] = robustness.efficiencies
        record["plain_plan"] = robustness.plain_plan
        record["plain_efficiencies"] = robustness.plain_efficiencies
    return record
