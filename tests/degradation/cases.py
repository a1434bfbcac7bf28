"""Small simulated tests of each kind, drawn in NumPy."""

import functools
import warnings

import numpy as np

import nhjax as nh
from tests.degradation import by_scipy

ARRHENIUS = nh.Arrhenius(unit="C")
TIME = np.tile([0.0, 250, 500, 1000], 9)
CELSIUS = np.repeat([80.0, 100.0, 120.0], 12)
UNIT = np.repeat(np.arange(9), 4)
RATES = {"a": 1e-3 / by_scipy.rate({"a": 1, "ea": 0.5}, 100), "ea": 0.5}
TRUTH = {"start": 10.0, "power": 0.8, "sigma": 0.1} | RATES
USE = 50


def exposure(p, time=TIME, celsius=CELSIUS):
    return by_scipy.rate(p, celsius) * time


def falling(**options):
    return nh.Degradation(nh.paths.Power(), ARRHENIUS, **{"fails_below": 7} | options)


def values(rate_sd=0.0):
    """On the falling power path."""
    generator = np.random.default_rng(0)
    own = exposure(TRUTH) * np.exp(rate_sd * generator.normal(size=9))[UNIT]
    return by_scipy.level("Power", -1, own, TRUTH) + TRUTH["sigma"] * generator.normal(size=36)


def quiet_fit(model, readings, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nh.NhjaxWarning)
        return nh.fit(model, readings, **options)


@functools.cache
def destructive_fit():
    return nh.fit(falling(), nh.Readings(TIME, values(), CELSIUS))


@functools.cache
def repeated_fit():
    return nh.fit(falling(), nh.Readings(TIME, values(rate_sd=0.3), CELSIUS, UNIT))
