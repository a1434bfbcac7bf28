"""nhjax study."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import nhjax as nh
from nhjax._errors import DataError, message_of
from nhjax._files import write_text
from nhjax._jax import T
from nhjax._text import to_json
from nhjax._wording import Message
from nhjax.analysis.kinds import built_in_model
from nhjax.cli.outputs import write_outputs
from nhjax.cli.prior_records import priors_from
from nhjax.cli.settings import flat, run_file
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model_records import (
    build,
    by_name,
    call,
    quantity_from_record,
    table,
)
from nhjax.plan.scheme_records import plans_from_records
from nhjax.report.html_page import page
from nhjax.report.write import study_section
from nhjax.study.checkpoint import CheckpointWarning

_LOSSES = by_name(nh.losses.Squared, nh.losses.Linex, nh.losses.Entropy)


def run(options: argparse.Namespace) -> int:
    def study(
        scenarios: Any,
        model: Any = None,
        params: Any = None,
        estimators: Any = None,
        quantities: Any = None,
        replicates: int = 1000,
        seed: int = 0,
    ) -> nh.Study:
        """The arguments are the file's top-level keys."""

        def scenario(
            plan: Any, model: Any = model, params: Any = params, fitted: Any = None
        ) -> nh.Scenario:
            """The arguments are a scenario's keys. The file's model and params are defaults."""
            true_model = built_in_model(model)
            true_params = flat(params, "params")
            plans = plans_from_records(plan)
            fitted_model = fitted and built_in_model(fitted)
            return nh.Scenario(true_model, true_params, plans, fitted_model)

        named = {}
        for name, record in table(scenarios, "scenarios").items():
            try:
                named[name] = call(scenario, table(record, "it"), "its table")
            except DataError as error:
                raise DataError(Message(f"Scenario {name!r}: ", message_of(error))) from error
        quantities = _each(quantity_from_record, quantities, "quantities")
        estimators = _each(partial(_estimator, quantities or {}), estimators, "estimators")
        return nh.run_study(
            named, estimators, quantities, replicates, seed, checkpoint=options.checkpoint or None
        )

    warnings.simplefilter("always", CheckpointWarning)  # no note of the study repeats it
    result = run_file(options.file, study)
    # The notes keep Python's wording, in which arguments are named as the file's keys are.
    if options.json:
        record = {"table": result.table().to_dict("records"), "notes": result.notes}
        print(to_json(record, indent=2))
    else:
        print(result.summary())

    def write_report(path: str) -> None:
        write_text(path, page([study_section(result)]))

    return write_outputs(options, {"csv": result.to_csv, "report": write_report})


def _each(read: Callable[[Any], T], records: Any, argument: str) -> dict[str, T] | None:
    """Read each entry of a table that the file may leave out."""
    if records is None:
        return None
    return {name: read(record) for name, record in table(records, argument).items()}


def _estimator(quantities: dict[str, AnyQuantity], record: Any) -> Any:
    record = table(record, "each estimator")
    if "priors" in record:
        record["priors"] = priors_from(record["priors"], quantities)
    if "fixed" in record:
        record["fixed"] = flat(record["fixed"], "fixed")
    if "loss" in record:
        record["loss"] = _losses(record["loss"])
    if "model" in record:
        record["model"] = built_in_model(record["model"])
    return build(record, by_name(nh.MLE, nh.MPS, nh.Bayes), "estimator")


def _losses(record: Any) -> Any:
    """One loss, or a table of them by name."""
    read = partial(build, kinds=_LOSSES, argument="loss")
    is_single = isinstance(record, str) or "type" in table(record, "loss")
    return read(record) if is_single else _each(read, record, "loss")
