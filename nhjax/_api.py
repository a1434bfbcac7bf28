"""The public API. Everything else in the package is private."""

from nhjax import pure
from nhjax._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    FitError,
    NhjaxWarning,
    PlanError,
)
from nhjax.analysis.checks.compare import (
    LikelihoodRatio,
    common_shape_test,
    compare,
    lack_of_fit_test,
    likelihood_ratio,
)
from nhjax.analysis.checks.edges import batch_test, limited_failure_test
from nhjax.analysis.checks.goodness import cox_snell_residuals, goodness_of_fit
from nhjax.analysis.checks.nonparametric import kaplan_meier
from nhjax.analysis.fit import Fit, fit
from nhjax.analysis.posterior import Posterior
from nhjax.analysis.sample import sample_posterior
from nhjax.analysis.simulation import simulate
from nhjax.analysis.storage import load_fit, save_fit
from nhjax.custom.model import CustomModel
from nhjax.data import datasets
from nhjax.data.data import Data
from nhjax.data.readings import Readings
from nhjax.data.stress import Profile, Ramp, Step
from nhjax.data.use import DutyCycle, StressMix
from nhjax.degradation import paths
from nhjax.degradation.model import Degradation
from nhjax.design.assess import (
    criterion_curve,
    expected_information,
    plan_criterion,
    plan_efficiency,
    plan_outlook,
    sample_size,
)
from nhjax.design.constant.plan import constant_stress_plan
from nhjax.design.criteria import OfInformation
from nhjax.design.demonstrate import demonstration_test
from nhjax.design.demonstration import Demonstration
from nhjax.design.observed import fit_criterion
from nhjax.design.optimise import optimize_plan
from nhjax.design.outlook import Outlook, Stage
from nhjax.design.removals import optimize_removals
from nhjax.design.result import OptimalPlan
from nhjax.design.values import planning_values
from nhjax.files.read import read, read_profile
from nhjax.files.read_readings import read_readings
from nhjax.inference.bayes import losses, priors
from nhjax.inference.estimate import Estimate
from nhjax.inference.quantity import Log, Positive, Probability
from nhjax.model.baselines.families import (
    NH,
    OGNHE,
    Exponential,
    Gamma,
    GeneralizedGamma,
    Loglogistic,
    Lognormal,
    Weibull,
)
from nhjax.model.baselines.family import Family, Limit
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.estimands.new_life import NewLife
from nhjax.model.estimands.quantities import (
    Acceleration,
    CumulativeIncidence,
    FailureRate,
    Hazard,
    MeanLife,
    Quantile,
    Reliability,
    Scale,
    SubSurvival,
)
from nhjax.model.estimands.stress_for import StressFor
from nhjax.model.kinds import CompetingRisks, Model
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import (
    AccelerationFactor,
    Arrhenius,
    Eyring,
    InversePower,
    LogLinear,
    PerLevel,
    Relation,
)
from nhjax.plan.plan import Plan
from nhjax.plan.schemes import (
    AdaptiveProgressive,
    BinomialRemovals,
    Complete,
    Destructive,
    Hybrid,
    Inspections,
    Progressive,
    ProgressiveHybrid,
    TypeI,
    TypeII,
)
from nhjax.report import plots
from nhjax.report.write import write_report
from nhjax.study.bayes import Bayes
from nhjax.study.check import check_plan
from nhjax.study.function import Estimator
from nhjax.study.mle import MLE, MPS
from nhjax.study.run import run_study
from nhjax.study.scenario import Scenario, scenario_grid
from nhjax.study.study import Study

__all__ = [
    "MLE",
    "MPS",
    "NH",
    "OGNHE",
    "Acceleration",
    "AccelerationFactor",
    "AdaptiveProgressive",
    "Arrhenius",
    "Bayes",
    "BinomialRemovals",
    "BoundaryWarning",
    "Categorical",
    "CompetingRisks",
    "Complete",
    "ConvergenceWarning",
    "CumulativeIncidence",
    "CustomModel",
    "Data",
    "DataError",
    "Degradation",
    "Demonstration",
    "Destructive",
    "DutyCycle",
    "Estimate",
    "Estimator",
    "Exponential",
    "Eyring",
    "FailureRate",
    "Family",
    "Fit",
    "FitError",
    "Gamma",
    "GeneralizedGamma",
    "Hazard",
    "Hybrid",
    "Inspections",
    "InversePower",
    "LikelihoodRatio",
    "Limit",
    "LimitedFailure",
    "Log",
    "LogLinear",
    "Loglogistic",
    "Lognormal",
    "MeanLife",
    "Model",
    "NewLife",
    "NhjaxWarning",
    "OfInformation",
    "OptimalPlan",
    "Outlook",
    "PerLevel",
    "Plan",
    "PlanError",
    "Positive",
    "Posterior",
    "Prediction",
    "Probability",
    "Profile",
    "Progressive",
    "ProgressiveHybrid",
    "Quantile",
    "Ramp",
    "Readings",
    "Relation",
    "Reliability",
    "Scale",
    "Scenario",
    "Stage",
    "Step",
    "StressFor",
    "StressMix",
    "Study",
    "SubSurvival",
    "TypeI",
    "TypeII",
    "Weibull",
    "batch_test",
    "check_plan",
    "common_shape_test",
    "compare",
    "constant_stress_plan",
    "cox_snell_residuals",
    "criterion_curve",
    "datasets",
    "demonstration_test",
    "expected_information",
    "fit",
    "fit_criterion",
    "goodness_of_fit",
    "kaplan_meier",
    "lack_of_fit_test",
    "likelihood_ratio",
    "limited_failure_test",
    "load_fit",
    "losses",
    "optimize_plan",
    "optimize_removals",
    "paths",
    "plan_criterion",
    "plan_efficiency",
    "plan_outlook",
    "planning_values",
    "plots",
    "priors",
    "pure",
    "read",
    "read_profile",
    "read_readings",
    "run_study",
    "sample_posterior",
    "sample_size",
    "save_fit",
    "scenario_grid",
    "simulate",
    "write_report",
]
