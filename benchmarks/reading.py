"""Reading files, beside the releases in the same run. It needs git.

python -m benchmarks.reading [--repeats 3]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, check_out, python

ROWS = 300_000
UNITS = 200, 800, 3200
TIMED = """
import sys, time
sys.path.insert(0, {package!r})
import nhjax as nh
read = nh.read
start = time.perf_counter()
read({path!r}, **{options!r})
print(time.perf_counter() - start)
"""


def seconds(packages: list[Path], path: Path, repeats: int, **options: str) -> list[float]:
    """The least time of each package, which take turns in new processes."""
    scripts = [TIMED.format(package=str(x), path=str(path), options=options) for x in packages]
    times = [[float(python("-c", script)) for script in scripts] for _ in range(repeats)]
    return list(np.min(times, axis=0))


def long_sheet(path: Path, more_columns: bool) -> Path:
    random = np.random.default_rng(0)
    lives = 1000 * random.weibull(2, ROWS)
    columns = {
        "hours": np.minimum(lives, 1200).round(2),
        "status": np.where(lives < 1200, "F", "S"),
        "temp": random.choice([85, 105, 125], ROWS),
    }
    if more_columns:
        columns["serial"] = np.char.add("SN", np.arange(ROWS).astype(str))
        columns["lot"] = random.choice(["A1", "A2", "B7"], ROWS)
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def own_profiles(folder: Path, units: int) -> tuple[Path, str]:
    """Each unit has five steps of its own."""
    random = np.random.default_rng(0)
    names = np.char.add("P", np.arange(units).astype(str))
    steps = {
        "profile": np.repeat(names, 5),
        "duration": random.integers(20, 40, 5 * units),
        "volts": random.uniform(2, 9, 5 * units).round(1),
    }
    pd.DataFrame(steps).to_csv(folder / "steps.csv", index=False)
    lives = {"profile": names, "hours": random.uniform(1, 99, units).round(1), "status": "F"}
    pd.DataFrame(lives).to_csv(folder / "units.csv", index=False)
    return folder / "units.csv", str(folder / "steps.csv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first, second = (check_out(commit, folder / commit) for commit in ("404f77d", "fd5e2c5"))
        for more_columns in (False, True):
            sheet = long_sheet(folder / "long.csv", more_columns)
            own, peer = seconds([ROOT, first], sheet, repeats, stress="temp")
            what = f"{ROWS:,} rows" + ", with serial numbers and lots" * more_columns
            print(f"{what}: {own:.2f} s; 404f77d {peer:.2f} s; ratio {own / peer:.2f}")
        for units in UNITS:
            sheet, steps = own_profiles(folder, units)
            packages = [ROOT, second] if units <= 800 else [ROOT]
            own, *peer = seconds(packages, sheet, repeats, steps=steps)
            beside = "".join(f"; fd5e2c5 {x:.2f} s; ratio {own / x:.2f}" for x in peer)
            print(f"A profile for each of {units:,} units: {own:.2f} s{beside}")
    start = time.perf_counter()
    python("-m", "nhjax", "read", str(ROOT / "examples" / "motors.csv"), "--stress", "temp_c")
    print(f"nhjax read, as a new process: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
