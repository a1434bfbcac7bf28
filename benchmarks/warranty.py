"""How often 95% bounds on a fleet's failures hold, and what a million units cost."""

import time

import numpy as np

import nhjax as nh

MODEL = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
VALUES = nh.planning_values(MODEL, {"shape": 2.0, "ea": 0.6}, (0.01, 8760, 40))
TEST = [nh.Plan(nh.TypeI(30, 6000), temperature) for temperature in (70, 85, 100)]
AGES = np.arange(12) * 730.0
STRESSES = np.tile([35.0, 45.0], 6)
ENDS = np.array([2190.0, 4380.0, 8760.0])
WARRANTY = 8760.0
REPLICATES = 1000


def fleet_of(units: int) -> nh.Data:
    return nh.Data(AGES, failed=False, count=units // len(AGES), stress=STRESSES)


def failures_by_period(fleet: nh.Data, generator: np.random.Generator) -> np.ndarray:
    later = np.minimum(AGES + np.append(0, ENDS)[:, None], WARRANTY)
    alive = MODEL.survival(VALUES, later, STRESSES)
    chances = -np.diff(alive / alive[0], axis=0, append=0)  # the last is of no failure that counts
    return generator.multinomial(fleet.count.astype(int), chances.T).sum(axis=0)[:-1]


def coverage(units: int) -> None:
    fleet = fleet_of(units)
    generator = np.random.default_rng(0)
    held = []
    for seed in range(REPLICATES):
        fit = nh.fit(MODEL, nh.simulate(MODEL, VALUES, TEST, seed=seed))
        forecast = fit.future_failures(ENDS, fleet=fleet, until=WARRANTY, seed=seed + REPLICATES)
        counts = failures_by_period(fleet, generator)
        pairs = (forecast, counts.cumsum()), (forecast.by_period, counts)
        held.append([(x.lower <= count) & (count <= x.upper) for x, count in pairs])
    so_far, in_each = np.mean(held, axis=0).round(3)
    print(f"{units:>9,} units: covered up to each time {so_far}, and in each period {in_each}")


def cost() -> None:
    fit = nh.fit(MODEL, nh.simulate(MODEL, VALUES, TEST))
    seconds = {}
    for units in 1200, 1200, 1_200_000:  # the first compiles
        start = time.perf_counter()
        fit.future_failures(ENDS, fleet=fleet_of(units), until=WARRANTY)
        seconds[units] = time.perf_counter() - start
    ratio = seconds[1_200_000] / seconds[1200]
    print(f"1,200,000 units take {seconds[1_200_000]:.2f} s, {ratio:.2f} times as long as 1,200.")


if __name__ == "__main__":
    cost()
    coverage(1200)
    coverage(1_200_000)
