"""Likelihoods and lives with batches and drift, in NumPy and SciPy. It shares no code with nhjax.

Each integral over a random effect is a sum on a fine, even grid.
"""

import numpy as np
from scipy import optimize, special, stats

BOLTZMANN = 8.617333262e-5
HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


def use_grid(points=641):
    """A group whose effect is known to better than the spacing needs more points."""
    global GRID, LOG_WEIGHTS
    GRID = np.linspace(-8, 8, points)
    LOG_WEIGHTS = stats.norm.logpdf(GRID) + np.log(GRID[1] - GRID[0])


use_grid()


def rate(p, celsius):
    return p["a"] * np.exp(-p["ea"] / (BOLTZMANN * (np.asarray(celsius) + 273.15)))


def level(path, direction, exposure, p):
    if path == "Power":
        return p["start"] + direction * exposure ** p["power"]
    if path == "Saturating":
        return p["start"] - direction * p["limit"] * np.expm1(-exposure)
    return p["start"] / (1 + exposure ** p["power"])


def by_start(path, exposure, p):
    """How far the level moves with the start."""
    return 1 / (1 + exposure ** p["power"]) if path == "Sigmoid" else np.ones_like(exposure)


def log_normal(error, sd):
    return -((error / sd) ** 2) / 2 - np.log(sd) - HALF_LOG_TWO_PI


def by_group(terms, names):
    """From (grid, rows) to (grid, groups)."""
    _, codes = np.unique(np.asarray(names, str), return_inverse=True)
    return np.maximum(terms, -1e300) @ np.eye(codes.max() + 1)[codes]


def over_grid(terms):
    return special.logsumexp(terms + LOG_WEIGHTS[:, None], axis=0).sum()


def weibull_in_batches(p, time, failed, celsius, batch):
    log_exposure = np.log(rate(p, celsius) * time) + p["batch_sd"] * GRID[:, None]
    log_total = p["shape"] * log_exposure
    terms = failed * (np.log(p["shape"] / time) + log_total) - np.exp(np.minimum(log_total, 600))
    return over_grid(by_group(terms, batch))


def weibull_survival(p, time, celsius):
    exposure = rate(p, celsius) * time * np.exp(p["batch_sd"] * GRID)
    return np.exp(LOG_WEIGHTS - exposure ** p["shape"]).sum()


def reading_terms(values, mean, sd, side):
    terms = log_normal(values - mean, sd)
    if not np.any(side):
        return terms
    return np.where(side == 0, terms, special.log_ndtr(-side * (values - mean) / sd))


def destructive(p, path, direction, exposure, values, side=0, batch=None):
    mean = level(path, direction, exposure, p)
    if batch is None:
        return reading_terms(values, mean, p["sigma"], side).sum()
    means = mean + p["batch_sd"] * GRID[:, None]
    return over_grid(by_group(reading_terms(values, means, p["sigma"], side), batch))


def repeated(p, path, direction, exposure, values, unit, side=0):
    """With a random rate. Each path is linear in its start, so that integral is exact."""
    own_exposure = exposure * np.exp(p["rate_sd"] * GRID[:, None])
    means = level(path, direction, own_exposure, p)
    if "start_sd" not in p:
        return over_grid(by_group(reading_terms(values, means, p["sigma"], side), unit))
    moves = p["start_sd"] * by_start(path, own_exposure, p) / p["sigma"]
    errors = (values - means) / p["sigma"] - p["rate_start_corr"] * moves * GRID[:, None]
    moves = moves * np.sqrt(1 - p["rate_start_corr"] ** 2)
    precision = 1 + by_group(moves**2, unit)
    explained = by_group(moves * errors, unit) ** 2 / precision
    unexplained = by_group(log_normal(errors, 1) - np.log(p["sigma"]), unit)
    return over_grid(unexplained + explained / 2 - np.log(precision) / 2)


