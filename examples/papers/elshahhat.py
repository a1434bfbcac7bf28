"""Elshahhat et al. (2022): NH lives under adaptive progressive Type-II hybrid censoring."""

from collections.abc import Iterator

from common import Grid, main, removals

import nhjax as nh

MODEL = nh.Model(nh.NH())


def real_data(quick: bool) -> None:
    for name in nh.datasets.names():
        if name.startswith(("tumours", "batteries")):
            fit = nh.fit(MODEL, nh.datasets.load(name))
            interval = "" if quick else f"; shape {fit.estimate('shape')}"
            print(f"{name}: {fit}{interval}")
    if not quick:
        print("\nThe paper's prior gives an improper posterior. Under the default prior:")
        print(nh.sample_posterior(MODEL, nh.datasets.load("batteries_s3_10")).summary())


def scenario(n: int, failing: float, threshold: float, removed: str) -> nh.Scenario:
    scheme = nh.AdaptiveProgressive(removals(n, round(failing * n), removed), threshold)
    return nh.Scenario(MODEL, {"shape": 0.5, "rate": 1.5}, nh.Plan(scheme))


def grids() -> Iterator[Grid]:
    scenarios = nh.scenario_grid(
        scenario,
        n=[50, 100],
        failing=[0.4, 0.8],
        threshold=[0.5, 1],
        removed=["first", "middle", "last"],
    )
    losses = {"squared": nh.losses.Squared()} | {
        f"entropy {r}": nh.losses.Entropy(r) for r in (-2, 2)
    }
    estimators = {"mle": nh.MLE("wald")}
    for name, rate in (("prior 1", 5), ("prior 2", 10)):
        priors = {
            "shape": nh.priors.Gamma(0.5 * rate, rate),
            "rate": nh.priors.Gamma(1.5 * rate, rate),
        }
        estimators[name] = nh.Bayes(priors, loss=losses)
    quantities = {"shape": "shape", "rate": "rate", "R": nh.Reliability(0.1), "h": nh.Hazard(0.1)}
    yield Grid("elshahhat", scenarios.items(), estimators, 1000, quantities)


if __name__ == "__main__":
    main(__doc__, real_data, grids)
