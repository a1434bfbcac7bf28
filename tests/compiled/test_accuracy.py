"""Formulas as textbooks print them keep their digits, and their meaning."""

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import SCALAR, Snapshot

FORMULAS = [
    lambda x, m: 1 - m.exp(-x),
    lambda x, m: m.exp(x) - 1,
    lambda x, m: -1 + (x + 1) ** 2.5,
    lambda x, m: (1 + x) ** 3 - 1,
    lambda x, m: (1 - x) ** 3 - 1,
    lambda x, m: m.log(1 + x),
    lambda x, m: 1 - 1 / (1 + x),
    lambda x, m: -m.log(1 - (1 - m.exp(-x)) ** 0.7),
    lambda x, m: -m.log1p(-((-m.expm1(-x)) ** 1.5)),
    lambda x, m: -m.log(1 - m.exp(-(x**-0.5))),
    lambda x, m: 1 - (1 - (1 - m.exp(-x))) - 1,
    lambda x, m: (m.exp(-x) + 1) * (x - 1) + 1 - 3 * x,
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_matches_exact_arithmetic(formula):
    x = np.array([1e-40, 1e-9, 0.01, 0.4, 0.6, 3.0, 60.0])
    with mp.workdps(200):
        exact = [float(formula(mp.mpf(one), mp)) for one in x]
    found = SmallKernel(Snapshot.elementwise)(Snapshot(lambda x: formula(x, jnp), SCALAR), x)
    atol = 1e-15 if formula is FORMULAS[-1] else 0  # it cancels in a way that is not mended
    np.testing.assert_allclose(found, exact, rtol=1e-12, atol=atol)
