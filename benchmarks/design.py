"""Optimising one change time, beside SciPy with adaptive quadrature; and a large plan's memory.

python -m benchmarks.design
"""

import warnings

import numpy as np
from scipy import integrate, optimize, special

import nhjax as nh
from benchmarks.common import peak_gigabytes, timed

MODEL = nh.Model(nh.NH(), nh.AccelerationFactor())
SHAPE, RATE, FACTOR = 1.5, 2.5, 1.8
N, M, RANGE = 40, 25, (0.001, 0.15)


def scipy_criterion(change: float) -> float:
    """Under Type-II censoring the number at risk has a closed form, which favours this peer."""
    edge = (1 + RATE * change) ** SHAPE - 1

    def integrand(z: float) -> np.ndarray:
        base = (1 + z) ** (1 / SHAPE)
        by_factor = 1 + (SHAPE - 1) * (base - 1 - RATE * change) / base if z > edge else 0
        by_rate = 1 + (SHAPE - 1) * (base - 1) / base
        gradient = np.array([1 / SHAPE + np.log(base), by_rate / RATE, by_factor / FACTOR])
        return np.outer(gradient, gradient) * N * np.exp(-z) * special.betainc(N - M, M, np.exp(-z))

    pieces = (
        integrate.quad_vec(integrand, *ends, epsrel=1e-7)[0] for ends in ((0, edge), (edge, 10))
    )
    return -np.linalg.slogdet(sum(pieces))[1]


def best(scheme: object) -> nh.OptimalPlan:
    params = {"shape": SHAPE, "rate": RATE, "factor": FACTOR}
    return nh.optimize_plan(
        MODEL, params, lambda at: nh.Plan(scheme, nh.Step([1, 2], at=[at])), {"at": RANGE}
    )


def main() -> None:
    warnings.simplefilter("ignore", nh.NhjaxWarning)
    first, ours, found = timed(lambda: best(nh.TypeII(N, M)), 10)
    _, theirs, peer = timed(
        lambda: optimize.minimize_scalar(scipy_criterion, bounds=RANGE, options={"xatol": 1e-8}), 10
    )
    print(
        f"nhjax: change {found.variables['at']:.6f} in {1e3 * ours:.1f} ms, after {first:.0f} s of "
        "compiling"
    )
    print(f"SciPy: change {peer.x:.6f} in {1e3 * theirs:.1f} ms, {theirs / ours:.1f}x as long")
    _, seconds, _ = timed(lambda: best(nh.AdaptiveProgressive([1] * 500, threshold=0.1)), 1)
    print(f"n = 1,000, m = 500, adaptive: {seconds:.1f} s, peak {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
