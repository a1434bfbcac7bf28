"""Kamal et al.'s change time, made robust to the NH shape, and checked by simulation.

The shape is guessed at 1.5, and may be from 0.5 to 3. The test is for the acceleration factor.
It has ten times their units, since NH is slow to reach its large-sample precision. At a shape of 3
it is still short of that: many fits end at the limit, which narrows the factor's spread.
"""

import warnings

import pandas as pd

import nhjax as nh

warnings.simplefilter("ignore", nh.NhjaxWarning)  # the summary repeats them
SHAPES = [0.5, 0.8, 1.5, 3.0]
model = nh.Model(nh.NH(), nh.AccelerationFactor())
guess = {"shape": 1.5, "rate": 2.5, "factor": 1.8}
sets = [guess | {"shape": shape} for shape in SHAPES]
log_factor = nh.Log("factor")
over = {"change": (0.001, 1.0)}


def plan(change: float) -> nh.Plan:
    return nh.Plan(nh.TypeII(400, 250), nh.Step([1, 2], at=[change]))


local = nh.optimize_plan(model, guess, plan, over, log_factor)
robust = nh.optimize_plan(model, sets, plan, over, log_factor, aggregate="maximin")
print(robust.summary(), end="\n\n")

rows = []
for name, best in {"local": local, "robust": robust}.items():
    for values, efficiency in zip(sets, robust.efficiencies_of(best), strict=True):
        (simulated,) = nh.check_plan(model, values, best.plan, [log_factor]).itertuples()
        rows.append(
            {
                "plan": name,
                "change": best.variables["change"],
                "shape": values["shape"],
                "efficiency": efficiency,
                "large-sample se": simulated.asymptotic_se,
                "simulated se": simulated.robust_se,
                "at the limit": simulated.boundary_share,
                "no estimate": simulated.failed_share,
            }
        )
print(pd.DataFrame(rows).round(3).to_string(index=False))
