"""The motorette fit beside surpyval, lifelines and reliability, warm and in a new process.

python -m benchmarks.peers [--peer-python PATH]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import python, timed

MOTORS = str(Path(__file__).parents[1] / "examples" / "motors.csv")
LOAD = f"""
import csv, numpy as np, timeit, sys
rows = list(csv.DictReader(open({MOTORS!r})))
time, celsius = (np.array([float(row[key]) for row in rows]) for key in ("hours", "temp_c"))
failed, kelvin = np.array([row["status"] == "failed" for row in rows]), celsius + 273.15
"""
FITS = {
    "nhjax": """
import nhjax as nh
model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
fit = lambda: nh.fit(model, nh.Data(time, failed, stress=celsius)).loglik
""",
    "surpyval": """
import surpyval
model = surpyval.AFT(surpyval.Weibull)
fit = lambda: -model.fit(x=time, Z=(1000 / kelvin)[:, None], c=1 - failed).neg_ll()
""",
    "lifelines": """
import lifelines, pandas as pd
frame = pd.DataFrame({"time": time, "failed": failed, "x": 1000 / kelvin})
fit = lambda: lifelines.WeibullAFTFitter().fit(frame, "time", "failed").log_likelihood_
""",
    "reliability": """
from reliability.ALT_fitters import Fit_Weibull_Exponential as Fit
quiet = dict(show_probability_plot=False, show_life_stress_plot=False, print_results=False)
fit = lambda: Fit(time[failed], kelvin[failed], time[~failed], kelvin[~failed], **quiet).loglik
""",
}
ROWS = """
import nhjax as nh, numpy as np
from benchmarks.common import *
rng, n = np.random.default_rng(0), {}
stress = rng.choice([150.0, 170, 190], n)
life = rng.weibull(2, n) * np.exp(9000 / (stress + 273.15) - 20)
data = nh.Data(np.minimum(life, 2), life < 2, stress=stress)
model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
print(timed(lambda: nh.fit(model, data), 2)[1], peak_gigabytes())
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has the peers")
    peer_python, seconds = parser.parse_args().peer_python, {}
    for name, code in FITS.items():

        def run(tail: str, name: str = name, code: str = code) -> str:
            command = [sys.executable if name == "nhjax" else peer_python, "-c", LOAD + code + tail]
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)

        try:
            loglik, warm = map(
                float,
                run("print(fit(), min(timeit.repeat(fit, number=1, repeat=20)))").split()[-2:],
            )
        except subprocess.CalledProcessError:
            print(f"{name} is missing or failed: skipped.")
            continue
        seconds[name] = (warm, timed(lambda: run("fit()"), 2)[1])
        ratios = (
            f"{warm / seconds['nhjax'][0]:.0f}x nhjax warm; a new nhjax process takes "
            f"{seconds['nhjax'][1] / seconds[name][1]:.1f}x"
        )
        print(
            f"{name}: log-likelihood {loglik:.3f}; {1e3 * warm:.1f} ms warm, "
            f"{seconds[name][1]:.2f} s new; {ratios}"
        )

    with tempfile.TemporaryDirectory() as cache:
        options = ["--stress", "temp_c", "--relation", "arrhenius", "--unit", "C", "--use", "130"]
        cold, warm, _ = timed(
            lambda: python("-m", "nhjax", "fit", MOTORS, *options, NHJAX_CACHE=cache)
        )
    ratio = (
        f", {warm / seconds['surpyval'][1]:.1f}x a new surpyval process"
        if "surpyval" in seconds
        else ""
    )
    print(f"nhjax fit: {cold:.1f} s at first, {warm:.2f} s with a warm cache{ratio}")
    for rows in (100_000, 1_000_000):
        warm, peak = map(float, python("-c", ROWS.format(rows)).split())
        print(f"{rows:,} rows: {warm:.2f} s warm, peak {peak:.2f} GB")


if __name__ == "__main__":
    main()
