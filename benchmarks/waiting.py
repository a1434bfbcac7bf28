"""The CPU time of single analyses in a new process, beside an earlier commit. It needs git.

python -m benchmarks.waiting [--commit fd5e2c5] [--repeats 3] [TASK ...]

The two take turns, and the least time of each is kept.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import ROOT, check_out
from benchmarks.processes import in_turn

COMMANDS = {
    "report": [
        *("fit", str(ROOT / "examples" / "motors.csv"), "--stress", "temp_c"),
        *("--relation", "arrhenius", "--unit", "C", "--use", "130"),
        *("--report", "motors.html", "--save", "motors.json"),
    ],
    "demo": ["demo"],
}
SETUP = """
import time, warnings
import numpy as np, pandas, scipy.optimize, scipy.special
import nhjax as nh
warnings.simplefilter("ignore")
rng, motors = np.random.default_rng(0), nh.datasets.load("motorettes")
def fitted(family):
    return nh.fit(nh.Model(family, nh.Arrhenius(unit="C")), motors)
"""
TIMED = "\nstart = time.process_time()\nrun()\nprint(time.process_time() - start)"
CALLS = {
    "gamma": """
fit = fitted(nh.Gamma())
run = lambda: fit.estimate(nh.Quantile(0.1, 130), "calibrated")
""",
    "levels": """
data = nh.Data(rng.weibull(2, 600), stress=[f"lot {i % 50}" for i in range(600)])
run = lambda: nh.fit(nh.Model(nh.Weibull(), nh.Categorical()), data)
""",
    "band": """
fit = fitted(nh.Weibull())
run = lambda: fit.estimate(nh.Reliability(np.linspace(1e3, 6e4, 1000), 130))
""",
    "turnbull": """
life, early, late = rng.weibull(1.5, 100_000), *rng.uniform(0, 0.4, (2, 100_000))
fit = nh.fit(nh.Model(nh.Weibull()), nh.Data.intervals(np.maximum(life - early, 0), life + late))
import matplotlib.figure
run = lambda: nh.plots.probability(fit, ax=matplotlib.figure.Figure().subplots())
""",
    "sizes": """
model, truth = nh.Model(nh.Weibull()), {"shape": 2, "rate": 1}
make = lambda n: nh.Scenario(model, truth, nh.Plan(nh.Complete(n)))
run = lambda: nh.run_study(nh.scenario_grid(make, n=range(10, 101, 10)), nh.MLE("wald"))
""",
}


def measure(task: str, checkouts: list[Path], folder: Path) -> dict[str, list[float]]:
    """A command counts whole, with its imports. A call counts alone."""
    if task in CALLS:
        runs = in_turn(["-c", SETUP + CALLS[task] + TIMED], checkouts, folder)
        return {"empty store": [float(run.output) for run in runs]}
    arguments = ["-m", "nhjax", *COMMANDS[task]]
    return {
        label: [run.cpu for run in in_turn(arguments, checkouts, folder)]
        for label in ("empty store", "warm")
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=[*COMMANDS, *CALLS])
    parser.add_argument("--commit", default="fd5e2c5")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        checkouts = [ROOT, check_out(options.commit, Path(name) / "old")]
        for task in options.tasks:
            folders = (Path(name) / f"{task}-{repeat}" for repeat in range(options.repeats))
            runs = [measure(task, checkouts, folder) for folder in folders]
            for label in runs[0]:
                now, then = map(min, zip(*(run[label] for run in runs), strict=True))
                ratio = f"{then / now:.2f}x as fast as {options.commit}"
                print(f"{task}, {label}: {now:.1f} s against {then:.1f} s, {ratio}", flush=True)


if __name__ == "__main__":
    main()
