"""The five papers' grids from an empty store, beside an earlier commit, and one beside R.

python -m benchmarks.grids [--commit fd5e2c5] [--side-by-side] [PAPER ...]

It needs git, and for the R figure, R with maxLik and coda.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import ROOT, check_out, in_r
from benchmarks.processes import in_turn, side_by_side

PAPERS = ("elshahhat", "el_shahat", "kamal", "behairy", "alotaibi")
R_SAMPLE = 20  # replicates of each scenario


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", default=PAPERS)
    parser.add_argument("--commit", default="fd5e2c5", help='or "none"')
    parser.add_argument("--side-by-side", action="store_true", help="each on a core of its own")
    options = parser.parse_args()
    totals = [0.0, 0.0]
    with tempfile.TemporaryDirectory() as name:
        folders = [ROOT]
        if options.commit != "none":
            folders.append(check_out(options.commit, Path(name) / "old"))
        for paper in options.papers:
            script = str(ROOT / "examples" / "papers" / f"{paper}.py")
            run = side_by_side if options.side_by_side else in_turn
            runs = run([script, "--only", "study"], folders, Path(name) / paper)
            for place, (used, label) in enumerate(zip(runs, ["now", options.commit], strict=False)):
                totals[place] += used.cpu
                print(f"{paper}, {label}: {used.cpu:.0f} s of CPU, {used.wall:.0f} s by the clock")
                lines = used.output.splitlines()
                print(*(f"  {x}" for x in lines if x.startswith(paper)), sep="\n", flush=True)
            if len(runs) > 1:
                print(f"{paper}: {runs[1].cpu / runs[0].cpu:.2f}x as fast", flush=True)
            if paper == "elshahhat" and (found := in_r("elshahhat_grid.R", R_SAMPLE)):
                seconds, ess = found
                print(
                    f"{paper} in R: {seconds:.0f} s of CPU, scaled up; median least ESS {ess:.0f}"
                )
    if totals[1]:
        print(
            f"Together: {totals[0]:.0f} s against {totals[1]:.0f} s, {totals[1] / totals[0]:.2f}x"
        )


if __name__ == "__main__":
    main()
