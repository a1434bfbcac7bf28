"""Matplotlib plots. Each draws on `ax`, or on new axes, and returns them."""

from nhjax.report.bands import hazard, life_stress, reliability
from nhjax.report.empirical import density, pp, probability, stress_profile, survival
from nhjax.report.likelihoods import contours, profile
from nhjax.report.residuals import residuals
from nhjax.report.runs import criterion, heat_map, posterior_density, running_mean, trace

__all__ = [
    "contours",
    "criterion",
    "density",
    "hazard",
    "heat_map",
    "life_stress",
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
