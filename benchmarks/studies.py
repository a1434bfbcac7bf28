"""Cells of the papers' studies on one core, beside an earlier commit in the same run. It needs git.

python -m benchmarks.studies [--commit fd5e2c5] [CASE ...]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks import study_cases
from benchmarks.common import ROOT, check_out, first_cores, python


def measure(case: str, folder: Path) -> list[float]:
    printed = python(study_cases.__file__, case, cores=first_cores(1), PYTHONPATH=str(folder))
    return [float(word) for word in printed.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(study_cases.CASES))
    parser.add_argument("--commit", default="fd5e2c5")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        old = check_out(options.commit, Path(name))
        for case in options.cases:
            (then, ess_then, slow_then), (now, ess, slow) = (measure(case, x) for x in (old, ROOT))
            line = (
                f"{case}: {now:.2f} s for 1,000 replicates against {then:.2f} s, {then / now:.2f}x"
            )
            if ess:
                line += f"; median least ESS {ess:.0f} against {ess_then:.0f}"
                line += f"; under 400, {slow:.1%} against {slow_then:.1%}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
