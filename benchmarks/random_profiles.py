"""Check profile ends on small random data sets against an independent constrained search.

python -m benchmarks.random_profiles [--sets 2000] [--families NH Lomax]
"""

import argparse
import collections
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import optimize

import nhjax as nh
from benchmarks.random_fits import censor
from tests import families, oracle

FAMILIES = {name: getattr(nh, name)() for name in oracle.SHAPES} | {
    "Lomax": families.Lomax(),
    "GeneralisedExponential": families.GeneralisedExponential(),
}
CUT_OFF, TOLERANCE, USE = 3.841459, 2e-3, 0.6


class Case(NamedTuple):
    family: str
    fit: Any
    quantity: Any
    # The log rate at the use stress that gives the quantity a value, given the shapes.
    # For a shape it is that shape's index instead.
    solve: Callable[[Any, float], Any] | int
    label: str


def quantities(name: str, stress: Any, time: float) -> dict[str, tuple[Any, Any]]:
    family = FAMILIES[name]

    def quantile(z: Callable[[float], float], t: Callable[[float], float]) -> Any:
        return lambda shapes, x: np.log(oracle.exposure_at(name, shapes, z(x)) / t(x))

    def reliability(p: dict[str, Any]) -> Any:
        rate = p["rate"] if stress is None else p["a"] * stress ** p["b"]
        return jnp.exp(-family.cumulative_hazard(rate * time, *(p[x] for x in family.parameters)))

    surviving = quantile(lambda x: -np.log(x), lambda _: time)
    found = {
        "B10": (nh.Quantile(0.1, stress), quantile(lambda _: -np.log(0.9), lambda x: x)),
        "B90": (nh.Quantile(0.9, stress), quantile(lambda _: -np.log(0.1), lambda x: x)),
        "reliability": (nh.Reliability(time, stress), surviving),
        "function": (reliability, surviving),
        "scale": (nh.Scale(stress), lambda shapes, x: -np.log(x)),
    }
    if mean := oracle.MEAN_EXPOSURE.get(name):
        found["mean"] = (nh.MeanLife(stress), lambda shapes, x: np.log(mean(*shapes) / x))
    return found | {shape: (shape, index) for index, shape in enumerate(family.parameters)}


def make_case(name: str, index: int, stressed: bool) -> Case:
    rng = np.random.default_rng([list(FAMILIES).index(name), index])
    n, shapes = rng.integers(8, 31), np.exp(rng.uniform(-0.7, 1.2, len(FAMILIES[name].parameters)))
    stress = 1.0 + np.arange(n) % 3 if stressed else None
    life = oracle.exposure_at(name, shapes, rng.exponential(size=n))
    time, failed = censor(rng, life / stress**1.5 if stressed else life)
    model = nh.Model(FAMILIES[name], nh.InversePower() if stressed else None)
    with warnings.catch_warnings(action="ignore", category=nh.BoundaryWarning):
        fit = nh.fit(model, nh.Data(time, failed, stress=stress))
    offered = quantities(name, USE if stressed else None, float(np.quantile(time, 0.4)))
    label = str(rng.choice(list(offered)))
    return Case(name, fit, *offered[label], label)


def deviance(case: Case, value: float) -> float:
    """Try harder before holding that a value lies outside the interval."""
    found = _search(case, value, 0)
    return (
        min(found, *(_search(case, value, k) for k in range(1, 6)))
        if found > CUT_OFF + TOLERANCE
        else found
    )


