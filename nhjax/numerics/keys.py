"""Random keys that no setting of JAX's can change."""

import jax
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.unstable import seed_offset


def make_key(seed: Array | int | np.integer) -> Array:
    """The generator is named, and its offset undone, so that no setting changes a result."""
    return jax.random.key(seed - seed_offset(), impl="threefry2x32")


def as_key(seed: Array) -> Array:
    """The key itself, or that of a seed."""
    return seed if jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key) else make_key(seed)
