"""The public API. Everything else in the package is private."""

from nhjax._errors import BoundaryWarning, ConvergenceWarning, DataError, FitError, NhjaxWarning
from nhjax.bayes import losses, priors
from nhjax.bayes.posterior import Posterior, Prediction
from nhjax.bayes.sample import sample_posterior
from nhjax.data import datasets
from nhjax.data.data import Data
from nhjax.data.stress import Ramp, Step
from nhjax.mle.fit import Fit, fit
from nhjax.model.estimate import Estimate
from nhjax.model.families import NH, OGNHE, Exponential, Loglogistic, Lognormal, Weibull
from nhjax.model.family import Family
from nhjax.model.model import CompetingRisks, Model
from nhjax.model.quantities import (
    Acceleration,
    CumulativeIncidence,
    Hazard,
    MeanLife,
    Quantile,
    Reliability,
    Scale,
    SubSurvival,
)
from nhjax.model.relations import (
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
    Complete,
    Progressive,
    ProgressiveHybrid,
    TypeI,
    TypeII,
)
from nhjax.plan.simulate import simulate
from nhjax.study.bayes import Bayes
from nhjax.study.custom import Estimator
from nhjax.study.mle import MLE
from nhjax.study.run import run_study
from nhjax.study.scenario import Scenario, scenario_grid
from nhjax.study.study import Study

__all__ = [
    "MLE",
    "NH",
    "OGNHE",
    "Acceleration",
    "AccelerationFactor",
    "AdaptiveProgressive",
    "Arrhenius",
    "Bayes",
    "BoundaryWarning",
    "CompetingRisks",
    "Complete",
    "ConvergenceWarning",
    "CumulativeIncidence",
    "Data",
    "DataError",
    "Estimate",
    "Estimator",
    "Exponential",
    "Eyring",
    "Family",
    "Fit",
    "FitError",
    "Hazard",
    "InversePower",
    "LogLinear",
    "Loglogistic",
    "Lognormal",
    "MeanLife",
    "Model",
    "NhjaxWarning",
    "PerLevel",
    "Plan",
    "Posterior",
    "Prediction",
    "Progressive",
    "ProgressiveHybrid",
    "Quantile",
    "Ramp",
    "Relation",
    "Reliability",
    "Scale",
    "Scenario",
    "Step",
    "Study",
    "SubSurvival",
    "TypeI",
    "TypeII",
    "Weibull",
    "datasets",
    "fit",
    "losses",
    "priors",
    "run_study",
    "sample_posterior",
    "scenario_grid",
    "simulate",
]
