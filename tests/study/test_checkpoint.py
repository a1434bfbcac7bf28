"""A checkpoint knows when any of the user's code has changed, and when it is damaged."""

import functools
import json
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import nhjax as nh
from nhjax.study import checkpoint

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
