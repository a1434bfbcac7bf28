"""Run the same program under several checkouts, and count the CPU time of each."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import first_cores


class Used(NamedTuple):
    cpu: float  # seconds
    wall: float
    output: str


def in_turn(arguments: Sequence[str], checkouts: Sequence[Path], folder: Path) -> list[Used]:
    """Each keeps its compiled code under `folder`, so a second call there is a warm one."""
    return [_run(arguments, x, folder / str(place)) for place, x in enumerate(checkouts)]


def side_by_side(arguments: Sequence[str], checkouts: Sequence[Path], folder: Path) -> list[Used]:
    """As `in_turn`, but at once and each on one core, so that a shared machine slows all alike."""

    def pinned(place: int, core: int) -> Used:
        os.sched_setaffinity(0, [core])  # of this thread, whose child inherits it
        return _run(arguments, checkouts[place], folder / str(place))

    with ThreadPoolExecutor(len(checkouts)) as pool:
        return list(pool.map(pinned, range(len(checkouts)), first_cores(len(checkouts))))


def _run(arguments: Sequence[str], checkout: Path, folder: Path) -> Used:
    folder.mkdir(parents=True, exist_ok=True)
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(checkout), "NHJAX_CACHE": str(folder), "NHJAX_QUIET": "1"}
    start, command = time.perf_counter(), [sys.executable, *arguments]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=pipe, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments[0]} failed under {checkout}.")
    cpu = usage.ru_utime + usage.ru_stime
    return Used(cpu=cpu, wall=time.perf_counter() - start, output=output)
