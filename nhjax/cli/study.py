"""nhjax study."""

import argparse
from typing import Any

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._text import to_json
from nhjax.cli.settings import flat, run_file
from nhjax.model.records import build, by_name, call, model_from_record, quantity_from_record, table
from nhjax.plan.records import plans_from_records

_PRIORS = by_name(
    *(
        getattr(nh.priors, name)
        for name in nh.priors.__all__
        if name not in ("Prior", "Custom", "Truncated")
    )
)
_LOSSES = by_name(nh.losses.Squared, nh.losses.Linex, nh.losses.Entropy)


def run(options: argparse.Namespace) -> None:
    def study(
        scenarios: Any,
        model: Any = None,
        params: Any = None,
        estimators: Any = None,
        quantities: Any = None,
        replicates: int = 1000,
        seed: int = 0,
    ) -> nh.Study:
        def scenario(
            plan: Any, model: Any = model, params: Any = params, fitted: Any = None
        ) -> nh.Scenario:
            truth = model_from_record(model), flat(params, "params")
            return nh.Scenario(
                *truth, plans_from_records(plan), fitted and model_from_record(fitted)
            )

        named = {}
        for name, record in table(scenarios, "scenarios").items():
            try:
                named[name] = call(scenario, table(record, "it"), "its table")
            except DataError as error:
                raise DataError(f"Scenario {name!r}: {error}") from error
        if estimators is not None:
            estimators = {
                name: _estimator(one) for name, one in table(estimators, "estimators").items()
            }
        if quantities is not None:
            quantities = {
                name: quantity_from_record(one)
                for name, one in table(quantities, "quantities").items()
            }
        return nh.run_study(
            named, estimators, quantities, replicates, seed, checkpoint=options.checkpoint
        )

    result = run_file(options.file, study)
    if options.csv:
        result.to_csv(options.csv)
    if options.report:
        nh.write_report(result, options.report)
    print(
        to_json({"table": result.table().to_dict("records"), "notes": result.notes}, 2)
        if options.json
        else result.summary()
    )


def _estimator(record: Any) -> Any:
    record = table(record, "each estimator")
    if "priors" in record:
        record["priors"] = {
            name: _prior(one) for name, one in flat(record["priors"], "priors", "type").items()
        }
    if "loss" in record:
        loss = record["loss"]
        is_one = isinstance(loss, str) or "type" in table(loss, "loss")
        record["loss"] = (
            build(loss, _LOSSES, "loss")
            if is_one
            else {k: build(v, _LOSSES, "loss") for k, v in loss.items()}
        )
    if "model" in record:
        record["model"] = model_from_record(record["model"])
    return build(record, by_name(nh.MLE, nh.Bayes), "estimator")


def _prior(record: Any) -> nh.priors.Prior:
    bounds = record.pop("within", None) if isinstance(record, dict) else None
    prior = build(record, _PRIORS, "prior")
    return (
        prior if bounds is None else nh.priors.Truncated(prior, *check.vector(bounds, "within", 2))
    )
