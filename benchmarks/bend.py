"""Chains on Alotaibi's 24 two-ramp designs: their ESS, and their means against quadrature.

python -m benchmarks.bend [--replicates 200] [--every 5]
"""

import argparse
import sys
import warnings

import numpy as np

import nhjax as nh
from benchmarks.common import ROOT
from tests.quadrature import RAMP_PRIORS, ramp_posterior

MOST_ERROR = 0.1  # posterior standard deviations


def two_ramp_designs() -> dict[str, nh.Scenario]:
    sys.path.insert(0, str(ROOT / "examples" / "papers"))
    import alotaibi

    return {name: x for name, x in next(alotaibi.grids()).scenarios if len(x.plan) == 2}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--every", type=int, default=5, help="designs; quadrature is slow")
    options = parser.parse_args()
    warnings.simplefilter("ignore", nh.NhjaxWarning)
    designs = two_ramp_designs()
    study = nh.run_study(designs, nh.Bayes(RAMP_PRIORS), None, options.replicates, progress=False)
    least_ess = study.results[:, :, 0, :, 4].min(axis=2)
    medians = np.median(least_ess, axis=1)
    print(
        f"A chain's least ESS: median {np.median(least_ess):.0f}, by design {medians.min():.0f} to "
        f"{medians.max():.0f}; lowest {least_ess.min():.0f}",
        flush=True,
    )
    for place, name in list(enumerate(designs))[:: options.every]:
        exact = np.array([ramp_posterior(study.data(i, name)) for i in range(options.replicates)])
        errors = abs(study.results[place, :, 0, :, 0] - exact[:, 0]) / exact[:, 1]
        off = np.sum(errors.max(axis=1) > MOST_ERROR)
        print(f"{name}: worst mean {errors.max():.3f} SD off; {off} over {MOST_ERROR}", flush=True)


if __name__ == "__main__":
    main()
