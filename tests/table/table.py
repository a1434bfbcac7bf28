"""One table of kinds of model by operations, which a new model or operation must join.

A cell runs one operation on one case. It checks the result against `oracle/`, which shares no code
with nhjax, or else meets a refusal that `refusals.py` lists. A case has several kinds, so a few
cases cover every pair of kind and operation; `test_completeness.py` proves that they do. Where
a costly cell would only repeat the code of others, `sharing.py` names those. `test_other_calls.py`
has the calls that only one kind needs checked here.

To add a kind: name it in `kinds.py`, give it a case in `cases.py` or join it to one, and write its
formula in `oracle/formulas.py`, or in `oracle/grouped.py` if its rows come in units or batches.

To add an operation: write a function in `operations/` that takes a `Subject`, asserts, and returns
nhjax's figures. List it in `OPERATIONS`, and give it to one case in `SAMPLE`.
"""

from typing import NamedTuple

from tests.table.cases import CASES, Case
from tests.table.operations import (
    band_plots,
    data_plots,
    files,
    fits,
    in_use,
    intervals,
    of_groups,
    planning,
    predictions,
    report,
    run_plots,
)
from tests.table.oracle import grouped
from tests.table.refusals import Refusal, refusal_of
from tests.table.sharing import FROM_DRAWS, Shared, sharing_of

OPERATIONS = {
    "estimates": fits.estimates,
    "criteria": fits.criteria,
    "summary": fits.summary,
    "compare": fits.compare,
    "likelihood_ratio": fits.likelihood_ratio,
    "wald": intervals.wald,
    "log-wald": intervals.log_wald,
    "sandwich": intervals.sandwich,
    "profile": intervals.profile,
    "bootstrap": intervals.bootstrap,
    "bootstrap-t": intervals.bootstrap_t,
    "calibrated": intervals.calibrated,
    "exact": in_use.exact,
    "in use": in_use.quantities,
    "by_cause": in_use.by_cause,
    "predict": predictions.predict,
    "predict_withdrawn": predictions.predict_withdrawn,
    "future_failures": predictions.future_failures,
    "influence": fits.influence,
    "distribution": fits.distribution,
    "pure": fits.pure,
    "save and load": fits.save_and_load,
    "pickle": fits.pickled,
    "read": files.read,
    "doubt": files.doubt,
    "posterior": predictions.posterior,
    "posterior predict": predictions.posterior_predict,
    "posterior predict_withdrawn": predictions.posterior_predict_withdrawn,
    "posterior future_failures": predictions.posterior_future_failures,
    "posterior in use": in_use.posterior_quantities,
    "plots.future_failures": predictions.plot_of_a_forecast,
    "plots.trace": run_plots.trace,
    "plots.running_mean": run_plots.running_mean,
    "plots.posterior_density": run_plots.posterior_density,
    "plan": planning.plan,
    "plots.criterion": run_plots.criterion,
    "robust plan": planning.robust_plan,
    "plots.efficiencies": planning.plot_of_efficiencies,
    "best levels": planning.best_levels,
    "plots.equivalence": planning.plot_of_equivalence,
    "study": planning.study,
    "plots.heat_map": run_plots.heat_map,
    "plots.probability": data_plots.probability,
    "plots.survival": data_plots.survival,
    "plots.density": data_plots.density,
    "plots.pp": data_plots.pp,
    "plots.residuals": data_plots.residuals,
    "plots.stress_profile": data_plots.stress_profile,
    "plots.paths": of_groups.paths,
    "plots.life_stress": band_plots.life_stress,
    "plots.reliability": band_plots.reliability,
    "plots.hazard": band_plots.hazard,
    "plots.profile": band_plots.profile,
    "plots.contours": band_plots.contours,
    "report": report.report,
}
# Where rows come in units or batches, these take the place of those above.
OF_GROUPS = {
    "read": of_groups.read,
    "doubt": of_groups.doubt,
    "plots.residuals": of_groups.residuals,
    "plots.stress_profile": of_groups.stress_profile,
    "plots.probability": of_groups.probability,
    "plots.survival": of_groups.survival,
    "plots.density": of_groups.density,
    "plots.pp": of_groups.pp,
    "influence": of_groups.influence,
    "exact": of_groups.exact,
    "by_cause": of_groups.by_cause,
}

# The cells of the quick run: each operation once, beside those whose compiled code it shares.
SAMPLE = {
    "weights": (
        "criteria",
        "sandwich",
        "pure",
        "plan",
        "plots.criterion",
        "robust plan",
        "plots.efficiencies",
        "best levels",
        "plots.equivalence",
        "study",
        "plots.heat_map",
        "plots.life_stress",
        "plots.reliability",
        "plots.hazard",
        "plots.profile",
        "report",
    ),
    "cycle": ("save and load", "read", "plots.stress_profile", "exact", "in use"),
    "factors": ("summary", "plots.pp", "plots.residuals"),
    "boundary": ("estimates", "plots.survival", "plots.density", "plots.probability"),
    "limited": (
        "bootstrap",
        "bootstrap-t",
        "calibrated",
        *FROM_DRAWS,
        "plots.contours",
    ),
    "burr": ("predict", "predict_withdrawn", "future_failures", "pickle"),
    "bounded": ("distribution", "influence"),
    "causes": ("wald", "log-wald", "profile", "doubt", "by_cause"),
    "destructive": ("plots.paths",),
    "custom": ("compare", "likelihood_ratio"),
}


class Cell(NamedTuple):
    case: Case
    operation: str
    refusal: Refusal | None
    shared: Shared | None

    @property
    def run(self):
        has_groups = isinstance(self.case.groups[0], grouped.Group)
        return (OPERATIONS | OF_GROUPS if has_groups else OPERATIONS)[self.operation]

    @property
    def is_in_sample(self):
        return self.operation in SAMPLE.get(self.case.name, ())


# In order of case, so that a worker seldom has to fit a case, or compile for it, that another has.
CELLS = [
    Cell(
        case=case,
        operation=operation,
        refusal=refusal_of(case, operation),
        shared=sharing_of(case, operation),
    )
    for case in CASES
    for operation in case.only or OPERATIONS
]
