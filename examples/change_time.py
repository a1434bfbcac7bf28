"""Kamal et al.'s problem: when should a step test raise its stress?"""

import warnings

import nhjax as nh

warnings.simplefilter("ignore", nh.NhjaxWarning)  # each summary repeats them
model = nh.Model(nh.NH(), nh.AccelerationFactor())
params = {"shape": 1.5, "rate": 2.5, "factor": 1.8}


def plan(change: float) -> nh.Plan:
    return nh.Plan(nh.TypeII(40, 25), nh.Step([1, 2], at=[change]))


try:
    nh.plan_criterion(model, params, plan(1.75))
except nh.PlanError as error:
    print(f"The paper's change time: {error}\n")

over = {"change": (0.001, 1.0)}
print(nh.optimize_plan(model, params, plan, over, "A").summary(), end="\n\n")
best = nh.optimize_plan(model, params, plan, over, "A", min_failures=5)
print(best.summary())
print(f"\nEfficiency of a change at 0.1: {nh.plan_efficiency(model, params, plan(0.1), best):.0%}")
