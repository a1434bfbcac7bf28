"""How often each end of a 95% interval misses the truth. Each should be 2.5%.

python -m benchmarks.coverage [--replicates 4000] [--resamples 39] [--methods ...] [DESIGN ...]
"""

import argparse
import time

import nhjax as nh
from tests.cases import ARRHENIUS, PAPERS, WEIBULL

UNIT, MOTORS = {"shape": 2, "rate": 1}, {"shape": 3.0727, "a": 629_700, "ea": 0.83794}
STOPS = {150: 8064, 170: 5448, 190: 1680, 220: 528}
PIVOTAL = {
    "five-of-twenty": nh.Scenario(WEIBULL, UNIT, nh.Plan(nh.TypeII(20, 5))),
    "ten-complete": nh.Scenario(WEIBULL, UNIT, nh.Plan(nh.Complete(10))),
    "three-by-five": nh.Scenario(
        ARRHENIUS, MOTORS, [nh.Plan(nh.Complete(5), s) for s in (170, 190, 220)]
    ),
}
MOTORETTES = nh.Scenario(ARRHENIUS, MOTORS, [nh.Plan(nh.TypeI(10, t), s) for s, t in STOPS.items()])
DESIGNS = PIVOTAL | {"motorettes": MOTORETTES} | PAPERS
USE = {
    "three-by-five": 130,
    "motorettes": 130,
    "alotaibi": 5,
    "el_shahat": 1,
    "behairy": 1,
    "kamal": 1,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=4000)
    parser.add_argument("--resamples", type=int, default=39)
    parser.add_argument(
        "--methods", nargs="+", default=["calibrated", "profile", "log-wald", "wald"]
    )
    options = parser.parse_args()
    for name in options.designs:
        scenario, start = DESIGNS[name], time.perf_counter()
        quantities = {"B10": nh.Quantile(0.1, USE.get(name))}
        if name in PIVOTAL:
            quantities |= {"B1": nh.Quantile(0.01, USE.get(name)), "shape": "shape"}
        estimator = nh.MLE(options.methods, resamples=options.resamples)
        study = nh.run_study(scenario, estimator, quantities, options.replicates)
        rows, table = study.replicates(), study.table()
        truths = table[table["metric"] == "truth"].groupby("quantity")["value"].first()
        print(f"{name} ({time.perf_counter() - start:.0f} s): lower end too high / upper too low")
        for (quantity, method), own in rows.groupby(["quantity", "estimator"], sort=False):
            own = own.dropna(subset=["lower", "upper"])
            truth = truths[quantity]
            high, low = (own["lower"] > truth).mean(), (own["upper"] < truth).mean()
            print(
                f"  {quantity} {method[4:]}: {100 * high:.1f} / {100 * low:.1f} of {len(own)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
