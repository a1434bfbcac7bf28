"""Accelerated life tests on JAX: fit them, study their estimators, and plan the next one.

This is a map of the names, by job. After `import nhjax as nh`, `help(nh.fit)` explains one.

Describe data
    `Data`, or `read` for a file. `Step`, `Ramp` and `Profile` are stresses that change.
    `DutyCycle` and `StressMix` are stresses in use. `datasets` has published examples.
State a model
    `Model` joins a family, such as `Weibull`, `Lognormal` or `NH`, to a relation, such as
    `Arrhenius` or `InversePower`. `CompetingRisks` joins several models, and `batches=True` lets
    batches differ.
Fit readings that drift
    `Readings`, or `read_readings` for a file. `Degradation` joins one of `paths` to a relation and
    a threshold. `StressFor` is the thermal index, and `plots.paths` shows the fit.
Fit it
    `fit` gives a `Fit`. `Fit.estimate` bounds a quantity, such as `Quantile`, `Reliability` or
    `FailureRate`, and `Fit.by_cause` does for each failure mode. `Fit.predict` and
    `Fit.future_failures` look ahead.
Check it
    `compare`, `likelihood_ratio`, `common_shape_test`, `lack_of_fit_test`, `goodness_of_fit`,
    `batch_test`, `kaplan_meier`.
Sample a posterior
    `sample_posterior` gives a `Posterior`. See `priors` and `losses`.
Study estimators
    `run_study` tries `MLE`, `MPS`, `Bayes` or your own `Estimator` on each `Scenario`.
    `simulate` draws the data of a test.
Plan a test
    A `Plan` has a censoring scheme, such as `TypeI`, `TypeII` or `Progressive`. `optimize_plan`,
    `constant_stress_plan`, `sample_size` and `demonstration_test` find one. Several sets of
    `planning_values` give a plan that survives a wrong guess.
Write your own likelihood
    Subclass `CustomModel`. For one part of a life model, subclass `Family` or `Relation`.
Work inside jit, vmap and grad
    `pure.fit`, `pure.sample`, `pure.log_posterior`, `pure.optimize_plan`.
Plot
    `plots.probability`, `plots.life_stress`, and the rest of `plots`.
Keep results in files
    `write_report`, `save_fit`, `load_fit`.
Catch errors
    `DataError` is for bad input, and `FitError` for data that give no estimate.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from nhjax._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # The API loads on first use, so that the command line's help does not wait for JAX.
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module("nhjax._api")
        if name == "__all__" or name in api.__all__:
            globals()[name] = getattr(api, name)
            return globals()[name]
    raise AttributeError(f"module 'nhjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
