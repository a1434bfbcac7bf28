"""A quantity's link, in the forms that a density needs. Any link not named here is the identity."""

import numpy as np

from nhjax._jax import Array, Number, array_module

CURVED = ("log", "survival", "logit")


@np.errstate(all="ignore")
def scale(link: str, values: np.ndarray) -> np.ndarray:
    """Values on the link's scale. Those beyond its range go to its ends."""
    if link not in CURVED:
        return values
    values = np.clip(values, 0, np.inf if link == "log" else 1)
    if link == "survival":
        return -np.log(abs(np.log(values)))
    return np.log(values if link == "log" else values / (1 - values))


def unscale(link: str, scaled: Array) -> tuple[Array, Array, Number]:
    """The value, its log, and the log of its derivative. The logs outlast the value's range."""
    xp = array_module(scaled)
    if link not in CURVED:
        return scaled, xp.log(scaled), 0.0
    if link == "log":
        return xp.exp(scaled), scaled, scaled
    log_value = -xp.exp(-scaled) if link == "survival" else -xp.logaddexp(0.0, -scaled)
    return xp.exp(log_value), log_value, (1 if link == "survival" else 2) * log_value - scaled
