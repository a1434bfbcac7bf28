"""A warm calibrated B10 on the motorettes, beside as many refits by R's survreg, on one core.

python -m benchmarks.calibrated
"""

import shutil
import subprocess

import nhjax as nh
from benchmarks.common import first_cores, python, timed
from benchmarks.peers import MOTORS

RESAMPLES = 1999
# One free fit for each resample. The interval needs a constrained one too, which R is spared.
IN_R = f"""
library(survival)
motors <- read.csv(commandArgs(TRUE))
x <- 1000 / (motors$temp_c + 273.15)
fit <- survreg(Surv(hours, status == "failed") ~ x, motors)
end <- ave(motors$hours, motors$temp_c, FUN = max)
set.seed(1)
lives <- replicate({RESAMPLES}, rweibull(nrow(motors), 1 / fit$scale, predict(fit)))
refit <- function(life) survreg(Surv(pmin(life, end), life <= end) ~ x)$scale
cat(system.time(suppressWarnings(apply(lives, 2, refit)))[["elapsed"]])
"""


def main() -> None:
    if len(first_cores(2)) > 1:
        print(python("-m", "benchmarks.calibrated", cores=first_cores(1)), end="")
        return
    fit = nh.fit(nh.Model(nh.Weibull(), nh.Arrhenius(unit="C")), nh.datasets.load("motorettes"))
    b10 = nh.Quantile(0.1, 130)
    _, seconds, found = timed(lambda: fit.estimate(b10, "calibrated", resamples=RESAMPLES), 5)
    print(f"nhjax: {seconds:.3f} s for ({found.lower:.0f}, {found.upper:.0f})")
    if not shutil.which("Rscript"):
        print("R is missing: skipped.")
        return
    command = ["Rscript", "-", MOTORS]
    in_r = min(float(subprocess.check_output(command, input=IN_R, text=True)) for _ in range(3))
    print(f"survreg: {in_r:.2f} s, {in_r / seconds:.1f}x as long")


if __name__ == "__main__":
    main()
