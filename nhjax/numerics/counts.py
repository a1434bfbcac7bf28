"""The distribution of a sum of binomial counts, from its characteristic function."""

from typing import Annotated

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._jax import Array
from nhjax._waiting import waiting

# A window of counts reaches this many standard deviations, and a few counts, on each side.
_DEVIATIONS = 8
_SPARE_COUNTS = 12
_NEGLIGIBLE_EXPONENT = 35  # the characteristic function is dropped where it is below exp(-this)
_TINY = 1e-300  # keeps a logarithm finite


@waiting("weighing each possible number of failures")
def mixture_quantiles(chances: Annotated[Array, "draws rows"], units: Array, at: Array) -> Array:
    """Of the number of `units` that fail, with each row of `chances` equally likely."""
    windows = [_window(draw, units) for draw in chances]
    least = min(window.start for window in windows)
    span = max(window.stop for window in windows) - least
    what = "data: with so many survivors, the number of counts to weigh"
    remedy = "Ask about a shorter time, or multiply the survivors by their chance of failing."
    check.at_most(max(span, sum(map(len, windows))), limits.MOST_COUNT_CHANCES, what, remedy)
    total = np.zeros(span)
    for draw, window in zip(chances, windows, strict=True):
        total[window.start - least : window.stop - least] += _masses(draw, units, window)
    total /= len(windows)
    quantiles = least + np.argmax(total.cumsum(out=total) >= at[:, None], axis=1)
    return np.clip(quantiles, 0, units.sum())


def _window(chances: Array, units: Array) -> range:
    """The counts whose chance is not negligible: within eight standard deviations, and a few."""
    from scipy.fft import next_fast_len

    variance = units @ (chances * (1 - chances))
    size = 2 * next_fast_len(int(_DEVIATIONS * np.sqrt(variance) + _SPARE_COUNTS), real=True)
    first = max(int(units @ chances) - size // 2, 0)
    return range(first, first + size)


def _masses(chances: Array, units: Array, window: range) -> Array:
    """The chance of each count in the window."""
    size = len(window)
    variance = units @ (chances * (1 - chances))
    angles = np.arange(size // 2 + 1) * 2 * np.pi / size
    exponent = variance * (1 - np.cos(angles))  # the function is below exp(-exponent)
    angles = angles[exponent < _NEGLIGIBLE_EXPONENT]
    of_one_unit = 1 + chances * np.expm1(1j * angles)[:, None]
    log_modulus = np.log(np.maximum(abs(of_one_unit), _TINY)) @ units
    phase = np.angle(of_one_unit) @ units
    logs = log_modulus + 1j * phase
    return np.fft.irfft(np.exp(logs - 1j * angles * window.start).conj(), size)
