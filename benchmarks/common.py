"""The benchmark design, and ways to time things."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import nhjax as nh

ROOT = Path(__file__).parents[1]
PLAN = nh.Plan(nh.AdaptiveProgressive([10] + [0] * 39, threshold=0.5))
SCENARIO = nh.Scenario(nh.Model(nh.NH()), {"shape": 0.5, "rate": 1.5}, PLAN)
PRIORS = {"shape": nh.priors.Gamma(2.5, 5), "rate": nh.priors.Gamma(7.5, 5)}


def cell(replicates: int = 1000, draws: int = 10_000, **options: Any) -> nh.Study:
    """The MLE and 12,000 Metropolis steps, with Wald and HPD intervals for both parameters."""
    estimators = {"mle": nh.MLE("wald"), "bayes": nh.Bayes(PRIORS, draws, warmup=2000)}
    return nh.run_study(SCENARIO, estimators, replicates=replicates, progress=False, **options)


def timed(function: Callable[[], Any], repeats: int = 3) -> tuple[float, float, Any]:
    """The seconds of the first call, the least seconds of those after it, and the result."""
    seconds = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return seconds[0], min(seconds[1:] or seconds), result


def python(*arguments: str, cores: Sequence[int] = (), **environment: str) -> str:
    """Run Python in a new process, on some cores where the system allows that."""
    with contextlib.ExitStack() as stack:
        if cores:  # a child inherits this thread's cores
            stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
            os.sched_setaffinity(0, cores)
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, text=True, env=os.environ | environment)


def in_r(script: str, *arguments: object) -> list[float] | None:
    """The numbers that one of these R scripts prints; None, with a notice, if it cannot run."""
    if shutil.which("Rscript"):
        command = ["Rscript", script, *map(str, arguments)]
        done = subprocess.run(command, cwd=ROOT / "benchmarks", capture_output=True, text=True)
        if not done.returncode:
            return [float(word) for word in done.stdout.split()]
    print("R with maxLik and coda is missing: skipped.")
    return None


def check_out(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def first_cores(count: int) -> list[int]:
    return sorted(os.sched_getaffinity(0))[:count] if hasattr(os, "sched_getaffinity") else []


def peak_gigabytes() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
