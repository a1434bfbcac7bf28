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

__all__ = [
    "NH",
    "OGNHE",
    "Acceleration",
    "AccelerationFactor",
    "AdaptiveProgressive",
    "Arrhenius",
    "BoundaryWarning",
    "CompetingRisks",
    "Complete",
    "ConvergenceWarning",
    "CumulativeIncidence",
    "Data",
    "DataError",
    "Estimate",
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
    "Step",
    "SubSurvival",
    "TypeI",
    "TypeII",
    "Weibull",
    "datasets",
    "fit",
    "losses",
    "priors",
    "sample_posterior",
    "simulate",
]
