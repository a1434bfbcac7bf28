"""Alotaibi et al. (2022): NH lives under stress ramps, with progressive Type-II censoring."""

from collections.abc import Iterator

from common import Grid, main, removals

import nhjax as nh

MODEL = nh.Model(nh.NH(), nh.InversePower())
SLOPES = (40, 80, 110, 150)
# The paper's priors, 1/x, give an improper posterior. These are the same within wide bounds.
PRIORS = {
    "shape": nh.priors.LogUniform(0.05, 50),
    "a": nh.priors.LogUniform(1e-4, 1e3),
    "b": nh.priors.LogUniform(0.05, 10),
}


def real_data(quick: bool) -> None:
    print(
        "The paper does not print its ramp data. These are the same author's bulbs, under a step."
    )
    bulbs = nh.datasets.load("bulbs")
    print(nh.fit(MODEL, bulbs).summary(method="wald" if quick else "profile"))
    try:
        nh.sample_posterior(MODEL, bulbs, dict.fromkeys(PRIORS, nh.priors.Reciprocal()))
    except nh.FitError as error:
        print(f"\nWith the paper's priors: {error}\n")


def scenario(
    n: tuple[int, ...], failing: float, truth: tuple[float, ...], removed: str
) -> nh.Scenario:
    plans = [
        nh.Plan(nh.Progressive(removals(size, round(failing * size), removed)), nh.Ramp(slope))
        for size, slope in zip(n, SLOPES, strict=False)
    ]
    return nh.Scenario(MODEL, dict(zip(PRIORS, truth, strict=True)), plans)


def grids() -> Iterator[Grid]:
    scenarios = nh.scenario_grid(
        scenario,
        n=[(20, 15), (40, 50), (20, 15, 18, 10), (25, 20, 20, 25)],
        failing=[0.65, 0.85],
        truth=[(1.7, 1.3, 2), (0.8, 0.5, 1.3), (3, 2.5, 0.6)],
        removed=["first", "last"],
    )
    losses = {"squared": nh.losses.Squared()} | {
        f"linex {c}": nh.losses.Linex(c) for c in (-0.5, 0.5)
    }
    estimators = {
        "mle": nh.MLE(["wald", "bootstrap", "bootstrap-t"], resamples=500),
        "bayes": nh.Bayes(PRIORS, loss=losses),
    }
    yield Grid("alotaibi", scenarios.items(), estimators, 1000)


if __name__ == "__main__":
    main(__doc__, real_data, grids)
