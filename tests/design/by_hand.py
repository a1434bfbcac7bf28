"""A Weibull regression's information by SciPy's quadrature. It shares no code with nhjax.

The log life is `x @ beta + sigma * W`, with W a smallest extreme value. The parameters are beta,
and then the log of sigma.
"""

import numpy as np
from scipy import integrate

BOLTZMANN = 8.617333262e-5
STOP = 183


def unit_information(x, zeta, sigma):
    """Of a unit that is stopped at the standardised log time `zeta`."""

    def moments(w):
        return np.exp(w - np.exp(w)) * (1 + w) ** np.arange(3)

    f0, f1, f2 = integrate.quad_vec(moments, min(zeta, 0) - 40, min(zeta, 4), epsrel=1e-10)[0]
    x = np.asarray(x) / sigma
    return np.block([[f0 * np.outer(x, x), f1 * x[:, None]], [f1 * x, f2]])


def inspected_information(x, zetas, sigma):
    """The same, for a unit that is seen only at those moments."""
    survival = np.exp(-np.exp(zetas))
    slopes = (survival * np.exp(zetas))[:, None] * np.c_[np.tile(x, (len(zetas), 1)) / sigma, zetas]
    chances = -np.diff(survival, prepend=1, append=0)
    changes = np.diff(slopes, axis=0, prepend=0, append=0)
    return (changes.T / np.maximum(chances, 1e-300)) @ changes


def warmth(celsius, use):
    return (1 / (use + 273.15) - 1 / (np.asarray(celsius) + 273.15)) / BOLTZMANN


def quantile_offset(share):
    return np.log(-np.log1p(-share))


def bond_variance(temps, units, ea, shape, share, has_priors=False):
    """Of log B10 at 50 C, where `share` fails there by the stop. The priors are the reference's."""
    sigma = 1 / shape
    information = sum(
        count * unit_information([1, -x], quantile_offset(share) + shape * ea * x, sigma)
        for count, x in zip(units, warmth(temps, 50), strict=True)
    )
    if has_priors:
        slopes = np.array([[1, 0, sigma * quantile_offset(0.001)], [0, 1, 0], [0, 0, 1]])
        information += slopes.T @ np.diag(np.array([1, 0.1, 0.3]) ** -2) @ slopes
    of_life = np.array([1, 0, sigma * quantile_offset(0.1)])
    return of_life @ np.linalg.solve(information, of_life)


def humid_variance(stresses, units, readouts=None, b_sd=np.inf):
    """With a shape of 2, ea 0.7 and b 3, where 60% fail by 1,000 hours at 85 C and 85%."""

    def features(temp, rh):
        return np.array([1, -warmth(temp, 35), -np.log(rh / 50)])

    def information(x):
        zeta = quantile_offset(0.6) + 2 * (features(85, 85) - x) @ [0, 0.7, 3]
        if readouts is None:
            return unit_information(x, zeta, 0.5)
        return inspected_information(x, zeta + 2 * np.log(readouts / 1000), 0.5)

    total = sum(n * information(features(*x)) for n, x in zip(units, stresses, strict=True))
    total[2, 2] += b_sd**-2
    of_life = np.array([1, 0, 0, 0.5 * quantile_offset(0.1)])
    return of_life @ np.linalg.solve(total, of_life)