def _search(case: Case, value: float, seed: int) -> float:
    """Of the best fit that gives the quantity this value: from a random scatter, then polished."""
    data, size = case.fit.data, len(case.fit.model.family.parameters)
    feature = np.log(data.stress["stress"] / USE) if case.fit.model.relation else None

    def minus_loglik(x: np.ndarray) -> np.ndarray:
        free = list(np.moveaxis(x[..., None], -2, 0))
        slope = 0.0 if feature is None else free.pop() * feature
        if isinstance(case.solve, int):  # the coordinate is minus the log of an early life
            life, free[case.solve] = free[case.solve], np.log(value)
            shapes = [np.exp(one) for one in free]
            early = oracle.exposure_at(case.family, shapes, 0.2) / np.median(data.time)
            log_rate = life + np.log(early) - np.mean(np.atleast_1d(slope), -1, keepdims=True)
        else:
            shapes = [np.exp(one) for one in free]
            log_rate = case.solve(shapes, value)
        rate = np.exp(log_rate + slope)
        found = -oracle.loglik(case.family, shapes, rate * data.time, rate, data.failed, 1)
        usable = np.isfinite(found) & ((rate * data.time).min(axis=-1) > 1e-290)
        return np.where(usable & np.all(abs(x) < 200, axis=-1), found, 1e100)

    rng, dimensions = np.random.default_rng(seed), size + (feature is not None)
    with np.errstate(all="ignore"):
        if not dimensions:
            return float(2 * (case.fit.loglik + minus_loglik(np.zeros(0))))
        scatter = rng.normal(size=(1500, dimensions)) * rng.choice(
            [1, 2, 4, 10], (1500, dimensions)
        )
        ranked = scatter[np.argsort(minus_loglik(scatter))]
        starts = [ranked[0], *(ranked[side * ranked[:, 0] > 1][0] for side in (1, -1))]
        options = {"xatol": 1e-3, "fatol": 1e-6}
        ends = [
            optimize.minimize(minus_loglik, x, method="Nelder-Mead", options=options)
            for x in starts
        ]
        best = min(ends, key=lambda end: end.fun)
        again = optimize.minimize(minus_loglik, best.x, method="Nelder-Mead", options=options)
    return float(2 * (case.fit.loglik + again.fun))


def verdicts(case: Case) -> Iterator[str]:
    """For each end: right, open, refused, noted or wrong."""
    is_chance = case.label in ("reliability", "function")
    for side, sign in (("lower", -1), ("upper", 1)):
        try:
            found = case.fit.estimate(case.quantity, level=0.975, side=side)
        except nh.FitError:
            yield "refused"
            continue
        end = getattr(found, side)

        def beyond(value: float, factor: float, sign: int = sign) -> float:
            return value ** (factor**-sign) if is_chance else value * factor**sign

        if end == found.value == np.inf:  # as a lower end, it says that no finite value fits
            far = 1e6 * case.fit.data.time.max()
            verdict, gap = "open", min(deviance(case, far) - CUT_OFF, 0.0) * (side == "lower")
        elif end in (0, np.inf) or (is_chance and not 1e-12 < end < 1 - 1e-12):
            typical = found.value if 0 < found.value < np.inf else 1.0
            verdict, gap = (
                "open",
                max(deviance(case, beyond(typical, 1e4 ** (1 - is_chance / 2))) - CUT_OFF, 0.0),
            )
        else:
            verdict, gap = "right", deviance(case, end) - CUT_OFF
            further = min(_search(case, beyond(end, 3), 0) - CUT_OFF, 0.0)
            gap = further if abs(gap) < TOLERANCE else gap
        if abs(gap) > TOLERANCE:
            noted = any("degenerate" in note for note in found.notes + case.fit.notes)
            verdict = "noted" if noted and gap > 0 else f"wrong: {side} {end:.6g} by {gap:.3g}"
        yield verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=2000, help="over all families")
    parser.add_argument("--families", nargs="+", default=list(FAMILIES))
    options = parser.parse_args()
    for name in options.families:
        tally: collections.Counter[str] = collections.Counter()
        for index in range(-(-options.sets // len(FAMILIES))):
            try:
                case = make_case(name, index, stressed=index % 3 == 2)
            except nh.FitError:
                tally["no fit"] += 1
                continue
            tally["boundary fits"] += case.fit.status == "boundary"
            for verdict in verdicts(case):
                tally[verdict.split(":")[0]] += 1
                if verdict.startswith(("wrong", "refused")):
                    print(f"  {name} {index}, {case.label}: {verdict}; {case.fit}")
        print(f"{name}: {dict(sorted(tally.items()))}", flush=True)


if __name__ == "__main__":
    main()
