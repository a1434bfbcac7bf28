"""One Ctrl-C stops the command, whatever it is doing."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from nhjax.cli.main import main
from tests.cli.test_outputs import FIT, LIVES, STUDY

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")

# Like XLA's compiler, `stuck` is native code that no signal cuts short. It would run for minutes.
PRELUDE = """
import hashlib, os, runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
def stuck(*_):
    print("stuck", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**30)
"""
IN_A_CHECK = "import nhjax.report.appraisal as appraisal; appraisal.findings = stuck"
IN_A_WRITE = "os.environ['NHJAX_CACHE'] = 'off'; os.fsync = stuck"
IN_THE_DEMO = """
import threading, nhjax.cli.demo as demo
demo._motorettes, demo._posterior = stuck, threading.Event().wait
"""
AFTER_A_BLOCK = """
import tqdm.auto
tqdm.auto.tqdm.update = stuck
"""


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lives.csv").write_text(LIVES)
    (tmp_path / "study.toml").write_text(STUDY)


def interrupt(setting, arguments):
    script = f"{PRELUDE}\n{setting}\nrunpy.run_module('nhjax', run_name='__main__')"
    command = [sys.executable, "-c", script, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert any(b"stuck" in line for line in process.stdout), process.stderr.read()
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            assert b"Traceback" not in process.stderr.read()
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "arguments"),
    [
        (IN_A_CHECK, [*FIT, "--method", "wald", "--checks", "--report", "report.html"]),
        (IN_A_WRITE, [*FIT, "--method", "wald", "--save", "fit.json"]),
        (IN_THE_DEMO, ["demo"]),
    ],
    ids=["in another thread", "in the middle of a write", "demo"],
)
def test_it_stops_and_leaves_no_file(setting, arguments):
    interrupt(setting, arguments)
    assert sorted(os.listdir()) == ["lives.csv", "study.toml"]


def test_a_study_saves_what_is_finished():
    interrupt(AFTER_A_BLOCK, ["study", "study.toml", "--checkpoint", "study.npz"])
    assert sorted(os.listdir()) == ["lives.csv", "study.npz", "study.toml"]
    with np.load("study.npz") as archive:
        assert archive["done"].any()
        assert np.isfinite(archive["results"][archive["done"]][..., 0]).all()


def test_main_returns_to_its_caller(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("nhjax.report.appraisal.findings", interrupted)
    handler = signal.getsignal(signal.SIGINT)
    assert main([*FIT[:-1], "--method", "wald"]) == 130
    assert signal.getsignal(signal.SIGINT) is handler
