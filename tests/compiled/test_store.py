"""Compiled code on disk."""

import os
import subprocess
import sys

import pytest

import nhjax as nh
from nhjax.compiled import kernel, store

SCRIPT = """
import nhjax as nh
from nhjax.compiled import store
compiled, original = [], store.compile_quietly
store.compile_quietly = lambda *x: compiled.append(1) or original(*x)
print(round(nh.fit(nh.Model(nh.Exponential()), nh.Data([1, 3])).params["rate"], 9), bool(compiled))
"""


def start(folder, **more):
    environment = os.environ | {"NHJAX_CACHE": str(folder)} | more
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, text=True, **pipes)


@pytest.fixture
def fresh_fit(monkeypatch, tmp_path):
    """A fit as a new process would make it, with its cache in `tmp_path`."""
    monkeypatch.setenv("NHJAX_CACHE", str(tmp_path))

    def fit():
        monkeypatch.setattr(kernel, "_programs", {})
        assert nh.fit(nh.Model(nh.Exponential()), nh.Data([1, 3])).params["rate"] == pytest.approx(
            0.5
        )
        return sorted(tmp_path.glob("compiled/*"))

    return fit


@pytest.mark.slow
def test_two_processes_share_a_cache_and_a_third_compiles_nothing(tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for process in [start(tmp_path, **own), start(tmp_path)]:
        out, errors = process.communicate()
        assert out.startswith("0.5 ") and not errors
    assert start(tmp_path, **own).communicate() == ("0.5 False\n", "")
    assert os.name != "posix" or (tmp_path / "compiled").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "damage", [lambda x: x[: len(x) // 2], lambda x: b"", lambda x: x[:99] + b"?!" + x[101:]]
)
def test_a_damaged_entry_is_replaced(fresh_fit, damage):
    entries = fresh_fit()
    for entry in entries:
        entry.write_bytes(damage(entry.read_bytes()))
    assert entries and not any(map(store.load, entries))
    assert fresh_fit() == entries and all(map(store.load, entries))


def test_other_software_or_hardware_finds_no_entry(fresh_fit, monkeypatch):
    size = len(fresh_fit())
    for count, name in enumerate(("software", "_hardware"), 2):
        monkeypatch.setattr(store, name, lambda: "another")
        assert len(fresh_fit()) == count * size


def test_the_size_is_bounded(fresh_fit, monkeypatch):
    most = max(entry.stat().st_size for entry in fresh_fit()) + 1000
    monkeypatch.setattr(store, "MOST_BYTES", most)
    monkeypatch.setattr(store, "software", lambda: "another")
    assert 0 < sum(entry.stat().st_size for entry in fresh_fit()) <= most


def test_a_folder_that_is_off_unwritable_or_open_to_others_is_not_used(
    fresh_fit, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    for value in ("off", str(tmp_path / "file" / "below")):
        monkeypatch.setenv("NHJAX_CACHE", value)
        fresh_fit()
        assert [path.name for path in tmp_path.iterdir()] == ["file"]
    monkeypatch.setenv("NHJAX_CACHE", str(tmp_path))
    (tmp_path / "compiled").mkdir()
    (tmp_path / "compiled").chmod(0o777)
    assert os.name != "posix" or not fresh_fit()
