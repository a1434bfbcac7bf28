"""Waiting time in a new process, beside an earlier commit in the same run. It needs git.

python -m benchmarks.first_answer [--commit fd5e2c5] [--repeats 2] [TASK ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import ROOT, check_out

SETUP = """
import time, warnings
start = time.perf_counter()
import nhjax as nh
warnings.simplefilter("ignore")
relation, data, b10 = nh.Arrhenius(unit="C"), nh.datasets.load("motorettes"), nh.Quantile(0.1, 130)
model = nh.Model(nh.Weibull(), relation)
def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start
"""
ANALYSIS = """
fit = nh.fit(model, data)
for quantity in b10, nh.Reliability(2e4, 130), nh.MeanLife(130), nh.Acceleration(190, 130):
    fit.estimate(quantity)
families = nh.Weibull, nh.Lognormal, nh.Loglogistic, nh.Exponential, nh.NH, nh.OGNHE
nh.compare(data, [family() for family in families], relation)
print(time.perf_counter() - start)
"""
# Each prints its seconds of compiling, and then those of a warm run.
TIMED = """
import pandas, scipy.special  # so that loading these is not taken for compiling
first, later = seconds(run), min(seconds(run) for _ in range(3))
print(first - later, later)
"""
STUDY = "from benchmarks.common import SCENARIO, cell\n"
TASKS = {
    "posterior": "run = lambda: nh.sample_posterior(model, data)",
    "bootstrap": "fit = nh.fit(model, data)\nrun = lambda: fit.estimate(b10, 'bootstrap-t')",
    "fits": STUDY + "run = lambda: nh.run_study(SCENARIO, nh.MLE('wald'), None, 20_000, workers=1)",
    "cell": STUDY + "run = lambda: cell()",
}


def measure(code: str, folder: Path, cache: Path | str) -> list[float]:
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(folder), "NHJAX_CACHE": str(cache)}
    command = [sys.executable, "-c", SETUP + code]
    return list(map(float, subprocess.check_output(command, cwd=folder, env=environment).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["analysis", *TASKS])
    parser.add_argument("--commit", default="fd5e2c5")
    parser.add_argument("--repeats", type=int, default=2, help="the least time is kept")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        old = check_out(options.commit, Path(name) / "old")
        for task in options.tasks:
            code, runs = ANALYSIS if task == "analysis" else TASKS[task] + TIMED, []
            for repeat in range(options.repeats):
                runs.append([])
                for age, folder in (("old", old), ("new", ROOT)):
                    cache = Path(name) / f"{task}-{repeat}-{age}"
                    for _ in range(2 if task == "analysis" else 1):  # a later process too
                        runs[-1] += measure(code, folder, cache)
            least = [min(column) for column in zip(*runs, strict=True)]
            labels = ("empty cache", "later") if task == "analysis" else ("compiling", "warm")
            for label, then, now in zip(labels, (0, 1), (2, 3), strict=True):
                ratio = f"{least[then] / least[now]:.2f}x as fast as {options.commit}"
                print(
                    f"{task}, {label}: {least[now]:.2f} s against {least[then]:.2f} s, {ratio}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
