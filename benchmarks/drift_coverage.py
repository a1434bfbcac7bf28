"""How often each end of a 95% interval for B10 misses, with six batches and in a destructive test.

python -m benchmarks.drift_coverage [replicates] [batches | destructive]
"""

import sys
import time

import numpy as np

import nhjax as nh

RESAMPLES = 199
ARRHENIUS = nh.Arrhenius(unit="C")

# 36 units, of which about 30 fail. The batches' spread is a little below that within a batch.
BATCHES = nh.Scenario(
    nh.Model(nh.Weibull(), ARRHENIUS, batches=True),
    {"shape": 2.0, "batch_sd": 0.5, "a": 3e6, "ea": 0.7},
    [nh.Plan(nh.TypeI(3, 1300), celsius, batch=lot) for lot in range(6) for celsius in (100, 130)],
)
# 32 units, under values like those of adhesive bond B (Escobar, Meeker, Kugler and Kramer 2003).
DESTRUCTIVE = nh.Scenario(
    nh.Degradation(nh.paths.Power(), ARRHENIUS, fails_below=40, scale="log"),
    {"start": 4.471, "power": 0.5, "sigma": 0.158, "a": 7.5e17, "ea": 1.273},
    [nh.Plan(nh.Destructive(8, 0), 25)]
    + [nh.Plan(nh.Destructive(4, weeks), celsius) for weeks in (4, 16) for celsius in (50, 60, 70)],
)
CASES = {"batches": (BATCHES, 60), "destructive": (DESTRUCTIVE, 25)}  # each with its use stress


def main() -> None:
    replicates = int(sys.argv[1]) if sys.argv[1:] else 2000
    estimators = {
        "profile": nh.MLE("profile"),
        "calibrated": nh.MLE("calibrated", resamples=RESAMPLES),
    }
    for name in sys.argv[2:] or CASES:
        scenario, use = CASES[name]
        started = time.perf_counter()
        b10 = {"B10": nh.Quantile(0.1, use)}
        study = nh.run_study(scenario, estimators, b10, replicates, progress=False)
        truth = scenario.model.quantile(scenario.params, 0.1, use)
        print(f"{name}: {replicates:,} tests in {time.perf_counter() - started:.0f} s")
        for method, rows in study.replicates().groupby("estimator"):
            print(
                f"  {method}: the lower bound misses {np.mean(rows.lower > truth):.2%}, the upper "
                f"{np.mean(rows.upper < truth):.2%}; {rows.lower.add(rows.upper).isna().sum()} "
                f"have no interval, and {np.mean(rows.status == 'boundary'):.0%} are on the "
                "boundary",
                flush=True,
            )


if __name__ == "__main__":
    main()
