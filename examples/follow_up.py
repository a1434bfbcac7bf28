"""From a pilot test to the next one, allowing for what the pilot leaves unknown."""

import nhjax as nh

model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
posterior = nh.sample_posterior(model, nh.datasets.load("motorettes"))
b10 = nh.Quantile(0.1, stress=130)
print("B10 from the pilot:", posterior.estimate(b10, method="equal-tail"), end="\n\n")


def plan(cool: float, temperature: float) -> list[nh.Plan]:
    return [nh.Plan(nh.TypeI(cool, 8000), temperature), nh.Plan(nh.TypeI(60 - cool, 8000), 220)]


best = nh.optimize_plan(
    model, posterior, plan, {"cool": (5, 55), "temperature": (140, 200)}, nh.Log(b10)
)
print(best.summary())
units = nh.sample_size(model, posterior, best.plan, b10, factor=1.25)
print(f"\nKnowing B10 within a factor of 1.25 takes {units} units in these proportions.")
