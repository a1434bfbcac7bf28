"""Each family and relation as the docs state it. `p` holds parameters by name.

A family gives the log hazard and the cumulative hazard at an exposure. A relation gives the rate.
"""

import numpy as np
from scipy import special

from tests.oracle import BOLTZMANN, hazards

ZERO_CELSIUS = 273.15


def exponential(p, e):
    return hazards("Exponential", (), e)


def weibull(p, e):
    return hazards("Weibull", [p["shape"]], e)


def lognormal(p, e):
    return hazards("Lognormal", [p["sigma"]], e)


def loglogistic(p, e):
    return hazards("Loglogistic", [p["shape"]], e)


def nadarajah_haghighi(p, e):
    return hazards("NH", [p["shape"]], e)


def ognhe(p, e):
    return hazards("OGNHE", [p["shape"], p["power"]], e)


def limited_weibull(p, e):
    return hazards("LimitedWeibull", [p["shape"], p["fraction"]], e)


def gamma(p, e):
    cumulative = -np.log(special.gammaincc(p["shape"], e))
    log_density = (p["shape"] - 1) * np.log(e) - e - special.gammaln(p["shape"])
    return log_density + cumulative, cumulative


def generalized_gamma(p, e):
    shape = p["q"] ** -2
    x = shape * e ** (p["q"] / p["sigma"])
    above = special.gammaincc(shape, x)
    cumulative = -np.log(np.where(p["q"] > 0, above, 1 - above))
    slope = np.abs(p["q"]) / (p["sigma"] * e)
    log_density = shape * np.log(x) - x - special.gammaln(shape) + np.log(slope)
    return log_density + cumulative, cumulative


def burr(p, e):
    odds = e ** p["shape"]
    return np.log(p["tail"] * p["shape"] * odds / (e * (1 + odds))), p["tail"] * np.log1p(odds)


def gompertz(p, e):
    return p["c"] * e, np.expm1(p["c"] * e) / p["c"]


def log_linear(p, stress):
    return p["a"] * np.exp(p["b"] * stress)


def square_root(p, stress):
    return p["a"] * np.exp(p["b"] * np.sqrt(stress))


def arrhenius(p, celsius):
    return p["a"] * np.exp(-p["ea"] / (BOLTZMANN * (celsius + ZERO_CELSIUS)))


def eyring(p, celsius):
    return (celsius + ZERO_CELSIUS) * arrhenius(p, celsius)


def acceleration_factor(p, level):
    """This and the next are log-linear between their two levels, for a plan that goes there."""
    return p["rate"] * p["factor"] ** (level - 1.0)


def per_level(p, level):
    return p["rate_1"] ** (2.0 - level) * p["rate_2"] ** (level - 1.0)


def inverse_power(p, stress):
    return p["a"] * stress ** p["b"]


def temp_and_maker(p, stress):
    return arrhenius(p, stress["temp"]) * np.exp(p["maker[B]"] * (stress["maker"] == "B"))


def sigma_by_maker(p, stress):
    return {"sigma": p["sigma"] * np.exp(p["sigma.maker[B]"] * (stress["maker"] == "B"))}
