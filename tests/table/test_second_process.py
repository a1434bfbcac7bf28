"""A second process, on the store that a first one filled, gets the same numbers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from tests.table.repeat import REPEATED

ROOT = Path(__file__).parents[2]
LONG_AGO = 1_000_000_000  # seconds since 1970
MOST_SECONDS = 900


def figures_of_a_process(store, output):
    """Each cell is also checked against the oracle there."""
    environment = os.environ | {"NHJAX_CACHE": str(store)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = [sys.executable, "-X", "faulthandler", "-m", "tests.table.repeat", str(output)]
    done = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=MOST_SECONDS
    )
    assert done.returncode == 0, f"exit code {done.returncode}\n{done.stderr}"
    return json.loads(output.read_text(encoding="utf-8"))


def entries(store):
    """A file that is written again gets a new inode."""
    return {path: path.stat().st_ino for path in store.rglob("*.bin")}


@pytest.mark.slow
def test_a_second_process_loads_the_programs_and_gets_the_same_numbers(tmp_path):
    store = tmp_path / "store"
    first = figures_of_a_process(store, tmp_path / "first.json")
    assert len(first) == sum(map(len, REPEATED.values()))
    stored = entries(store)
    assert len(stored) >= len(first)
    for path in stored:
        os.utime(path, (LONG_AGO, LONG_AGO))

    second = figures_of_a_process(store, tmp_path / "second.json")
    for cell, figures in first.items():
        assert_array_equal(second[cell], figures, err_msg=cell)
    assert entries(store) == stored, "the second process compiled a program again"
    # Loading an entry marks it as lately used.
    unused = [path.name for path in stored if path.stat().st_mtime == LONG_AGO]
    assert not unused, "the second process did not load these"
