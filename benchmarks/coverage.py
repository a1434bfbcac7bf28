"""The coverage of each 95% interval of B10, on one design from each paper.

python -m benchmarks.coverage [REPLICATES]
"""

import sys

import nhjax as nh
from tests.cases import PAPERS

METHODS = ["profile", "wald", "log-wald", "bootstrap", "bootstrap-t"]
USE = {"alotaibi": 5, "elshahhat": None}  # the others are at the first step's stress, 1


def main() -> None:
    replicates = int(sys.argv[1]) if sys.argv[1:] else 1000
    for paper, scenario in PAPERS.items():
        b10 = {"B10": nh.Quantile(0.1, stress=USE.get(paper, 1))}
        table = nh.run_study(scenario, nh.MLE(METHODS, resamples=199), b10, replicates).table()
        rows = table[table["metric"] == "coverage"].itertuples()
        figures = [f"{row.estimator[4:]} {row.value:.1%} of {row.replicates}" for row in rows]
        print(f"{paper}: {', '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
