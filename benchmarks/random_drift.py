"""Fits of small random tests with batches or drift, beside a SciPy search from the truth.

python -m benchmarks.random_drift [data sets of each kind] [kinds]
"""

import collections
import functools
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import nhjax as nh
from tests.degradation import by_scipy

BELOW = 1e-3  # in log-likelihood
FINER_GRID = 16_001
TEMPERATURES = np.array([80.0, 100.0, 120.0])
ARRHENIUS = nh.Arrhenius(unit="C")
PROCESSES = ("wiener", "gamma", "inverse-gaussian")


class Trial(NamedTuple):
    model: Any
    data: Any
    truth: dict[str, float]
    loglik: Callable[[dict[str, float]], float]  # by SciPy


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rates(rng: np.random.Generator, at_100: float) -> dict[str, float]:
    ea = rng.uniform(0.3, 1.0)
    return {"a": at_100 / by_scipy.rate({"a": 1, "ea": ea}, 100), "ea": ea}


def batches(rng: np.random.Generator) -> Trial:
    """Four batches of six units, censored at a set time."""
    truth = {"shape": _between(rng, 0.7, 4), "batch_sd": _between(rng, 0.05, 1)}
    truth |= _rates(rng, _between(rng, 0.5, 2) / 1000)
    celsius = np.tile(TEMPERATURES, 8)
    batch = np.repeat(np.arange(4), 6)
    rates = by_scipy.rate(truth, celsius) * np.exp(truth["batch_sd"] * rng.normal(size=4))[batch]
    life = rng.weibull(truth["shape"], 24) / rates
    columns = {"time": np.minimum(life, 1500), "failed": life < 1500, "batch": batch}
    return Trial(
        model=nh.Model(nh.Weibull(), ARRHENIUS, batches=True),
        data=nh.Data(**columns, stress=celsius),
        truth=truth,
        loglik=functools.partial(by_scipy.weibull_in_batches, celsius=celsius, **columns),
    )


def readings(kind: str, rng: np.random.Generator) -> Trial:
    """Four times at three temperatures, twice over: 24 readings of 24 units, or of six."""
    path = str(rng.choice(["Power", "Saturating", "Sigmoid"]))
    direction = -1 if path == "Sigmoid" else int(rng.choice([-1, 1]))
    truth = {"start": 10.0}
    if path == "Saturating":
        truth |= {"limit": rng.uniform(3, 8)} | _rates(rng, _between(rng, 0.5, 2) / 1000)
    else:
        truth |= {"power": _between(rng, 0.4, 1.5)} | _rates(rng, _between(rng, 0.3, 1.5) / 1000)
    options: dict[str, Any] = {
        "fails_above" if direction > 0 else "fails_below": 10 + 3 * direction
    }
    if kind in PROCESSES:
        truth["dispersion"] = _between(rng, 0.002, 0.03)
        options["process"] = kind
    else:
        truth["sigma"] = _between(rng, 0.08, 0.4)
    if kind == "destructive-batches":
        truth["batch_sd"] = _between(rng, 0.03, 0.4)
        options["batches"] = True
    if kind.startswith("repeated"):
        truth["rate_sd"] = _between(rng, 0.05, 0.5)
    if kind == "repeated-two":
        truth |= {"start_sd": _between(rng, 0.05, 0.5), "rate_start_corr": rng.uniform(-0.8, 0.8)}
        options["random"] = ("rate", "start")

    time = np.tile([0.0, 250, 500, 1000], 6)
    celsius = np.repeat(TEMPERATURES, 8)
    unit = None if kind.startswith("destructive") else np.repeat(np.arange(6), 4)
    model = nh.Degradation(getattr(nh.paths, path)(), ARRHENIUS, **options)
    data = nh.simulate(model, truth, nh.Readings(time, 0, celsius, unit), int(rng.integers(2**31)))

    def loglik(p: dict[str, float]) -> float:
        common = path, direction, by_scipy.rate(p, celsius) * time, data.value
        if kind in PROCESSES:
            return by_scipy.of_process(p, kind, *common, unit)
        if unit is not None:
            return by_scipy.repeated(p, *common, unit)
        return by_scipy.destructive(
            p, *common, batch=time + celsius / 1e3 if model.batches else None
        )

    return Trial(model=model, data=data, truth=truth, loglik=loglik)


KINDS = {"batches": batches} | {
    kind: functools.partial(readings, kind)
    for kind in ("destructive", "destructive-batches", "repeated", "repeated-two", *PROCESSES)
}


def outcome(trial: Trial) -> tuple[str, float]:
    """What became of it; and how far SciPy's likelihood is from ours, at our estimate."""
    try:
        fit = nh.fit(trial.model, trial.data)
    except nh.FitError as error:
        return "refused: " + " ".join(str(error).split()[:6]), 0.0
    by_scipy.use_grid()
    if abs(trial.loglik(fit.params) - fit.loglik) > BELOW:  # SciPy's grid may be the coarse one
        by_scipy.use_grid(FINER_GRID)
    starts = [trial.truth, {name: fit.params[name] for name in trial.truth}]
    highest, _ = by_scipy.maximum(trial.loglik, starts, fit.fixed)
    at_ours = trial.loglik(fit.params)
    is_below = highest > max(at_ours, fit.loglik) + BELOW
    return "BELOW SCIPY" if is_below else fit.status, abs(at_ours - fit.loglik)


def main() -> None:
    warnings.simplefilter("ignore", nh.NhjaxWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    for kind in sys.argv[2:] or KINDS:
        found = [outcome(KINDS[kind](np.random.default_rng(seed))) for seed in range(count)]
        seeds = collections.defaultdict(list)
        for seed, (label, _) in enumerate(found):
            seeds[label].append(seed)
        gaps = np.array([gap for _, gap in found])
        print(f"{kind}: log-likelihoods differ by up to {gaps.max():.1g}, at seed {gaps.argmax()}")
        for label, which in sorted(seeds.items()):
            print(f"  {len(which):5} {label}; seeds {which[:6]}", flush=True)


if __name__ == "__main__":
    main()
