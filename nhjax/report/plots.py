"""Matplotlib plots. Each draws on `ax`, or on new axes, and returns them."""

from nhjax.report.bands import hazard, reliability
from nhjax.report.drift.plots import paths
from nhjax.report.empirical import density, pp, stress_profile, survival
from nhjax.report.forecasts import future_failures
from nhjax.report.life_stress import life_stress
from nhjax.report.likelihoods import contours, profile
from nhjax.report.plans import criterion, efficiencies, equivalence
from nhjax.report.probability import probability
from nhjax.report.residuals import residuals
from nhjax.report.runs import heat_map, posterior_density, running_mean, trace

__all__ = [
    "contours",
    "criterion",
    "density",
    "efficiencies",
    "equivalence",
    "future_failures",
    "hazard",
    "heat_map",
    "life_stress",
    "paths",
    "posterior_density",
    "pp",
    "probability",
    "profile",
    "reliability",
    "residuals",
    "running_mean",
    "stress_profile",
    "survival",
    "trace",
]
