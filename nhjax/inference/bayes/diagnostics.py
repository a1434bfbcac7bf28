"""Convergence diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

Draws have the shape (..., chains, draws).
"""

from types import ModuleType

import numpy as np

from nhjax._jax import Array

LEAST_DRAWS = 10
_BATCH = 20  # draws
_FEWEST_BATCHES = 100
_FEWEST_IN_A_TAIL = 5
_MODE_REACH = 4  # quartile ranges from the median, within which a mode is sought
_MODE_BINS = 1000
_BANDWIDTH = 0.8  # the normal reference rule's factor, for a quartile range
_FACTORS_A_LOG = 16


def _split(draws: Array) -> Array:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri

    _, index, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[index].reshape(draws.shape)


def _plain_r_hat(draws: Array) -> float:
    within = draws.var(axis=1, ddof=1).mean()
    size = draws.shape[1]
    if within == 0:
        return np.inf
    return float(np.sqrt(draws.mean(axis=1).var(ddof=1) / within + (size - 1) / size))


def r_hat(draws: Array) -> float:
    """Rank-normalised split R-hat: the worse of the draws' and their distances from the median."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_plain_r_hat(_normal_scores(halves)), _plain_r_hat(_normal_scores(folded)))


def _ess(draws: Array, xp: ModuleType = np) -> Array:
    """By Geyer's initial monotone sequence."""
    chains, size = draws.shape[-2:]
    correlations = _autocorrelations(draws, xp)
    # Sums of neighbouring pairs are positive and falling until noise takes over.
    count = max((size - 1) // 2, 1)
    even = correlations[..., 0 : 2 * count : 2]
    odd = correlations[..., 1 : 2 * count : 2]
    pairs = xp.minimum.accumulate(xp.where(np.arange(count) < count - 1, even + odd, 0), axis=-1)
    positive_pairs = xp.sum(pairs > 0, axis=-1, keepdims=True)
    next_even = xp.take_along_axis(even, positive_pairs, axis=-1)[..., 0]
    correlation_time = 2 * xp.maximum(pairs, 0).sum(axis=-1) - 1 + xp.maximum(next_even, 0)
    return chains * size / xp.maximum(correlation_time, 1 / np.log10(chains * size))


def _autocorrelations(draws: Array, xp: ModuleType) -> Array:
    """At each lag, over all chains. Differences between the chains' means count as correlation."""
    chains, size = draws.shape[-2:]
    means = draws.mean(axis=-1, keepdims=True)
    spectrum = xp.fft.rfft(draws - means, 2 * size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=-2)
    covariances = xp.fft.irfft(power)[..., :size] / size
    total = covariances[..., :1] + (means.var(axis=-2, ddof=1) if chains > 1 else 0)
    within = covariances[..., :1] * size / (size - 1)
    correlations = 1 - (within - covariances) / xp.where(total > 0, total, 1)
    return xp.where(np.arange(size) > 0, correlations, 1)


def ess_bulk(draws: Array) -> float:
    return float(_ess(_normal_scores(_split(draws))))


def ess_tail(draws: Array) -> float:
    return min(
        float(_ess(_split(1.0 * (draws <= end)))) for end in np.quantile(draws, [0.05, 0.95])
    )


def spread(draws: Array) -> Array:
    """The standard deviation over the last axis, even where squares would overflow."""
    size = np.maximum(np.abs(draws).max(axis=-1, keepdims=True), 1e-300)
    return (draws / size).std(axis=-1, ddof=1) * size[..., 0]


def mcse_of_mean(draws: Array) -> Array:
    size = np.maximum(np.abs(draws).max(axis=(-2, -1), keepdims=True), 1e-300)
    return spread(draws.reshape(*draws.shape[:-2], -1)) / np.sqrt(_ess(_split(draws / size)))


def diagnose(values: np.ndarray, logs: np.ndarray) -> dict[str, float]:
    """One parameter's figures. Its logs are ranked where its values are out of a float's range."""
    in_range = np.isfinite(values).all() and np.all((values != 0) | (logs == 0))
    ranked = values if in_range else logs
    return {
        "r_hat": r_hat(ranked),
        "ess_bulk": ess_bulk(ranked),
        "ess_tail": ess_tail(ranked),
        "mcse": float(mcse_of_mean(values)) if in_range else np.nan,
    }


def quick_ess(draws: Array, xp: ModuleType = np) -> Array:
    """For the mean of one chain, (..., draws). Batch means make the transform far shorter."""
    size = draws.shape[-1]
    if size < _FEWEST_BATCHES * _BATCH:
        return _ess(draws[..., None, :], xp)
    batches = draws[..., : size // _BATCH * _BATCH].reshape(*draws.shape[:-1], -1, _BATCH)
    means = xp.einsum("...i->...", batches) / _BATCH
    variance = means.var(axis=-1)
    return _ess(means[..., None, :], xp) * draws.var(axis=-1) / xp.where(variance > 0, variance, 1)


def mode(draws: np.ndarray, quartile_range: float) -> float:
    """The peak of a kernel density estimate."""
    from scipy.ndimage import gaussian_filter1d

    if quartile_range == 0:
        return float(np.median(draws))
    reach = np.median(draws) + np.array([-_MODE_REACH, _MODE_REACH]) * quartile_range
    low, high = np.clip([draws.min(), draws.max()], *reach)
    counts, edges = np.histogram(draws, _MODE_BINS, (low, high))
    bandwidth = _BANDWIDTH * quartile_range * len(draws) ** -0.2
    peak = np.argmax(gaussian_filter1d(counts.astype(float), bandwidth / (edges[1] - edges[0])))
    return float(edges[peak : peak + 2].mean())


def tail_index(values: Array) -> float:
    """The Pareto index of the upper tail. The mean is unreliable above 0.7 and infinite above 1.

    Distinct values only, since a rejected step repeats a draw (Zhang and Stephens 2009).
    """
    return tail_index_of_ordered(np.sort(values, axis=None))


def tail_index_of_ordered(ordered: Array) -> float:
    rises = np.flatnonzero(ordered[1:] > ordered[:-1])
    size = int(min((len(rises) + 1) / 5, 3 * np.sqrt(len(rises) + 1)))
    if size < _FEWEST_IN_A_TAIL:
        return 0.0
    excess = ordered[rises[-size:] + 1] - ordered[rises[-size]]
    excess = excess / excess[-1]
    # Zhang and Stephens's grid of rates, averaged with their profile likelihoods as weights.
    grid = 30 + int(np.sqrt(size))
    rates = 1 + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * max(excess[size // 4], 1e-200))
    indices = _sum_of_logs(1 - excess[:, None] * rates) / size
    fits = size * (np.log(-rates / indices) - indices - 1)
    weights = np.exp(fits - fits.max())
    return float(np.log1p(-(weights @ rates / weights.sum()) * excess).mean())


def _sum_of_logs(factors: Array) -> Array:
    """Down each column. Logs are the cost, so products come first, where a float can hold them."""
    whole = len(factors) // _FACTORS_A_LOG * _FACTORS_A_LOG
    if not factors[-1, 0] < 1e300 ** (1 / _FACTORS_A_LOG):
        return np.log(factors).sum(axis=0)
    products = factors[:whole].reshape(_FACTORS_A_LOG, -1, factors.shape[1]).prod(axis=0)
    return np.log(products).sum(axis=0) + np.log(factors[whole:].prod(axis=0))
