"""Kamal et al. (2021): NH lives under one stress step, with adaptive progressive censoring."""

from collections.abc import Iterator

from common import Grid, main, removals

import nhjax as nh

MODEL = nh.Model(nh.NH(), nh.AccelerationFactor(levels=[1, 2]))
TRUTHS = [{"shape": 1.5, "rate": 2.5, "factor": 1.8}, {"shape": 1.2, "rate": 2.8, "factor": 1.8}]


def real_data(quick: bool) -> None:
    data = nh.datasets.load("repairable")
    print(nh.compare(data, [nh.NH()] if quick else [nh.NH(), nh.Weibull(), nh.Exponential()]))
    fit = nh.fit(MODEL, nh.datasets.load("repairable_step"))
    print(fit if quick else fit.summary(), end="\n\n")


def scenario(
    params: dict[str, float], removed: list[int], change: float | None = None
) -> nh.Scenario:
    """With the threshold at the median life, and by default the D-optimal change time."""
    scheme = nh.AdaptiveProgressive(removed, threshold=MODEL.quantile(params, 0.5, stress=1))

    def plan(change: float) -> nh.Plan:
        return nh.Plan(scheme, nh.Step([1, 2], at=[change]))

    best = (
        plan(change)
        if change
        else nh.optimize_plan(MODEL, params, plan, {"change": (0.005, 0.5)}).plan
    )
    return nh.Scenario(MODEL, params, best)


def grids() -> Iterator[Grid]:
    printed = {
        f"change={at}": scenario(TRUTHS[0], removals(40, 25, "last"), at) for at in (1.75, 2.5)
    }
    yield Grid("kamal_printed", printed.items(), {"mle": nh.MLE("wald")}, 10_000)

    scenarios = (
        (
            f"m={m}, n={n}, shape={params['shape']}, removed={where}",
            scenario(params, removals(n, m, where)),
        )
        for m in (25, 30)
        for n in (40, 50, 60)
        for params in TRUTHS
        for where in ("last", "first", "one at a time")
        if where != "one at a time" or n - 2 * m + 1 >= 0  # else there are too few units to remove
    )
    yield Grid("kamal", scenarios, {"mle": nh.MLE("wald")}, 10_000)


if __name__ == "__main__":
    main(__doc__, real_data, grids)
