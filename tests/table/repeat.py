"""Run some cells in a process of their own, and write their figures as JSON.

python -m tests.table.repeat figures.json
"""

import json
import sys
from pathlib import Path

import numpy as np

from tests.table.cases import CASES
from tests.table.operations.planning import sensitivity
from tests.table.subject import subject_of
from tests.table.table import OPERATIONS

# Between them these use each sort of stored program, and a user's family and relation.
REPEATED = {
    "weights": ("estimates", "influence", "posterior", "plan", "sensitivity", "study"),
    "burr": ("estimates", "profile", "bootstrap", "predict", "distribution"),
}


def figures():
    operations = OPERATIONS | {"sensitivity": sensitivity}
    return {
        f"{case.name}: {name}": np.asarray(operations[name](subject_of(case)), float).tolist()
        for case in CASES
        for name in REPEATED.get(case.name, ())
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(figures()), encoding="utf-8")
