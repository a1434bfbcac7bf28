"""The one rule for a chain that mixes slowly. Posteriors, studies and `nh.pure.sample` follow it.

Such a chain doubles its length, after a further warm-up, and keeps every other draw. The earlier
draws stay, because a fresh start would discard the evidence of a slow excursion. The first
doublings fit the proposal's bend again. If those are not enough, the later ones take a
random-walk step every other time.
"""

from dataclasses import replace

from nhjax._jax import Array
from nhjax.inference.sampler.chain import NARROW_TILE, Chain, Settings

MOST_THINNING = 64  # a divisor of CHUNK


def most_thinning_by_bending(chain: Chain) -> int:
    """Without a bend, one doubling as before may still do, and spares a compilation."""
    return 2 if chain.bend is None else 16


def wanted_ess(draws: int) -> float:
    """Below this a chain runs on. At 1,000 a mean is within 0.1 SD in all but 1 case in 600."""
    return min(1000, draws / 10)


def least_ess(draws: int) -> float:
    """A chain that ends below this is not to be trusted."""
    return min(400, draws / 20)


def further_warmup(warm: Array | int, thin: Array | int) -> Array | int:
    """The chunks of warm-up before the doubling that reaches this thinning."""
    return warm * thin // 2


def walking(settings: Settings) -> Settings:
    """For the later doublings. A tile this narrow gains nothing from float32."""
    return replace(settings, tile=NARROW_TILE, precision="float64")
