"""Simulation-based calibration in full, and mixing on every reference data set.

python -m benchmarks.posteriors [calibration] [mixing]
"""

import sys
import warnings

import nhjax as nh
from tests.calibration import uniformity
from tests.cases import FITS, PAPERS, data_of, model_of


def calibration() -> None:
    for paper, scenario in PAPERS.items():
        p_values = uniformity(scenario, replicates=1000, draws=99)
        print(paper, ", ".join(f"{name} p = {p:.3f}" for name, p in p_values.items()), flush=True)


def mixing() -> None:
    warnings.simplefilter("ignore", nh.ConvergenceWarning)
    for name, case in FITS.items():
        posterior = nh.sample_posterior(model_of(case), data_of(case))
        r_hat = max(own["r_hat"] for own in posterior.diagnostics.values())
        ess = min(own["ess_bulk"] for own in posterior.diagnostics.values())
        print(
            f"{name}: R-hat {r_hat:.4f}, least bulk ESS {ess:.0f}, thinned by {posterior.thin}",
            flush=True,
        )


if __name__ == "__main__":
    for part in (calibration, mixing):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
