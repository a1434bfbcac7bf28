"""A checkpoint knows when any of the user's code has changed, and when it is damaged."""

import errno
import functools
import json
import os
import shutil
import threading
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import nhjax as nh
from nhjax.study import checkpoint
from nhjax.study.job import Job

SAMPLE = Path(__file__).parents[1] / "samples" / "checkpoint-2.npz"
SETTINGS = {"power": 1.0, "factor": 2.0, "cap": 1e3}


class Power(nh.Family):
    def cumulative_hazard(self, e):
        return e ** SETTINGS["power"]


def capped(settings, data):
    value = 1 / data.time.max()
    return {"rate": jnp.minimum(value, settings["cap"]), "log": jnp.log(value)}


def run(path):
    """Only the second scenario has the user's family, or rates near the cap."""
    plan = nh.Plan(nh.Complete(5))
    scenarios = {
        "first": nh.Scenario(nh.Model(nh.Exponential()), {"rate": 2}, plan),
        "second": nh.Scenario(nh.Model(Power()), {"rate": 5e3}, plan),
    }
    estimators = {
        "mle": nh.MLE("wald"),
        "own": functools.partial(lambda data: capped(SETTINGS, data)),
    }
    quantities = {"rate": "rate", "log": nh.Log(lambda p: SETTINGS["factor"] * p["rate"])}
    return nh.run_study(scenarios, estimators, quantities, 10, checkpoint=path).replicates()


@pytest.mark.slow
@pytest.mark.parametrize("same_software", [True, False])
def test_any_change_is_refused_and_no_change_resumes(same_software, tmp_path, monkeypatch):
    first = run(tmp_path / "study.npz")
    if not same_software:
        monkeypatch.setattr(checkpoint, "software", lambda: "another")
    for name, value in SETTINGS.items():
        with monkeypatch.context() as patch, pytest.raises(nh.DataError, match="its functions"):
            patch.setitem(SETTINGS, name, 1.5 * value)
            run(tmp_path / "study.npz")
    assert run(tmp_path / "study.npz").equals(first)


def test_a_checkpoint_in_format_2_opens_in_a_new_process(tmp_path):
    with np.load(SAMPLE) as archive:
        assert json.loads(str(archive["header"]))["version"] == 2
        stored = archive["results"][..., 0].ravel()
    assert run(shutil.copy(SAMPLE, tmp_path))["value"].tolist() == stored.tolist()


def test_any_damage_is_a_data_error(tmp_path):
    content, path = SAMPLE.read_bytes(), tmp_path / "study.npz"
    with np.load(SAMPLE) as archive:
        arrays = dict(archive)
    keeper = checkpoint.Checkpoint(path, json.loads(str(arrays["header"]))["study"], [])

    def opens():
        results, done = np.zeros_like(arrays["results"]), np.zeros_like(arrays["done"])
        try:
            keeper.restore(results, done)
        except nh.DataError:
            return False
        np.testing.assert_array_equal(results, arrays["results"])
        return True

    for place in range(0, len(content), 7):
        path.write_bytes(content[:place])
        assert not opens()
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        opens()
    for change in (
        {"done": arrays["done"][:1]},
        {"header": "[]"},
        {"results": arrays["results"][..., :1]},
    ):
        np.savez(path, **arrays | change)
        assert not opens()


def small(**options):
    scenario = nh.Scenario(nh.Model(nh.Exponential()), {"rate": 2}, nh.Plan(nh.Complete(5)))
    options = {"block_size": 5, "workers": 1} | options
    return nh.run_study(scenario, nh.MLE("wald"), replicates=20, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"checkpoint": "no folder/study.npz"},
        {"checkpoint": "."},
        {"workers": 1025},
        {"block_size": 10**9},
    ],
)
def test_what_cannot_work_is_refused_before_any_work(options, monkeypatch):
    monkeypatch.setattr(Job, "__init__", lambda *_: pytest.fail("the work began"))
    with pytest.raises(nh.DataError, match=r"Cannot write|above the limit"):
        small(**options)


@pytest.mark.parametrize("good_saves", [0, 1, 4])
def test_a_disk_that_fills_costs_one_warning_and_no_result(good_saves, tmp_path, monkeypatch):
    """There is a save at the start, and one after each of the four blocks."""
    saves = []

    def fsync(_):
        saves.append(None)
        if len(saves) > good_saves:
            raise OSError(errno.ENOSPC, "No space left on device")

    class Eager(checkpoint.Checkpoint):
        def save(self, results, done, force=False):
            super().save(results, done, force=True)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("nhjax.study.run.Checkpoint", Eager)
    with pytest.warns(nh.NhjaxWarning, match="checkpoint was not saved.*No space") as caught:
        study = small(checkpoint=tmp_path / "study.npz")
    assert len(caught) == 1
    assert study.replicates().equals(small().replicates())
    assert os.listdir(tmp_path) == ["study.npz"] * bool(good_saves)


def test_an_interrupt_saves_and_waits_for_no_block(tmp_path, monkeypatch):
    run_block = Job.run
    is_running, may_end = threading.Event(), threading.Event()
    began, ended = [], []

    def second_is_slow(job, indices):
        began.append(indices[0])
        if len(began) == 2:
            is_running.set()
            may_end.wait(60)
        ended.append(indices[0])
        return run_block(job, indices)

    def interrupt(*_):
        assert is_running.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(Job, "run", second_is_slow)
    monkeypatch.setattr("tqdm.auto.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        small(checkpoint=tmp_path / "study.npz")
    assert (began, ended) == ([0, 5], [0])
    may_end.set()
    with np.load(tmp_path / "study.npz") as archive:
        assert archive["done"].sum() == 5