def step_law(process, mean, dispersion):
    """A distribution of SciPy's, and its arguments."""
    if process == "wiener":
        return stats.norm, (mean, np.sqrt(dispersion * mean))
    if process == "gamma":
        return stats.gamma, (mean / dispersion, 0, dispersion)
    return stats.invgauss, (dispersion / mean, 0, mean**2 / dispersion)


def of_process(p, process, path, direction, exposure, values, unit):
    """Each unit's rows are together and in order, and its first is at time 0."""
    is_step = unit[1:] == unit[:-1]
    means = direction * np.diff(level(path, direction, exposure, p))[is_step]
    law, arguments = step_law(process, means, p["dispersion"])
    return law.logpdf(direction * np.diff(values)[is_step], *arguments).sum()


def share_failed(p, path, direction, threshold, exposure, process=None):
    """At one exposure. The parameters' names tell the kind of variation."""
    if process:
        mean = direction * (level(path, direction, exposure, p) - p["start"])
        distance = direction * (threshold - p["start"])
        if process == "wiener":  # the progress at the first passage is inverse Gaussian
            law, arguments = step_law("inverse-gaussian", distance, p["dispersion"])
            return law.cdf(mean, *arguments)
        law, arguments = step_law(process, mean, p["dispersion"])
        return law.sf(distance, *arguments)
    if "rate_sd" not in p:
        margin = direction * (level(path, direction, exposure, p) - threshold)
        return stats.norm.cdf(margin / np.hypot(p["sigma"], p.get("batch_sd", 0)))

    def margin_at(score):
        own = level(path, direction, exposure * np.exp(p["rate_sd"] * score), p)
        return direction * (own - threshold)

    if "start_sd" in p:
        moves = p["start_sd"] * by_start(path, exposure * np.exp(p["rate_sd"] * GRID), p)
        margins = margin_at(GRID) + direction * p["rate_start_corr"] * moves * GRID
        rest = moves * np.sqrt(1 - p["rate_start_corr"] ** 2)
        return np.exp(LOG_WEIGHTS) @ stats.norm.cdf(margins / rest)
    if margin_at(-30) * margin_at(30) > 0:
        return float(margin_at(0) > 0)
    return stats.norm.sf(optimize.brentq(margin_at, -30, 30, xtol=1e-13))


def quantile(share_failed_by, p):
    return np.exp(optimize.brentq(lambda x: share_failed_by(np.exp(x)) - p, -10, 30, xtol=1e-12))


class Coordinates:
    """Unbounded ones for a search, with the rate at 100 C in place of `a`."""

    def __init__(self, names):
        self.names = list(names)

    def point(self, p):
        def of(name):
            if name == "a":
                return np.log(rate(p, 100))
            if name.endswith("_corr"):
                return np.arcsin(p[name])
            return p[name] if name in ("start", "ea") or name.endswith("_sd") else np.log(p[name])

        return np.array([of(name) for name in self.names])

    def params(self, point):
        p = {}
        for name, x in zip(self.names, point, strict=True):
            is_plain = name in ("start", "ea") or name.endswith("_sd")
            p[name] = np.sin(x) if name.endswith("_corr") else x if is_plain else np.exp(x)
        return p | {"a": p["a"] / rate({"a": 1, "ea": p["ea"]}, 100)}


@np.errstate(all="ignore")
def maximum(loglik, starts, fixed=None):
    """The highest value that BFGS reaches from any of the starts, and the parameters there."""
    fixed = fixed or {}
    coordinates = Coordinates(name for name in starts[0] if name not in fixed)

    def cost(point):
        value = loglik(coordinates.params(point) | fixed)
        return -value if np.isfinite(value) else 1e10

    ends = [optimize.minimize(cost, coordinates.point(start), method="BFGS") for start in starts]
    best = min(ends, key=lambda end: end.fun)
    return -best.fun, coordinates.params(best.x) | fixed
