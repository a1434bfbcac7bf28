"""A fit of repeated readings beside R's nlme, its first fit, and ten times the units.

python -m benchmarks.drift [device_b.csv]

The file is Device B of Meeker, Escobar and Lu (1998), with the columns unit, temp_c, hours and
power_db. Without it, a test of the same design is simulated from their model.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import nhjax as nh

MODEL = nh.Degradation(
    nh.paths.Saturating(), nh.Arrhenius(unit="C"), fails_below=-0.5, random=("rate", "limit")
)
HELD = {"start": 0}
TRUTH = {"limit": 1.43, "sigma": 0.024, "rate_sd": 0.39, "limit_sd": 0.13}
TRUTH |= {"rate_limit_corr": -0.56, "a": 7700, "ea": 0.667, **HELD}
DESIGN = {150: (7, 4000), 195: (12, 2000), 237: (15, 1000)}  # units and hours, by temperature
REPEATS = 21
# It starts from the published estimates. Its likelihood is that of a linearised model.
NLME = f"""
library(nlme)
d <- read.csv(commandArgs(TRUE)[1])
d$x <- (1 / 468.15 - 1 / (d$temp_c + 273.15)) / 8.617333262e-5
once <- function() nlme(
  power_db ~ -exp(b2) * (1 - exp(-exp(b1 + ea * x) * hours)), data = d,
  fixed = b1 + b2 + ea ~ 1, random = b1 + b2 ~ 1 | unit, start = c(b1 = -7.5, b2 = 0.35, ea = 0.66)
)
loglik <- logLik(once())
cat(median(replicate({REPEATS}, system.time(once())[3])), loglik)
"""


def readings_of(sheet: pd.DataFrame) -> nh.Readings:
    return nh.Readings(sheet.hours, sheet.power_db, sheet.temp_c, sheet.unit)


def simulated() -> pd.DataFrame:
    """In NumPy, so that the first fit finds nothing compiled."""
    generator = np.random.default_rng(0)
    covariance = TRUTH["rate_limit_corr"] * TRUTH["rate_sd"] * TRUTH["limit_sd"]
    matrix = [[TRUTH["rate_sd"] ** 2, covariance], [covariance, TRUTH["limit_sd"] ** 2]]
    units = []
    for celsius, (count, last) in DESIGN.items():
        hours = np.arange(125, last + 1, 125)
        rate = TRUTH["a"] * np.exp(-TRUTH["ea"] / 8.617333262e-5 / (celsius + 273.15))
        for by_rate, by_limit in np.exp(generator.multivariate_normal([0, 0], matrix, count)):
            level = TRUTH["limit"] * by_limit * np.expm1(-rate * by_rate * hours)
            value = generator.normal(level, TRUTH["sigma"])
            columns = {"unit": len(units), "temp_c": celsius, "hours": hours, "power_db": value}
            units.append(pd.DataFrame(columns))
    return pd.concat(units)


def timed_fit(readings: nh.Readings) -> tuple[float, nh.Fit]:
    started = time.perf_counter()
    fit = nh.fit(MODEL, readings, fixed=HELD)
    return time.perf_counter() - started, fit


def warm_seconds(readings: nh.Readings) -> float:
    return float(np.median([timed_fit(readings)[0] for _ in range(REPEATS)]))


def by_nlme(sheet: pd.DataFrame) -> tuple[float, float]:
    """Its warm seconds, and its log-likelihood."""
    with tempfile.TemporaryDirectory() as folder:
        sheet.to_csv(Path(folder, "readings.csv"), index=False)
        Path(folder, "fit.R").write_text(NLME)
        command = ["Rscript", "fit.R", "readings.csv"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    seconds, loglik = map(float, done.stdout.split())
    return seconds, loglik


def main() -> None:
    sheet = pd.read_csv(sys.argv[1]).query("hours > 0") if sys.argv[1:] else simulated()
    first, fit = timed_fit(readings_of(sheet))
    warm = warm_seconds(readings_of(sheet))
    print(f"nhjax: first {first:.1f} s, warm {1000 * warm:.1f} ms, loglik {fit.loglik:.4f}")
    if shutil.which("Rscript"):
        seconds, loglik = by_nlme(sheet)
        print(
            f"nlme: warm {1000 * seconds:.1f} ms, {seconds / warm:.2f} times ours; loglik {loglik}"
        )
    copies = pd.concat(sheet.assign(unit=sheet.unit + 1000 * copy) for copy in range(10))
    print(f"Ten times the units take {warm_seconds(readings_of(copies)) / warm:.1f} times as long.")


if __name__ == "__main__":
    main()
