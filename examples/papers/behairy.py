"""Behairy and Al-Sayed (2023): OGNH-E lives, with the stress raised at a set failure."""

from collections.abc import Iterator

from common import Grid, main

import nhjax as nh

MODEL = nh.Model(nh.OGNHE(), nh.AccelerationFactor())
PRIORS = {
    "shape": nh.priors.Gamma(10, 10),
    "power": nh.priors.Gamma(0.5, 10),
    "rate": nh.priors.Gamma(0.1, 20),
    "factor": nh.priors.Truncated(nh.priors.Gamma(0.5, 15), lower=1),
}


def real_data(quick: bool) -> None:
    for name in ("failure_gaps", "alumina"):
        if not quick:
            print(f"{name}: {nh.fit(nh.Model(nh.OGNHE()), nh.datasets.load(name))}")
        fit = nh.fit(MODEL, nh.datasets.load(f"{name}_step"))
        print(f"{name}_step: {fit}", *fit.notes, sep="\n")
        if quick:
            break
        print(nh.sample_posterior(MODEL, fit.data, PRIORS).summary(method="equal-tail"), end="\n\n")


def scenario(n: int, before: float, after: float, truth: tuple[float, ...]) -> nh.Scenario:
    step = nh.Step([1, 2], after_failures=[round(before * n)])
    plan = nh.Plan(nh.TypeII(n, round((before + after) * n)), step)
    return nh.Scenario(MODEL, dict(zip(PRIORS, truth, strict=True)), plan)


def grids() -> Iterator[Grid]:
    truths = [(0.7, 0.7, 0.6, 1.1), (0.7, 0.7, 0.6, 2.1)]
    scenarios = nh.scenario_grid(scenario, n=[30, 60, 100], before=[0.3], after=[0.6], truth=truths)
    yield Grid("behairy_mle", scenarios.items(), {"mle": nh.MLE("wald")}, 1000)

    scenarios = {}
    for after in (0.2, 0.4, 0.7):
        truths = [(1.5, 0.9, 0.8, 2.1), (0.5, 0.6, 1.5, 3.5)][: 2 if after == 0.2 else 1]
        scenarios |= nh.scenario_grid(
            scenario, n=[20, 60, 100], before=[0.2], after=[after], truth=truths
        )
    losses = {
        "squared": nh.losses.Squared(),
        "balanced squared": nh.losses.Squared(weight=0.2),
        "balanced linex": nh.losses.Linex(3, weight=0.2),
    }
    yield Grid(
        "behairy_bayes",
        scenarios.items(),
        {"bayes": nh.Bayes(PRIORS, loss=losses, method="equal-tail")},
        5000,
    )


if __name__ == "__main__":
    main(__doc__, real_data, grids)
