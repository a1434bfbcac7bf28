"""El-Shahat et al. (2025): two competing NH causes under one stress step."""

from collections.abc import Iterator

from common import Grid, main, removals

import nhjax as nh

CAUSE = nh.Model(nh.NH(), nh.PerLevel(levels=[1, 2]))
MODEL = nh.CompetingRisks({1: CAUSE, 2: CAUSE})
TRUTH = {"1.shape": 1.45, "1.rate_1": 0.25, "1.rate_2": 0.5}
TRUTH |= {"2.shape": 1.5, "2.rate_1": 0.2, "2.rate_2": 0.45}
PRIORS = {
    name: nh.priors.Reciprocal() if name.endswith("shape") else nh.priors.Gamma(2.5, 2.5)
    for name in TRUTH
}


def real_data(quick: bool) -> None:
    for name in ("two_causes_step", "solar"):
        data = nh.datasets.load(name)
        model = nh.CompetingRisks(dict.fromkeys((1, 2), nh.Model(nh.NH(), nh.PerLevel())))
        print(nh.datasets.describe(name), nh.fit(model, data), sep="\n", end="\n\n")
        if quick:
            break
        print(nh.sample_posterior(model, data, PRIORS).summary(), end="\n\n")


def scenario(size: tuple[int, int], removed: str) -> nh.Scenario:
    step = nh.Step([1, 2], at=[MODEL.quantile(TRUTH, 0.5, stress=1)])
    return nh.Scenario(MODEL, TRUTH, nh.Plan(nh.Progressive(removals(*size, removed)), step))


def grids() -> Iterator[Grid]:
    scenarios = nh.scenario_grid(
        scenario,
        size=[(60, 30), (60, 40), (80, 40), (80, 60), (100, 60), (100, 80)],
        removed=["first", "both ends", "middle", "one at a time", "last"],
    )
    scenarios |= {f"complete, n={n}": scenario((n, n), "last") for n in (60, 80, 100)}
    losses = {"squared": nh.losses.Squared()} | {
        f"linex {c}": nh.losses.Linex(c) for c in (-0.5, 0.5)
    }
    estimators = {"mle": nh.MLE("wald"), "bayes": nh.Bayes(PRIORS, draws=8000, loss=losses)}
    yield Grid("el_shahat", scenarios.items(), estimators, 1000)


if __name__ == "__main__":
    main(__doc__, real_data, grids)
