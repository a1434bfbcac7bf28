"""Every cell of the table. `table.py` says how to add to it."""

import os
import re

import numpy as np
import pytest

from tests.table.subject import subject_of
from tests.table.table import CELLS

RUN = [cell for cell in CELLS if not cell.shared or os.environ.get("WHOLE_TABLE")]


def marked(cell):
    mark = pytest.mark.sample if cell.is_in_sample else pytest.mark.slow
    return pytest.param(cell, marks=mark, id=f"{cell.case.name}: {cell.operation}")


@pytest.mark.parametrize("cell", [marked(cell) for cell in RUN])
def test_cell(cell):
    operation = cell.run
    subject = subject_of(cell.case)
    if cell.refusal:
        with pytest.raises(cell.refusal.error, match=re.escape(cell.refusal.says)):
            operation(subject)
    else:
        figures = np.asarray(operation(subject), float)
        assert figures.size, "an operation returns its figures, for a second process to repeat"
