"""Whether a resample's refit, from its parent, reaches the maximum that a full search does.

python -m benchmarks.refits [FAMILY ...]

The full search is the one that `nh.fit` runs. The design is Alotaibi's smallest, with two ramps.
NH also gets one of 58 failures, where nearly all refits have one start.
"""

import sys
import warnings

import jax
import numpy as np

import nhjax as nh
from benchmarks.study_cases import ramps
from nhjax.compiled.kernel import Kernel
from nhjax.inference.intervals.bootstrap import Resample, Resampling, refit
from nhjax.inference.intervals.of_a_fit import resampling_of
from nhjax.inference.solution import Solution
from nhjax.inference.status import has_estimate
from nhjax.life.search.maximise import maximise
from nhjax.model.coordinates import make_likelihood
from nhjax.model.structure import Structure

FAMILIES = "Exponential", "Weibull", "Lognormal", "Loglogistic", "NH", "OGNHE"
PARENTS, RESAMPLES = 20, 250


@Kernel
def both(structure: Structure, parent: Solution, resampling: Resampling) -> jax.Array:
    def read(resample: Resample) -> jax.Array:
        rows = resample.data
        warm = resample.solution
        full = maximise(make_likelihood(structure, rows), rows, resampling.bounds)
        return jax.numpy.array([[x.loglik, has_estimate(x.status)] for x in (warm, full)])

    return refit(parent, resampling, read)


def larger_ramps() -> nh.Scenario:
    plans = [nh.Plan(nh.TypeII(40, 26), nh.Ramp(40)), nh.Plan(nh.TypeII(50, 32), nh.Ramp(80))]
    return nh.Scenario(ramps().model, ramps().params, plans)


def compare(name: str, scenario: nh.Scenario) -> None:
    parts, seed = [], 0
    model = nh.Model(getattr(nh, name)(), nh.InversePower())
    while len(parts) < PARENTS:
        data = nh.simulate(scenario.model, scenario.params, scenario.plan, seed := seed + 1)
        try:
            fit = nh.fit(model, data)
        except nh.FitError:
            continue
        resampling = resampling_of(fit, scenario.plan, RESAMPLES, seed, instead="")[0]
        parts.append(both(fit.structure, fit.solution, resampling))
    (warm, warm_found), (full, full_found) = np.concatenate(parts).transpose(1, 2, 0)
    gaps = (full - warm)[(warm_found > 0) & (full_found > 0)]
    print(
        f"{name}: {len(warm):,} resamples, {np.sum(gaps > 1e-6)} below the full search and "
        f"{np.sum(gaps < -1e-6)} above; refused by the refit alone "
        f"{np.sum(warm_found < full_found)}, by the full search alone "
        f"{np.sum(warm_found > full_found)}, by both {np.sum(warm_found + full_found == 0)}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", nh.NhjaxWarning)
    for family in sys.argv[1:] or FAMILIES:
        compare(family, ramps())
        if family == "NH":
            compare(family, larger_ramps())
