"""How often one-sided 90% exact bounds on a rate miss, in tests with few failures or none."""

import numpy as np

import nhjax as nh

MODEL = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
HELD = {"shape": 2.0, "ea": 0.7}
UNITS = 40  # at each of two temperatures
REPLICATES = 20_000
RATE = nh.FailureRate(87_600, stress=55)


def stopped_at_a_time(failures: float) -> nh.Scenario:
    """About so many are expected, nearly all at the higher temperature."""
    values = nh.planning_values(MODEL, HELD, (failures / UNITS, 1000, 150))
    return nh.Scenario(MODEL, values, [nh.Plan(nh.TypeI(UNITS, 1000), x) for x in (110, 150)])


def stopped_at_a_failure(failures: int) -> nh.Scenario:
    values = nh.planning_values(MODEL, HELD, (0.1, 1000, 150))
    return nh.Scenario(MODEL, values, nh.Plan(nh.TypeII(UNITS, failures), 150))


def main() -> None:
    scenarios = {f"at a time, about {x} failures": stopped_at_a_time(x) for x in (0.5, 1, 2.4, 4)}
    scenarios |= {f"at failure {x}": stopped_at_a_failure(x) for x in (1, 2, 3)}
    estimator = nh.MLE("exact", level=0.8, fixed=HELD)
    for name, scenario in scenarios.items():
        study = nh.run_study(scenario, estimator, {"rate": RATE}, REPLICATES, progress=False)
        found = study.replicates()
        truth = float(nh.pure.evaluate(RATE, MODEL, scenario.params))
        print(
            f"{name:32} no failures {np.mean(found['value'] == 0):6.1%}   "
            f"upper too low {np.mean(~(found['upper'] >= truth)):6.1%}   "
            f"lower too high {np.mean(~(found['lower'] <= truth)):6.1%}"
        )


if __name__ == "__main__":
    main()
