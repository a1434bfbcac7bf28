"""However a study is split, stopped or spread, it gives the table of a plain run."""

import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nhjax as nh
from tests.cases import NH, PRIORS, TRUTH

ROOT = Path(__file__).parents[2]
REPLICATES = 400


def run(**options):
    scenario = nh.Scenario(NH, TRUTH, nh.Plan(nh.TypeII(30, 20)))
    estimators = {"mle": nh.MLE("wald"), "bayes": nh.Bayes(PRIORS, 3000, 500)}
    return nh.run_study(
        scenario,
        estimators,
        [nh.Reliability(0.1)],
        **{"replicates": REPLICATES, "block_size": 4} | options,
    )


def start(call, **environment):
    script = f"import jax; from tests.study.test_scale import run; {call}"
    return subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, env=os.environ | environment)


@pytest.fixture(scope="module")
def plain():
    return run().table()


def assert_same(table, plain):
    assert table["metric"].tolist() == plain["metric"].tolist()
    np.testing.assert_allclose(
        table[["value", "mcse", "replicates"]], plain[["value", "mcse", "replicates"]], rtol=1e-6
    )


def progress(path):
    if not path.exists():
        return 0
    with np.load(path) as archive:
        return archive["done"].sum()


@pytest.mark.slow
def test_a_killed_study_resumes(plain, tmp_path):
    path = tmp_path / "study.npz"
    with start(f"run(checkpoint={str(path)!r}, workers=1)") as process:
        while not progress(path) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 0 < progress(path) < REPLICATES
    assert_same(run(checkpoint=path).table(), plain)
    with pytest.raises(nh.DataError, match="differs in its seed"):
        run(checkpoint=path, seed=1)


@pytest.mark.slow
def test_two_devices_and_another_block_size(plain, tmp_path):
    call = (
        "assert len(jax.devices()) == 2; "
        f"run(block_size=70).to_csv({str(tmp_path / 'table.csv')!r})"
    )
    assert start(call, JAX_NUM_CPU_DEVICES="2").wait() == 0
    assert_same(pd.read_csv(tmp_path / "table.csv"), plain)


@pytest.mark.filterwarnings("ignore")
def test_dask_with_a_worker_killed_midway(plain, tmp_path):
    from distributed import Client, LocalCluster

    path, killed = tmp_path / "study.npz", []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as client:

        def kill_one():
            while not (done := progress(path)):
                time.sleep(0.01)
            killed.append(done)
            os.kill(cluster.workers[0].pid, 9)

        threading.Thread(target=kill_one, daemon=True).start()
        table = run(executor=client.get_executor(), checkpoint=path).table()
    assert killed[0] < REPLICATES
    assert_same(table, plain)


def exponential(estimator, path):
    scenario = nh.Scenario(nh.Model(nh.Exponential()), {"rate": 2}, nh.Plan(nh.Complete(5)))
    return nh.run_study(scenario, {"own": estimator}, replicates=10, checkpoint=path)


def test_a_checkpoint_in_format_1_opens(tmp_path):
    path = shutil.copy(ROOT / "tests" / "samples" / "checkpoint-1.npz", tmp_path)
    with np.load(path) as archive:
        stored = archive["results"][0, :, 0, 0, 0]
    assert exponential(nh.MLE("wald"), path).replicates()["value"].tolist() == stored.tolist()


def test_a_changed_function_or_another_file_is_refused(tmp_path):
    exponential(lambda data: {"rate": 1 / data.time.max()}, tmp_path / "study.npz")
    with pytest.raises(nh.DataError, match="differs in its functions"):
        exponential(lambda data: {"rate": 2 / data.time.max()}, tmp_path / "study.npz")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(nh.DataError, match="not a readable"):
        exponential(nh.MLE("wald"), tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"
