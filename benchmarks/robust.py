"""The adhesive bond's wide maximin plan, beside SciPy; its first call; and ten times the sets.

python -m benchmarks.robust

SciPy does the same job: each set's own best plan, and then levels added at the peak until the bound
is above 0.99, from four starts each. It has the Weibull's information in closed form but for one
integral, which is taken for all the sets at once: adaptively, or with fixed nodes.
"""

import itertools
import sys
import tempfile
import warnings
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize

import nhjax as nh
from benchmarks.common import python, timed

BOND = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
ENERGIES = [0.5, 0.726, 0.95]
SHAPES = [1.0, 1.667, 2.5]
SHARES = [0.0002, 0.001, 0.005]
USE, HIGHEST = 50, 120
BOLTZMANN = 8.617333262e-5
STARTS = 4
SPAN = 25  # of the standardised log time, over which the integral is taken
NODES, WEIGHTS = np.polynomial.legendre.leggauss(64)

Moments = Callable[[np.ndarray], np.ndarray]


def ours(energies: list[float] = ENERGIES) -> nh.OptimalPlan:
    sets = nh.planning_values(BOND, {"ea": energies, "shape": SHAPES}, (SHARES, 183, USE))
    best = nh.constant_stress_plan(
        BOND, sets, 300, 183, USE, HIGHEST, aggregate="maximin", levels="best"
    )
    assert best.efficiency_bound is not None
    return best


def integrand(w: np.ndarray) -> np.ndarray:
    density = np.exp(w - np.exp(w))
    return np.stack([density, density * (1 + w), density * (1 + w) ** 2])


def adaptive(ends: np.ndarray) -> np.ndarray:
    return integrate.quad_vec(lambda back: integrand(ends - back), 0, SPAN, epsrel=1e-8)[0]


def fixed(ends: np.ndarray) -> np.ndarray:
    return integrand(ends[..., None] - SPAN * (NODES + 1) / 2) @ WEIGHTS * SPAN / 2


class Peer:
    """A point has each level's place between use and the highest stress, and then its weight."""

    def __init__(self, moments: Moments, cases: np.ndarray) -> None:
        self.moments = moments
        self.ea, self.shape, self.share = cases.T[:, :, None]

    def information(self, places: np.ndarray) -> np.ndarray:
        """Of one unit, by set and level. The location's parameters are in units of sigma."""
        kelvin = 273.15 + USE + places * (HIGHEST - USE)
        x = (1 / (273.15 + USE) - 1 / kelvin) / BOLTZMANN
        stop = np.log(-np.log1p(-self.share)) + self.shape * self.ea * x
        f0, f1, f2 = self.moments(np.minimum(stop, 3.5))
        rows = [[f0, f0 * x, f1], [f0 * x, f0 * x**2, f1 * x], [f1, f1 * x, f2]]
        return np.moveaxis(np.array(rows), (0, 1), (2, 3))

    def solved(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each set's variance, and the inverse information times the life's gradient."""
        places, weights = np.split(point, 2)
        total = np.einsum("l,slij->sij", weights / weights.sum(), self.information(places))
        gradient = np.array([1, 0, np.log(-np.log(0.9))])
        solved = np.linalg.solve(total, gradient[None, :, None])[..., 0]
        return solved @ gradient, solved

    def own_best(self) -> float:
        """For a peer with one set. Its hot level is known to be at the highest stress."""

        def log_variance(x: np.ndarray) -> float:
            return np.log(self.solved(np.array([x[0], 1, x[1], 1 - x[1]]))[0][0])

        found = optimize.minimize(
            log_variance, [0.5, 0.6], method="SLSQP", bounds=[(0.02, 0.98)] * 2
        )
        return np.exp(found.fun)

    def maximin(self, start: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The point, with the log of its least efficiency after it."""

        def slack(x: np.ndarray) -> np.ndarray:
            return np.log(own / np.abs(self.solved(x[:-1])[0])) - x[-1]

        found = optimize.minimize(
            lambda x: -x[-1],
            np.append(start, slack(np.append(start, 0)).min()),
            jac=lambda x: -np.eye(len(x))[-1],
            method="SLSQP",
            bounds=[(0.001, 1)] * len(start) + [(None, None)],
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-8, "maxiter": 200},
        )
        return np.append(found.x[:-1], slack(np.append(found.x[:-1], 0)).min())

    def ceiling(self, point: np.ndarray, own: np.ndarray) -> tuple[float, float]:
        """The least efficiency that no plan beats, and the place of the peak."""
        grid = np.linspace(0, 1, 141)
        variances, solved = self.solved(point)
        heights = np.einsum("si,sgij,sj->gs", solved, self.information(grid), solved)
        heights *= own / variances**2
        sets = len(own)
        found = optimize.linprog(
            np.eye(sets + 1)[-1],
            A_ub=np.c_[heights, -np.ones(len(grid))],
            b_ub=np.zeros(len(grid)),
            A_eq=[1 - np.eye(sets + 1)[-1]],
            b_eq=[1],
        )
        return found.fun, grid[np.argmax(heights[:-1] @ found.x[:-1])]


def theirs(moments: Moments, starts: int = STARTS) -> tuple[np.ndarray, float]:
    """The temperatures, and the least efficiency."""
    cases = np.array(list(itertools.product(ENERGIES, SHAPES, SHARES)))
    own = np.array([Peer(moments, case[None]).own_best() for case in cases])
    peer = Peer(moments, cases)
    random = np.random.default_rng(0)
    first = np.array([0.5, 1, 0.5, 0.5])
    while True:
        levels = len(first) // 2
        others = [
            np.r_[random.uniform(0.3, 1, levels - 1), 1, [0.5] * levels] for _ in range(starts - 1)
        ]
        *point, log_least = max(
            (peer.maximin(x, own) for x in [first, *others]), key=lambda x: x[-1]
        )
        places, weights = np.split(np.array(point), 2)
        ceiling, peak = peer.ceiling(np.array(point), own)
        if np.exp(log_least) > 0.99 * ceiling or levels > 5:
            return USE + np.sort(places) * (HIGHEST - USE), np.exp(log_least)
        first = np.r_[places, peak, weights, weights.mean() / 2]


def main() -> None:
    warnings.simplefilter("ignore", nh.NhjaxWarning)
    if "--first" in sys.argv:
        print(timed(ours, 0)[0])
        return
    _, seconds, best = timed(ours, 10)
    temps = np.round([group.stress for group in best.plan], 1)
    print(f"nhjax: {temps}, least efficiency {best.value:.4f}, in {seconds:.3f} s")
    peers = {
        "adaptive quadrature": lambda: theirs(adaptive),
        "fixed nodes": lambda: theirs(fixed),
        "fixed nodes, one start": lambda: theirs(fixed, starts=1),
    }
    for name, search in peers.items():
        _, their_seconds, (temps, least) = timed(search)
        print(
            f"SciPy, {name}: {temps.round(1)}, {least:.4f}, in {their_seconds:.2f} s, "
            f"{their_seconds / seconds:.1f}x as long"
        )
    _, longer, best = timed(lambda: ours(np.linspace(0.5, 0.95, 30).tolist()), 5)
    print(f"270 sets: {len(best.units)} levels in {longer:.2f} s, {longer / seconds:.1f}x as long")
    with tempfile.TemporaryDirectory() as store:
        first = float(python("-m", "benchmarks.robust", "--first", NHJAX_CACHE=store))
    print(f"From an empty store: {first:.0f} s")


if __name__ == "__main__":
    main()
