"""No setting of JAX, way of installing, or lost shortcut changes an answer."""

import ast
import json
import logging
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import nhjax as nh
from nhjax.compiled import kernel, options, store

ROOT = Path(__file__).parents[2]
# It prints figures that have closed forms, and whether it had to compile.
SCRIPT = """
import json, pickle
import jax.numpy as jnp
import nhjax as nh
from nhjax.compiled import store
compiled, original = [], store.compile_quietly
store.compile_quietly = lambda *x: compiled.append(1) or original(*x)
model, plan = nh.Model(nh.Exponential()), nh.Plan(nh.Complete(3))
def solved(data):  # by LAPACK
    return {"rate": jnp.linalg.solve((data.count @ data.time) * jnp.eye(2), jnp.full(2, 3.0))[0]}
study = nh.run_study(nh.Scenario(model, {"rate": 1}, plan), {"mle": nh.MLE("wald"), "own": solved},
                     replicates=4)
figures = {
    "times": nh.simulate(model, {"rate": 1}, plan, seed=5).time.tolist(),
    "rate": nh.fit(model, nh.Data([1, 3])).estimate("rate").value,
    "study": pickle.loads(pickle.dumps(study)).replicates()["value"].tolist(),
    "by hand": [3 / study.data(i).time.sum() for i in range(4) for _ in range(2)],
}
print(json.dumps(figures | {"compiled": bool(compiled)}))
"""
TIMES = nh.Model(nh.Exponential()), {"rate": 1}, nh.Plan(nh.Complete(3)), 5


def run(script, folder, **settings):
    environment = os.environ | {"NHJAX_CACHE": str(folder)} | settings
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_right(figures):
    assert figures["rate"] == pytest.approx(0.5)
    assert figures["times"] == pytest.approx(nh.simulate(*TIMES).time, rel=1e-12)
    assert figures["study"] == pytest.approx(figures["by hand"])


@pytest.mark.slow
def test_a_seed_offset_moves_nothing_and_spoils_no_later_process(tmp_path):
    assert_right(run(SCRIPT, tmp_path, JAX_RANDOM_SEED_OFFSET="7"))
    later = run(SCRIPT, tmp_path)
    assert_right(later)
    assert later["compiled"]


def test_two_devices_pickle_a_study_and_store_its_kernels(tmp_path):
    first, second = (run(SCRIPT, tmp_path, JAX_NUM_CPU_DEVICES="2") for _ in range(2))
    assert_right(second)
    assert first == second | {"compiled": True} and not second["compiled"]


@pytest.mark.slow
def test_jaxs_switches_for_debugging(tmp_path):
    more = """
import warnings
warnings.simplefilter("ignore", nh.BoundaryWarning)
limit = nh.fit(nh.Model(nh.NH()), nh.Data([0.4, 0.7, 0.9, 1, 1.1, 1.2, 1.3, 1.35, 1.5, 1.6]))
assert limit.status == "boundary" and limit.estimate("shape").upper == float("inf")
try:
    nh.Model(nh.Exponential(), nh.InversePower()).mean({"a": 1, "b": 1}, -1)
except nh.DataError:
    pass
import jax
with jax.enable_x64():
    rate = lambda time: nh.pure.fit(model, nh.Data(time)).params["rate"]
    assert abs(jax.grad(rate)(jnp.array([1.0, 3.0]))[0] + 1 / 8) < 1e-9
"""
    switches = dict.fromkeys(("JAX_DISABLE_JIT", "JAX_DEBUG_NANS", "JAX_DEBUG_INFS"), "1")
    assert_right(run(SCRIPT + more, tmp_path, **switches))


@pytest.mark.slow
def test_a_jax_without_the_store_or_the_shortcuts(tmp_path):
    gone = """
import sys
import jax
sys.modules["jax.experimental.serialize_executable"] = None
sys.modules["jax.experimental.xla_metadata"] = None
sys.modules["jax.custom_batching"] = None
del jax.make_user_context
plain = jax.stages.Lowered.compile
def compile(lowered, options=None):
    if options:
        raise TypeError("no options")
    return plain(lowered)
jax.stages.Lowered.compile = compile
"""
    assert_right(run(gone + SCRIPT, tmp_path))


@pytest.mark.slow
def test_this_jax_takes_every_shortcut(monkeypatch, caplog):
    monkeypatch.setenv("NHJAX_CACHE", "off")
    monkeypatch.setattr(kernel, "_programs", {})
    scenario = nh.Scenario(*TIMES[:3])
    with caplog.at_level(logging.INFO, "nhjax"):
        study = nh.run_study(scenario, nh.Bayes(draws=500, warmup=128), replicates=2)
    assert study.replicates()["ess"].min() > 25
    assert not [record for record in caplog.records if record.name == "nhjax"]


@pytest.mark.slow
def test_source_in_a_zip_is_part_of_the_stores_key(tmp_path):
    script = "from nhjax.compiled import store; import json; print(json.dumps(store.software()))"
    shutil.copytree(ROOT / "nhjax", tmp_path / "source" / "nhjax")

    def from_a_zip(name):
        archive = shutil.make_archive(str(tmp_path / name), "zip", tmp_path / "source")
        return run(script, tmp_path, PYTHONPATH=archive)

    assert from_a_zip("same") == store.software()
    with (tmp_path / "source" / "nhjax" / "model" / "families.py").open("a") as file:
        file.write("# edited\n")
    assert from_a_zip("edited") != store.software()


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
def test_only_a_cpu_gets_the_compiler_options(platform, monkeypatch):
    monkeypatch.delenv("XLA_FLAGS", raising=False)
    options._known(options.FAST_TO_COMPILE)
    monkeypatch.setattr(store, "compile_quietly", lambda _, given: given)
    lowered = jax.jit(lambda x: -x).trace(np.ones(2)).lower(lowering_platforms=(platform,))
    assert bool(options.compile_with(lowered, options.FAST_TO_COMPILE)) == (platform == "cpu")


def test_only_one_folder_touches_jaxs_unstable_interfaces():
    unstable = re.compile(
        r"jax\.(_src|core|experimental|extend|interpreters|custom_batching|custom_derivatives"
        r"|config|make_jaxpr|make_user_context)\b|\.(eqns|jaxpr)$"
    )
    for path in (ROOT / "nhjax").rglob("*.py"):
        if path.parent.name == "compiled":
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            used = [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
            if isinstance(node, ast.Import | ast.ImportFrom):
                used = [f"{getattr(node, 'module', '')}.{name.name}" for name in node.names]
            assert not any(map(unstable.search, used)), (path, used)
